"""Reading class labels."""

from collections import Counter

import numpy as np
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skcredal._data.spelling import KEYS, twins
from skcredal._utils.arrays import from_tensor, is_missing
from skcredal._utils.messages import warn
from skcredal._utils.typing import Array, Data


def as_label_array(y: Data, n_rows: int, name: str = "y", beside: str = "X") -> Array:
    """Return one checked label per row."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    y = from_tensor(y)
    # In a list of text, NumPy would turn NaN into the label "nan".
    raw = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if raw.dtype.kind in "Of" and raw.size == len(np.atleast_1d(raw)):
        flat = raw.ravel()
        absent = ~np.isfinite(flat) if raw.dtype.kind == "f" else np.array([*map(is_missing, flat)])
        if absent.any():
            raise ValueError(
                f"Input {name} contains NaN, infinity or None in row {absent.argmax()}; "
                "every row needs a label."
            )
    labels = column_or_1d(np.asarray(y), warn=True)
    if len(labels) != n_rows:
        raise ValueError(
            f"{beside} has {n_rows} rows but {name} has {len(labels)}: "
            "inconsistent numbers of samples."
        )
    if labels.dtype.kind == "O" and not all(isinstance(label, str) for label in labels):
        if any(isinstance(label, str) for label in labels):
            raise ValueError(
                f"{name} mixes text with other labels; make them all text or all numbers."
            )
        labels = np.array(labels.tolist())  # what pandas' nullable dtypes convert to
    check_classification_targets(labels)
    return labels


def as_labels(y: Data, n_rows: int) -> tuple[Array, Array]:
    """Return the sorted classes, and each row's index in them."""
    classes, index = np.unique(as_label_array(y, n_rows), return_inverse=True)
    if classes.dtype.kind in "OU" and (pair := twins(classes.tolist())):
        warn(
            f"y has classes that differ only in spelling, such as {pair[0]!r} and {pair[1]!r}. "
            "They are kept apart; if they mean the same, make them equal."
        )
    return classes, index


def positions_of(labels: Array, classes: Data) -> Array:
    """Each label's position among some classes, or -1."""
    distinct, index = np.unique(labels, return_inverse=True)
    position = {label: k for k, label in enumerate(np.asarray(classes).tolist())}
    return np.array([position.get(label, -1) for label in distinct.tolist()])[index]


def positions_among(labels: Array, classes: Array) -> Array:
    """As ``positions_of``, but "1" may stand for 1 and "Cat" for "cat", if nothing else could."""
    distinct, index = np.unique(labels, return_inverse=True)
    found, own, theirs = positions_of(distinct, classes), distinct.tolist(), classes.tolist()
    for key in KEYS:
        free = [(key(theirs[k]), k) for k in np.setdiff1d(np.arange(len(theirs)), found).tolist()]
        asked = [(key(own[i]), i) for i in np.flatnonzero(found < 0).tolist()]
        n_free, n_asked = (Counter(name for name, _ in pairs) for pairs in (free, asked))
        position = dict(free)
        for name, i in asked:
            if n_free[name] == n_asked[name] == 1:
                found[i] = position[name]
    return found[index]


def match_classes(labels: Array, classes: Array) -> Array:
    """Each label's position among a fitted model's classes, or -1."""
    found = positions_among(labels, classes)
    if (found < 0).all():
        raise ValueError(
            f"No label in y, such as {np.unique(labels)[:3].tolist()}, is among the estimator's "
            f"classes, such as {classes[:3].tolist()}. Give y in the form that it was trained on."
        )
    return found
