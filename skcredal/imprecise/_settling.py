"""Settling on one class for each imprecise label, by what the other rows say.

A row is judged only by models that did not see it, or it would just confirm its own guess.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._base.cloning import cloned
from skcredal._base.fitting import fitted_classes
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import Request
from skcredal._base.probabilities import spread
from skcredal._data.label_sets import LabelSets
from skcredal._data.labels import positions_among
from skcredal._holdout.link import Labels, ProbabilityLink, fit_probability_link
from skcredal._holdout.units import Units
from skcredal._utils.messages import say
from skcredal._utils.typing import Array, Data, Estimator

_MOST_ROUNDS = 5
_SETTLED = 0.005  # the share of rows that may still change
_LINK_ROUNDS = 4


class Settled(NamedTuple):
    model: Estimator  # of the last round
    p: Array  # held out, with a column for each class
    units: Units
    places: Array  # of the model's classes, among those of the labels


def settle(
    unfitted: Estimator,
    X: Data,
    sets: LabelSets,
    units: Units | None,
    seed: int,
    n_jobs: int | None,
    verbose: int,
) -> Settled:
    """Start from a draw, since the first class of each set would be a pattern to learn."""
    labels = drawn(sets.shared(), seed)
    for done in range(1, _MOST_ROUNDS + 1):
        model, given = cloned(unfitted), sets.classes[labels]
        X, plan, (held_out, *_) = fit_and_hold_out(
            model, X, given, units, None, Request(seed), n_jobs
        )
        places = positions_among(fitted_classes(model, given), sets.classes)
        p = spread(held_out.by_row(), places, len(sets.classes))
        units, earlier, labels = plan.units, labels, likeliest(sets.shared(p))
        n_changed = np.count_nonzero(labels != earlier)
        say(verbose, "skcredal", f"round {done} changed {n_changed:,} labels")
        if n_changed <= _SETTLED * len(labels):
            break
    return Settled(model, p, plan.units, places)


def drawn(shares: sparse.csr_array, seed: int) -> Array:
    waits = np.random.default_rng(seed).exponential(size=shares.nnz)
    return likeliest(sparse.csr_array((shares.data / waits, shares.indices, shares.indptr)))


def likeliest(shares: sparse.csr_array) -> Array:
    rows = np.repeat(np.arange(shares.shape[0]), np.diff(shares.indptr))
    return shares.indices[np.lexsort((-shares.data, rows))[shares.indptr[:-1]]]


def fit_link_to_sets(p: Array, sets: LabelSets, units: Units) -> ProbabilityLink:
    """By EM. Settled labels agree with the model by design, and would make it seem too sure."""
    calibrated = p
    for _ in range(1 if sets.are_sure else _LINK_ROUNDS):
        shares = sets.shared(calibrated).tocoo()
        own = units.labels_of(likeliest(shares.tocsr()), np.arange(len(p))).take(shares.row)
        labels = Labels(shares.col, own.observations * shares.data, own.was_learned)
        link = fit_probability_link(p, labels, owners=shares.row)
        calibrated = link.label(p)
    return link
