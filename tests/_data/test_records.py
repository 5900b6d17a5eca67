"""A list of dicts gives what the frame of those dicts gives."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import DictVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

import skcredal as sk

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def orders(n=240, seed=0):
    rng, rows = np.random.default_rng(seed), []
    for _ in range(n):
        row = {
            "shop": [None, "North", "South", "West"][rng.integers(4)],
            "amount": None if rng.random() < 0.1 else float(rng.normal()),
            "items": int(rng.integers(1, 5)),
            "score": [None, 1, 2.5, np.float32(0.25)][rng.integers(4)],
            "is_member": bool(rng.integers(2)),
            "is_gift": [None, True, False][rng.integers(3)],
            "price": f"{rng.uniform(10, 3000):,.2f}",
            "day": dt.datetime(2020, 1, 1) + dt.timedelta(days=int(rng.integers(400))),
            "place": rng.normal(size=3).tolist(),
        }
        rows.append(row)
    signal = [(r["amount"] or 0) + (r["shop"] == "West") + r["is_member"] for r in rows]
    return rows, np.where(signal + rng.normal(size=n) / 2 > 0.7, "late", "on time")


def shuffled(rows):
    rng = np.random.default_rng(1)
    return [{key: row[key] for key in rng.permutation([*row]).tolist()} for row in rows]


def forest():
    return sk.CredalForestClassifier(10, random_state=0)


MODELS = {
    "tree": (sk.CredalTreeClassifier(), "predict_set"),
    "forest": (forest(), "predict_proba"),
    "naive": (sk.NaiveCredalClassifier(), "predict_proba"),
    "kernel": (sk.CredalKernelClassifier(), "predict_proba"),
    "blend": (sk.CredalBlendClassifier(random_state=0), "predict_set"),
    "imprecise": (sk.ImpreciseLabelClassifier(), "predict_set"),
    "splitter": (sk.UpperEntropySplitter(), "transform"),
    "wrapper": (sk.CredalClassifier(forest()), "predict_set"),
    "cautious": (sk.CautiousClassifier(coverage=0.9, strata="shop", random_state=0), "predict_set"),
    "detector": (sk.CredalOODDetector(random_state=0), "score_samples"),
    "scorer": (sk.TotalUncertaintyScorer(forest(), random_state=0), "query"),
}


@pytest.mark.parametrize("name", MODELS)
def test_records_and_frames_are_interchangeable(name):
    (rows, y), (new, _), (model, method) = orders(), orders(30, seed=1), MODELS[name]
    new[0] |= {"shop": "East", "items": None}
    expected = getattr(model.fit(pd.DataFrame(rows), y), method)(pd.DataFrame(new))
    formats, names = model.column_formats_, model.feature_names_in_
    assert_allclose(getattr(model, method)(shuffled(new)), expected, atol=1e-12)
    model.fit([rows[0], *shuffled(rows[1:])], y)
    assert (model.column_formats_, model.feature_names_in_.tolist()) == (formats, names.tolist())
    for given in (shuffled(new), pd.DataFrame(new)):
        assert_allclose(getattr(model, method)(given), expected, atol=1e-12)


@pytest.mark.parametrize("name", ["forest", "cautious", "detector"])
def test_a_record_alone_is_answered_as_in_a_batch(name):
    (rows, y), (model, method) = orders(), MODELS[name]
    new = [{key: row[key] for key in row if key != "place"} for row in orders(40, seed=1)[0]]
    answer = getattr(model.fit(pd.DataFrame(rows).drop(columns="place"), y), method)
    for alone in ([[row] for row in new], [pd.DataFrame([row]) for row in new]):
        assert_allclose(np.concatenate([*map(answer, alone)]), answer(new), atol=1e-12)


def test_functions_take_records():
    (rows, y), new = orders(), shuffled(orders(40, seed=1)[0])
    frame, new_frame = pd.DataFrame(rows), pd.DataFrame(new)[[*rows[0]]]
    audits = [sk.audit_labels(X, y, random_state=0) for X in (rows, frame)]
    assert_allclose(audits[0].scores, audits[1].scores)
    picks = [
        sk.query_by_coverage(np.ones(len(y)), X, 5, labelled=known, random_state=0)
        for X, known in ((rows, new), (frame, new_frame))
    ]
    assert_array_equal(*picks)
    detector = sk.CredalOODDetector(random_state=0).fit(rows, y)
    assert_allclose(detector.explain(new), detector.explain(new_frame))
    assert detector.explain(new, in_words=True).tolist() == [
        *detector.explain(new_frame, in_words=True)
    ]
    assert detector.drift(new).pvalue == detector.drift(new_frame).pvalue


def test_stored_probabilities_may_be_records():
    p = np.random.default_rng(0).random(200)
    y = np.where(np.random.default_rng(1).random(200) < p, "yes", "no")
    rows = [{"yes": own, "no": 1 - own} for own in p]
    model = sk.CautiousClassifier("precomputed", coverage=0.9).fit(rows, y)
    assert model.predict([{"no": 0.1, "yes": 0.9}, {"yes": 0.2, "no": 0.8}]).tolist() == [
        "yes",
        "no",
    ]


def test_another_library_is_given_a_frame():
    rows, y = orders()
    rows = [{"shop": row["shop"] or "", "items": row["items"]} for row in rows]
    encoder = make_column_transformer((OneHotEncoder(), ["shop"]), remainder="passthrough")
    pipeline = make_pipeline(encoder, LogisticRegression())
    model = sk.CautiousClassifier(pipeline, random_state=0)
    expected = model.fit(pd.DataFrame(rows), y).predict_proba(pd.DataFrame(rows))
    assert_allclose(model.predict_proba(shuffled(rows)), expected)
    assert_allclose(model.fit(rows, y).predict_proba(shuffled(rows)), expected)
    frozen = sk.CautiousClassifier(FrozenEstimator(model.estimator_), coverage=0.9).fit(rows, y)
    assert frozen.predict_set(shuffled(rows)).shape == (len(y), 2)


def counts_of(rows):
    return np.array([[len(row)] for row in rows])


@pytest.mark.parametrize("step", [DictVectorizer(), FunctionTransformer(counts_of)])
def test_a_step_that_reads_dicts_gets_them_as_they_are(step):
    rows, y = [{"a": 1}, {"b": 1, "c": 1}] * 30, [0, 1] * 30
    model = sk.CautiousClassifier(make_pipeline(step, LogisticRegression())).fit(rows, y)
    assert model.predict(rows[:2]).tolist() == [0, 1]


@pytest.mark.parametrize("model", [sk.CredalTreeClassifier(), sk.CautiousClassifier(forest())])
def test_bad_records_are_refused_by_name(model):
    rows, y = [{"shop": "ab"[i % 2], "amount": i / 7} for i in range(40)], [0, 1] * 20
    with pytest.raises(ValueError, match="Row 3 of X lacks the key 'amount'"):
        model.fit([*rows[:3], {"shop": "a"}, *rows[4:]], y)
    model.fit(rows, y)
    for given, message in [
        ([{"shop": "a"}], "Row 0 of X lacks the key 'amount'"),
        ([{"shop": "a"}, rows[0]], "Row 0 of X lacks the key 'amount'"),
        ([rows[0] | {"id": 7}], r"keys \['id'\], which fit did not see"),
        ([rows[0], ["a", 1.0]], r"row 1 is \['a', 1.0\]"),
        ([rows[0] | {"amount": float("inf")}], "infinity in row 0, column 'amount'"),
        (rows[0], "Put one record in a list"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(given)
    model.fit([[*row.values()] for row in rows], y)
    with pytest.raises(ValueError, match="columns without names"):
        model.predict(rows)
    assert model.predict([{1: 0.5, 0: "b"}]).tolist() == [1]


def test_long_identifiers_keep_their_digits_beside_a_hole():
    rows = [{"account": own} for own in (2**60, 2**60 + 1, None) * 10]
    tree = sk.CredalTreeClassifier(column_formats={"account": "category"}).fit(rows, [0, 1, 2] * 10)
    assert tree.predict(rows[:3]).tolist() == [0, 1, 2]


def test_records_need_no_library_of_frames():
    code = (
        "import sys; sys.modules['pandas'] = None; import skcredal as sk;"
        "del sys.modules['pandas'];"  # older scikit-learn would take the None for pandas
        "rows = [{'shop': 'ab'[i % 2], 'amount': i / 7} for i in range(60)];"
        "model = sk.CautiousClassifier(costs={1: 5}).fit(rows, [0, 1] * 30);"
        "assert model.predict(rows[:2]).tolist() == [0, 1];"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_records_of_indicators_are_observations():
    rows = [{"a": True, "b": False}] * 3 + [{"b": True, "a": False}]
    model = sk.MaxEntropyEstimator().fit(rows)
    assert_allclose(np.exp(model.score_samples(rows[::-1])), [0.25, 0.75, 0.75, 0.75])


def test_the_map_of_uncertainty_is_that_of_the_frame():
    pytest.importorskip("matplotlib").use("agg")
    rows, y = orders()
    model, features = forest().fit(rows, y), ["items", "amount"]
    axes = [
        sk.plotting.plot_uncertainty(model, X, features=features, resolution=9)
        for X in (shuffled(rows), pd.DataFrame(rows))
    ]
    assert_allclose(*(ax.collections[0].get_array() for ax in axes))
    assert axes[0].get_xlabel() == "items"


def test_scikit_activeml_takes_records():
    pytest.importorskip("skactiveml")
    rows, y = orders()
    y = np.where(np.arange(len(y)) < 40, y == "late", np.nan)
    picks = [
        sk.integrations.CredalSampling(random_state=0).query(X, y, batch_size=4)
        for X in (rows, pd.DataFrame(rows))
    ]
    assert_array_equal(*picks)
