"""Metrics for set-valued predictions, and scorers that take them from a model or a Pipeline."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.metrics import make_scorer

from skcredal._base.protocol import predict_set
from skcredal._data.labels import as_label_array, positions_of
from skcredal._data.weights import as_weights
from skcredal._utils.arguments import check_choice
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, Data, Estimator, Table, Vector

__all__ = [
    "determinacy",
    "discounted_accuracy",
    "get_scorer",
    "get_scorers",
    "mean_set_size",
    "set_accuracy",
    "single_accuracy",
    "u65",
    "u80",
]


BONUSES = {"u65": 0.6, "u80": 1.2}


def reward(sizes: Array, bonus: float) -> Array:
    """What a set that holds the truth is worth."""
    return (1 + bonus * (1 - 1 / sizes)) / sizes


def _as_sets(y_set: Data) -> Array:
    sets = np.asarray(y_set)
    if sets.ndim != 2 or sets.size == 0 or not np.isin(sets, (0, 1)).all():
        raise ValueError(
            "y_set must be a boolean array of shape (n, n_classes), as predict_set returns; "
            f"got shape {sets.shape} and dtype {sets.dtype}."
        )
    return sets.astype(bool)


def _columns(labels: Array, classes: Data, n_classes: int) -> Array:
    """Each label's column, or -1."""
    distinct = np.unique(labels)
    if classes is None:
        are_columns = distinct.dtype.kind in "iub" and distinct[0] >= 0 and distinct[-1] < n_classes
        classes = np.arange(n_classes) if are_columns else distinct
        if len(classes) != n_classes:
            raise ValueError(
                f"y_true has {len(classes)} classes and y_set {n_classes} columns; "
                "pass classes=estimator.classes_."
            )
    if not len(set(np.asarray(classes).tolist())) == len(classes) == n_classes:
        raise ValueError(f"classes must name the {n_classes} columns of y_set, each once.")
    return positions_of(labels, classes)


def _hits_and_sizes(y_true: Data, y_set: Data, classes: Data) -> tuple[Array, Array]:
    sets = _as_sets(y_set)
    columns = _columns(as_label_array(y_true, len(sets), "y_true", "y_set"), classes, sets.shape[1])
    return sets[np.arange(len(sets)), columns] & (columns >= 0), sets.sum(axis=1)


def _mean(values: Array, sample_weight: Data, among: Array | bool = True) -> float:
    weights = as_weights(sample_weight, len(values)) * among
    return float(np.average(values, weights=weights)) if weights.any() else float("nan")


def _utility(y_true: Data, y_set: Data, classes: Data, sample_weight: Data, bonus: float) -> float:
    hits, sizes = _hits_and_sizes(y_true, y_set, classes)
    return _mean(hits * reward(np.maximum(sizes, 1), bonus), sample_weight)


@documented
def determinacy(y_set: Table, *, sample_weight: Vector | None = None) -> float:
    """The share of predictions that hold exactly one class.

    %(metric_of_sizes)s
    """
    return _mean(_as_sets(y_set).sum(axis=1) == 1, sample_weight)


@documented
def mean_set_size(y_set: Table, *, sample_weight: Vector | None = None) -> float:
    """The mean number of classes in a prediction.

    %(metric_of_sizes)s
    """
    return _mean(_as_sets(y_set).sum(axis=1), sample_weight)


@documented
def single_accuracy(
    y_true: Vector,
    y_set: Table,
    *,
    classes: Vector | None = None,
    sample_weight: Vector | None = None,
) -> float:
    """The accuracy of the predictions that hold one class; NaN if there are none.

    %(metric)s
    """
    hits, sizes = _hits_and_sizes(y_true, y_set, classes)
    return _mean(hits, sample_weight, among=sizes == 1)


