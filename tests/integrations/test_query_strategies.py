import inspect

import modAL.models.learners
import numpy as np
import pytest
from modAL.models import ActiveLearner
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.utils import check_X_y

from skcredal import CredalTreeClassifier, integrations

X, Y = load_iris(return_X_y=True)


@pytest.fixture
def working_modal(monkeypatch):
    """modAL 0.4.2's ``teach`` passes an argument that scikit-learn 1.8 removed."""
    if "force_all_finite" not in inspect.signature(check_X_y).parameters:

        def renamed(*args, force_all_finite=True, **kwargs):
            return check_X_y(*args, ensure_all_finite=force_all_finite, **kwargs)

        monkeypatch.setattr(modAL.models.learners, "check_X_y", renamed)


@pytest.mark.parametrize(
    "estimator", [RandomForestClassifier(20, random_state=0), CredalTreeClassifier()]
)
def test_modal_loop(working_modal, estimator):
    learner, pool = ActiveLearner(estimator, integrations.credal_sampling), np.arange(150)
    for size in (2, 1, 7, 7, 7):
        positions, rows = learner.query(
            X[pool], n_instances=size, classes=[0, 1, 2], random_state=0
        )
        learner.teach(rows, Y[pool[positions]])
        pool = np.delete(pool, positions)
    assert len(pool) == 126 and learner.score(X, Y) > 0.85


@pytest.mark.parametrize(
    ("labels", "missing"), [(Y * 1.0, np.nan), (np.array(list("abc"))[Y], "?")]
)
def test_scikit_activeml_loop(labels, missing):
    # It needs a newer NumPy than the oldest that we test.
    wrapper = pytest.importorskip("skactiveml.classifier").SklearnClassifier
    classes, known = np.unique(labels), np.full(150, missing)
    strategy = integrations.CredalSampling(classes=classes, missing_label=missing, random_state=0)
    for _ in range(4):
        picks, utilities = strategy.query(X, known, batch_size=5, return_utilities=True)
        assert np.nanargmax(utilities, axis=1).tolist() == picks.tolist()
        known[picks] = labels[picks]
    assert np.count_nonzero(known == labels) == 20
    forest = RandomForestClassifier(random_state=0)
    model = wrapper(forest, classes=classes, missing_label=missing)
    assert model.fit(X, known).score(X, labels) > 0.9
    assert set(strategy.query(X, known, candidates=[7, 8, 9], batch_size=3)) == {7, 8, 9}
    assert set(strategy.query(X, known, candidates=X[7:10], batch_size=3)) == {0, 1, 2}
