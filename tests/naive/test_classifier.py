import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_validate, train_test_split
from sklearn.naive_bayes import CategoricalNB
from sklearn.pipeline import make_pipeline

import skcredal as sk
from skcredal import NaiveCredalClassifier, metrics
from skcredal.naive import _classifier
from tests.tree.tables import makers, raw_table

pytestmark = pytest.mark.filterwarnings("ignore:Column")


def answers(model, X):
    credal = model.predict_credal(X)
    return np.array([model.predict_proba(X), credal.lower, credal.upper, model.predict_set(X)])


def codes(seed, n_rows, n_columns=8, n_classes=3, concentration=2.0):
    """Independent columns of four categories."""
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet([concentration] * 4, (n_classes, n_columns)).cumsum(axis=2)
    y = rng.integers(n_classes, size=n_rows)
    return (rng.random((n_rows, n_columns, 1)) > shares[y]).sum(axis=2), y


def on_codes(X, **parameters):
    return NaiveCredalClassifier(categorical_features=list(range(X.shape[1])), **parameters)


def test_on_small_tables_it_is_as_accurate_as_naive_bayes_and_more_so_when_sure():
    found = []
    for seed in range(20):
        X, y = codes(seed, 600)
        model = on_codes(X).fit(X[:100], y[:100])
        peer = CategoricalNB(min_categories=4).fit(X[:100], y[:100])
        single = metrics.single_accuracy(y[100:], model.predict_set(X[100:]))
        found.append([model.score(X[100:], y[100:]), peer.score(X[100:], y[100:]), single])
    ours, theirs, single = np.mean(found, axis=0)
    assert ours > theirs - 0.02 and single > ours + 0.03


def test_one_zero_count_is_vacuous_only_in_the_textbook_model():
    X = [["a"] * 6 + ["u"]] * 30 + [["b"] * 6 + ["u"]] * 29 + [["b"] * 6 + ["v"]]
    y, rows = [0] * 30 + [1] * 30, [["a"] * 6 + ["v"], ["a"] * 6 + ["new"]]
    assert NaiveCredalClassifier(epsilon=0).fit(X, y).predict_set(rows).all()
    model = NaiveCredalClassifier().fit(X, y, groups=np.arange(60))
    assert model.predict_set(rows).tolist() == [[True, False]] * 2
    assert (model.predict_credal(rows).lower[:, 0] > 0.99).all()


def test_an_unseen_category_favours_no_class_and_widens_the_set():
    X, y = raw_table(0)
    y = np.where(np.arange(len(y)) % 40, y, 3)  # a rare class
    X, rest = X.fillna({"colour": "c0"}), X.drop(columns="colour")
    unseen = answers(NaiveCredalClassifier().fit(X, y), X.assign(colour="new"))
    without = answers(NaiveCredalClassifier().fit(rest, y), rest)
    assert_allclose(unseen[0], without[0])
    assert (unseen[1] < without[1]).all() and (unseen[2] > without[2]).all()


def test_one_class_is_certain_of_an_unseen_category():
    model = NaiveCredalClassifier(epsilon=0).fit([["a"], ["b"]], [0, 0])
    assert (answers(model, [["new"]]) == 1).all()


def test_a_hole_leaves_out_its_column_and_a_constant_column_says_nothing():
    X, y = raw_table(1)
    model, rest = NaiveCredalClassifier().fit(X, y), X.drop(columns=["x", "colour"])
    expected = answers(NaiveCredalClassifier().fit(rest, y), rest)
    assert_allclose(answers(model, X.assign(x=np.nan, colour=None)), expected)
    padded = rest.assign(kind="same", number=1.0, empty=np.nan)
    assert_allclose(answers(NaiveCredalClassifier().fit(padded, y), padded), expected)


def test_rare_values_of_an_identifier_are_holes():
    X, y = makers()
    model = NaiveCredalClassifier().fit(X, y)
    assert_array_equal(answers(model, X[60:]), answers(model, X[60:].assign(maker=None)))


