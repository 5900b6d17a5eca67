"""What every family of credal sets offers, and the hooks that a family fills in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from skcredal._utils.arguments import check_number
from skcredal._utils.arrays import ROUNDING, as_floats, check_range, rounding_of_sums
from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, ByOutcome, Data, Event, PerSet
from skcredal.sets._events import event_mask
from skcredal.sets._inputs import check_table_size
from skcredal.sets._outcomes import Names, are_numbered, in_order, listed
from skcredal.solvers import table
from skcredal.solvers.dominance import dominated_actions
from skcredal.solvers.solution import Request, Solution

Solvers = dict[str, Callable[[Request], Solution]]

_TABLE_ENTRIES = 1 << 18  # held at a time
_PAIR_ENTRIES = 1 << 20


@documented
class CredalSet(Versioned, ABC):
    """One credal set, or a batch of them over the same outcomes.

    The arrays named in ``_batched`` hold one row per set, whatever the batch's shape, and the
    hooks work on those rows. A hook's argument has a row per set, or one row for all of them.
    """

    _batched: ClassVar[tuple[str, ...]] = ()
    _batch_shape: tuple[int, ...] = ()
    _names: Names | None = None
    _n_outcomes: int

    @abstractmethod
    def _least_at(self, values: Array) -> Array:
        """A member at which the expectation of ``values`` is least."""

    @abstractmethod
    def _violation(self, p: Array) -> Array:
        """How far each distribution lies outside its set: zero or less if it is inside."""

    @abstractmethod
    def _bounds(self) -> tuple[Array, Array]:
        """The lower and upper probability of each outcome."""

    @abstractmethod
    def _table(self) -> Array:
        """The lower probability of every event, with outcome i as bit i."""

    @abstractmethod
    def _maximizers(self) -> Solvers:
        """The solvers for upper entropy by name, the fastest exact one first."""

    @abstractmethod
    def _minimizers(self) -> Solvers: ...

    @abstractmethod
    def _approximators(self, widths: Array) -> Solvers:
        """The solvers for the member closest to a prior, given as a row of widths for each set."""

    def _lower_expectation(self, values: Array) -> Array:
        return (self._least_at(values) * values).sum(axis=1)

    def _needs(self, event: Array) -> Array:
        """Whether every member gives the event some mass, however little."""
        return self._lower_probability(event) > 0

    def _hidden_by_rounding(self, widths: Array) -> Any:
        """How much closer to a prior a member may be than the solvers can tell."""
        return 0.0

    def _rounding_advice(self) -> str:
        """What to do about a gap that is due to rounding; empty if there can be none."""
        return ""

    def _enclosure(self) -> tuple[Array, Array]:
        """``_bounds`` without their rounding."""
        lower, upper = np.clip(self._bounds(), 0.0, 1.0)
        return np.minimum(lower, upper), upper

    def _hartley(self) -> Array:
        check_table_size(self._n_outcomes, "The generalized Hartley measure of this family")
        return np.concatenate([table.hartley(tables) for tables in self._tables()])

    def _lower_probability(self, event: Array) -> Array:
        return self._lower_expectation(event[None].astype(float))

    def _is_dominated(self) -> Array:
        return self._is_dominated_under(1.0 - np.eye(self._n_outcomes))

    def _row_cost(self) -> int:
        """Roughly, the numbers that solving one set touches."""
        return self._n_outcomes

    @property
    def n_outcomes(self) -> int:
        """The number of outcomes, K."""
        return self._n_outcomes

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The outcomes' names, or their indices, in the order of a distribution's entries."""
        return self._names or tuple(range(self._n_outcomes))

    def lower_probability(self, event: Event) -> PerSet:
        """The least probability of an event.

        Parameters
        ----------
        %(event)s

        Returns
        -------
        %(by_set)s
        """
        return self._shaped(np.clip(self._lower_probability(self._mask(event)), 0.0, 1.0))

    def upper_probability(self, event: Event) -> PerSet:
        """The greatest probability of an event.

        Parameters
        ----------
        %(event)s

        Returns
        -------
        %(by_set)s
        """
        return self._shaped(np.clip(1 - self._lower_probability(~self._mask(event)), 0.0, 1.0))

    def lower_expectation(self, values: ByOutcome) -> PerSet:
        """The least expectation of some values.

        Parameters
        ----------
        %(values)s

        Returns
        -------
        %(by_set)s
        """
        rows, shape, _ = self._operand(values, "values")
        return self._shaped(self._lower_expectation(rows), shape)

    def upper_expectation(self, values: ByOutcome) -> PerSet:
        """The greatest expectation of some values.

        Parameters
        ----------
        %(values)s

        Returns
        -------
        %(by_set)s
        """
        rows, shape, _ = self._operand(values, "values")
        return self._shaped(0.0 - self._lower_expectation(-rows), shape)

    def contains(self, p: ByOutcome, *, tol: float | None = None) -> PerSet:
        """Whether a distribution is in the set.

        Parameters
        ----------
        p : array-like of shape (K,) or (..., K)
            One for all the sets, or one for each. A series, frame or dict is matched to the
            outcomes by its names. A sum that misses 1 by rounding is forgiven, as in a constructor.
        tol : float, optional
            By how much a bound or the sum may be missed. By default a bound may be missed by 1e-9,
            or by 1e-5 if ``p`` is float32.

        Returns
        -------
        bool or ndarray of bool
        """
        rows, shape, rounding = self._operand(p, "p")
        if tol is None:
            tol = rounding if rounding > ROUNDING else 1e-9
            of_sums = rounding_of_sums(rows, rounding)
        else:
            tol = of_sums = check_number(tol, "tol")
        clipped = np.clip(rows, 0.0, 1.0)
        is_valid = np.abs(rows - clipped).max(axis=1) <= tol
        is_valid &= np.abs(clipped.sum(axis=1) - 1) <= min(of_sums, 0.5)
        clipped[~is_valid] = 1 / self._n_outcomes
        totals = clipped.sum(axis=1, keepdims=True)
        is_inside = self._violation(clipped / totals) <= tol
        # Bounds that were taken from rounded members hold those as they came.
        if not is_inside.all() and np.abs(totals - 1).max() > 1e-12:
            is_inside |= self._violation(clipped) <= tol
        return self._shaped(is_valid & is_inside, shape)

    @abstractmethod
    def to_intervals(self) -> Any:
        """Every family has this from ``EnclosedByIntervals``."""

    def undominated(self, costs: ByOutcome | None = None) -> Array:
        """Mark the actions that no other beats under every distribution in the set (maximality).

        Parameters
        ----------
        costs : array-like of shape (n_actions, K), optional
            ``costs[a][k]`` is the cost of action ``a`` when the outcome is ``k``. A frame's
            columns, or the keys of a dict's dicts, are matched to the outcomes by name. By default
            the actions are the outcomes, and every error costs the same.

        Returns
        -------
        ndarray of bool, shape (n_actions,) or (n, n_actions)
            In the order of the rows of ``costs``.
        """
        if costs is None:
            return self._shaped(~self._is_dominated())
        by_action = [*costs.values()] if isinstance(costs, Mapping) else costs
        matrix, _ = as_floats(in_order(by_action, "costs", self._names), "costs")
        if matrix.ndim != 2 or matrix.shape[1] != self._n_outcomes or len(matrix) == 0:
            raise ValueError(
                f"costs must have shape (n_actions, {self._n_outcomes}), got {matrix.shape}."
            )
        check_range(matrix, "costs")
        matrix = matrix * 2.0**-8 if np.abs(matrix).max() > 1e300 else matrix  # differences fit
        return self._shaped(~self._is_dominated_under(matrix))

    def __len__(self) -> int:
        if not self._batch_shape:
            raise TypeError(f"This {type(self).__name__} is one credal set, not a batch.")
        return self._batch_shape[0]

    def __bool__(self) -> bool:
        return self._n_sets > 0

    def __getitem__(self, key: Any) -> Self:
        len(self)  # refuses a single set
        key = key if isinstance(key, tuple) else (key,)
        shape = np.broadcast_to(0, self._batch_shape)[key].shape

        def select(array: Array) -> Array:
            tail = array.shape[1:]
            picked = array.reshape(self._batch_shape + tail)[key + (slice(None),) * len(tail)]
            return picked.reshape(math.prod(shape), *tail)

        return self._with_rows(select, shape)

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        batch = f"batch_shape={self._batch_shape}, " if self._batch_shape else ""
        is_named = self._names is not None and not are_numbered(self._names)
        names = f", outcomes={listed(self.outcomes, 5)}" if is_named else ""
        return f"{type(self).__name__.lstrip('_')}({batch}{self._describe()}{names})"

    def _describe(self) -> str:
        return f"n_outcomes={self._n_outcomes}"

    @property
    def _n_sets(self) -> int:
        return math.prod(self._batch_shape)

    def _set_shape(self, shape: tuple[int, ...]) -> None:
        self._batch_shape, self._n_outcomes = tuple(shape[:-1]), int(shape[-1])

    def _named(self, names: Names | None) -> Self:
        """Name the outcomes of a set that nobody else holds yet."""
        if names is not None:
            if len(names) != self._n_outcomes:
                raise ValueError(
                    f"outcomes must have {self._n_outcomes} names, one for each; got {len(names)}."
                )
            self._names = names
        return self

    def _with_rows(self, select: Callable[[Array], Array], shape: tuple[int, ...]) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, _batch_shape=shape)
        for name in self._batched:
            setattr(other, name, frozen(select(getattr(self, name))))
        return other

    def _chunks(self, size: int) -> list[Self]:
        """Cut the rows into flat batches that share this one's memory."""
        if self._n_sets <= size:
            return [self]
        return [self._rows(rows) for rows in row_slices(self._n_sets, size)]

    def _rows(self, rows: slice) -> Self:
        return self._with_rows(lambda array: array[rows], (rows.stop - rows.start,))

    def _take(self, sets: Array) -> Self:
        """A flat batch of some of the sets, which may repeat."""
        return self._with_rows(lambda array: array[sets], sets.shape)

    def _pairs(self, operand: Array) -> Iterator[tuple[Self, Array]]:
        """Each single set with its row of an operand, either of which may be broadcast."""
        (n_pairs,) = np.broadcast_shapes((self._n_sets,), (len(operand),))
        for i in range(n_pairs):
            single = self if self._n_sets == 1 else self._rows(slice(i, i + 1))
            yield single, operand[i % len(operand)]

    def _tables(self) -> Iterator[Array]:
        for chunk in self._chunks(max(1, _TABLE_ENTRIES >> self._n_outcomes)):
            yield chunk._table()

    def _shaped(self, rows: Array, shape: tuple[int, ...] | None = None) -> Any:
        """Give per-row results the batch's shape; one number becomes a Python scalar."""
        result = rows.reshape((self._batch_shape if shape is None else shape) + rows.shape[1:])
        return result if result.ndim else result.item()

    def _operand(self, values: Data, name: str) -> tuple[Array, tuple[int, ...], float]:
        array, rounding = as_floats(in_order(values, name, self._names), name)
        fits = array.shape[:-1] in ((), (1,), self._batch_shape) or not self._batch_shape
        if array.shape[-1:] != (self._n_outcomes,) or not fits:
            raise ValueError(
                f"{name} must have one entry per outcome ({self._n_outcomes}), once or for each "
                f"set of the batch; got shape {array.shape}."
            )
        check_range(array, name)
        return array.reshape(-1, self._n_outcomes), self._batch_shape or array.shape[:-1], rounding

    def _mask(self, event: Data) -> Array:
        return event_mask(event, self._names, self._n_outcomes)

    def _is_dominated_under(self, costs: Array) -> Array:
        size = _PAIR_ENTRIES // (len(costs) * (len(costs) + self._row_cost()))
        parts = [
            dominated_actions(chunk._least_among, chunk._n_sets, costs)
            for chunk in self._chunks(max(size, 1))
        ]
        return np.concatenate(parts)

    def _least_among(self, sets: Array, values: Array) -> Array:
        pieces = row_slices(len(sets), _PAIR_ENTRIES // self._row_cost())
        owners = (self if self._n_sets == 1 else self._take(sets[rows]) for rows in pieces)
        return np.vstack(
            [owner._least_at(values[rows]) for owner, rows in zip(owners, pieces, strict=True)]
        )

    def _restore(self) -> None:
        for name in self._batched:
            array = frozen(getattr(self, name))
            if array.ndim < 2 or len(array) != self._n_sets:
                raise ValueError(f"{name.lstrip('_')} does not have one row per set.")
            check_range(array, name.lstrip("_"), low=0.0)
            setattr(self, name, array)
        if not self._is_consistent() or len(self._names or ()) not in (0, self._n_outcomes):
            raise ValueError("its arrays do not fit each other.")

    def _is_consistent(self) -> bool:
        return all(getattr(self, name).shape[-1] == self._n_outcomes for name in self._batched)
