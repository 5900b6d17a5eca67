"""Finding the rows whose labels are worth checking again."""

from dataclasses import dataclass, field
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state

from skcredal._base.cloning import seeded_clone
from skcredal._base.fitting import fitted_classes
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import HeldOut, Output, Request
from skcredal._base.noise import judge
from skcredal._base.probabilities import on_classes
from skcredal._base.reading import with_formats
from skcredal._base.records import with_records_read
from skcredal._choice import choose_base_model
from skcredal._data.frames import (
    is_frame,
    is_series,
    library_of,
    ranked_frame,
)
from skcredal._data.labels import as_label_array, match_classes, positions_of
from skcredal._data.probability_columns import as_probabilities, classes_of_columns
from skcredal._data.records import Records, are_records
from skcredal._data.rows import as_table_or_rows, count_rows
from skcredal._holdout.plan import Plan
from skcredal._holdout.units import Units
from skcredal._utils.docstrings import documented
from skcredal._utils.persistence import Versioned
from skcredal._utils.spelling import written
from skcredal._utils.typing import (
    Array,
    ColumnFormats,
    Data,
    Folds,
    Model,
    ResultFrame,
    Seed,
    Table,
    Vector,
)
from skcredal.blend import CredalBlendClassifier

__all__ = ["LabelAudit", "audit_labels"]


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
    classes: Any = field(default=None, kw_only=True)
    """The rows and columns of ``noise_matrix``."""
    noise_matrix: Any = field(default=None, kw_only=True)
    """At ``[i, j]``, the estimated share of the true class ``i`` that is labelled ``j``."""
    base_model: str | None = field(default=None, kw_only=True)
    """The default estimator that was chosen, ``"blend"`` or ``"kernel"``; else None."""

    def to_frame(self) -> ResultFrame:
        """The worst rows first, as a frame of the library of ``X``, or else of pandas.

        A pandas frame keeps the index of ``X`` or ``y``; the others have each position in ``row``.

        Returns
        -------
        data frame
            With the columns ``label``, ``suggested``, ``score`` and ``is_suspect``.
        """
        columns = {
            "label": self.labels,
            "suggested": self.suggested,
            "score": self.scores,
            "is_suspect": self.is_suspect,
        }
        has_index = self._index is not None and self._library == "pandas"
        keys = self._index if has_index else np.arange(len(self.scores))
        return ranked_frame(self._library, columns, self.scores, "row", keys)

    def __repr__(self) -> str:
        return (
            f"LabelAudit({np.count_nonzero(self.is_suspect)} of {len(self.scores)} rows suspect, "
            f"noise_rate={self.noise_rate:.3f})"
        )


