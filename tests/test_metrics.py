import pickle
import subprocess
import sys

import numpy as np
import pytest
import sklearn
from sklearn.datasets import load_iris
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skcredal as sk
from skcredal import CredalTreeClassifier, metrics, predict_set

SETS = [[1, 0, 0], [1, 0, 0], [0, 1, 1], [1, 1, 1], [1, 1, 0]]
TRUTH = np.array([0, 1, 1, 2, 2])


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (metrics.single_accuracy, 1 / 2),
        (metrics.set_accuracy, 2 / 3),
        (metrics.discounted_accuracy, (1 + 1 / 2 + 1 / 3) / 5),
        (metrics.u65, (1 + 0.65 + 1.6 / 3 - 0.6 / 9) / 5),
        (metrics.u80, (1 + 0.8 + 2.2 / 3 - 1.2 / 9) / 5),
    ],
)
def test_values(metric, expected):
    names = np.array(["z", "x", "y"])
    assert metric(TRUTH, SETS) == pytest.approx(expected)
    assert metric(TRUTH + 5, SETS) == pytest.approx(expected)
    assert metric(names[TRUTH], SETS, classes=names) == pytest.approx(expected)


def test_sizes_weights_and_edge_cases():
    assert (metrics.determinacy(SETS), metrics.mean_set_size(SETS)) == (0.4, 1.8)
    assert metrics.single_accuracy(TRUTH, SETS, sample_weight=[3, 1, 1, 1, 1]) == 0.75
    assert np.isnan(metrics.set_accuracy([0], [[True, False]]))
    assert metrics.u65(["new"], [[True, True]], classes=["a", "b"]) == 0
    with pytest.raises(ValueError, match="pass classes="):
        metrics.u65(["a"], [[True, True]])
    with pytest.raises(ValueError, match="y_set must be a boolean"):
        metrics.determinacy([[0.3, 0.7]])


def test_scorers_see_through_a_pipeline(table):
    X, y = table
    pipeline = make_pipeline(
        FunctionTransformer(lambda X: X[["size", "colour"]]), CredalTreeClassifier()
    )
    split = [(np.arange(30), np.arange(30, 400))]
    scores = cross_validate(
        pipeline, X, y, cv=split, scoring=metrics.get_scorers(), error_score="raise"
    )
    sets = predict_set(pipeline.fit(X[:30], y[:30]), X[30:])
    assert scores["test_u80"][0] == metrics.u80(y[30:], sets)
    assert scores["test_neg_mean_set_size"][0] == -sets.sum(axis=1).mean()
    search = GridSearchCV(
        pipeline, {"credaltreeclassifier__s": [1e4, 1]}, scoring=metrics.get_scorer("u65")
    )
    assert search.fit(X, y).best_index_ == 1 and predict_set(search, X).shape == (400, 3)


@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.filterwarnings("ignore:One or more of the test scores")  # no set has two classes
def test_scorers_get_a_searchs_weights(routed):
    X, y = load_iris(return_X_y=True)
    X, weights, folds = X[:, :1], np.where(y == 1, 10.0, 1.0), [(np.r_[0:150:2], np.r_[1:150:2])]
    fitted = sk.CredalTreeClassifier().fit(X[::2], y[::2], weights[::2])
    expected = sk.metrics.u65(y[1::2], fitted.predict_set(X[1::2]), sample_weight=weights[1::2])
    tree, scorers = sk.CredalTreeClassifier(), sk.metrics.get_scorers()
    search = GridSearchCV(tree, {}, scoring=scorers, refit="u65", cv=folds)
    with sklearn.config_context(enable_metadata_routing=routed):
        if routed:
            tree.set_fit_request(sample_weight=True)
            with pytest.raises(sklearn.exceptions.UnsetMetadataPassedError):
                search.fit(X, y, sample_weight=weights)
            for scorer in scorers.values():
                scorer.set_score_request(sample_weight=True)
        elif sklearn.__version__.startswith("1.6."):
            pytest.skip("Without routing, this release gives no scorer a search's weights.")
        assert search.fit(X, y, sample_weight=weights).best_score_ == pytest.approx(expected)


def test_scorers_follow_scikit_learns_private_hooks(monkeypatch):
    """They name none, so one that is renamed is answered, and one that is dropped is not missed."""
    own, scorer = type(make_scorer(metrics.u65)), metrics.get_scorer("u65")
    monkeypatch.setattr(own, "_takes_weights_now", lambda self: True, raising=False)
    assert scorer._takes_weights_now() and not hasattr(scorer, "_weights_of_old")
    assert pickle.loads(pickle.dumps(scorer)) == scorer


def test_the_package_imports_without_the_routing_classes():
    code = (
        "import sklearn.ensemble, sklearn.frozen, sklearn.compose, sklearn.feature_selection; "
        "import sklearn.utils.metadata_routing as routing; del routing.MetadataRequest; "
        "import skcredal as sk; print(sk.metrics.get_scorer('u65').get_metadata_routing())"
    )
    assert b"sample_weight" in subprocess.check_output([sys.executable, "-c", code])