@pytest.mark.parametrize("seed", range(3))
def test_cuts_are_among_those_of_a_tree_on_the_known_values(seed):
    X, y = raw_table(seed)
    model = NaiveCredalClassifier().fit(X, y)
    tree = sk.CredalTreeClassifier(1, growth="plain", criterion="gain", pruning_confidence=None)
    assert [*model.cut_points_] == ["x", "level", "noise"] and len(model.cut_points_["x"]) > 0
    binned = X.copy()
    for name, cuts in model.cut_points_.items():
        known = X[name].notna()
        thresholds = tree.fit(X.loc[known, [name]], y[known]).tree_.threshold
        assert np.isin(cuts, thresholds).all()
        binned[name] = pd.cut(X[name], [-np.inf, *cuts, np.inf]).astype(str).where(known)
    assert_allclose(answers(model, X), answers(NaiveCredalClassifier().fit(binned, y), binned))


def test_a_cut_belongs_to_the_bin_below_and_noise_gets_none():
    rng = np.random.default_rng(0)
    X, y = np.column_stack([np.arange(200), rng.normal(size=(200, 50))]), np.arange(200) >= 80
    model = NaiveCredalClassifier(column_formats={0: "number"}).fit(X, y)
    assert model.cut_points_[0].tolist() == [79.5]
    assert sum(len(cuts) > 0 for cuts in model.cut_points_.values()) < 8
    rows = np.full((4, 51), np.nan)
    rows[:, 0] = -1e300, 79.5, np.nextafter(79.5, 80), 1e300
    assert model.predict(rows).tolist() == [False, False, True, True]


def test_copies_of_the_rows_buy_no_more_bins():
    X, y = raw_table(0)
    once, copied = (NaiveCredalClassifier().fit(X, y, weight).cut_points_ for weight in (1, 20))
    assert_array_equal(copied["x"], once["x"])
    assert_array_equal(copied["noise"], once["noise"])


def test_weights_count_as_rows_in_any_order():
    (X, y), rng = raw_table(2), np.random.default_rng(0)
    weights = rng.integers(4, size=len(y))
    rows = rng.permutation(np.repeat(np.arange(len(y)), weights))
    model = NaiveCredalClassifier().fit(X, y, weights)
    assert_allclose(answers(model, X), answers(clone(model).fit(X.iloc[rows], y[rows]), X))
    assert_array_equal(model.class_count_, np.bincount(y, weights))


def test_a_class_without_weight_is_never_in_a_set():
    X, y = raw_table(0)
    found = answers(NaiveCredalClassifier().fit(X, y, y != 1), X)
    assert not found[..., 1].any()
    assert_allclose(found[..., ::2], answers(NaiveCredalClassifier().fit(X[y != 1], y[y != 1]), X))


@pytest.mark.parametrize("categorical_features", [None, [0, 3]])
def test_a_sparse_table_is_its_dense_twin(categorical_features, monkeypatch):
    (X, y), rng = codes(0, 300), np.random.default_rng(0)
    X = np.where(rng.random(X.shape) < 0.05, np.nan, X - 1.0)
    X[y == 0, 5], weights = 2.0, rng.uniform(0.5, 3, 300)
    model = NaiveCredalClassifier(categorical_features=categorical_features)
    expected, X = answers(model.fit(X, y, weights), X), sparse.csr_array(X)
    monkeypatch.setattr(_classifier, "_VALUES_AT_A_TIME", 500)
    assert_allclose(answers(model.fit(X, y, weights), X), expected)


@pytest.mark.parametrize("epsilon", [0, 0.05])
def test_thousands_of_columns_do_not_underflow(epsilon):
    X, y = codes(0, 330, n_columns=3000, concentration=20)
    model = on_codes(X, epsilon=epsilon).fit(X[:300], y[:300])
    p, lower, upper, sets = answers(model, X[300:])
    assert_allclose(p.sum(axis=1), 1)
    assert (lower <= p).all() and (p <= upper).all()
    assert np.isfinite(model.predict_log_proba(X[300:])).all()
    assert model.score(X[300:], y[300:]) == 1 and sets[np.arange(30), y[300:]].all()
    assert sets.sum(axis=1).mean() < 2


