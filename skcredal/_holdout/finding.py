"""The units of a table that came without groups. Every model gets them here."""

from dataclasses import replace

import numpy as np

from skcredal._data.hashes import number_hashes, with_texts_told_apart
from skcredal._data.rows import ReadTable, numbers_at
from skcredal._holdout.copies import find_copies, find_copies_across_times
from skcredal._holdout.dependence import find_dependence, may_have_near_copies, stretches
from skcredal._holdout.sketch import Sketch
from skcredal._holdout.subjects import find_subjects, kappa, with_agreement
from skcredal._holdout.trends import rising_columns
from skcredal._holdout.units import COPIES, GROUPS, NEAR_COPIES, SERIES, SUBJECTS, Units
from skcredal._utils.typing import Array

_RUNS = 0.3  # the agreement of each label with the next


def sketch_of(table: ReadTable) -> Sketch:
    hashes = number_hashes(with_texts_told_apart(table))
    return Sketch(table, np.unique(hashes, return_index=True)[1])


def units_for_a_model(
    sketch: Sketch, labels: Array, counts: Array, order: Array, given: Units | None
) -> Units:
    """The order of the table means nothing here, so no series is found; draws follow ``order``."""
    table, units = sketch.table, given
    if given and given.kind == GROUPS:
        copies = find_copies(table, labels, counts, within=given.of_row)
        units = replace(given, observations=copies.observations)
    if units is None:
        units = find_copies_across_times(table, labels, counts)
        if subjects := find_subjects(sketch, labels, units):
            units = subjects
        elif may_have_near_copies(sketch, labels):
            rows = numbers_at(table, order), labels[order], units.take(order)
            found = find_dependence(*rows, may_be_series=False)
            units = found.take(np.argsort(order)) if found.kind == NEAR_COPIES else units
    is_measured = units.kind in (GROUPS, SUBJECTS, NEAR_COPIES)
    return with_agreement(units, sketch, labels) if is_measured else units


def units_for_a_rate(
    sketch: Sketch, labels: Array, runs_forward: bool = False, strata: int | None = None
) -> Units:
    """A rate feels more than a model does: a series, and clumps too loose to be copies.

    Stretches are only a guess at what a splitter does that ``runs_forward``. The column ``strata``
    names no subjects, since new rows will have the same values in it.
    """
    copies = find_copies_across_times(sketch.table, labels)
    copies = copies if copies.count > 1 else Units.singles(len(labels))
    if subjects := find_subjects(sketch, labels, copies):
        return copies if subjects.column == strata else subjects
    found = find_dependence(sketch.table, labels, copies)
    is_open = found.kind in (None, COPIES) and labels.any()
    # A model would learn each run of labels from the clock, and no new row falls in one.
    if (
        is_open
        and kappa(labels[1:] == labels[:-1], labels) >= _RUNS
        and rising_columns(sketch.table)
    ):
        found = stretches(copies, labels.max() + 1)
    return copies if runs_forward and found.kind == SERIES else found
