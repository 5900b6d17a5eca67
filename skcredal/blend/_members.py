"""A blend's members: what each is given, and what it says of rows that it did not see."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from skcredal._base.cloning import seeded_clone
from skcredal._base.fitting import fitted_classes
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import Request
from skcredal._base.pipelines import final_step, is_frozen
from skcredal._base.probabilities import on_classes, probabilities
from skcredal._base.reading import with_formats
from skcredal._base.records import as_frame
from skcredal._base.table import TableEstimator
from skcredal._data.frames import frame_of, is_frame
from skcredal._data.records import Records
from skcredal._data.rows import ReadTable, as_given, take_rows
from skcredal._data.writing import can_be_written, rewritten
from skcredal._utils.arrays import as_shares
from skcredal._utils.messages import hush
from skcredal._utils.parallel import joined, row_slices, run_tasks
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.blend._features import Featurizer
from skcredal.blend._logistic import Logistic, fit_logistic
from skcredal.ensemble import CredalForestClassifier
from skcredal.kernel import CredalKernelClassifier
from skcredal.tree._training import TrainingSet

NAMES = ("forest", "linear", "kernel")
_N_FOLDS = 5
_ROWS_AT_A_TIME = 8192


def listed(estimators: Any) -> list[Any]:
    """Each member as a name or a classifier."""
    if estimators is None:
        return [*NAMES[:2]]
    if not isinstance(estimators, list | tuple) or not estimators:
        raise ValueError(f"estimators must be a list of one member or more, got {estimators!r}.")
    members = [own[1] if isinstance(own, tuple) and len(own) == 2 else own for own in estimators]
    for k, member in enumerate(members):
        is_model = hasattr(member, "fit") and not isinstance(member, type)
        if not (is_model or (isinstance(member, str) and member in NAMES)):
            raise ValueError(
                f"estimators[{k}] must be a classifier or one of {NAMES}, got {member!r}."
            )
    return members


class OnFeatures(TableEstimator):
    """A fitted member that takes raw tables, and hands their features to its ``model_``."""

    model_: Estimator
    _featurizer: Featurizer
    _derived: Any

    def predict_proba(self, X: Data) -> Array:
        """Class probabilities, shape (n, n_classes)."""
        X = self._encode(X)
        pieces = row_slices(X.shape[0], _ROWS_AT_A_TIME)
        return joined((self._probabilities(take_rows(X, rows)) for rows in pieces), pieces)

    def _probabilities(self, X: Data) -> Array:
        X = X if self._derived is None else self._derived.expand(X, unseen_stops=False)
        if isinstance(self.model_, Logistic):
            return self.model_.predict_proba(self._featurizer(X))
        return probabilities(self.model_, self._featurizer(X).filled_in())


@dataclass
class Trainer:
    """Fits members on one training set. Each method also gives what is said of the voted rows."""

    forest: CredalForestClassifier  # unfitted, but it has read the table
    data: TrainingSet
    table: Data  # with its numbers, if it came so
    voted: Array
    seed: int

    @property
    def given(self) -> Data:
        return as_given(self.table)

    def fit(self, member: Any) -> tuple[Estimator, Array]:
        if isinstance(member, str):
            fitters = {"forest": self._forest, "linear": self._linear, "kernel": self._kernel}
            return fitters[member]()
        model = seeded_clone(member, self.seed)
        is_ours = hasattr(final_step(model), "column_formats")
        if is_ours and not is_frozen(model):
            with_formats(model, self.forest.column_formats)
        if _would_abort(model, self.given):
            return self._through_features(member)
        try:
            return self._hold_out(model, self._rows_as_given())
        except Exception as refusal:  # of text or holes, for which each library has its own class
            if is_ours or is_frozen(model) or sparse.issparse(self.given):
                raise
            try:
                return self._through_features(member)
            except Exception as error:
                refusal.add_note(f"Given the table as numbers, this member failed too: {error}")
                raise refusal from None

    def _through_features(self, member: Estimator) -> tuple[Estimator, Array]:
        features = self._featurizer(self.data.X).filled_in()
        model, p = self._hold_out(seeded_clone(member, self.seed), features)
        return self._on_features(model), p

    def _forest(self) -> tuple[Estimator, Array]:
        return self.forest, as_shares(self.forest._grow_trees(self.data, [], self.voted))

    def _linear(self) -> tuple[Estimator, Array]:
        """The mean of the folds' models is as good as a further fit on all the rows."""
        data, order, n_classes = self.data, self.data.order, len(self.data.classes)
        features = self._featurizer(data.X, np.float32)
        # By the order of the rows' hashes and the kernels' labels, as the forest draws its bags.
        units, rng = data.units.take(order), np.random.default_rng(self.seed)
        dealt = units.deal(_N_FOLDS, data.ranked.labels[order], rng)
        fit = partial(fit_logistic, features, labels=data.ranked.labels, n_classes=n_classes)
        tasks = [
            partial(fit, order[dealt != k], observations=data.counts / data.unit)
            for k in range(dealt.max() + 1)
        ]
        columns, folds = np.argsort(data.class_of), dealt[np.argsort(order)][self.voted]
        p, total = np.empty((len(self.voted), n_classes)), np.zeros(1)
        for k, model in enumerate(run_tasks(tasks, self.forest.n_jobs, shared_memory=True)):
            p[folds == k] = model.predict_proba(features.take(self.voted[folds == k]))[:, columns]
            total = total + model.coefficients[:, columns]
        return self._on_features(Logistic(total / len(tasks))), p

    def _kernel(self) -> tuple[Estimator, Array]:
        table = self.data.expansion.inputs.read(self.table, hush)
        kernel = CredalKernelClassifier(verbose=self.forest.verbose)
        return self._hold_out(kernel, take_rows(table, self.data.sources))

    def _hold_out(self, model: Estimator, X: Data) -> tuple[Estimator, Array]:
        data = self.data
        labels, weights = data.classes[data.labels], data.counts if np.ptp(data.counts) else None
        options = None, Request(self.seed), self.forest.n_jobs, self.forest.verbose, weights
        p = fit_and_hold_out(model, X, labels, data.units, *options).held_out[0].by_row()
        classes = fitted_classes(model, labels)
        if not np.isin(classes, data.classes).all():
            raise ValueError(
                f"A member of estimators has the classes {classes.tolist()}, but y has "
                f"{data.classes.tolist()}."
            )
        return model, on_classes(p[self.voted], classes, data.classes)

    def _rows_as_given(self) -> Data:
        given, sources = _framed(self.given), self.data.sources
        is_whole = np.array_equal(sources, np.arange(given.shape[0]))
        return given if is_whole else take_rows(given, sources)

    @cached_property
    def _featurizer(self) -> Featurizer:
        return Featurizer(self.data.X, self.data.n_codes, self.data.order)

    def _on_features(self, model: Estimator) -> OnFeatures:
        member, data = OnFeatures(), self.data
        member.model_, member._featurizer, member._derived = model, self._featurizer, data.derived
        member._expansion, member._encoder = data.expansion, data.expansion.inputs
        for name in {"n_features_in_", "feature_names_in_"} & vars(self.forest).keys():
            setattr(member, name, getattr(self.forest, name))
        return member


def _would_abort(model: Estimator, X: Data) -> bool:
    """LightGBM ends the process, and raises nothing, on text in a polars or Arrow table."""
    if not type(model).__module__.startswith("lightgbm.") or hasattr(X, "iloc") or not is_frame(X):
        return False
    return not all(dtype.is_numeric() for dtype in frame_of(X).schema.dtypes())


def shares_reading(member: Estimator, table: ReadTable) -> bool:
    return vars(member).get("_encoder") is table.encoder


def probabilities_of(member: Estimator, table: ReadTable) -> Array:
    if shares_reading(member, table):
        return member.predict_proba(table)
    return probabilities(member, _framed(table.given))


def with_cells_of(varied: ReadTable, table: ReadTable) -> ReadTable:
    """Some rows with stand-ins, for the members that take ``table`` as it came."""
    table, numbers = replace(table, given=_framed(table.given)), varied.numbers
    if isinstance(numbers, np.ndarray):
        numbers = np.where(can_be_written(table), numbers, table.numbers)
    return replace(varied, given=rewritten(table, numbers))


def _framed(given: Data) -> Data:
    return as_frame(given) if isinstance(given, Records) else given
