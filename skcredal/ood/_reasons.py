"""How a column has changed, in words and in its own units.

Each kind of change is scored by a squared z, less a price for what was tried, and the best is told.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy
from scipy.stats import rankdata
from scipy.stats.contingency import crosstab
from sklearn.metrics import mutual_info_score

from skcredal._utils.arrays import LAST_BITS
from skcredal._utils.typing import Array
from skcredal.ood._words import percent

Show = Callable[[float], str]

_MIDDLE = 0.1, 0.9


class Reason(NamedTuple):
    score: float
    words: str


def of_numbers(old: Array, new: Array, ends: Array, show: Show) -> Iterator[Reason]:
    """``ends`` are the least and the greatest of all training values."""
    yield _of_share("missing", np.isnan(old).mean(), np.isnan(new).mean(), len(old), len(new))
    before, after = old[~np.isnan(old)], new[~np.isnan(new)]
    if not len(before) or not len(after):
        return
    for sign, end, side, bound in ((-1, ends[0], "below", "least"), (1, ends[1], "above", "most")):
        beyond = after[sign * (after / 2 - end / 2) > LAST_BITS * abs(end)]
        if len(beyond):
            score, words = _of_share(
                f"{side} the range", 0.0, len(beyond) / len(new), len(old), len(new)
            )
            usual = show(_short(_median(beyond), end)[0])
            yield Reason(score, f"{words}: about {usual}, against at {bound} {show(end)}")
    ranks = rankdata(np.append(before, after)) / (len(before) + len(after) + 1) - 0.5
    # A z overstates what a few rare values show, which is no more than all the counts do.
    counts = crosstab(ranks, np.arange(len(ranks)) < len(before)).count
    most = 2 * len(ranks) * mutual_info_score(None, None, contingency=counts) - 1
    z = _z_of_means(ranks, len(before))
    what, measure = "median", _median
    if z * np.sign(_median(after) / 2 - _median(before) / 2) <= 0:
        what, measure = "mean", lambda values: (values / len(values)).sum()
    sizes = f"{what} {', was '.join(map(show, _short(measure(after), measure(before))))}"
    yield Reason(min(z**2, most), f"{'higher' if z > 0 else 'lower'} values: {sizes}")
    # Values that all move to one end are far from the middle too, but not spread out.
    z = _z_of_means(ranks**2, len(before)) / math.sqrt(2)
    now, then = (
        " to ".join(map(show, np.quantile(own, _MIDDLE, method="nearest")))
        for own in (after, before)
    )
    yield Reason(
        min(z**2, most), f"{'more' if z > 0 else 'less'} spread out: 80% in {now}, was {then}"
    )
    yield from _of_values(old, new, show, "fewer distinct values", "more distinct values")


def of_categories(
    old: Array, new: Array, n_known: int, new_share: float, show: Show
) -> Iterator[Reason]:
    """New categories have codes below 0 or from ``n_known`` on; ``new_share`` would be normal."""
    yield _of_share("missing", np.isnan(old).mean(), np.isnan(new).mean(), len(old), len(new))
    yield _of_share(
        "new", new_share, float(np.mean((new < 0) | (new >= n_known))), len(old), len(new)
    )
    old, new = (np.where(own < 0, np.nan, own) for own in (old, new))
    yield from _of_values(old, new, show, "categories have gone", "more categories")


def _of_values(old: Array, new: Array, show: Show, fewer: str, more: str) -> Iterator[Reason]:
    """The share of one value, and the number of distinct ones."""
    both = np.append(old, new)
    values, index = np.unique(both[~np.isnan(both)], return_inverse=True)
    n_old = np.count_nonzero(~np.isnan(old))
    if not 0 < n_old < len(index):
        return
    counts = np.array([np.bincount(own, minlength=len(values)) for own in np.split(index, [n_old])])
    shares, sizes = counts / [[len(old)], [len(new)]], counts.sum(axis=1, keepdims=True)
    scores = _likelihood_ratio(*counts / sizes, *sizes[:, 0])  # holes are a reason of their own
    best, *_, third = np.append(np.argsort(-scores, kind="stable"), [-1, -1])[:3]
    # One value explains nothing if others have moved as much; of two, one mirrors the other.
    lead = scores[best] - (scores[third] if third >= 0 else 0.0) - 2 * math.log(len(values))
    before, after = shares[:, best]
    yield Reason(lead, _of_share(show(values[best]), before, after, len(old), len(new)).words)
    kept = sizes.min() / sizes  # so that both are counted in as many rows
    then, now = (1 - (1 - kept) ** counts).sum(axis=1)
    n_single = (counts * kept * (1 - kept) ** np.maximum(counts - 1, 0)).sum()
    sizes_told = f"{now:,.0f} in {sizes.min():,} rows, was {then:,.0f}"
    score = (now - then) ** 2 / (min(n_single, 2 * sizes.min() - n_single) + 1)
    yield Reason(score, f"{fewer if now < then else more}: {sizes_told}")


def of_relation(old: Array, new: Array, place: int, names: list[str]) -> Reason:
    """With the column whose rank correlation has moved most. The tables have a column by name."""
    products = [own * own[:, [place]] for own in map(_standardised_ranks, (old, new))]
    then, now = (own.mean(axis=0) for own in products)
    variance = sum(own.var(axis=0) / len(own) for own in products) + 1 / len(new) ** 2
    scores = (now - then) ** 2 / variance
    scores[place] = 0.0
    other = int(scores.argmax())
    words = f"correlation with {names[other]} {now[other]:.2f}, was {then[other]:.2f}"
    before, after = (np.mean(own[:, place] == own[:, other]) for own in (old, new))
    if abs(after - before) > abs(now[other] - then[other]) / 2:
        words = _of_share(f"equal to {names[other]}", before, after, len(old), len(new)).words
    return Reason(scores[other] - 2 * math.log(len(names)), words)


def _standardised_ranks(table: Array) -> Array:
    """A hole sits in the middle."""
    ranks = rankdata(table, axis=0, nan_policy="omit")
    centred = np.nan_to_num(ranks - (np.count_nonzero(ranks == ranks, axis=0) + 1) / 2)
    return centred / np.maximum(centred.std(axis=0), 1e-9)


def _short(first: float, second: float) -> list[float]:
    """With three digits, or as many as tell them well apart."""
    apart = abs(first / 2 - second / 2) / (max(abs(first), abs(second)) or 1.0)
    n_digits = max(3, 1 - math.floor(math.log10(apart or 1e-15)))
    return [float(f"{value:.{n_digits}g}") for value in (first, second)]


def _median(values: Array) -> float:
    return float(np.quantile(values, 0.5, method="nearest"))


def _z_of_means(marks: Array, n_old: int) -> float:
    variance = marks.var() * (1 / n_old + 1 / (len(marks) - n_old))
    return float(marks[n_old:].mean() - marks[:n_old].mean()) / math.sqrt(max(variance, 1e-18))


def _of_share(what: str, before: float, after: float, n_old: int, n_new: int) -> Reason:
    words = f"{what} in {percent(after)} of rows, was {percent(before)}"
    return Reason(float(_likelihood_ratio(before, after, n_old, n_new)), words)


def _likelihood_ratio(before: Array | float, after: Array | float, n_old: int, n_new: int) -> Array:
    def fit(share: Array | float) -> Array:
        return xlogy(share, share) + xlogy(1 - share, 1 - share)

    common = (n_old * before + n_new * after) / (n_old + n_new)
    return 2 * (n_old * fit(before) + n_new * fit(after) - (n_old + n_new) * fit(common))
