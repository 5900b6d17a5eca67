"""A column of text as class probabilities, from ridge regression on its terms.

A training row gets those of a model that did not see it, so that text which says nothing looks so.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from skcredal._data.categories import COMMON
from skcredal._data.quantities import Quantity
from skcredal._data.roles import Role
from skcredal._data.rows import ReadTable
from skcredal._expansion.terms import Counts, Terms, Vectors
from skcredal._holdout.link import Labels, Link, fit_link
from skcredal._holdout.units import Units
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_N_FOLDS = 5
_RIDGE = 2.0
_TOLERANCE = 0.01  # of the residual; a closer solution predicts no better
_USUAL_WEIGHT = np.array([4.0])  # of the ridge's outputs, in the link
_SIGNIFICANT = 3.0  # standard errors
_MOST_CLASSES = 64  # the commonest; all others count as one
_N_TELLING = 3
_TEXTS_AT_A_TIME = 20_000


class Lesson(NamedTuple):
    """The rows that all of a table's columns of text are learned from."""

    targets: Array  # by row: its class's place in ``classes``
    classes: Array  # as the estimator numbers them; the last may stand for all the rarest
    observations: Array
    folds: Array

    @classmethod
    def of(cls, labels: Array, counts: Array, units: Units, classes: Array | None) -> Self:
        if classes is None:  # ties go by the order of the rows, and not by the classes' names
            found, first = np.unique(labels, return_index=True)
            classes = found[np.lexsort((first, -np.bincount(labels, counts)[found]))]
            classes = classes[: _MOST_CLASSES + 1]
        places = np.full(max(labels.max(), classes.max()) + 1, len(classes) - 1)
        places[classes] = np.arange(len(classes))
        # Dealt without regard to class, or a fold's other labels would tell of a row's own.
        rng, alike = np.random.default_rng(0), np.zeros(units.count)
        folds = Units.singles(units.count).deal(_N_FOLDS, alike, rng)[units.of_row]
        return cls(places[labels], classes, counts / units.weight_of_one(counts), folds)


@dataclass(eq=False, repr=False)
class TextModel(Versioned):
    source: int
    classes: Array
    terms: Terms
    weights: Array  # by term and class
    link: Link
    telling: list[list[str]]  # by class: common words that speak for it

    @property
    def _shown(self) -> range:
        """Of two classes, one's probability says all."""
        return range(len(self.classes) == 2, min(len(self.classes), _MOST_CLASSES))

    def roles(self) -> list[Role]:
        return [Quantity("number") for _ in self._shown]

    def names(self, column: str, classes: list[str]) -> list[str]:
        words = (f" ({', '.join(self.telling[k])})" * bool(self.telling[k]) for k in self._shown)
        return [
            f"{column}{own} suggests {classes[self.classes[k]]}"
            for k, own in zip(self._shown, words, strict=True)
        ]

    def read(self, table: ReadTable) -> list[Array]:
        texts, index = _factorized(table.texts[self.source])
        batches = (Counts.of(texts[part]) for part in row_slices(len(texts), _TEXTS_AT_A_TIME))
        outputs = np.vstack([self.terms.vectors(own).times(self.weights) for own in batches])
        return self.columns(outputs[index])

    def columns(self, outputs: Array) -> list[Array]:
        # Rounded, so that the order in which terms are summed decides no split.
        return [*self.link.label(outputs[None].astype(float)).round(4).T[self._shown]]


def learn_text(source: int, texts: Array, lesson: Lesson) -> tuple[TextModel, Array, bool]:
    """The mean of the folds' models, each row's held-out outputs, and whether those tell much."""
    targets, classes, observations, folds = lesson
    distinct, index = _factorized(texts)
    counts, n_rows_of_text = Counts.of(distinct), np.bincount(index, observations)
    terms = Terms(counts, n_rows_of_text)
    vectors, n_classes = terms.vectors(counts), len(classes)
    shares = np.bincount(targets, observations, n_classes) / observations.sum()
    outputs, cells = np.zeros((len(index), n_classes), np.float32), index * n_classes + targets
    weights = np.zeros((vectors.phrases.shape[1] + vectors.runs.shape[1], n_classes), np.float32)
    for fold in (dealt := np.unique(folds)):
        sums = np.bincount(cells, observations * (folds != fold), len(distinct) * n_classes)
        own = _ridge(vectors, sums.reshape(-1, n_classes), shares)
        outputs[folds == fold] = vectors.times(own)[index[folds == fold]]
        weights += own / len(dealt)
    is_rare = n_rows_of_text[index] < COMMON  # the others are categories already
    says_something = _agree(outputs[is_rare], targets[is_rare], observations[is_rare])
    labels = Labels(targets, observations, np.ones(len(index), bool))
    link, _ = fit_link(outputs[None], labels, _USUAL_WEIGHT)
    telling = _telling_words(counts, n_rows_of_text, terms, weights)
    return (
        TextModel(source, classes, terms, weights, link, telling),
        outputs,
        says_something,
    )


def _agree(outputs: Array, targets: Array, observations: Array) -> bool:
    """Whether a class's output is higher on its own rows than on the others, beyond chance."""
    if not len(targets):
        return False
    shares = np.bincount(targets, observations, outputs.shape[1]) / observations.sum()
    outputs = outputs - np.average(outputs, axis=0, weights=observations)
    gains = observations * (outputs[np.arange(len(targets)), targets] - outputs @ shares)
    return bool(gains.sum() > _SIGNIFICANT * np.linalg.norm(gains))


def _factorized(texts: Array) -> tuple[list[str], Array]:
    place = {text: i for i, text in enumerate(dict.fromkeys(texts.tolist()))}
    return [*place], np.fromiter(map(place.__getitem__, texts), np.intp, len(texts))


def _ridge(vectors: Vectors, sums: Array, shares: Array) -> Array:
    """In its dual form, with all the classes in one system. ``sums`` count by text and class."""
    sizes = sums.sum(axis=1, keepdims=True)
    roots = np.sqrt(sizes).astype(np.float32)
    offsets = ((sums - sizes * shares) / np.maximum(roots, 1e-9)).astype(np.float32)
    is_pair = len(shares) == 2  # whose second class mirrors the first
    offsets = offsets[:, :1] if is_pair else offsets

    def kernel_times(flat: Array) -> Array:
        duals = flat.reshape(offsets.shape)
        return (
            roots * vectors.times(vectors.transposed_times(roots * duals)) + _RIDGE * duals
        ).ravel()

    system = LinearOperator((offsets.size,) * 2, kernel_times, dtype=np.float32)
    duals, _ = cg(system, offsets.ravel(), rtol=_TOLERANCE)
    weights = vectors.transposed_times(roots * duals.reshape(offsets.shape))
    return np.hstack([weights, -weights]) if is_pair else weights


def _telling_words(
    counts: Counts, n_rows_of_text: Array, terms: Terms, weights: Array
) -> list[list[str]]:
    """Words that would raise a class's output most if they stood alone, and are often there."""
    n_rows = n_rows_of_text @ counts.words.sign()
    chosen = np.flatnonzero(
        (n_rows >= COMMON) & [any(map(str.isalnum, w)) for w in counts.vocabulary]
    )
    if not len(chosen):
        return [[] for _ in weights.T]
    words = counts.vocabulary[chosen]
    merits = terms.vectors(Counts.of([*words])).times(weights) * np.log(n_rows[chosen, None])
    best = np.argsort(-merits, axis=0, kind="stable")[:_N_TELLING]
    return [[words[i] for i in own if merits[i, k] > 0] for k, own in enumerate(best.T)]
