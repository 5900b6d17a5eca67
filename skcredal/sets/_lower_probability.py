"""Any 2-monotone lower probability, given by an oracle or by a table."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from skcredal._utils.arguments import check_integer
from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ByOutcome, Data
from skcredal.sets._base import Solvers
from skcredal.sets._capacity_checks import NOISE, checked_tables, describe, spot_check
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._outcomes import outcomes_of
from skcredal.sets._two_monotone import TwoMonotoneSet, increments
from skcredal.solvers import table
from skcredal.solvers.solution import Request, Solution
from skcredal.solvers.submodular import cut_at_mean

_FULLY_CHECKED = 8


@documented
class LowerProbability(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions that give each event at least its lower probability.

    Parameters
    ----------
    oracle : callable
        Maps an event, a boolean mask of length ``n_outcomes``, to its lower probability. It must
        be 2-monotone (supermodular), 0 on the empty event and 1 on the certain one.
    n_outcomes : int, optional
        K; by default the number of ``outcomes``.
    chain : callable, optional
        Maps a permutation of the outcomes to the lower probabilities of its prefixes, of
        lengths 1 to ``n_outcomes``. Solvers then make one call where they would make many.
    outcomes : sequence, optional
        The outcomes' names, in the order of the mask.

    Notes
    -----
    Up to 8 outcomes, the oracle is checked on every event. Past that it is checked on 64 seeded
    pairs of events, and solvers raise on any contradiction they meet; a violation elsewhere can
    go unseen. ``chain`` is compared with the oracle on up to 8 prefixes. The set can be pickled
    if the functions can.

    Examples
    --------
    >>> from skcredal import LowerProbability, maximize_entropy
    >>> capacity = LowerProbability.from_table([0, 0.1, 0.4, 0.5, 0.4, 0.5, 0.8, 1])
    >>> maximize_entropy(capacity).distribution
    array([0.2, 0.4, 0.4])
    """

    def __init__(
        self,
        oracle: Callable[[Array], float],
        n_outcomes: int | None = None,
        chain: Callable[[Array], Data] | None = None,
        outcomes: Iterable[Hashable] | None = None,
    ) -> None:
        if not callable(oracle) or not (chain is None or callable(chain)):
            raise ValueError("oracle and chain must be functions.")
        names = outcomes_of(outcomes)
        n_outcomes = len(names) if names and n_outcomes is None else n_outcomes
        self._n_outcomes = check_integer(n_outcomes, "n_outcomes")
        self._named(names)
        self._oracle, self._chain = oracle, chain
        if self._n_outcomes <= _FULLY_CHECKED:
            checked_tables(self._table()[0], "oracle")
        else:
            spot_check(self._value, self._n_outcomes)
        if chain is not None:
            self._check_chain()

    @staticmethod
    def from_table(
        values: ByOutcome, *, outcomes: Iterable[Hashable] | None = None
    ) -> "LowerProbability":
        """Build from the lower probabilities of all events. 2-monotonicity is checked in full.

        Parameters
        ----------
        values : array-like of shape (2**K,), or (..., 2**K) for a batch
            Outcome ``i`` belongs to event ``e`` if bit ``i`` of ``e`` is set. K is at most 20.
        outcomes : sequence, optional
            The outcomes' names, from the lowest bit on.

        Returns
        -------
        LowerProbability
        """
        return _TabulatedLowerProbability(values)._named(outcomes_of(outcomes))

    def _value(self, event: Array) -> float:
        value = self._oracle(event.copy())  # it may keep or change what it is given
        try:
            if -NOISE <= float(value) <= 1 + NOISE:
                return float(value)
        except (TypeError, ValueError):
            pass
        shown = "NaN" if isinstance(value, float) and np.isnan(value) else repr(value)
        raise ValueError(
            f"oracle returned {shown} for the event {describe(event)}; it must be in [0, 1]."
        )

    def _prefixes(self, order: Array, first: int, last: int) -> Array:
        """The lower probabilities of the prefixes of lengths ``first`` to ``last``."""
        if self._chain is not None:
            values = np.asarray(self._chain(order.copy()), dtype=float)
            if values.shape not in ((len(order),), (len(order) + 1,)):
                raise ValueError(f"chain must return {len(order)} values, got {values.shape}.")
            if not np.isfinite(values).all():
                raise ValueError("chain returned NaN or infinity.")
            return np.append(0.0, values[-len(order) :])[first : last + 1]
        event = np.zeros(self._n_outcomes, bool)
        event[order[:first]] = True
        found = [self._value(event)]
        for outcome in order[first:last]:
            event[outcome] = True
            found.append(self._value(event))
        return np.array(found)

    def _check_chain(self) -> None:
        order = np.random.default_rng(0).permutation(self._n_outcomes)
        values = self._prefixes(order, 0, self._n_outcomes)
        for length in np.unique(np.linspace(1, self._n_outcomes, 8).astype(int)):
            event = np.isin(np.arange(self._n_outcomes), order[:length])
            if abs(values[length] - self._value(event)) > 1e-6:
                raise ValueError(f"chain and oracle disagree on the event {describe(event)}.")

    def _greedy(self, order: Array, start: int, stop: int) -> Array:
        # The first outcomes take all they can when the last take the least they must.
        n = self._n_outcomes
        shares = np.diff(self._prefixes(order[::-1], n - stop, n - start))[::-1]
        if shares.min() < -1e-7:
            raise ValueError(
                "The lower probability is not 2-monotone: it falls when outcome "
                f"{order[start + shares.argmin()]} joins an event."
            )
        return np.maximum(shares, 0.0)

    def _shares(self, orders: Array) -> Array:
        shares = [self._greedy(order, 0, self._n_outcomes) for order in orders]
        return np.reshape(shares, orders.shape)

    def _lower_probability(self, event: Array) -> Array:
        return np.full(self._n_sets, self._value(event))

    def _needs(self, event: Array) -> Array:
        return self._lower_probability(event) > 1e-15  # a value such as 1 - sum(upper) is rounded

    def _violation(self, p: Array) -> Array:
        return np.array([_Shifted(self, row).violation() for row in p])

    def _bounds(self) -> tuple[Array, Array]:
        lower, upper = np.empty((2, 1, self._n_outcomes))
        for i in range(self._n_outcomes):
            event = np.arange(self._n_outcomes) == i
            lower[0, i], upper[0, i] = self._value(event), 1 - self._value(~event)
        return lower, upper

    def _table(self) -> Array:
        bits = 1 << np.arange(self._n_outcomes)
        return np.array([[self._value(event & bits > 0) for event in range(2 * bits[-1])]])


