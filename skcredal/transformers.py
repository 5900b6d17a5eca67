"""Transformers from counts to credal sets, and from credal sets to their upper entropy."""

from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import TableReader, all_or_nothing
from skcredal._data.encoding import TableEncoder, read_table
from skcredal._data.feature_names import input_feature_names, learn_columns, with_known_columns
from skcredal._data.frames import as_table, frame_of, is_frame, is_plain
from skcredal._data.quantities import Quantity
from skcredal._utils.arguments import check_choice, check_number, nats_per_unit
from skcredal._utils.arrays import as_dense, check_range
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data
from skcredal.measures import decompose_uncertainty, maximize_entropy, upper_entropy
from skcredal.sets import (
    BeliefFunction,
    LowerProbability,
    PossibilityDistribution,
    ProbabilityIntervals,
)
from skcredal.sets._base import CredalSet

__all__ = ["ImpreciseDirichletTransformer", "UpperEntropyTransformer"]

_VALUES_PER_CHUNK = 1 << 18


class _RowTransformer(TransformerMixin, TableReader):
    """A transformer that learns only the shape of its numeric input."""

    def _read(self, X: Data, reset: bool) -> Array:
        """Return a dense array. NaN is let through, for an error that can name its row."""
        if not reset:
            check_is_fitted(self)
        table = as_table(X)
        if reset:
            learn_columns(self, table)
        else:
            table = with_known_columns(self, table)
        has_formats = self.column_formats is not None if reset else self._encoder.quantities
        if is_plain(table) and not has_formats:
            if reset:
                self._encoder = TableEncoder(table)
            return np.asarray(as_dense(table))
        if reset:
            read = read_table(table, None, self.column_formats, may_have_keys=False)
        else:
            read = self._encoder.read(table)
        if read.encoder.categories or not all(
            isinstance(own, Quantity) for own in read.encoder.quantities.values()
        ):
            raise ValueError("column_formats names a category, but X must hold only numbers.")
        if reset:
            self._encoder = read.encoder
        is_single = is_frame(table) and set(frame_of(table).schema.dtypes()) == {nw.Float32()}
        # The rounding that is allowed follows the precision given.
        return as_dense(read.numbers).astype(np.float32 if is_single else float, copy=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


class ImpreciseDirichletTransformer(_RowTransformer):
    """Turn counts (n, K) into probability intervals (n, 2K): lower bounds, then upper bounds.

    Counts may be fractional, sparse or a data frame. A row of zeros is the vacuous set.

    Parameters
    ----------
    s : float, default=1.0
        The number of observations imagined unseen.
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.

    Examples
    --------
    >>> from skcredal import ImpreciseDirichletTransformer
    >>> ImpreciseDirichletTransformer().fit_transform([[3, 1], [0, 0]])
    array([[0.6, 0.2, 0.8, 0.4],
           [0. , 0. , 1. , 1. ]])
    """

    _fitted_mark = "n_features_in_"

    def __init__(self, s: float = 1.0, *, column_formats: Any = None) -> None:
        self.s = s
        self.column_formats = column_formats

    def _counts(self, X: Data, reset: bool) -> Array:
        check_number(self.s, "s")
        counts = self._read(X, reset)
        try:
            check_range(counts, "X", low=0.0)
        except ValueError as error:
            prefix = "Negative values in data are not counts. " if "negative" in str(error) else ""
            raise ValueError(f"{prefix}{error}") from None
        return counts

    @all_or_nothing
    def fit(self, X: Data, y: Data = None) -> Self:
        """Check the counts and record their columns."""
        self._counts(X, reset=True)
        return self

    def transform(self, X: Data) -> Array:
        """Return each row's bounds."""
        counts = self._counts(X, reset=False)
        bounds = np.empty((len(counts), 2, counts.shape[1]))
        for rows in row_slices(len(counts), _VALUES_PER_CHUNK // counts.shape[1]):
            intervals = ProbabilityIntervals.from_counts(counts[rows], self.s)
            bounds[rows, 0], bounds[rows, 1] = intervals.lower, intervals.upper
        return bounds.reshape(len(counts), -1)

    def get_feature_names_out(self, input_features: Data = None) -> Array:
        """``lower_<column>`` for each column, then ``upper_<column>``."""
        check_is_fitted(self)
        names = input_feature_names(self, input_features)
        return np.array([f"{side}_{n}" for side in ("lower", "upper") for n in names], dtype=object)


class UpperEntropyTransformer(_RowTransformer):
    """Read each row as a credal set, and return its upper entropy.

    Parameters
    ----------
    representation : {"intervals", "possibility", "masses", "capacity"}, default="intervals"
        A row holds K lower bounds then K upper bounds; K degrees of possibility; the masses of
        ``focal_sets``; or the 2**K values of :meth:`LowerProbability.from_table`.
    output : {"entropy", "distribution", "decomposition"}, default="entropy"
        One column; the K probabilities that reach it; or total, aleatoric and epistemic
        uncertainty.
    base : float, optional
        The base of the logarithm; by default entropies are in nats.
    n_jobs : int, optional
    focal_sets, n_outcomes : optional
        For ``"masses"``, as for :class:`BeliefFunction`.
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.

    Attributes
    ----------
    n_outcomes_ : int

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcredal import ImpreciseDirichletTransformer, UpperEntropyTransformer
    >>> pipeline = make_pipeline(ImpreciseDirichletTransformer(), UpperEntropyTransformer(base=2))
    >>> pipeline.fit_transform([[9, 0], [0, 0]]).round(3)
    array([[0.469],
           [1.   ]])
    """

    _fitted_mark = "n_outcomes_"

    def __init__(
        self,
        representation: str = "intervals",
        output: str = "entropy",
        base: float | None = None,
        n_jobs: int | None = None,
        *,
        focal_sets: Data = None,
        n_outcomes: int | None = None,
        column_formats: Any = None,
    ) -> None:
        self.representation = representation
        self.output = output
        self.base = base
        self.n_jobs = n_jobs
        self.focal_sets = focal_sets
        self.n_outcomes = n_outcomes
        self.column_formats = column_formats

    def _credal_sets(self, X: Data, reset: bool) -> CredalSet:
        choices = ("intervals", "possibility", "masses", "capacity")
        representation = check_choice(self.representation, "representation", choices)
        check_choice(self.output, "output", ("entropy", "distribution", "decomposition"))
        nats_per_unit(self.base)
        rows = self._read(X, reset)
        if representation == "possibility":
            return PossibilityDistribution(rows)
        if representation == "capacity":
            return LowerProbability.from_table(rows)
        if representation == "masses":
            if self.focal_sets is None:
                raise ValueError("representation='masses' needs focal_sets, one for each column.")
            return BeliefFunction(self.focal_sets, rows, self.n_outcomes)
        if rows.shape[1] % 2:
            raise ValueError(
                "X must have an even number of columns, K lower bounds then K upper bounds; "
                f"got n_features = {rows.shape[1]}."
            )
        return ProbabilityIntervals(*np.hsplit(rows, 2))

    @all_or_nothing
    def fit(self, X: Data, y: Data = None) -> Self:
        """Check that every row is a credal set, and record the columns."""
        self.n_outcomes_ = self._credal_sets(X, reset=True).n_outcomes
        return self

    def transform(self, X: Data) -> Array:
        """Solve every row."""
        sets = self._credal_sets(X, reset=False)
        if self.output == "distribution":
            return maximize_entropy(sets, n_jobs=self.n_jobs).distribution
        if self.output == "decomposition":
            return np.column_stack(decompose_uncertainty(sets, base=self.base, n_jobs=self.n_jobs))
        return upper_entropy(sets, base=self.base, n_jobs=self.n_jobs)[:, None]

    def get_feature_names_out(self, input_features: Data = None) -> Array:
        """``upper_entropy``; ``p_<outcome>``; or ``total``, ``aleatoric`` and ``epistemic``."""
        check_is_fitted(self)
        columns = input_feature_names(self, input_features)
        if self.output == "entropy":
            names = ["upper_entropy"]
        elif self.output == "decomposition":
            names = ["total", "aleatoric", "epistemic"]
        elif self.representation in ("intervals", "possibility"):
            names = [f"p_{name.removeprefix('lower_')}" for name in columns[: self.n_outcomes_]]
        else:
            names = [f"p_{k}" for k in range(self.n_outcomes_)]
        return np.array(names, dtype=object)
