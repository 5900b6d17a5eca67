import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits, make_classification
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import roc_auc_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import skcredal as sk
from skcredal import CredalOODDetector
from tests.tree.test_classifier import as_polars

X, Y = make_classification(4000, 6, n_informative=4, n_classes=3, random_state=0)


@pytest.mark.parametrize("contamination", [0.05, 0.2])
@pytest.mark.parametrize("kind", ["default", "unlabelled", "memorising", "frozen"])
@pytest.mark.grid
def test_the_promised_share_of_fresh_rows_is_flagged(kind, contamination):
    forest = RandomForestClassifier(15, random_state=0)
    estimator = {
        "memorising": forest,
        "frozen": FrozenEstimator(forest.fit(X[800:1600], Y[800:1600])),
    }
    detector = CredalOODDetector(estimator.get(kind), contamination, random_state=0)
    pipeline = make_pipeline(StandardScaler(with_mean=False, with_std=kind != "frozen"), detector)
    pipeline.fit(X[:800], None if kind == "unlabelled" else Y[:800])
    assert np.mean(pipeline.predict(X[1600:]) == -1) == pytest.approx(contamination, rel=0.4)
    assert (pipeline.predict(X[:99] + 30) == -1).all()


def test_unseen_classes_score_lower():
    rows, digit = load_digits(return_X_y=True)
    train = (np.arange(len(digit)) % 2 == 0) & (digit < 7)
    scores = (
        CredalOODDetector(random_state=0).fit(rows[train], digit[train]).score_samples(rows[1::2])
    )
    assert roc_auc_score(digit[1::2] < 7, scores) > 0.93


def test_far_rows_stay_ordered_after_the_entropy_levels_off():
    detector = CredalOODDetector(random_state=0).fit(X[:300], Y[:300])
    scores = detector.score_samples(np.outer([4, 6, 8, 10], np.ones(6)))
    assert (np.diff(scores) < 0).all()


def test_frames_with_categories(table):
    rows, y = table
    assert (
        CredalOODDetector().fit(rows, y).predict(rows.head(3).assign(size=50)).tolist() == [-1] * 3
    )


@pytest.mark.parametrize("contamination", [0, 0.6, "auto"])
def test_bad_contamination(contamination):
    with pytest.raises(ValueError, match="contamination"):
        CredalOODDetector(contamination=contamination).fit(X)


def flagged(train, new, labelled):
    y = train[:, -1] > np.nanmedian(train[:, -1]) if labelled else None
    return np.mean(CredalOODDetector(random_state=0).fit(train, y).predict(new) < 0)


def normal(n_rows, n_columns, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, n_columns))


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(("spread", "wrong"), [(1, 12), (0, 1e6), (0, 0.5), (1, np.nan)])
@pytest.mark.filterwarnings("ignore:.*is empty in all")
def test_one_wrong_column_among_a_hundred_is_flagged_and_named(spread, wrong, labelled):
    train, new = normal(500, 100), normal(100, 100, 1)
    train[:, 7], new[:, 7] = spread * train[:, 7], wrong
    detector = CredalOODDetector(random_state=0).fit(train, train[:, 0] > 0 if labelled else None)
    shares = detector.explain(new)
    assert (detector.predict(new) < 0).all() and (shares.argmax(axis=1) == 7).all()
    assert_allclose(shares.sum(axis=1), 1)


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("stray", [[999999], [999999] * 80, [-1] * 80, [3e4, -5e5, 7e7]])
def test_placeholders_and_outliers_do_not_blind_a_column(stray, labelled):
    train, new = 0.04 + normal(800, 3) / 1000, 0.04 + normal(400, 3, 1) / 1000
    train[: len(stray), 0], new[:200, 0] = stray, 0.05
    assert flagged(train, new[:200], labelled) == 1 and flagged(train, new[200:], labelled) < 0.12


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.filterwarnings("ignore:.*is empty in all")
def test_holes_that_training_had_are_no_alarm(labelled):
    rows = normal(1500, 1) + 0.2 * normal(1500, 5, 1)
    rows[::10, 0] = np.nan
    assert flagged(rows[:800], rows[800::10], labelled) < 0.12


@pytest.mark.parametrize("estimator", [None, RandomForestClassifier(10)])
@pytest.mark.parametrize("copies", [5, np.arange(600) % 3 * 4 + 1])
@pytest.mark.grid
def test_repeated_rows_keep_the_false_alarm_rate(estimator, copies):
    detector = CredalOODDetector(estimator, random_state=0)
    detector.fit(np.repeat(X[:600], copies, axis=0), np.repeat(Y[:600], copies))
    assert np.mean(detector.predict(X[600:]) < 0) == pytest.approx(0.05, abs=0.025)


