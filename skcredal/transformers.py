"""Transformers from counts to credal sets, and from credal sets to their upper entropy."""

from collections.abc import Callable, Hashable, Sequence
from typing import Self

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
from skcredal._data.records import Records
from skcredal._data.set_columns import bounds_in, focal_sets_in, members_in
from skcredal._utils.arguments import check_choice, check_number, nats_per_unit
from skcredal._utils.arrays import as_dense, check_range
from skcredal._utils.docstrings import documented
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, ByOutcome, ColumnFormats, Data, Table, Vector
from skcredal.measures import (
    decompose_uncertainty,
    generalized_hartley,
    maximize_entropy,
    upper_entropy,
)
from skcredal.sets import (
    BeliefFunction,
    ConvexHull,
    DistortedProbability,
    LowerProbability,
    PossibilityDistribution,
    ProbabilityIntervals,
)
from skcredal.sets._base import CredalSet
from skcredal.sets._outcomes import Named, Names, named, outcomes_of

__all__ = ["ImpreciseDirichletTransformer", "UpperEntropyTransformer"]

_VALUES_PER_CHUNK = 1 << 18
_REPRESENTATIONS = (
    "intervals",
    "pbox",
    "possibility",
    "masses",
    "capacity",
    "members",
    "distortion",
)
_OUTPUTS = ("entropy", "distribution", "decomposition", "hartley")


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


