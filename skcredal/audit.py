"""Finding the rows whose labels are worth checking again."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_random_state

from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.pipelines import seeded_clone
from skcredal._base.probabilities import on_classes
from skcredal._base.reading import with_formats
from skcredal._data.frames import frame_of, is_frame, is_series
from skcredal._data.labels import as_label_array, positions_of
from skcredal._data.rows import as_table_or_rows, count_rows
from skcredal._utils.optional import import_optional
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier

__all__ = ["LabelAudit", "audit_labels"]

_CONFIDENT = 0.25  # of the rows; a disagreement among these is taken for a wrong label
_RARE = 0.5  # of an even share of the rows
_RECOGNISED = 1.3  # a class's mean probability on its own rows, over that on all
_USUAL = 0.8  # of that mean on its own rows; above it, a rare label is left alone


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
    column_formats: Any = None,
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
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.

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
    X = as_table_or_rows(X)
    labels = as_label_array(y, count_rows(X))
    if len(np.unique(labels)) < 2:
        raise ValueError("y must have two classes or more for a label to be wrong.")
    estimator = CredalForestClassifier(n_jobs=n_jobs) if estimator is None else estimator
    estimator = with_formats(seeded_clone(estimator, None), column_formats)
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
    own, best, ranked = p[np.arange(len(p)), given], p.argmax(axis=1), np.sort(p, axis=1)
    margins, scores = ranked[:, -1] - ranked[:, -2], ranked[:, -1] - 3 * own
    noise_rate = float((best != given)[margins >= np.quantile(margins, 1 - _CONFIDENT)].mean())
    is_odd = (best != given) & _falls_short(p, given)
    worst = np.flatnonzero(is_odd)[np.argsort(-scores[is_odd], kind="stable")]
    is_suspect = np.isin(np.arange(len(p)), worst[: round(noise_rate * len(p))])
    return scores, is_suspect, np.where(is_odd, best, given), noise_rate


def _falls_short(p: Array, given: Array) -> Array:
    """A rare class is seldom the likeliest, so its labels are held to its own standard.

    If the model cannot tell that class from the others, it cannot judge those labels at all.
    """
    sizes, own = np.bincount(given, minlength=p.shape[1]), p[np.arange(len(p)), given]
    usual = np.bincount(given, own, p.shape[1]) / np.maximum(sizes, 1)
    is_rare = sizes < _RARE * len(p) / p.shape[1]
    standard = np.where(usual > _RECOGNISED * p.mean(axis=0), _USUAL * usual, -1.0)
    return ~is_rare[given] | (own <= standard[given])
