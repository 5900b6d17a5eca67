"""Detecting rows unlike the training data."""

from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags, check_random_state

from skcredal._base.embedding import Embedding
from skcredal._base.estimator import all_or_nothing
from skcredal._base.lineage import Lineage, trace
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import (
    final_step,
    is_frozen,
    seeded_clone,
    split_rows,
    steps_before,
    unwrap,
)
from skcredal._base.protocol import predict_credal, with_unseen_outcomes
from skcredal._base.reading import as_input, for_folds, read_by, with_formats
from skcredal._base.scoring import map_rows, read_whole, score_rows
from skcredal._data.encoding import TableEncoder, read_table
from skcredal._data.features import as_features
from skcredal._data.frames import column_names, frame_like, is_frame
from skcredal._data.hashes import arise_by_chance, first_copies
from skcredal._data.labels import as_label_array
from skcredal._data.rows import ReadTable, count_axes, count_rows, take_rows
from skcredal._utils.arguments import check_number
from skcredal._utils.messages import hush, warn, with_progress
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier
from skcredal.measures import upper_entropy
from skcredal.wrapper._classifier import CredalClassifier, credal_clone

__all__ = ["CredalOODDetector"]

Fold = tuple[Array, Array]  # the rows kept, and those held out

_N_FOLDS = 10
_ENOUGH_SCORES = 2000  # further folds would barely move the threshold
_LARGEST_FOLD = 5000
_N_NEIGHBOURS = 2


def _normality(credal_sets: Any) -> Array:
    # The extra outcome, "none of these", leaves something to measure with one class. Upper
    # entropy still levels off far from the data, where that outcome's probability goes on rising.
    widened = with_unseen_outcomes(credal_sets, 1)
    return -upper_entropy(widened) - widened.upper[:, -1]