@pytest.mark.filterwarnings("ignore:.*unseen in training")
def test_the_copies_of_a_join_do_not_make_a_new_identifier_strange():
    rows = pd.DataFrame(X[:900]).add_prefix("x").assign(id=[f"u{i}" for i in range(900)])
    joined = np.repeat(np.arange(300), 5)
    detector = CredalOODDetector(random_state=0).fit(rows.iloc[joined], Y[joined])
    assert np.mean(detector.predict(rows[300:]) < 0) < 0.08
    assert np.mean(detector.predict(rows[300:].assign(x0=30)) < 0) == 1


def test_categories_that_repeat_by_chance_are_no_identifiers():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"city": rng.choice([*"abcdefghijklmnopqrst"], 900), "plan": ["x", "y"] * 450}
    )
    detector = CredalOODDetector(random_state=0).fit(rows)
    known, new = detector.score_samples(pd.DataFrame({"city": ["a", "new"], "plan": "x"}))
    assert new < known


def test_a_large_table_keeps_its_small_cluster():
    train, new = normal(12_000, 12), normal(2100, 12, 1)
    train[:25], new[:100] = 6 + 0.3 * train[:25], 6 + 0.3 * new[:100]
    is_flagged = CredalOODDetector(random_state=0).fit(train).predict(new) < 0
    assert is_flagged[:100].mean() < 0.05 and is_flagged[100:].mean() == pytest.approx(
        0.05, abs=0.02
    )


def test_sparse_text_and_an_empty_document():
    rng = np.random.default_rng(0)
    topics = np.r_[np.arange(500) % 2, [2] * 100]
    texts = [" ".join(f"t{t}w{w} any{v}" for w, v in rng.integers(60, size=(9, 2))) for t in topics]
    model = make_pipeline(TfidfVectorizer(), CredalOODDetector(random_state=0)).fit(
        texts[:400], topics[:400]
    )
    assert roc_auc_score(topics[400:] < 2, model.score_samples(texts[400:])) > 0.97
    assert model.predict(["nothing known"]) == -1


def test_explain_names_a_frames_columns(table):
    rows, y = table
    new = rows[100:103].assign(colour="pink")
    for given in (rows, as_polars(rows)):
        detector = CredalOODDetector(random_state=0).fit(given, y)
        assert detector.explain(new).idxmax(axis=1).to_dict() == dict.fromkeys(
            range(100, 103), "colour"
        )
    assert detector.explain(as_polars(new)).columns == list(rows.columns)


def test_explain_reaches_through_a_pipeline_and_names_a_cell_without_distances():
    steps = make_column_transformer((StandardScaler(), [4, 1, 2]))
    for detector in (
        CredalOODDetector(make_pipeline(steps, GaussianNB())),
        CredalOODDetector(embedding=np.square),
        CredalOODDetector(sk.CredalTreeClassifier()),
    ):
        shares = detector.fit(X[:300], Y[:300]).explain(X[:2] + 30 * np.eye(6)[[4, 0]])
        assert shares.argmax(axis=1).tolist() == [4, 0]


def test_documents_on_an_embedding_are_explained_only_in_words():
    texts = [str(i) for i in range(300)]
    detector = CredalOODDetector(embedding=lambda own: [[*X[int(t) % 999], len(t)] for t in own])
    with pytest.raises(ValueError, match=r"X is no table.*in_words=True"):
        detector.fit(texts).explain(["7"])
    assert detector.explain(["7" * 30], in_words=True).tolist() == ["has few training rows near it"]


def test_explain_credits_the_column_that_a_dummy_was_made_from():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"pay": ["card_debit", "cash"] * 100, "pay_card": rng.normal(size=200)})
    dummies = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    steps = make_column_transformer((dummies, ["pay"]), remainder="passthrough")
    detector = CredalOODDetector(make_pipeline(steps, GaussianNB())).fit(rows, Y[:200])
    assert detector.explain(rows[:1].assign(pay="gold"))["pay"].item() > 0.99


def test_explain_reports_the_outputs_of_a_step_that_it_cannot_trace():
    rows = pd.DataFrame(X[:300], columns=list("abcdef"))
    steps = make_column_transformer((PCA(2), list("abc")), remainder="passthrough")
    detector = CredalOODDetector(make_pipeline(steps, GaussianNB())).fit(rows, Y[:300])
    with pytest.warns(UserWarning, match="Pipeline's PCA"):
        shares = detector.explain(rows[:1].assign(e=50))
        ax = sk.plotting.plot_explanation(detector, rows[:1].assign(e=50))
    assert list(shares) == ["d", "e", "f", "pca0", "pca1"] and shares["e"].item() > 0.8
    labels = [text.get_text() for text in ax.get_yticklabels()]
    assert labels[0] == "e = 50" and "pca0" in labels