@documented
def audit_labels(
    X: Table | None,
    y: Vector,
    estimator: Model | None = None,
    *,
    cv: Folds = None,
    groups: Vector | None = None,
    probabilities: Table | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    column_formats: ColumnFormats = None,
    verbose: int = 0,
) -> LabelAudit:
    """Rank rows by how likely their label is wrong, suggest another, and estimate how many are.

    Parameters
    ----------
    X, y : table and labels
        The rows, and the labels to check.
    estimator : classifier, optional
        By default a :class:`CredalBlendClassifier`, or for embeddings the kernel classifier; either
        needs one fit. Most others are cross-validated, and a ``FrozenEstimator`` is used as it is.
    cv : int or splitter, optional
        Hold rows out by these folds. A row that they hold out several times gets the mean, and
        rows that they never hold out get folds of their own.
    groups : array of shape (n,), optional
        Rows with the same value are held out together. Without it, copies, near copies and a
        series are looked for.
    probabilities : array or frame of shape (n, n_classes), optional
        Held-out probabilities from any model, in place of ``estimator``; ``X`` may then be None.
        An array's columns are the sorted classes. A frame's must name theirs, perhaps with a
        prefix or suffix that they all share.
    n_jobs : int, optional
        Workers for the default blend and for the folds.
    random_state : int or RandomState, optional
        Seeds every random draw, so that results can be repeated.
    %(column_formats)s
    %(verbose)s

    Returns
    -------
    LabelAudit

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skcredal import audit_labels
    >>> X, y = load_wine(return_X_y=True)
    >>> y[[5, 170]] = 1
    >>> audit = audit_labels(X, y, random_state=0)
    >>> sorted(audit.to_frame().index[:2].tolist()), audit.suggested[[5, 170]]
    ([5, 170], array([0, 2]))
    """
    base_model = None
    if probabilities is None:
        X = as_table_or_rows(with_records_read(X, estimator))
        labels = _labels(y, count_rows(X), "X")
        rows, units = X, Units.of_groups(groups, len(labels))
        if estimator is None:
            choice = choose_base_model(X, labels, units, column_formats, verbose)
            estimator = choice.kernel or CredalBlendClassifier(n_jobs=n_jobs, verbose=verbose)
            rows, base_model = choice.X, "kernel" if choice.kernel else "blend"
        seed = check_random_state(random_state).randint(2**31)
        model = with_formats(seeded_clone(estimator, seed), column_formats)
        request = Request(seed, Output.UNCALIBRATED, Plan.covering_folds)
        _, plan, held_out = fit_and_hold_out(model, rows, labels, units, cv, request, n_jobs)
        plan.warn_of_leaks()
        p, known = _mean_by_row(held_out[0]), fitted_classes(model, labels)
        del held_out  # with many classes, its probabilities are large
    else:
        _refuse_beside_probabilities(
            estimator=estimator, cv=cv, groups=groups, column_formats=column_formats
        )
        table: Data = probabilities
        table = Records.of(table) if are_records(table) else table
        p = as_probabilities(table, "probabilities")
        labels = _labels(y, len(p), "probabilities")
        if X is not None:
            _labels(y, count_rows(X := as_table_or_rows(X)), "X")
        known = classes_of_columns(table, p.shape[1], np.unique(labels), "probabilities")
    known = _spelled_as(labels, known)
    classes = np.union1d(labels, known)
    found = judge(on_classes(p, known, classes), positions_of(labels, classes))
    indexed: Data = (
        nw.from_native(item, allow_series=True)
        for item in (X, y, probabilities)
        if is_frame(item) or is_series(item)
    )
    index = next((found for found in map(nw.maybe_get_index, indexed) if found is not None), None)
    return LabelAudit(
        labels.copy(),
        found.scores,
        found.is_suspect,
        classes[found.suggested],
        found.noise_rate,
        index,
        library_of(X),
        classes=classes,
        noise_matrix=found.noise_matrix,
        base_model=base_model,
    )


def _mean_by_row(held: HeldOut) -> Array:
    places = (held.rows, np.arange(len(held.rows)))
    return sparse.csr_array((1 / np.bincount(held.rows)[held.rows], places)) @ held.values


def _labels(y: Data, n_rows: int, beside: str) -> Array:
    labels = as_label_array(y, n_rows, beside=beside)
    if len(np.unique(labels)) < 2:
        raise ValueError("y must have two classes or more for a label to be wrong.")
    return labels


def _refuse_beside_probabilities(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"{name} would have no effect, as probabilities are held out already. Omit one."
            )


def _spelled_as(labels: Array, known: Array) -> Array:
    """A model's classes as ``y`` spells them, so that a suggestion can be written back."""
    own = np.unique(labels)
    if np.array_equal(own, known):
        return own
    positions, names = match_classes(own, known), known.tolist()
    for label, k in zip(own.tolist(), positions.tolist(), strict=True):
        if k >= 0:
            names[k] = label
    if own.dtype.kind in "OU":
        return np.array([*map(written, names)])
    try:
        return np.array([float(n) if isinstance(n, str) else n for n in names]).astype(own.dtype)
    except ValueError:
        raise ValueError(
            f"y holds numbers, but not all of the model's classes are: {known.tolist()[:5]}. "
            "Give y as text."
        ) from None