@dataclass
class _Shifted:
    """A credal set less one distribution: it holds the origin if the set holds that."""

    credal_set: LowerProbability
    p: Array

    def greedy(self, order: Array, start: int, stop: int) -> Array:
        return self.credal_set._greedy(order, start, stop) - self.p[order[start:stop]]

    def violation(self) -> float:
        order = np.argsort(self.p)
        cut, _ = cut_at_mean(self.greedy, order, 0, len(order))
        return float(-self.greedy(order, 0, cut).sum())


class _TabulatedLowerProbability(LowerProbability):
    _batched = ("_values",)

    def __init__(self, values: Data) -> None:
        tables = checked_tables(values, "values")
        self._set_shape((*tables.shape[:-1], table.count_outcomes(tables)))
        self._values = frozen(tables.reshape(-1, tables.shape[-1]))

    def __repr__(self) -> str:
        return super().__repr__().removeprefix("Tabulated")

    def _row_cost(self) -> int:
        return self._values.shape[1]

    def _shares(self, orders: Array) -> Array:
        rest = self._values.shape[1] - 1 - (1 << orders).cumsum(axis=1)
        return increments(1 - np.take_along_axis(self._values, rest, axis=1))

    _greedy = TwoMonotoneSet._greedy

    def _lower_probability(self, event: Array) -> Array:
        return self._values[:, (1 << np.flatnonzero(event)).sum()]

    def _violation(self, p: Array) -> Array:
        return np.array(
            [(one._values - table.event_sums(q[None])).max() for one, q in self._pairs(p)]
        )

    def _bounds(self) -> tuple[Array, Array]:
        singletons = 1 << np.arange(self._n_outcomes)
        return self._values[:, singletons], 1 - self._values[:, -1 - singletons]

    def _table(self) -> Array:
        return self._values

    def _maximizers(self) -> Solvers:
        return {"table": self._read_table, **super()._maximizers()}

    def _read_table(self, request: Request) -> Solution:
        return table.maximize(self._values)

    def _is_consistent(self) -> bool:
        return self._values.shape[1:] == (1 << self._n_outcomes,)