def test_progress(capsys):
    CredalOODDetector(verbose=1).fit(X[:99], Y[:99]).score_samples(X)
    said = capsys.readouterr().err
    assert all(text in said for text in ("200 of 200 trees", "10 of 10 folds", "batches scored"))


def troubled(kind, n_rows, seed):
    rows, odd = normal(n_rows, 4, seed), np.random.default_rng(seed).random(n_rows)
    changes = {
        "tight cluster": (0.6, lambda x: x / 1000),
        "nearly all tight": (0.9, lambda x: x / 1000),
        "idle": (0.4, lambda x: 0 * x),
        "small class": (0.1, lambda x: x + np.array([25, 0, 0, 0])),
        "tiny class": (0.02, lambda x: x + np.array([0, 500, 0, 500])),
        "wide small class": (0.1, lambda x: 8 * x + [200, 0, 0, 0]),
        "wild": (0.01, lambda x: 1e4 * x),
        "many wild": (0.055, lambda x: 1e4 * x),
    }
    share, change = changes[kind]
    rows[odd < share] = change(rows[odd < share])
    return rows, odd < share


TROUBLES = ["tight cluster", "nearly all tight", "idle", "small class", "tiny class"]
TROUBLES += ["wide small class", "wild", "many wild"]


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("kind", TROUBLES)
def test_far_rows_are_flagged_and_in_order_whatever_training_held(kind, labelled):
    (rows, is_odd), (fresh, is_odd_too) = troubled(kind, 1000, 0), troubled(kind, 3000, 1)
    labels = is_odd if "class" in kind else rows[:, 0] > 0
    detector = CredalOODDetector(random_state=0).fit(rows, labels if labelled else None)
    for direction in ([0, 0, 1, 0], [0, 0, -1, 0], [-1, -1, -1, -1]):
        found = detector.decision_function(np.outer([60, 1e3, 1e4, 1e5, 1e9, 1e30], direction))
        if "wild" in kind:  # training had such values at 1e3 and 1e4
            found = found[[0, 3, 4, 5] if kind == "wild" else [3, 4, 5]]
        assert (found < 0).all() and (np.diff(found[-3:] if "wild" in kind else found) < 0).all()
    is_flagged = detector.predict(fresh) < 0
    assert is_flagged.mean() < 0.085
    if "class" in kind:
        assert is_flagged[is_odd_too].mean() < 0.2


def test_a_move_along_a_relation_and_a_broken_one_are_both_seen():
    rows = normal(1500, 1) + 0.1 * normal(1500, 20, 1)
    rows = rows[np.abs(rows.mean(axis=1) - 0.5) > 0.45]  # leaves a gap on the line
    detector = CredalOODDetector(random_state=0).fit(rows)
    along, across = 0.5 + 0.1 * normal(100, 20, 2), rows[:100] + 0.9 * np.eye(20)[3]
    assert (
        np.mean(detector.predict(along) < 0) > 0.9 and np.mean(detector.predict(across) < 0) > 0.9
    )


@pytest.mark.parametrize("model", [sk.CredalTreeClassifier(), sk.NaiveCredalClassifier()])
def test_without_labels_or_distances_the_cells_still_count(model):
    detector = sk.CredalOODDetector(model).fit(normal(400, 2))
    assert detector.predict([[0, 0], [0, 9]]).tolist() == [1, -1]
    assert 0.02 < np.mean(detector.predict(normal(2000, 2, 1)) < 0) < 0.08


@pytest.mark.parametrize("seed", range(4))
def test_folds_keep_the_caution_that_the_whole_forest_chose(seed):
    rows = normal(2400, 6, seed)
    y = rows[:, 0] + np.random.default_rng(seed).logistic(size=2400) / 2 > 0
    detector = CredalOODDetector(sk.CredalForestClassifier(30), 0.2, random_state=seed)
    assert np.mean(detector.fit(rows[:400], y[:400]).predict(rows[400:]) < 0) == pytest.approx(
        0.2, abs=0.07
    )


@pytest.mark.parametrize("as_documents", [False, True])
def test_an_embedding_that_learns_from_the_labels_is_fitted_for_each_fold(as_documents):
    y = np.arange(1200) % 4
    rows, embedding = normal(1200, 90) + 0.5 * normal(4, 90, 1)[y], LinearDiscriminantAnalysis()
    if as_documents:
        looked_up = FunctionTransformer(lambda names, rows=rows: rows[[*map(int, names)]])
        rows, embedding = [*map(str, range(1200))], make_pipeline(looked_up, embedding)
    detector = CredalOODDetector(embedding=embedding, random_state=0).fit(rows[:240], y[:240])
    assert np.mean(detector.predict(rows[240:]) < 0) < 0.1
