"""A right answer or a clear error for awkward input. CI also runs this with bounds checks on."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import skcredal as sk
from tests.oracles import bisect_level, shannon

HUGE, TINY = np.finfo(float).max, 5e-324
pytestmark = pytest.mark.filterwarnings("ignore:The number of unique classes", "ignore:Column")


def awkward_table(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 3, 7, 40, 300]))
    columns = [
        rng.normal(size=n),
        np.full(n, 3.0),
        np.full(n, np.nan),
        rng.choice([-HUGE, -TINY, -0.0, 0.0, TINY, HUGE, np.nan], n),
        np.where(rng.random(n) < 0.5, np.nan, rng.integers(3, size=n)),
        np.arange(n) % 2,
    ]
    X = np.column_stack([columns[j] for j in rng.integers(6, size=rng.integers(1, 6))]).astype(
        float
    )
    y = rng.integers(rng.choice([1, 2, 5, 100]), size=n)
    weights = [
        None,
        rng.integers(0, 3, n),
        10.0 ** rng.uniform(-290, 290, n),
        np.full(n, TINY),
        np.full(n, 1e12),
    ][rng.integers(5)]
    if weights is not None:
        weights[0] = weights[0] or 1
    return X, y, weights, rng


def layouts(X):
    unaligned = np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)
    strided = np.repeat(np.repeat(X[::-1], 2, axis=0), 3, axis=1)[::-2, ::3]
    masked = np.ma.masked_array(np.nan_to_num(X), np.isnan(X))
    return [np.asfortranarray(X), strided, unaligned, X.astype(">f8"), X.tolist(), masked]


def assert_sound(model, X):
    credal, proba = model.predict_credal(X), model.predict_proba(X)
    sk.ProbabilityIntervals(credal.lower, credal.upper)  # raises on NaN or an empty set
    assert credal.contains(proba).all() and model.predict_set(X).any(axis=1).all()
    total, aleatoric, _ = sk.decompose_uncertainty(credal)
    assert (aleatoric <= total + 1e-12).all() and (total <= np.log(proba.shape[1]) + 1e-12).all()
    return proba


@pytest.mark.parametrize("seed", range(150))
@pytest.mark.grid
def test_trees_and_forests(seed):
    X, y, weights, rng = awkward_table(seed)
    model = [sk.CredalTreeClassifier(), sk.CredalForestClassifier(3)][seed % 2].set_params(
        s=[0, 1e-300, 1, 7.5, 1e300, "auto", "search"][rng.integers(7)],
        model=["idm", "idm", "npi"][rng.integers(3)],
        min_samples_leaf=int(rng.integers(1, 3)),
        categorical_features=[None, [0]][rng.integers(2)],
        class_weight=[None, None, "balanced"][rng.integers(3)],
        random_state=seed,
        **({"oblique": True} if seed % 6 == 1 else {}),
    )
    original = X.copy()
    proba = assert_sound(model.fit(X, y, weights), X)
    assert np.isfinite(model.feature_importances_).all()
    for other in layouts(X):
        assert_array_equal(clone(model).fit(other, y, weights).predict_proba(other), proba)
    assert_array_equal(model.predict_proba(sparse.csr_array(X)), proba)
    assert_sound(model.fit(sparse.csr_array(X), y, weights), X)
    assert_array_equal(X, original)


@pytest.mark.parametrize("seed", range(100))
@pytest.mark.grid
def test_the_naive_classifier(seed):
    X, y, weights, rng = awkward_table(seed)
    model = sk.NaiveCredalClassifier(
        [0, 1e-300, 1, 7.5, 1e300][rng.integers(5)],
        epsilon=[0, TINY, 0.05, 1][rng.integers(4)],
        categorical_features=[None, [0]][rng.integers(2)],
    )
    original = X.copy()
    proba, sets = assert_sound(model.fit(X, y, weights), X), model.predict_set(X)
    assert sets[np.arange(len(X)), proba.argmax(axis=1)].all()
    for other in layouts(X):
        assert_array_equal(clone(model).fit(other, y, weights).predict_proba(other), proba)
    assert_array_equal(model.predict_set(sparse.csr_array(X)), sets)
    assert_sound(model.fit(sparse.csr_array(X), y, weights), X)
    assert_array_equal(X, original)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("container", [np.asfortranarray, sparse.csr_array])
@pytest.mark.grid
@pytest.mark.filterwarnings("ignore:contamination=0.05 needs")
def test_wrapper_scorer_and_detector(seed, container):
    X, y, _, _ = awkward_table(seed)
    X, model = container(X), sk.CredalClassifier(sk.CredalForestClassifier(2))
    assert_sound(model.fit(X, y), X)
    assert sorted(sk.TotalUncertaintyScorer(model).fit(X, y).query(X, len(y))) == list(
        range(len(y))
    )
    if len(y) == 1:
        with pytest.raises(ValueError, match="needs 2 rows"):
            sk.CredalOODDetector(model).fit(X, y)
    else:
        assert np.isfinite(sk.CredalOODDetector(model).fit(X, y).decision_function(X)).all()


@pytest.mark.parametrize("model", ["idm", "npi"])
def test_a_thousand_classes(model):
    y = np.repeat(np.arange(1000), 12)
    X = y[:, None] + np.random.default_rng(0).random((len(y), 1)) / 2
    tree = sk.CredalTreeClassifier(model=model).fit(X, y)
    assert len(tree.classes_) == 1000 and assert_sound(tree, X[::200]).shape == (60, 1000)
    assert tree.score(X, y) == 1 if model == "idm" else tree.get_n_leaves() > 1


@pytest.mark.parametrize("s", [0, TINY, 1, HUGE])
def test_counts_near_the_float_limits(s):
    counts = np.array([[HUGE, HUGE, 0], [TINY, 0, 0], [1e300, 1, TINY], [0, 0, 0], [2, 1, 0]])
    for sets in (
        sk.ProbabilityIntervals.from_counts(counts, s),
        sk.ProbabilityIntervals.from_npi(counts),
    ):
        sk.ProbabilityIntervals(sets.lower, sets.upper)
        assert_allclose(
            sk.upper_entropy(sets),
            [shannon(p) for p in bisect_level(sets.lower, sets.upper)],
            atol=1e-12,
        )
    if s == 0:
        assert sk.ProbabilityIntervals.from_counts(counts, s).upper[1].tolist() == [1, 0, 0]


def test_sets_from_any_layout():
    p = np.random.default_rng(0).dirichlet(np.ones(5), 9)
    for build in (
        lambda a: sk.ProbabilityIntervals(np.zeros((9, 5)), a),
        lambda a: sk.BeliefFunction([[0], [0, 1], [2], [1, 2], [3]], a),
        lambda a: sk.DistortedProbability.total_variation(a, 0.1),
        sk.ConvexHull,
    ):
        for other in layouts(p):
            assert_array_equal(sk.upper_entropy(build(other)), sk.upper_entropy(build(p)))


@pytest.mark.parametrize(
    "read",
    [
        lambda X: sk.CredalTreeClassifier().fit(X, [0, 1]),
        lambda X: sk.TotalUncertaintyScorer().fit(X.collect(), [0, 1]).query(X),
        sk.ImpreciseDirichletTransformer().fit,
        sk.MaxEntropyEstimator().fit,
        sk.ProbabilityIntervals.from_counts,
    ],
)
def test_a_lazy_frame_is_told_to_collect(read):
    with pytest.raises(ValueError, match=r"(X|counts) is a LazyFrame.*collect"):
        read(pl.LazyFrame({"a": [1, 2], "b": [3, 0]}))
