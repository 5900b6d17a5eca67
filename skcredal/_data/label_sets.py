"""Labels as a team returns them: sure, a set of candidates, a belief function, or blank."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d

from skcredal._data.frames import column_names, has_names, is_frame
from skcredal._data.labels import as_label_array, is_collection, positions_among
from skcredal._utils.arrays import as_dense, from_tensor
from skcredal._utils.spelling import folded, is_blank
from skcredal._utils.typing import Array, Data
from skcredal.sets import BeliefFunction
from skcredal.sets._outcomes import parts_of

_TINY = 1e-12


@dataclass(frozen=True)
class LabelSets:
    """Each row's label as a belief function. A blank row has no mass."""

    classes: Array  # sorted
    focal: sparse.csr_array  # (focal sets, classes), of ones
    masses: sparse.csr_array  # (rows, focal sets)

    def take(self, rows: Array) -> Self:
        return type(self)(self.classes, self.focal, self.masses[rows])

    @property
    def is_blank(self) -> Array:
        return np.diff(self.masses.indptr) == 0

    @cached_property
    def tells(self) -> Array:
        """By row: whether its label rules some class out, or is the only class."""
        sizes = self.focal.sum(axis=1)
        return self.masses @ (sizes < max(len(self.classes), 2)) > 0

    @property
    def plausibilities(self) -> sparse.csr_array:
        return self.masses @ self.focal

    @property
    def are_sure(self) -> bool:
        return bool((np.diff(self.plausibilities.indptr) == 1).all())

    def shared(self, p: Array | None = None) -> sparse.csr_array:
        """Share each mass among its classes, evenly or in proportion to each row's ``p``."""
        given = self.masses.tocoo()
        members = self.focal[given.col].tocoo()
        rows = given.row[members.row]
        shares = members.data if p is None else p[rows, members.col] + _TINY
        shares = shares * (given.data / np.bincount(members.row, shares))[members.row]
        return sparse.csr_array((shares, (rows, members.col)), (given.shape[0], len(self.classes)))


def read_label_sets(y: Data, n_rows: int, classes: Data = None) -> LabelSets:
    """``classes`` are all that may occur. They name a matrix's columns, in their order."""
    if isinstance(y, LabelSets):
        return y
    if y is None:
        as_label_array(y, n_rows)
    if classes is not None:
        if np.ndim(classes) != 1:
            raise ValueError(f"classes must be a list of labels, got {classes!r}.")
        classes = as_label_array([*classes], len(classes), "classes")
    y = from_tensor(y)
    if isinstance(y, BeliefFunction):
        answers, masses = _of_batch(y, classes)
    else:
        answers, masses = _of_cells(_cells(y, classes), classes)
    if masses.shape[0] != n_rows:
        raise ValueError(
            f"X has {n_rows} rows but y has {masses.shape[0]}: inconsistent numbers of samples."
        )
    sizes = np.array([*map(len, answers)], int)
    if not sizes.all():
        raise ValueError(
            f"Row {_first_row(masses, sizes.argmin())} of y is an empty set. A label must allow "
            "at least one class."
        )
    names = [name for answer in answers for name in answer]
    owners = np.repeat(np.arange(len(answers)), sizes)
    classes, places = _numbered(names, np.ceil(masses.sum(axis=0))[owners].astype(int), classes)
    if (places < 0).any():
        raise ValueError(
            f"Row {_first_row(masses, owners[places.argmin()])} of y holds the label "
            f"{names[places.argmin()]!r}, which is not in classes."
        )
    focal = sparse.csr_array((np.ones(len(names)), (owners, places)), (len(sizes), len(classes)))
    return LabelSets(classes, focal.sign(), masses)


def _first_row(masses: sparse.csr_array, focal_set: Any) -> int:
    return int(masses[:, [focal_set]].toarray().astype(bool).argmax())


def _numbered(names: list[Any], counts: Array, classes: Array | None) -> tuple[Array, Array]:
    """The sorted classes, and each name's place in them, or -1."""
    if not names:
        return np.empty(0) if classes is None else np.unique(classes), np.empty(0, int)
    if classes is not None:
        classes = np.unique(classes)
        place = {name: positions_among(np.array([name], object), classes)[0] for name in {*names}}
        return classes, np.array([*map(place.__getitem__, names)])
    # As often as they were given, so that each class takes its commonest spelling.
    counts = np.maximum(counts, 1)
    labels = as_label_array([*np.fromiter(names, object).repeat(counts)], counts.sum())
    return np.unique(labels[counts.cumsum() - 1], return_inverse=True)


def _of_batch(y: BeliefFunction, classes: Array | None) -> tuple[list[Any], sparse.csr_array]:
    if y.masses.ndim != 2:
        raise ValueError(
            f"y must be a batch with one belief function for each row, but its masses have shape "
            f"{y.masses.shape}."
        )
    names = _names_of_columns([*y.outcomes], classes)
    answers = [[names[k] for k in members] for members in y.focal_sets]
    return answers, sparse.csr_array(y.masses)


