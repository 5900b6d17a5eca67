"""Finding the rows whose labels are worth checking again."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_random_state

from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.probabilities import on_classes
from skcredal._data.frames import as_table, frame_of, is_frame, is_series
from skcredal._data.labels import as_label_array, positions_of
from skcredal._data.rows import as_indexable, count_axes, count_rows
from skcredal._utils.optional import import_optional
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier

__all__ = ["LabelAudit", "audit_labels"]

_CONFIDENT = 0.3  # of the rows; a disagreement among these is taken for a wrong label
_USUAL = 0.8  # of a class's mean probability on its own rows; above it, a label is left alone


@dataclass(frozen=True, eq=False, repr=False)
class LabelAudit(Versioned):
    """What :func:`audit_labels` found, with one entry for each row."""

    labels: Array
    """The given labels."""
    scores: Array
    """Higher is more suspect."""
    is_suspect: Array
    """The rows to check."""
    suggested: Array
    """The likeliest true labels."""
    noise_rate: float
    """The estimated share of wrong labels. Classes that overlap raise it."""
    _index: Any = None
    _library: str = "pandas"

    def to_frame(self) -> Any:
        """The worst rows first, as a frame of the library of ``X``, or else of pandas.

        A pandas frame keeps the index of ``X`` or ``y``; the others have each position in ``row``.
        """
        rows = np.argsort(-self.scores, kind="stable")
        columns = {
            "label": self.labels[rows],
            "suggested": self.suggested[rows],
            "score": self.scores[rows],
            "is_suspect": self.is_suspect[rows],
        }
        library = import_optional(self._library, "to_frame")
        if self._library == "pandas":
            return library.DataFrame(columns, rows if self._index is None else self._index[rows])
        listed = {name: values.tolist() for name, values in ({"row": rows} | columns).items()}
        return nw.from_dict(listed, backend=library).to_native()

    def __repr__(self) -> str:
        return (
            f"LabelAudit({np.count_nonzero(self.is_suspect)} of {len(self.scores)} rows suspect, "
            f"noise_rate={self.noise_rate:.3f})"
        )


def audit_labels(
    X: Data,
    y: Data,
    estimator: Estimator = None,
    *,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> LabelAudit:
    """Rank rows by how likely their label is wrong, suggest another, and estimate how many are.

    Parameters
    ----------
    X, y : table and labels
    estimator : classifier, optional
        By default a credal forest, which is judged out of bag in one fit. A classifier or Pipeline
        without ``oob_score`` is cross-validated, and a ``FrozenEstimator`` is used as it is.
    n_jobs : int, optional
        Workers for the default forest and for the folds.
    random_state : int or RandomState, optional

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skcredal import audit_labels
    >>> X, y = load_wine(return_X_y=True)
    >>> y[[5, 150]] = 1
    >>> audit = audit_labels(X, y, random_state=0)
    >>> sorted(audit.to_frame().index[:2].tolist()), audit.suggested[[5, 150]]
    ([5, 150], array([0, 2]))
    """
    X = as_indexable(X)
    X = as_table(X) if count_axes(X) == 2 else X
    labels = as_label_array(y, count_rows(X))
    if len(np.unique(labels)) < 2:
        raise ValueError("y must have two classes or more for a label to be wrong.")
    estimator = CredalForestClassifier(n_jobs=n_jobs) if estimator is None else estimator
    seed = check_random_state(random_state).randint(2**31)
    model, p, _ = fit_and_hold_out(estimator, X, labels, None, n_jobs, seed)
    classes = np.union1d(labels, model.classes_)
    given, p = positions_of(labels, classes), on_classes(p, model.classes_, classes)
    scores, is_suspect, suggested, noise_rate = _judge(p, given)
    indexed = (
        nw.from_native(item, allow_series=True)
        for item in (X, y)
        if is_frame(item) or is_series(item)
    )
    index = next((found for found in map(nw.maybe_get_index, indexed) if found is not None), None)
    library = str(frame_of(X).implementation) if is_frame(X) else "pandas"
    return LabelAudit(
        labels.copy(), scores, is_suspect, classes[suggested], noise_rate, index, library
    )


def _judge(p: Array, given: Array) -> tuple[Array, Array, Array, float]:
    n_rows, n_classes = p.shape
    own, best, confidence = p[np.arange(n_rows), given], p.argmax(axis=1), p.max(axis=1)
    sizes = np.bincount(given, minlength=n_classes)
    # A rare class is seldom the likeliest, so each label is held to its own class's standard.
    is_odd = (best != given) & (
        own <= _USUAL * (np.bincount(given, own, n_classes) / np.maximum(sizes, 1))[given]
    )
    is_confident = confidence >= np.quantile(confidence, 1 - _CONFIDENT)
    noise_rate = float((best != given)[is_confident].mean())
    scores = np.where(is_odd, confidence - 2 * own, np.minimum(confidence - 2 * own, 0.0) - 1)
    is_suspect = np.zeros(n_rows, bool)
    is_suspect[np.argsort(-scores, kind="stable")[: round(noise_rate * n_rows)]] = True
    return scores, is_suspect & is_odd, np.where(is_odd, best, given), noise_rate
