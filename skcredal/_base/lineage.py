"""Which input column each column comes from, after the steps of a Pipeline.

Containers are followed by the columns that they select and the slices that they fill. A step is
trusted only if its class is known to make a column from one input column.
"""

import copy
import re
from collections import UserList
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn import impute, preprocessing
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from skcredal._data.frames import column_names, is_frame
from skcredal._data.rows import count_axes
from skcredal._utils.messages import warn
from skcredal._utils.typing import Array, Data, Estimator

_BY_COLUMN = (
    SelectorMixin,
    impute.MissingIndicator,
    impute.SimpleImputer,
    preprocessing.Binarizer,
    preprocessing.KBinsDiscretizer,
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.OneHotEncoder,
    preprocessing.OrdinalEncoder,
    preprocessing.PolynomialFeatures,
    preprocessing.PowerTransformer,
    preprocessing.QuantileTransformer,
    preprocessing.RobustScaler,
    preprocessing.SplineTransformer,
    preprocessing.StandardScaler,
    preprocessing.TargetEncoder,
)
# A step is asked to name its outputs after these stand-ins, which no category or name can imitate.
_TAG, _TAGS = "\U0010fffd{}\U0010fffd", re.compile("\U0010fffd(\\d+)\U0010fffd")


class Lineage(NamedTuple):
    """The columns to report: those of ``X``, but a step's outputs where it cannot be traced."""

    names: list[Any]
    inputs: Array  # by reported column: its position in X, or -1 for a step's output
    sources: Array  # by column that the model sees: the reported column behind it


class _Column(NamedTuple):
    name: str
    origin: int  # a position in _Tracer.origins


class _UnknownWidthError(Exception):
    """A step does not say how many columns it makes, and neither does what follows it."""


def trace(steps: list[Estimator], X: Data, outputs: Sequence[str] | int) -> Lineage:
    """``outputs`` are the names of the columns that the steps end in, or their number."""
    given = list(column_names(X)) if count_axes(X) == 2 else []
    tracer = _Tracer([name if isinstance(name, str) else f"x{name}" for name in given])
    columns = tracer.first_columns(steps, is_frame(X))
    origins = [column.origin for column in tracer.through_steps(steps, columns, outputs)]
    width = outputs if isinstance(outputs, int) else len(outputs)
    if len(origins) != width:  # kernels index by these
        raise ValueError(f"X leads to {len(origins)} columns, but the model takes {width}.")
    reported = tracer.reported(origins)
    if tracer.untraced:
        warn(
            f"The outputs of the Pipeline's {' and '.join(dict.fromkeys(tracer.untraced))} cannot "
            "each be traced to one input column, so they are reported in place of their inputs."
        )
    names: list[Any] = []
    taken = {tracer.origins[origin] for origin in reported if origin < len(given)}
    for origin in reported:
        name = tracer.origins[origin]
        while origin >= len(given) and name in taken:
            name += "'"
        names.append(name)
        taken.add(name)
    place = {origin: i for i, origin in enumerate(reported)}
    inputs = [origin if origin < len(given) else -1 for origin in reported]
    return Lineage(names, np.array(inputs, int), np.array([place[origin] for origin in origins]))