@documented
class ImpreciseDirichletTransformer(_RowTransformer):
    """Turn counts (n, K) into probability intervals (n, 2K): lower bounds, then upper bounds.

    Counts may be fractional, sparse or a data frame. A row of zeros is the vacuous set.

    Parameters
    ----------
    %(s)s
    %(column_formats)s

    Examples
    --------
    >>> from skcredal import ImpreciseDirichletTransformer
    >>> ImpreciseDirichletTransformer().fit_transform([[3, 1], [0, 0]])
    array([[0.6, 0.2, 0.8, 0.4],
           [0. , 0. , 1. , 1. ]])
    """

    _fitted_mark = "n_features_in_"

    def __init__(self, s: float = 1.0, *, column_formats: ColumnFormats = None) -> None:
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
    def fit(self, X: Table, y: Vector | None = None) -> Self:
        """Check the counts and record their columns.

        Parameters
        ----------
        X : table of shape (n, K)
            How often each outcome was seen.
        %(no_y)s

        Returns
        -------
        %(self)s
        """
        self._counts(X, reset=True)
        return self

    def transform(self, X: Table) -> Array:
        """Turn each row of counts into bounds.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray of shape (n, 2 * K)
            The lower bounds, then the upper bounds.
        """
        counts = self._counts(X, reset=False)
        bounds = np.empty((len(counts), 2, counts.shape[1]))
        for rows in row_slices(len(counts), _VALUES_PER_CHUNK // counts.shape[1]):
            intervals = ProbabilityIntervals.from_counts(counts[rows], self.s)
            bounds[rows, 0], bounds[rows, 1] = intervals.lower, intervals.upper
        return bounds.reshape(len(counts), -1)

    def get_feature_names_out(self, input_features: Vector | None = None) -> Array:
        """``lower_<column>`` for each column, then ``upper_<column>``.

        %(get_feature_names_out)s
        """
        check_is_fitted(self)
        names = input_feature_names(self, input_features)
        return np.array([f"{side}_{n}" for side in ("lower", "upper") for n in names], dtype=object)


@documented
class UpperEntropyTransformer(_RowTransformer):
    """Read each row as a credal set, and return its upper entropy.

    Parameters
    ----------
    representation : str, default="intervals"
        What a row holds.

        - ``"intervals"``: K lower bounds, then K upper bounds. Columns with names such as
          ``lower_a`` and ``upper_a``, or ``a_min`` and ``a_max``, may come in any order.
        - ``"pbox"``: the same for a cumulative distribution, in the order of the lower bounds.
        - ``"possibility"``: K degrees of possibility.
        - ``"masses"``: the mass of each focal set.
        - ``"capacity"``: the 2**K values of :meth:`LowerProbability.from_table`.
        - ``"members"``: K probabilities for each member of an ensemble in turn, which span a
          :class:`ConvexHull`. Columns with names such as ``net1_cat`` may come in any order.
        - ``"distortion"``: the K central probabilities of a :class:`DistortedProbability`.
    output : {"entropy", "distribution", "decomposition", "hartley"}, default="entropy"
        The upper entropy; the K probabilities that reach it; total, aleatoric and epistemic
        uncertainty; or the :func:`generalized_hartley` measure.
    %(base)s
    %(n_jobs)s
    focal_sets : list or dict, optional
        For ``"masses"``: each column's members, as indices or names, or a dict of them by column.
        By default the columns name them, as ``"a"`` and ``"a or b"`` do.
    n_outcomes : int, optional
        K, where the columns of ``"masses"`` or ``"members"`` do not show it.
    outcomes : sequence, optional
        The outcomes' names, in order. By default they come from the columns' names.
    distortion : callable, optional
        For ``"distortion"``, as for :class:`DistortedProbability`.
    %(column_formats)s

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
    _columns: Names | None
    _names: Names | None  # of the outcomes

    def __init__(
        self,
        representation: str = "intervals",
        output: str = "entropy",
        base: float | None = None,
        n_jobs: int | None = None,
        *,
        focal_sets: ByOutcome | None = None,
        n_outcomes: int | None = None,
        outcomes: Sequence[Hashable] | None = None,
        distortion: Callable[[Array], Array] | None = None,
        column_formats: ColumnFormats = None,
    ) -> None:
        self.representation = representation
        self.output = output
        self.base = base
        self.n_jobs = n_jobs
        self.focal_sets = focal_sets
        self.n_outcomes = n_outcomes
        self.outcomes = outcomes
        self.distortion = distortion
        self.column_formats = column_formats

    def _credal_sets(self, rows: Array, names: Names | None) -> CredalSet:
        check_choice(self.output, "output", _OUTPUTS)
        nats_per_unit(self.base)
        match check_choice(self.representation, "representation", _REPRESENTATIONS):
            case "intervals":
                return ProbabilityIntervals(*bounds_in(rows, self._columns), names)
            case "pbox":
                return BeliefFunction.from_pbox(*bounds_in(rows, self._columns), outcomes=names)
            case "possibility":
                return PossibilityDistribution(Named(rows, self._columns), names)
            case "masses":
                focal_sets = focal_sets_in(self._columns, self.focal_sets)
                return BeliefFunction(
                    focal_sets, Named(rows, self._columns), self.n_outcomes, names
                )
            case "capacity":
                return LowerProbability.from_table(rows, outcomes=names)
            case "members":
                n_outcomes = len(names) if names else self.n_outcomes
                return ConvexHull(members_in(rows, self._columns, n_outcomes, names), names)
        if self.distortion is None:
            raise ValueError("representation='distortion' needs the function distortion.")
        return DistortedProbability(Named(rows, self._columns), self.distortion, names)

    @all_or_nothing
    def fit(self, X: Table, y: Vector | None = None) -> Self:
        """Check that every row is a credal set, and record the columns.

        Parameters
        ----------
        X : table of shape (n, n_features)
            One credal set in each row, as ``representation`` says.
        %(no_y)s

        Returns
        -------
        %(self)s
        """
        table = as_table(X)
        columns = (*table.columns,) if isinstance(table, Records) else named(table, "X").names
        self._columns = columns if isinstance(columns, tuple) else None
        sets = self._credal_sets(self._read(table, reset=True), outcomes_of(self.outcomes))
        self.n_outcomes_, self._names = sets.n_outcomes, sets._names
        return self

    def transform(self, X: Table) -> Array:
        """Solve every row.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray of shape (n, n_outputs)
            The columns that ``output`` asks for.
        """
        sets = self._credal_sets(self._read(X, reset=False), self._names)
        if self.output == "distribution":
            return maximize_entropy(sets, n_jobs=self.n_jobs).distribution
        if self.output == "decomposition":
            return np.column_stack(decompose_uncertainty(sets, base=self.base, n_jobs=self.n_jobs))
        if self.output == "hartley":
            return generalized_hartley(sets, base=self.base)[:, None]
        return upper_entropy(sets, base=self.base, n_jobs=self.n_jobs)[:, None]

    def get_feature_names_out(self, input_features: Vector | None = None) -> Array:
        """``upper_entropy``, ``p_<outcome>``, ``hartley``, or the decomposition's three parts.

        %(get_feature_names_out)s
        """
        check_is_fitted(self)
        columns = input_feature_names(self, input_features)
        if self.output == "distribution":
            names = [f"p_{name}" for name in self._names or self._stand_in_names(columns)]
        elif self.output == "decomposition":
            names = ["total", "aleatoric", "epistemic"]
        else:
            names = ["upper_entropy" if self.output == "entropy" else "hartley"]
        return np.array(names, dtype=object)

    def _stand_in_names(self, columns: list[str]) -> Sequence[Hashable]:
        """A Pipeline that passes arrays tells their columns' names only when asked for ours."""
        if self.representation in ("masses", "capacity", "members"):
            return range(self.n_outcomes_)
        return [name.removeprefix("lower_") for name in columns[: self.n_outcomes_]]