class CredalOODDetector(MetaEstimator):
    """Flag new rows whose credal prediction is more uncertain than in-distribution rows' are.

    Like ``LocalOutlierFactor(novelty=True)``, it is meant for rows that it was not fitted on, and
    so has no ``fit_predict``.

    Parameters
    ----------
    estimator : classifier, optional
        A credal classifier, or a Pipeline or search around one. Any other is wrapped in
        :class:`CredalClassifier`. By default, a credal forest whose evidence fades away from the
        training rows. With a ``FrozenEstimator``, give ``fit`` rows that it was not trained on.
    contamination : float, default=0.05
        The share of fresh in-distribution rows to flag, in (0, 0.5].
    n_jobs : int, optional
        Workers for the default forest and for scoring. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds, and an estimator that has no seed.
    embedding : callable or transformer, optional
        Maps ``X`` to the features that distances use; by default, those that the classifier sees.
    verbose : int, default=0
        If positive, report progress on standard error.
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.

    Attributes
    ----------
    estimator_ : credal classifier
    offset_ : float
        The ``contamination`` quantile of scores on held-out rows.
    column_formats_ : dict
        How each column is read.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcredal import CredalOODDetector
    >>> detector = CredalOODDetector(random_state=0).fit(*load_iris(return_X_y=True))
    >>> detector.predict([[5.0, 3.4, 1.5, 0.2], [5.0, 9.0, 1.5, 4.0]])
    array([ 1, -1])
    """

    novelty = True  # scikit-learn's mark for detectors that judge new rows only

    def __init__(
        self,
        estimator: Estimator = None,
        contamination: float = 0.05,
        n_jobs: int | None = None,
        random_state: Seed = None,
        *,
        embedding: Any = None,
        verbose: int = 0,
        column_formats: Any = None,
    ) -> None:
        self.estimator = estimator
        self.contamination = contamination
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.embedding = embedding
        self.verbose = verbose
        self.column_formats = column_formats

    @all_or_nothing
    def fit(self, X: Data, y: Data = None) -> Self:
        """Fit on in-distribution rows. Without ``y``, they are all one class."""
        contamination = check_number(self.contamination, "contamination", 0.0, 0.5)
        check_number(contamination, "contamination", strict=True)
        X = self._read(X, reset=True)
        n_rows = count_rows(X)
        if n_rows < 2:
            raise ValueError(f"X needs 2 rows or more to hold one out, got n_samples = {n_rows}.")
        labels = np.zeros(n_rows, int) if y is None else as_label_array(y, n_rows)
        rng = check_random_state(self.random_state)
        seed = rng.randint(2**31)
        unfitted = self._unfitted(X, seed)
        if self.estimator is None:
            estimator, X, labels, first = self._fit_default(unfitted, X, labels)
        else:
            estimator = unfitted.fit(as_input(unfitted, X), labels)
            X = read_by(estimator, X, warn if is_frozen(estimator) else hush)
            first = first_copies(_comparable(X))
        scores = self._held_out_scores(estimator, X, labels, _folds(first, labels, rng), seed)
        self.offset_ = float(np.quantile(scores, contamination, method="weibull"))
        self.estimator_ = estimator
        return self

    def _fit_default(
        self, estimator: Estimator, X: Data, labels: Array
    ) -> tuple[Estimator, Data, Array, Array]:
        """Out of bag, a row must not be vouched for by its own copies, so they are left out."""
        X = read_table(X, column_formats=self.column_formats) if count_axes(X) == 2 else X
        first = first_copies(_comparable(X))
        pairs = first * len(first) + np.unique(labels, return_inverse=True)[1]
        distinct = np.sort(np.unique(pairs, return_index=True)[1])
        if not 1 < len(distinct) < len(first):
            return estimator.fit(X, labels), X, labels, first
        if isinstance(X, ReadTable) and X.encoder.categories and not arise_by_chance(X, first):
            # The copies of a join would make each identifier look like a common category.
            X = X.encoder.with_categories_of(take_rows(X.given, distinct), warn).read(X, hush)
        kept = take_rows(X, distinct)
        estimator.fit(kept, labels[distinct])
        estimator._note_repeats(take_rows(X, np.flatnonzero(np.bincount(first) > 1)))
        return estimator, kept, labels[distinct], first[distinct]

    def _unfitted(self, X: Data, seed: int) -> Estimator:
        given, embedding = self.estimator, self.embedding
        if given is None:
            given = CredalForestClassifier(oob_score=True, n_jobs=self.n_jobs, verbose=self.verbose)
            if count_axes(X) != 2:
                given, embedding = make_pipeline(Embedding(embedding), given), None
        options = {"n_neighbors": _N_NEIGHBOURS, "embedding": embedding, "verbose": self.verbose}
        has_distances = isinstance(given, CredalClassifier)
        if self.estimator is None or (embedding is not None and not has_distances):
            estimator = CredalClassifier(seeded_clone(given, seed), **options)
        else:
            estimator = credal_clone(given, seed, **options)
        last = final_step(estimator)
        if (
            isinstance(last, CredalClassifier)
            and last.metric == "auto"
            and not is_frozen(estimator)
        ):
            last.set_params(metric="learned")
        return with_formats(estimator, self.column_formats)

    def _held_out_scores(
        self, estimator: Estimator, X: Data, labels: Array, folds: list[Fold], seed: int
    ) -> Array:
        if is_frozen(estimator) or not folds:
            return score_rows(estimator, X, _normality, self.n_jobs, self.verbose)
        if self.estimator is None:
            sets = estimator._credal_of_held_out(X, labels, folds)
        else:
            unfitted = for_folds(self._unfitted(X, seed), estimator)
            sets = (_refitted_sets(clone(unfitted), X, labels, fold) for fold in folds)
        steps = with_progress(sets, len(folds), self.verbose, "CredalOODDetector", "folds held out")
        return np.concatenate([*map(_normality, steps)])

    def explain(self, X: Data) -> Any:
        """Each input column's share of a row's squared distance from the training data.

        Returns
        -------
        ndarray of shape (n, n_features), or for a frame one of its kind with its column names
            Each row sums to 1. An image's pixels are its columns. A Pipeline step that cannot be
            traced to the input columns, such as PCA, gives a warning, and its outputs are reported
            in their place.
        """
        X = self._read(X, reset=False)
        lineage, shares = self._explained(X)
        if not is_frame(X):
            return shares
        given = column_names(X)
        names = [given[j] if j >= 0 else name for name, j in zip(*lineage[:2], strict=True)]
        return frame_like(X, dict(zip(names, shares.T, strict=True)), np.arange(len(X)))

    def _explained(self, X: Data) -> tuple[Lineage, Array]:
        steps, encoder = _steps_to_distances(self.estimator_)
        table = X if steps else as_features(X)
        lineage = trace(steps, table, encoder.names or encoder.n_features)
        explain = partial(_column_shares, self.estimator_, lineage)
        return lineage, map_rows(explain, read_whole(self.estimator_, X), self.n_jobs, self.verbose)

    def score_samples(self, X: Data) -> Array:
        """Minus each row's uncertainty, shape (n,): higher is more normal."""
        X = self._read(X, reset=False)
        return score_rows(self.estimator_, X, _normality, self.n_jobs, self.verbose)

    def decision_function(self, X: Data) -> Array:
        """``score_samples`` less ``offset_``: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Data) -> Array:
        """+1 for rows like the training data, and -1 for the others."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "outlier_detector"
        return tags


