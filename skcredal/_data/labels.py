"""Reading class labels."""

from collections import Counter
from typing import Any

import numpy as np
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skcredal._utils.arrays import from_tensor
from skcredal._utils.messages import warn
from skcredal._utils.spelling import KEYS, is_blank, tidy, twins
from skcredal._utils.typing import Array, Data
from skcredal.sets import BeliefFunction

_COLLECTIONS = set, frozenset, list, tuple, np.ndarray
_SEVERAL = *_COLLECTIONS, dict, BeliefFunction


def as_label_array(y: Data, n_rows: int, name: str = "y", beside: str = "X") -> Array:
    """Return one checked label per row. A class that is written in several ways gets one."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    y = from_tensor(y)
    # Of a list, NumPy would turn NaN into the text "nan", and pad all text to the longest.
    labels = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
    _refuse_sets(y, labels, name)
    labels = column_or_1d(labels, warn=True)
    if len(labels) != n_rows:
        raise ValueError(
            f"{beside} has {n_rows} rows but {name} has {len(labels)}: "
            "inconsistent numbers of samples."
        )
    counts = _counts(labels, name)
    _refuse_missing(labels, counts, np.ma.getmask(y), name)
    if counts and all(isinstance(label, str) for label in counts):
        labels = _in_one_spelling(labels, counts)
    elif any(isinstance(label, str) for label in counts):
        raise ValueError(f"{name} mixes text with other labels; make them all text or all numbers.")
    elif counts and all(type(label).__name__ == "Interval" for label in counts):
        return labels  # from pandas' cut and qcut, which scikit-learn does not know
    elif labels.dtype == object:
        labels = np.array(labels.tolist())  # what pandas' nullable dtypes convert to
    check_classification_targets(labels)
    return labels


def is_collection(label: Any) -> bool:
    return isinstance(label, _COLLECTIONS)


def _refuse_sets(y: Data, labels: Array, name: str) -> None:
    if isinstance(y, BeliefFunction):
        cause = "is a batch of belief functions"
    elif labels.ndim == 2 and labels.shape[1] > 1:
        cause = f"should be a 1d array, but has {labels.shape[1]} columns"
    elif labels.dtype == object and labels.ndim == 1:
        cells = labels.tolist()
        kinds = [own for own in {*map(type, cells)} if issubclass(own, _SEVERAL)]
        if not kinds:
            return
        row = next(i for i, cell in enumerate(cells) if type(cell) in kinds)
        cause = f"must have one label in each row, but row {row} is a {type(cells[row]).__name__}"
    else:
        return
    raise ValueError(
        f"{name} {cause}. If a row may have any one of several classes, use "
        "ImpreciseLabelClassifier."
    )


def _counts(labels: Array, name: str) -> Counter[Any]:
    """Of text and other objects; empty for an array of numbers."""
    try:
        return Counter(labels.tolist() if labels.dtype.kind in "OUT" else ())
    except TypeError as error:
        raise ValueError(f"{name} must have one label in each row, but has an {error}.") from None


def _refuse_missing(labels: Array, counts: Counter[Any], mask: Data, name: str) -> None:
    is_missing = np.zeros(len(labels), bool) | np.ravel(mask)
    if labels.dtype.kind in "fmM":
        is_missing |= ~np.isfinite(labels)
    elif any(map(is_blank, counts)):
        is_missing |= [*map(is_blank, labels.tolist())]
    if is_missing.any():
        raise ValueError(
            f"Input {name} contains NaN, infinity, a blank or another missing value in row "
            f"{is_missing.argmax()}; every row needs a label."
        )


def _in_one_spelling(labels: Array, counts: Counter[str]) -> Array:
    """Each class takes its commonest spelling, so that predictions equal most labels."""
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda text: (-counts[text], text != tidy(text), text)):
        usual.setdefault(tidy(label), label)
    if len(usual) == len(counts):
        return labels
    spelling = {label: usual[tidy(label)] for label in counts}
    return np.array([spelling[label] for label in labels.tolist()], labels.dtype)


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
    """Each label's position among some classes, or -1. Spaces and Unicode's forms may differ."""
    distinct, index = np.unique(labels, return_inverse=True)
    exact = {label: k for k, label in enumerate(np.asarray(classes, object).tolist())}
    loose = {_tidied(label): k for label, k in exact.items()}
    found = [exact.get(label, loose.get(_tidied(label), -1)) for label in distinct.tolist()]
    return np.array(found)[index]


def _tidied(label: Any) -> Any:
    return tidy(label) if isinstance(label, str) else label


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
