"""How often a model will be right, from the labels that were bought.

Those are the hard rows, so the held-out accuracy on them is too low. But they were chosen by their
values and not by their labels, so they still show how often a given probability comes true.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skcredal._base.cloning import cloned
from skcredal._base.fitting import fitted_classes
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import Request
from skcredal._base.pipelines import final_step, is_frozen
from skcredal._base.probabilities import probabilities, spread
from skcredal._data.label_sets import LabelSets
from skcredal._data.labels import positions_among
from skcredal._holdout.link import ProbabilityLink
from skcredal._holdout.units import Units
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.active_learning._sheet import Labelled
from skcredal.imprecise._settling import fit_link_to_sets


@dataclass(eq=False, repr=False)
class Calibration(Versioned):
    places: Array  # of the model's classes, among the link's
    link: ProbabilityLink | None  # None for a model that calibrates itself
    n_observations: float

    @classmethod
    def of(cls, p: Array | None, own: Array, labelled: Labelled, units: Units | None) -> Self:
        """``p`` is held out, with a column for each of the model's ``own`` classes."""
        sets = _without_unseen(labelled.sets)
        units = units or Units.singles(len(sets.is_blank))
        places = positions_among(own, sets.classes)
        if p is None:
            return cls(places, None, units.count)
        link = fit_link_to_sets(spread(p, places, len(sets.classes)), sets, units)
        return cls(places, link, units.count)

    @classmethod
    def by_holding_out(cls, fitted: Estimator, labelled: Labelled, labels: Array) -> Self:
        if is_frozen(fitted) or is_frozen(getattr(final_step(fitted), "estimator", None)):
            raise ValueError(
                "expected_accuracy must hold labelled rows out of the estimator, which a frozen "
                "one does not allow. Pass the estimator unfitted."
            )
        own = fitted_classes(fitted, labels)
        if len(own) == 1:
            return cls.of(None, own, labelled, labelled.units)
        _, plan, (held_out, *_) = fit_and_hold_out(
            cloned(fitted), labelled.X, labels, labelled.units, None, Request(0), None
        )
        return cls.of(held_out.by_row(), own, labelled, plan.units)

    def chances(self, model: Estimator, X: Data) -> Array:
        """That the model's answer is right, for each row."""
        p = probabilities(model, X)
        if p.shape[1] == 1:  # Laplace's rule of succession
            return np.full(len(p), (self.n_observations + 1) / (self.n_observations + 2))
        if self.link is None:
            return p.max(axis=1)
        wide = spread(p, self.places, len(self.link.shifts))
        return self.link.label(wide)[np.arange(len(p)), wide.argmax(axis=1)]


def _without_unseen(sets: LabelSets) -> LabelSets:
    seen = np.unique(sets.plausibilities.indices)
    return LabelSets(sets.classes[seen], sets.focal[:, seen], sets.masses)
