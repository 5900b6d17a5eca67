"""Reading class labels."""

import numpy as np
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skcredal._data.spelling import twins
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