def _refitted_sets(estimator: Estimator, X: Data, labels: Array, fold: Fold) -> Any:
    train, test = split_rows(estimator, X, *fold)
    return predict_credal(estimator.fit(as_input(estimator, train), labels[fold[0]]), test)


def _comparable(X: Data) -> Data:
    """Rows in which to look for copies: numbers, even if only a user's model reads the table."""
    try:
        return read_table(as_features(X), tell=hush)
    except ValueError:
        return X


def _folds(first: Array, labels: Array, rng: np.random.RandomState) -> list[Fold]:
    """Hold out one row of each group of copies, and keep none of that group."""
    _, rows, group = np.unique(first, return_index=True, return_inverse=True)
    by_class = np.lexsort((rng.random(len(rows)), np.unique(labels[rows], return_inverse=True)[1]))
    n_folds, folds = max(_N_FOLDS, -(-len(rows) // _LARGEST_FOLD)), []
    for fold in range(min(n_folds, len(rows)) if len(rows) > 1 else 0):
        groups = by_class[fold::n_folds]
        folds.append((np.flatnonzero(~np.isin(group, groups)), rows[groups]))
        if (fold + 1) * len(rows) >= _ENOUGH_SCORES * n_folds:
            break
    return folds


def _steps_to_distances(estimator: Estimator) -> tuple[list[Estimator], TableEncoder]:
    """The steps that rows pass before distances are taken, and what then reads them."""
    model = final_step(estimator)
    if getattr(model, "_evidence", None) != "support":
        raise ValueError(
            "explain needs a detector that uses distances: the default one, or one around a "
            "classifier that is not credal or a CredalClassifier with evidence='support'."
        )
    steps = [*steps_before(estimator), *steps_before(model.estimator_)]
    embeddings = [step.embedding for step in (model, *steps) if hasattr(step, "embedding")]
    if any(embedding is not None for embedding in embeddings):
        raise ValueError(
            "explain needs distances on the columns of X, and here they are on an embedding. "
            "Fit the detector on the embedded rows to explain those."
        )
    return [step for step in steps if not isinstance(step, Embedding)], model._support.space.encoder


def _column_shares(estimator: Estimator, lineage: Lineage, X: Data) -> Array:
    model, seen = unwrap(estimator, X)
    shares, n_seen = model._distance_shares(seen), len(lineage.sources)
    to_reported = (np.ones(n_seen), (np.arange(n_seen), lineage.sources))
    return shares @ sparse.csr_array(to_reported, shape=(n_seen, len(lineage.names)))
