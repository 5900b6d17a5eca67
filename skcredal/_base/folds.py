"""Scoring one fold's held-out rows by a model fitted on its other rows."""

from dataclasses import dataclass

import numpy as np

from skcredal._base.cloning import cloned
from skcredal._base.fitting import fit_on, fitted_classes
from skcredal._base.hooks import Output, Request
from skcredal._base.pipelines import final_step, split_rows
from skcredal._base.probabilities import on_classes, probabilities
from skcredal._base.protocol import predict_credal
from skcredal._base.reading import takes_read_tables
from skcredal._holdout.units import Fold, Units
from skcredal._utils.typing import Array, Data, Estimator


def with_choices_of(fitted: Estimator, unfitted: Estimator) -> Estimator:
    """A fold that chose its own ``s`` or smoothing would give credal sets of another width."""
    model, own = final_step(fitted), final_step(unfitted)
    if takes_read_tables(model) and type(own) is type(model):
        for name, value in own.get_params(deep=False).items():
            if isinstance(value, str) and isinstance(chosen := vars(model).get(f"{name}_"), float):
                setattr(own, name, chosen)
    return unfitted


@dataclass
class FoldScorer:
    unfitted: Estimator
    X: Data
    labels: Array
    units: Units | None
    weights: Array | None
    classes: Array  # of the model that saw all the rows
    request: Request

    def __call__(self, fold: Fold) -> Array:
        kept, held_out = fold
        seen = np.unique(self.labels[kept])
        try:
            model, classes, test = self._fit(kept, held_out)
        except Exception:
            # A model may insist on every class, as one with a weight for each does. It then gets
            # the rows of the classes that the fold lacks, but may not predict those classes.
            if not len(lent := np.flatnonzero(~np.isin(self.labels, seen))):
                raise
            model, classes, test = self._fit(np.union1d(kept, lent), held_out)
        if self.request.output is Output.CREDAL_SETS:
            return self.request.measure(model, predict_credal(model, test))
        p, is_seen = probabilities(model, test), np.isin(classes, seen)
        if not is_seen.all():
            p = p[:, is_seen] + ~p[:, is_seen].any(axis=1, keepdims=True)
            p /= p.sum(axis=1, keepdims=True)
        return on_classes(p, classes[is_seen], self.classes)

    def _fit(self, kept: Array, held_out: Array) -> tuple[Estimator, Array, Data]:
        train, test = split_rows(self.unfitted, self.X, kept, held_out)
        labels, units = self.labels[kept], self.units and self.units.take(kept)
        weights = None if self.weights is None else self.weights[kept]
        model = fit_on(cloned(self.unfitted), train, labels, units, weights)
        return model, fitted_classes(model, labels), test
