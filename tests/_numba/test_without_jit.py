"""A quick pass through every kernel, which CI also runs with ``NUMBA_DISABLE_JIT=1``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr

import skcredal as sk
from tests.oracles import FAMILIES, max_entropy_point, random_set, shannon, tabulate, vertices
from tests.saved.models import CONTAINERS, on_tables, tables


@pytest.mark.parametrize("family", FAMILIES)
def test_every_solver(family):
    credal_set, mu = random_set(family, np.random.default_rng(3), 4)
    table = tabulate(mu, 4)
    for method in credal_set._maximizers():
        assert sk.upper_entropy(credal_set, method=method) == pytest.approx(
            shannon(max_entropy_point(table))
        )
    for method in credal_set._minimizers():
        least = min(map(shannon, vertices(table)))
        assert sk.lower_entropy(credal_set, method=method) == pytest.approx(least, abs=1e-9)
    found = sk.minimize_divergence(credal_set, [0.25] * 4).distribution
    assert_allclose(found, max_entropy_point(table), atol=1e-9)


@pytest.mark.parametrize("shape", [(9, 3), (2, 60)])
def test_batches(shape):
    p = np.random.default_rng(0).dirichlet(np.ones(shape[1]), shape[0])
    assert_allclose(sk.upper_entropy(sk.ProbabilityIntervals(0 * p, p)), entr(p).sum(axis=1))
    hull = sk.ConvexHull(np.eye(3)[:2])
    assert sk.upper_entropy(hull) == pytest.approx(np.log(2)) and hull.undominated().all()


@pytest.mark.parametrize("kind", ["frame", "sparse"])
@pytest.mark.parametrize("name", on_tables())
def test_every_estimator(name, kind):
    y, inputs = tables()
    X, model = CONTAINERS[kind](inputs[kind][0]), on_tables()[name]
    model.fit(X, y)
    if hasattr(model, "predict_proba"):
        assert model.score(X, y) > 0.8 and model.predict_set(X).any(axis=1).all()
    elif hasattr(model, "score_samples"):
        assert np.ptp(model.score_samples(X)) > 0
    else:
        assert len(np.unique(model.transform(X))) > 1