class _Tracer:
    def __init__(self, names: list[str]) -> None:
        self.n_inputs, self.origins = len(names), names  # X's columns, then untraced outputs
        self.mixed: set[int] = set()
        self.untraced: list[str] = []

    def first_columns(self, steps: list[Estimator], is_named: bool) -> list[_Column]:
        """As in ``fit``: a ColumnTransformer finds columns by name, wherever they now stand."""
        columns = [_Column(name, j) for j, name in enumerate(self.origins)]
        fitted = getattr(steps[0], "feature_names_in_", None) if steps else None
        if fitted is None or not is_named:
            return columns
        by_name = {column.name: column for column in columns}
        if not by_name.keys() & set(fitted):
            return columns
        return [by_name.get(name) or self._new(name) for name in fitted]

    def reported(self, origins: list[int]) -> list[int]:
        """An output that has the name of a column that went into it takes that column's place."""
        made = sorted({origin for origin in origins if origin >= self.n_inputs})
        heirs, gone = {self.origins[origin]: origin for origin in made}, self.mixed - {*origins}
        kept = [heirs.get(self.origins[j]) if j in gone else j for j in range(self.n_inputs)]
        return [origin for origin in dict.fromkeys([*kept, *made]) if origin is not None]

    def _new(self, name: str) -> _Column:
        self.origins.append(name)
        return _Column(name, len(self.origins) - 1)

    def through_steps(
        self, steps: list[Estimator], columns: list[_Column], outputs: Any
    ) -> list[_Column]:
        steps = [step for step in steps if hasattr(step, "transform")]
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            width = getattr(following, "n_features_in_", None)
            own = outputs if following is None else getattr(following, "feature_names_in_", width)
            try:
                columns = self._through(step, columns, own)
            except _UnknownWidthError:
                if following is None:
                    raise
                self._give_up(step, columns)  # and on the next, which is left with no columns
                columns = []
        return columns

    def _through(self, step: Any, columns: list[_Column], outputs: Any) -> list[_Column]:
        step = step.estimator if isinstance(step, FrozenEstimator) else step
        if columns and _changes_each_value_alone(step):
            return columns
        if isinstance(step, Pipeline):
            return self.through_steps([own for _, own in step.steps], columns, outputs)
        if columns and isinstance(step, ColumnTransformer):
            return self._through_branches(step, columns)
        if isinstance(step, FeatureUnion):
            try:
                parts = [own for _, own in step.transformer_list if own != "drop"]
                return [found for own in parts for found in self._through(own, columns, None)]
            except _UnknownWidthError:
                pass
        names = _output_names(step, [column.name for column in columns], outputs)
        if len(origins := {column.origin for column in columns}) == 1:
            return [_Column(name, *origins) for name in names]
        tags = [*map(_TAG.format, range(len(columns)))]
        if isinstance(step, _BY_COLUMN) and (tagged := _named_after(step, tags)):
            parents = ([columns[int(j)] for j in _TAGS.findall(name)] for name in tagged)
            return [self._made_of(step, *pair) for pair in zip(names, parents, strict=True)]
        self._give_up(step, columns)
        return [*map(self._new, names)]

    def _made_of(self, step: Estimator, name: str, parents: list[_Column]) -> _Column:
        if len(origins := {column.origin for column in parents}) == 1:
            return _Column(name, *origins)
        self._give_up(step, parents)
        return self._new(name)

    def _give_up(self, step: Estimator, columns: list[_Column]) -> None:
        self.mixed |= {column.origin for column in columns}
        self.untraced.append(type(step).__name__)

    def _through_branches(self, step: ColumnTransformer, columns: list[_Column]) -> list[_Column]:
        found: list[_Column] = []
        for name, branch, selection in step.transformers_:
            filled = step.output_indices_[name]
            if filled.stop > filled.start:
                chosen = [columns[j] for j in _selected(step, selection)]
                found += self._through(branch, chosen, filled.stop - filled.start)
        return found


def _changes_each_value_alone(step: Any) -> bool:
    if isinstance(step, preprocessing.FunctionTransformer):
        return step.func is None or isinstance(step.func, np.ufunc)
    return isinstance(step, str)  # "passthrough"


def _selected(step: ColumnTransformer, selection: Any) -> list[int]:
    position = {name: j for j, name in enumerate(getattr(step, "feature_names_in_", ()))}
    if isinstance(selection, slice):
        start = position.get(selection.start, selection.start)
        stop = position[selection.stop] + 1 if isinstance(selection.stop, str) else selection.stop
        return [*range(step.n_features_in_)[start : stop : selection.step]]
    # The remainder's list warns when it is read, in scikit-learn 1.6.
    items = np.atleast_1d(selection.data if isinstance(selection, UserList) else selection)
    if items.dtype == bool:
        return np.flatnonzero(items).tolist()
    return [position[item] if isinstance(item, str) else int(item) for item in items]


def _named_after(step: Estimator, names: list[str]) -> list[str] | None:
    """What a step would call its outputs, had its inputs had these names; None if it cannot say."""
    renamed = copy.copy(step)
    renamed.__dict__ = {k: v for k, v in vars(step).items() if k != "feature_names_in_"}
    for own, given in ((renamed, names), (step, None)):
        try:
            return [str(name) for name in own.get_feature_names_out(given)]
        except (AttributeError, TypeError, ValueError):
            continue
    return None


def _output_names(step: Estimator, inputs: list[str], outputs: Any) -> list[str]:
    """The step's own names; else those that the next step saw; else numbered ones."""
    names = _named_after(step, inputs)
    if outputs is None:
        if names is None:
            raise _UnknownWidthError
        return names
    is_width = np.ndim(outputs) == 0
    if names is not None and len(names) == (outputs if is_width else len(outputs)):
        return names
    return [f"{type(step).__name__.lower()}{j}" for j in range(outputs)] if is_width else [*outputs]