def test_sets_grow_with_s_from_plain_naive_bayes():
    X, y = codes(0, 200, concentration=20)
    sets = [on_codes(X, s=s, epsilon=0).fit(X, y).predict_set(X) for s in (0, 0.5, 1, 4, 100)]
    assert (np.diff(np.array(sets, int), axis=0) >= 0).all() and sets[-1].all()
    plain = CategoricalNB(alpha=1e-12).fit(X, y)
    assert_array_equal(sets[0], np.eye(3)[plain.predict(X)])
    assert_allclose(answers(on_codes(X, s=0).fit(X, y), X)[:3], [plain.predict_proba(X)] * 3)


def test_a_fitted_model_ignores_later_parameters():
    X, y = raw_table(0)
    model = NaiveCredalClassifier().fit(X, y)
    expected = answers(model, X)
    assert_array_equal(answers(model.set_params(s=9, epsilon=1), X), expected)


@pytest.mark.parametrize(
    ("name", "value"),
    [("s", -1), ("s", "auto"), ("s", np.inf), ("epsilon", 1.5), ("epsilon", None)],
)
def test_a_bad_parameter_is_named_and_leaves_no_fit(name, value):
    model = NaiveCredalClassifier().fit([["a"], ["b"]], [0, 1])
    with pytest.raises(ValueError, match=f"{name} must be a finite number"):
        model.set_params(**{name: value}).fit([["a"], ["b"]], [0, 1])
    with pytest.raises(NotFittedError):
        model.predict_set([["a"]])


def test_the_other_components_take_it():
    X, new, y, truth = train_test_split(*load_wine(return_X_y=True), random_state=0)
    model = NaiveCredalClassifier().fit(X, y)
    total = sk.upper_entropy(model.predict_credal(new))
    scorer = sk.TotalUncertaintyScorer(NaiveCredalClassifier()).fit(X, y)
    assert_allclose(scorer.score_samples(new), total)
    assert_array_equal(sk.predict_set(make_pipeline(model), new), model.predict_set(new))
    assert cross_validate(model, X, y, scoring=metrics.get_scorers())["test_u65"].mean() > 0.85
    cautious = sk.CautiousClassifier(model, coverage=0.9, random_state=0).fit(X, y)
    assert cautious.predict_set(new)[np.arange(len(truth)), truth].mean() > 0.9
    detector = sk.CredalOODDetector(model, random_state=0).fit(X, y)
    mixed = np.random.default_rng(0).permuted(X, axis=0)
    assert (detector.predict(new) < 0).mean() < 0.15 < (detector.predict(mixed) < 0).mean()
    assert sk.plotting.plot_determinacy(model, new, truth).lines[-1].get_xdata() == pytest.approx(
        metrics.determinacy(model.predict_set(new))
    )


@pytest.mark.parametrize(
    ("part", "field", "damage"),
    [
        ("_columns", "starts", lambda array: array + 1),
        ("_columns", "marks", lambda array: array[:-1]),
        ("_columns", "features", lambda array: array + 9),
        ("_columns", "is_binned", lambda array: array[1:]),
        ("_evidence", "a", lambda array: array[:-1]),
        ("_evidence", "a", np.negative),
        ("_evidence", "n", lambda array: array + 1),
    ],
)
def test_an_inconsistent_model_is_refused_on_load(part, field, damage):
    model = NaiveCredalClassifier().fit(*raw_table(0))
    setattr(getattr(model, part), field, damage(getattr(getattr(model, part), field)))
    with pytest.raises(ValueError, match="is damaged"):
        pickle.loads(pickle.dumps(model))