@documented
def set_accuracy(
    y_true: Vector,
    y_set: Table,
    *,
    classes: Vector | None = None,
    sample_weight: Vector | None = None,
) -> float:
    """Of the predictions with several classes, the share that hold the truth; NaN without any.

    %(metric)s
    """
    hits, sizes = _hits_and_sizes(y_true, y_set, classes)
    return _mean(hits, sample_weight, among=sizes > 1)


@documented
def discounted_accuracy(
    y_true: Vector,
    y_set: Table,
    *,
    classes: Vector | None = None,
    sample_weight: Vector | None = None,
) -> float:
    """The mean of ``d``: 1 / size for a set that holds the truth, else 0.

    %(metric)s
    """
    return _utility(y_true, y_set, classes, sample_weight, bonus=0.0)


@documented
def u65(
    y_true: Vector,
    y_set: Table,
    *,
    classes: Vector | None = None,
    sample_weight: Vector | None = None,
) -> float:
    """The mean of ``1.6 d - 0.6 d^2``, which gives a right pair of classes 0.65.

    %(metric)s

    Examples
    --------
    >>> from skcredal.metrics import u65
    >>> u65(["a", "b"], [[True, False], [True, True]], classes=["a", "b"])
    0.825
    """
    return _utility(y_true, y_set, classes, sample_weight, bonus=BONUSES["u65"])


@documented
def u80(
    y_true: Vector,
    y_set: Table,
    *,
    classes: Vector | None = None,
    sample_weight: Vector | None = None,
) -> float:
    """The mean of ``2.2 d - 1.2 d^2``, which gives a right pair of classes 0.80.

    %(metric)s
    """
    return _utility(y_true, y_set, classes, sample_weight, bonus=BONUSES["u80"])


_NEED_TRUTH = {
    f.__name__: f for f in (single_accuracy, set_accuracy, discounted_accuracy, u65, u80)
}
_NAMES = ("determinacy", "neg_mean_set_size", *_NEED_TRUTH)


class _Scorer:
    """Takes weights as scikit-learn's scorers do: always, or with metadata routing on request."""

    _weight_request: bool | str | None = None

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, estimator: Estimator, X: Data, y: Data, sample_weight: Data = None) -> float:
        sets = predict_set(estimator, X)
        if self.name == "determinacy":
            return determinacy(sets, sample_weight=sample_weight)
        if self.name == "neg_mean_set_size":
            return -mean_set_size(sets, sample_weight=sample_weight)
        return _NEED_TRUTH[self.name](
            y, sets, classes=estimator.classes_, sample_weight=sample_weight
        )

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """With metadata routing, say whether weights reach this scorer, or under which alias."""
        self._weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> Any:
        return self._twin().get_metadata_routing()

    def _twin(self) -> Any:
        """A scorer of scikit-learn's own that takes weights as this one does."""
        with config_context(enable_metadata_routing=True):
            twin = make_scorer(_NEED_TRUTH.get(self.name, u65))
            return twin.set_score_request(sample_weight=self._weight_request)

    def __getattr__(self, name: str) -> Any:
        # A search asks whether a scorer takes weights by a private name, which may change.
        if not name.startswith("_") or "weight" not in name:
            raise AttributeError(name)
        return getattr(self._twin(), name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Scorer) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"get_scorer({self.name!r})"


def get_scorer(name: str) -> Callable[..., float]:
    """A ``scoring=`` argument for a classifier with ``predict_set``, or a Pipeline around one.

    Parameters
    ----------
    name : str
        A metric of this module. Greater is better, so the size is ``"neg_mean_set_size"``.

    Returns
    -------
    callable
        It takes a fitted estimator, ``X`` and ``y``.
    """
    return _Scorer(check_choice(name, "name", _NAMES))


def get_scorers() -> dict[str, Callable[..., float]]:
    """Every scorer by name, for ``cross_validate(..., scoring=get_scorers())``.

    Returns
    -------
    dict of callable
    """
    return {name: get_scorer(name) for name in _NAMES}
