"""Reading a table of probabilities, and the class that each of its columns stands for."""

from itertools import takewhile

import numpy as np

from skcredal._data.frames import column_names, has_names
from skcredal._data.labels import positions_among
from skcredal._utils.arrays import as_floats, check_range
from skcredal._utils.typing import Array, Data

_SUMS_WITHIN = 0.02  # of 1, which probabilities rounded for a file still are


def as_probabilities(table: Data, name: str) -> Array:
    p = as_floats(table, name)[0]
    if p.ndim != 2 or p.shape[1] < 2:
        raise ValueError(
            f"{name} must have a column for each class, got shape {p.shape}. For two "
            "classes and one column p, pass np.column_stack([1 - p, p])."
        )
    check_range(p, name)
    is_off = (p < 0).any(axis=1) | (np.abs(p.sum(axis=1) - 1) > _SUMS_WITHIN)
    if is_off.any():
        raise ValueError(
            f"Row {is_off.argmax()} of {name} is no distribution: it has a negative value "
            "or does not sum to 1. If these are logits, apply a softmax."
        )
    return p


def classes_of_columns(table: Data, n_columns: int, classes: Array, source: str) -> Array:
    """A frame's names may share a prefix or a suffix, as "P(cat)" and "P(dog)" do.

    A column that stands for none of ``classes`` keeps its own name, or its number.
    """
    numbers = np.arange(n_columns)
    names = [*column_names(table)] if has_names(table) else None
    if names is None or names in (numbers.tolist(), [f"column_{j}" for j in numbers]):
        return _by_position(numbers, classes, source, is_frame=names is not None)
    for candidates in _without_affixes(names):
        positions = positions_among(classes, np.array(candidates, object))
        if (positions >= 0).all():
            matched = dict(zip(positions.tolist(), classes.tolist(), strict=True))
            return np.array([matched.get(j, name) for j, name in enumerate(candidates)])
    raise ValueError(
        f"The columns of {source}, {names[:10]}, do not name the classes "
        f"{classes.tolist()[:10]}. Give each column the name of its class."
    )


def _by_position(numbers: Array, classes: Array, source: str, is_frame: bool) -> Array:
    """For an array, or a frame whose columns pandas or polars numbered."""
    if len(classes) == len(numbers):
        as_names = positions_among(classes, numbers) if is_frame else numbers
        if (as_names >= 0).all() and (as_names != numbers).any():
            raise ValueError(
                f"The columns of {source} are numbered, and the numbers may be classes, or places "
                f"in the order {classes.tolist()[:10]}. Name the columns by the classes as text."
            )
        return classes
    if classes.dtype.kind in "iuf" and classes.min() >= 0 and classes.max() < len(numbers):
        return numbers  # a network's outputs, of which y lacks some
    raise ValueError(
        f"{source} has {len(numbers)} columns, but y has {len(classes)} classes. Pass a frame "
        "whose column names are the classes."
    )


def _without_affixes(names: list) -> list[list]:
    """The names, then with ever more of what they share cut off; the classes may share some too."""
    texts = [*map(str, names)]
    start = _shared_length(texts)
    end = _shared_length([text[start:][::-1] for text in texts])
    cuts = sorted(((i, j) for i in range(start + 1) for j in range(end + 1)), key=sum)
    return [names, *([text[i : len(text) - j] for text in texts] for i, j in cuts[1:])]


def _shared_length(texts: list[str]) -> int:
    return len([*takewhile(lambda letters: len({*letters}) == 1, zip(*texts, strict=False))])
