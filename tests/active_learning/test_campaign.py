"""The scorer on a sheet: blanks, unsure answers, pending rows and the expected accuracy."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits, load_wine, make_blobs, make_classification
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcredal as sk

EXAMPLES = Path(__file__).parents[2] / "examples"
X, Y = load_wine(return_X_y=True)
NAMES, IS_KNOWN = np.array(["a", "b", "c"], object)[Y], np.arange(len(Y)) % 4 == 0


def scorer(*estimator, **options):
    return sk.TotalUncertaintyScorer(*estimator, random_state=0, **options)


@pytest.mark.parametrize(
    "sheet",
    [
        np.where(IS_KNOWN, NAMES, "").astype(str),
        np.where(IS_KNOWN, NAMES, " ").tolist(),
        np.where(IS_KNOWN, Y, None).tolist(),
        np.where(IS_KNOWN, Y, np.nan),
        np.ma.array(Y, mask=~IS_KNOWN),
        pd.Series(Y, dtype="Int64").where(IS_KNOWN),
        pd.Series(NAMES, dtype="category").where(IS_KNOWN),
        np.where(IS_KNOWN, NAMES, "a or b or c"),
    ],
)
def test_rows_without_an_answer_are_left_out(sheet):
    whole, part = scorer().fit(X, sheet), scorer().fit(X[IS_KNOWN], Y[IS_KNOWN])
    assert_array_equal(whole.query(X, 5), part.query(X, 5))
    assert whole.expected_accuracy(X) == pytest.approx(part.expected_accuracy(X))


def test_formats_are_decided_on_the_whole_sheet():
    days = [f"{1 + i % 28:02}/{1 + i % 12:02}/2024" for i in range(200)]
    sheet = ["yes", "no"] * 4 + [""] * 192  # whose days could all be months
    fitted = scorer().fit(pd.DataFrame({"day": days}), sheet)
    assert "day first" in fitted.column_formats_["day"].values()


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_a_row_number_is_a_key_on_a_sheet_of_plain_numbers(form):
    table = form(np.column_stack([np.arange(len(X)), X]))
    with pytest.warns(UserWarning, match="as keys do: 0"):
        fitted = scorer().fit(table, np.where(np.arange(len(Y)) % 8 == 0, NAMES, ""))
    assert fitted.column_formats_[0] == {"kind": "key"}
    stated = scorer(column_formats={0: "number"}).fit(table, np.where(IS_KNOWN, NAMES, ""))
    assert stated.column_formats_[0]["kind"] == "number"


def test_unsure_answers_are_learned_from():
    sheet = [
        f"{name} or {'bca'[k]}" if i % 5 else name
        for i, (name, k) in enumerate(zip(NAMES, Y, strict=True))
    ]
    fitted = scorer().fit(X[::2], sheet[::2])
    assert fitted.estimator_.score(X[1::2], NAMES[1::2]) > 0.85


def test_a_class_that_only_unsure_answers_name_counts_as_possible():
    sheet = [*NAMES[:130]]
    sheet[0] = {"a", "z"}
    found = scorer().fit(X[:130], sheet).score_samples(X[:1] * 100)
    assert found == pytest.approx(np.log(3), abs=0.01)


@pytest.mark.parametrize("sheet", [[""] * 3, ["a", "", ""], ["a or b", None, None]])
def test_a_campaign_starts_from_almost_nothing(sheet):
    fitted = scorer(classes=["a", "b", "c"]).fit(X[:3], sheet)
    assert len({*fitted.query(X, 5, pending=[0, 1])} - {0, 1}) == 5


def test_without_labels_there_is_no_accuracy():
    with pytest.raises(ValueError, match="no label yet"):
        scorer().fit(X, [None] * len(X)).expected_accuracy(X)


@pytest.mark.parametrize("strategy", ["coverage", "top"])
def test_pending_rows_are_skipped_until_the_pool_is_empty(strategy):
    fitted, pending = scorer().fit(X[IS_KNOWN], Y[IS_KNOWN]), []
    for expected in (8, 8, 4, 0):
        picks = fitted.query(X[:20], 8, strategy, pending=pending)
        mask = np.isin(np.arange(20), pending)
        assert_array_equal(picks, fitted.query(X[:20], 8, strategy, pending=mask))
        assert len(picks) == expected
        pending += picks.tolist()
    assert sorted(pending) == [*range(20)]
    assert fitted.query([], 3).shape == (0,)


def test_coverage_keeps_away_from_pending_rows():
    pool, cluster = make_blobs(600, centers=[[0, 9], [9, 0], [9, 9], [-9, 9]], random_state=0)
    fitted = scorer().fit([[0, -50], [1, -50]], [0, 1])
    pending = np.flatnonzero(cluster < 2)[:100]
    assert {*cluster[fitted.query(pool, 6, pending=pending)]} == {2, 3}
    assert len({*cluster[fitted.query(pool, 6)]}) > 2


@pytest.mark.parametrize("pending", [[-1], [178], [0.5], [True], 3, ["a"]])
def test_pending_must_be_positions(pending):
    with pytest.raises(ValueError, match="pending"):
        scorer().fit(X[::30], Y[::30]).query(X, 1, pending=pending)


def test_coverage_spreads_over_the_topics_of_a_column_of_text():
    rng, topics = np.random.default_rng(0), np.arange(400) % 8
    words = ["".join(rng.choice([*"abcdefghijklmnopqrst"], 6)) for _ in range(64)]
    notes = pd.DataFrame(
        {"note": [" ".join(words[8 * t + w] for w in rng.integers(8, size=8)) for t in topics]}
    )
    sheet = [t if t < 2 and i < 40 else None for i, t in enumerate(topics)]
    fitted = pickle.loads(pickle.dumps(scorer().fit(notes, sheet)))
    assert {*topics[fitted.query(notes, 6)]} == {2, 3, 4, 5, 6, 7}


@pytest.mark.parametrize("estimator", [None, make_pipeline(StandardScaler(), LogisticRegression())])
def test_the_expected_accuracy_is_near_the_truth(estimator):
    gaps = []
    for seed in range(4):
        rows, truth = make_classification(1500, 8, n_informative=4, n_classes=3, random_state=seed)
        sheet = np.where(np.arange(1500) < 40, truth, np.nan)
        for _ in range(4):
            picks = scorer(estimator).fit(rows, sheet).query(rows, 40, pending=sheet == sheet)
            sheet[picks] = truth[picks]
        fitted, pool = scorer(estimator).fit(rows, sheet), sheet != sheet
        gaps.append(
            fitted.expected_accuracy(rows[pool]) - fitted.estimator_.score(rows[pool], truth[pool])
        )
    assert np.abs(gaps).mean() < (0.04 if estimator is None else 0.06)


def test_the_expected_accuracy_on_documents_and_with_one_class():
    rng, topics = np.random.default_rng(0), np.arange(90) % 3
    texts = [" ".join(f"topic{t}word{w}" for w in rng.integers(12, size=6)) for t in topics]
    sheet = [{t, (t + 1) % 3} if i % 4 == 0 else t for i, t in enumerate(topics)]
    model = make_pipeline(TfidfVectorizer(), LogisticRegression())
    assert scorer(model).fit(texts, sheet).expected_accuracy(texts) > 0.9
    assert scorer().fit(X[:8], Y[:8]).expected_accuracy(X) == pytest.approx(0.9)


def test_what_a_saved_or_frozen_scorer_knows_of_its_accuracy():
    rows, digits = load_digits(return_X_y=True)
    default, given = (
        scorer(own).fit(rows[:99], digits[:99]) for own in (None, sk.CredalTreeClassifier())
    )
    with pytest.raises(ValueError, match="before saving"):
        pickle.loads(pickle.dumps(given)).expected_accuracy(rows)
    expected = given.expected_accuracy(rows)
    assert pickle.loads(pickle.dumps(given)).expected_accuracy(rows) == expected
    assert pickle.loads(pickle.dumps(default)).expected_accuracy(rows) > expected
    with pytest.raises(ValueError, match="frozen"):
        scorer(FrozenEstimator(given.estimator_)).fit(rows[:99], digits[:99]).expected_accuracy(
            rows
        )


def test_the_example_runs_day_after_day_and_never_spoils_its_sheet(tmp_path, monkeypatch, capsys):
    path, species = tmp_path / "sheet.csv", pd.read_csv(EXAMPLES / "data/penguins.csv")["species"]

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["campaign", str(path), "--batch-size", "40", *arguments])
        runpy.run_path(str(EXAMPLES / "campaign.py"), run_name="__main__")
        return pd.read_csv(path, dtype=str, keep_default_na=False)

    first = sheet = run()
    for day in range(1, 4):
        assert (sheet["batch"] != "").sum() == 40 * day
        answers = species.where(
            (species == "Gentoo") | (sheet.index % 3 > 0), "Adelie or Chinstrap"
        )
        sheet.assign(label=answers.where(sheet["batch"] != "", "")).to_csv(path, index=False)
        sheet = run("--target", "0.9")
    assert "meets the target" in capsys.readouterr().out
    assert sheet.iloc[:, 2:].equals(first.iloc[:, 2:])
    before = path.read_bytes()
    with pytest.raises(SystemExit, match=r"Row \d+ of y holds the label 'Gentoo'"):
        run("--classes", "Adelie", "Chinstrap")
    monkeypatch.setattr("csv.DictWriter.writerows", lambda *_: open(tmp_path).close())
    with pytest.raises(SystemExit):
        run("--target", "2")
    assert path.read_bytes() == before
    assert [*tmp_path.iterdir()] == [path]