def _names_of_columns(own: list[Any], classes: Array | None) -> list[Any]:
    if classes is None or own != [*range(len(own))]:
        return own
    if len(classes) != len(own):
        raise ValueError(f"y has a column for each of {len(own)} classes, not {len(classes)}.")
    return classes.tolist()


def _cells(y: Data, classes: Array | None) -> list[Any]:
    """One for each row. A matrix of 0 and 1 marks candidates, and any other lists them."""
    if np.ma.isMaskedArray(y):
        return y.ravel().tolist()
    if not (is_frame(y) or sparse.issparse(y)) and hasattr(y, "to_pylist"):
        y = y.to_pylist()
    elif not is_frame(y) and hasattr(y, "to_list"):
        y = y.to_list()
    if isinstance(y, list | tuple):
        lengths = {len(row) if isinstance(row, list | np.ndarray) else 0 for row in y}
        if len(lengths) != 1 or 0 in lengths:
            return [*y]
    table = as_dense(y) if sparse.issparse(y) else np.asarray(y, object)
    if table.ndim != 2 or table.shape[1] == 1:
        return column_or_1d(table, warn=True).tolist()
    if not all(value in (0, 1) for value in set(table.ravel().tolist()) if not is_blank(value)):
        return table.tolist()
    own = [*column_names(y)] if is_frame(y) and has_names(y) else [*range(table.shape[1])]
    names = np.fromiter(_names_of_columns(own, classes), object)
    return [tuple(names[row]) for row in table == 1]


def _of_cells(cells: list[Any], classes: Array | None) -> tuple[list[Any], sparse.csr_array]:
    """The distinct focal sets, by name, and each row's masses on them."""
    place: dict[tuple[Any, ...], int] = {}
    rows, sets, masses = [], [], []
    for row, cell in enumerate(cells):
        for names, mass in _focal_sets(cell, row):
            rows.append(row)
            sets.append(place.setdefault(names, len(place)))
            masses.append(mass)
    among = _classes_named_in([*place]) if classes is None else classes
    answers = [_with_text_split(names, among) for names in place]
    return answers, sparse.csr_array((masses, (rows, sets)), (len(cells), len(place)), float)


def _focal_sets(cell: Any, row: int) -> list[tuple[tuple[Any, ...], float]]:
    if isinstance(cell, Mapping):
        try:
            cell = BeliefFunction.from_dict(cell)
        except ValueError as error:
            raise ValueError(f"Row {row} of y is no belief function: {error}") from None
    if isinstance(cell, BeliefFunction):
        pairs = zip(cell.focal_sets, cell.masses.ravel().tolist(), strict=True)
        return [(tuple(cell.outcomes[k] for k in own), mass) for own, mass in pairs if mass]
    if isinstance(cell, float) and math.isinf(cell):
        raise ValueError(f"Input y contains infinity in row {row}, which is no class.")
    if not is_collection(cell):
        return [] if is_blank(cell) else [((cell,), 1.0)]
    names = tuple(name for name in cell if not is_blank(name))
    return [] if len(cell) and not names else [(names, 1.0)]


def _classes_named_in(answers: list[tuple[Any, ...]]) -> Array:
    """Those outside of text with "or", and the parts of each such text that is shown to be a set.

    One part that is a class shows it, and so does the use of all its parts in other answers.
    """
    texts = {own[0]: parts for own in answers if len(own) == 1 and (parts := parts_of(own[0]))[1:]}
    known = [*dict.fromkeys(name for own in answers for name in own if name not in texts)]
    spelled = {folded(part): part for parts in reversed(texts.values()) for part in parts}
    keys = {text: {*map(folded, parts)} for text, parts in texts.items()}
    uses = Counter(key for own in {*map(frozenset, keys.values())} for key in own)
    places = positions_among(np.fromiter(spelled.values(), object), np.fromiter(known, object))
    sure = {key for key, place in zip(spelled, places, strict=True) if place >= 0}
    found = sure.union(*(own for own in keys.values() if all(uses[key] > 1 for key in own)))
    while sets := [text for text, own in keys.items() if own & found]:
        found.update(*map(keys.pop, sets))
    if unclear := [text for text, own in keys.items() if any(uses[key] > 1 for key in own)]:
        raise ValueError(
            f"y holds {unclear[0]!r} and {unclear[1]!r}, which may each be one class or a set of "
            "classes. Pass classes to say which."
        )
    return np.fromiter([*known, *(spelled[key] for key in sorted(found - sure))], object)


def _with_text_split(names: tuple[Any, ...], among: Array) -> list[Any]:
    """Text such as "cat or dog" is a set if a part of it is a class, unlike "65 or older"."""
    if len(names) != 1 or len(parts := parts_of(names[0])) < 2:
        return [*names]
    places = positions_among(np.array([names[0], *parts], object), among)
    if places[0] >= 0 or (places < 0).all():
        return [*names]
    return [among[k] if k >= 0 else part for part, k in zip(parts, places[1:], strict=True)]
