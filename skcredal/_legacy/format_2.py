"""From format 2 to format 3."""

import math
from functools import singledispatch
from typing import Any

import numpy as np

from skcredal._base.estimator import TableReader
from skcredal._base.pipelines import steps_before
from skcredal._data.categories import Categories
from skcredal._data.encoding import TableEncoder
from skcredal._data.quantities import Quantity
from skcredal._data.spelling import only_marks_a_hole
from skcredal._data.times import POSIX_FIRST_YEAR
from skcredal.transformers import _RowTransformer
from skcredal.wrapper import CredalClassifier


@singledispatch
def upgrade(saved: Any) -> None:
    """Most classes did not change."""


@upgrade.register
def _quantity(saved: Quantity) -> None:
    saved.is_stated, saved.first_year, saved.missing = False, POSIX_FIRST_YEAR, []
    if saved.kind == "duration":  # "9:30" had one meaning
        saved.style, saved.is_stated = "h:mm", True


@upgrade.register
def _categories(saved: Categories) -> None:
    saved.missing = []
    if not math.isnan(saved.hole) and not only_marks_a_hole(saved.values[int(saved.hole)]):
        saved.hole = math.nan  # a hole was taken for the answer "-" or "none"


@upgrade.register
def _encoder(saved: TableEncoder) -> None:
    saved.__dict__.pop("quiet", None)
    saved.names = None


@upgrade.register
def _reader(saved: TableReader) -> None:
    saved.column_formats = None
    _name_columns(saved, saved.__dict__.get("_encoder"))


@upgrade.register
def _wrapper(saved: CredalClassifier) -> None:
    saved.column_formats, saved._reads_input = None, False
    if (
        "_support" in saved.__dict__
        and saved._embedding is None
        and not steps_before(saved.estimator_)
    ):
        _name_columns(saved, saved._support.space.encoder)


@upgrade.register
def _transformer(saved: _RowTransformer) -> None:
    """It had an encoder only if ``fit`` was given text."""
    if "n_features_in_" in saved.__dict__:
        plain = TableEncoder(np.empty((0, saved.n_features_in_)))
        saved._encoder = saved.__dict__.pop("_encoder_", plain)
    _reader(saved)


def _name_columns(saved: Any, encoder: TableEncoder | None) -> None:
    names = saved.__dict__.get("feature_names_in_", ())
    if encoder is not None and len(names) == encoder.n_features:
        encoder.names = [*map(str, names)]
