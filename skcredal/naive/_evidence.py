"""The counts of a naive credal classifier, and what they imply for a row.

A class has ``n`` rows. Of those, ``m`` have a value in a column, and ``a`` share the value of the
row in question. The class's joint probability is in proportion to ``n prod(a / m)``, over the
columns where the row has a value, after a prior has added ``s`` imagined rows to the counts.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_softmax

from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.naive._dominance import Counts, undominated

_LEAST_S = 1e-100  # of the rows' weight: s = 0 is the limit, in which no ratio is 0 / 0


@dataclass(eq=False, repr=False)
class Evidence(Versioned):
    """Its methods take rows as their slots, and answer for the classes that have rows."""

    n: Array  # by class
    a: Array  # by slot and class
    starts: Array  # each column's range of slots; the last is for any unseen category
    s: float
    epsilon: float

    def __post_init__(self) -> None:
        s, n_slots = max(self.s, _LEAST_S * self.n.sum()), np.diff(self.starts)
        observed = np.add.reduceat(self.a, self.starts[:-1])
        n, m, a = self.n, np.repeat(observed, n_slots, axis=0), self.a
        # The uniform prior: so much for each class, and so much of that for each value.
        each = s / len(n)
        by_value = np.repeat(each / (n_slots - 1), n_slots)[:, None] * np.ones(len(n))
        # An unseen category is as likely in every class, or it would speak for the rarest.
        sizes = observed + each
        by_value[self.starts[1:] - 1] *= sizes / sizes.max(axis=1, keepdims=True)
        self._central = _LogJoint(n + each, m + each, a + by_value)
        # Every prior is the uniform one for a share of its weight, which then acts as counts.
        share = self.epsilon
        n, m, a = self._counts = Counts(n + share * each, m + share * each, a + share * by_value)
        free = self._free = (1 - share) * s
        self._least, self._plain = _LogJoint(n, m + free, a), _LogJoint(n, m, a)
        self._most = _LogJoint(n + free, m + free, a + free)

    def log_probabilities(self, rows: sparse.csr_array) -> Array:
        """Under the uniform prior, which is one of the set."""
        return log_softmax(self._central(rows), axis=1)

    def bounds(self, rows: sparse.csr_array) -> Array:
        """Shape (rows, 2, classes): the range if each factor had its own prior (the local IDM)."""
        if len(self.n) == 1:
            return np.ones((rows.shape[0], 2, 1))
        n, least, most = self._counts.n, self._least(rows), self._most(rows)
        per_row = most - np.log(n + self._free)
        with np.errstate(divide="ignore"):  # epsilon = 1 leaves no free weight
            boost = np.log(self._free) + _of_the_others(np.maximum, per_row)
        rivals = np.logaddexp(_of_the_others(np.logaddexp, per_row + np.log(n)), boost)
        lower, upper = expit(least - rivals), expit(most - _of_the_others(np.logaddexp, least))
        central = np.exp(self.log_probabilities(rows))  # inside, but for rounding
        return np.stack([np.minimum(lower, central), np.maximum(upper, central)], axis=1)

    def undominated(self, rows: sparse.csr_array) -> Array:
        joints = (joint(rows) for joint in (self._least, self._plain, self._most))
        return undominated(self._counts, self._free, rows, *joints)

    def __getstate__(self) -> dict[str, Any]:
        derived = vars(self).keys() - {field.name for field in fields(self)}
        return {name: part for name, part in super().__getstate__().items() if name not in derived}

    def _restore(self) -> None:
        if self.a.shape != (self.starts[-1], len(self.n)):
            raise ValueError("its counts do not fit its values and classes.")
        if not ((self.a >= 0).all() and (self.n > 0).all() and np.isfinite(self.a).all()):
            raise ValueError("its counts are negative, empty or not finite.")
        self.__post_init__()


class _LogJoint:
    """``log(n prod(a / m))``, by row and class."""

    def __init__(self, n: Array, m: Array, a: Array) -> None:
        with np.errstate(divide="ignore"):
            self.by_class, self.by_slot = np.log(n), np.log(a / np.where(m > 0, m, 1.0))

    def __call__(self, rows: sparse.csr_array) -> Array:
        return rows @ self.by_slot + self.by_class


def _of_the_others(join: np.ufunc, logs: Array) -> Array:
    """For each class, join those before and after it. A total less its own term would cancel."""
    padded = np.pad(logs, ((0, 0), (1, 1)), constant_values=-np.inf)
    before, after = join.accumulate(padded, axis=1), join.accumulate(padded[:, ::-1], axis=1)
    return join(before[:, :-2], after[:, -3::-1])
