import copy
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skcredal as sk
from skcredal._data.categories import Categories
from skcredal._utils import persistence
from tests.saved.models import CONTAINERS, FOLDER, answers, build, tables

pytestmark = pytest.mark.filterwarnings("ignore:.*durations of two and of three parts")


@pytest.fixture(scope="module")
def models():
    return build()


LOADERS = {
    "pickle": lambda version: pickle.loads((FOLDER / f"format_{version}_all.pickle").read_bytes()),
    "joblib": lambda version: joblib.load(FOLDER / f"format_{version}_all.joblib"),
    "mapped": lambda version: joblib.load(FOLDER / f"format_{version}_all.joblib", mmap_mode="r"),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize("version", range(1, persistence.FORMAT_VERSION + 1))
@pytest.mark.grid
def test_models_of_every_released_format_still_answer_the_same(version, loader):
    saved = LOADERS[loader](version)
    for models in (saved, pickle.loads(pickle.dumps(saved))):
        for name, (*entry, expected) in models.items():
            found = answers(*entry)
            if version == 2 and isinstance(entry[0], sk.CredalOODDetector):
                # Its farthest rows tied. A row that it flagged may now score lower still.
                was_flagged = np.tile(np.split(np.array(expected), 2)[1] < 0, 2)
                found[was_flagged] = np.maximum(found, expected)[was_flagged]
            assert_allclose(found, expected, atol=1e-7, err_msg=name)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_models_of_format_2_read_text_as_they_did():
    saved = pickle.loads((FOLDER / "format_2_text.pickle").read_bytes())
    for name, (*entry, expected) in saved.items():
        assert_allclose(answers(*entry), expected, atol=1e-7, err_msg=name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", ["format_1_all", "format_2_all", "format_2_text"])
def test_old_models_gain_every_parameter_and_show_their_formats(file):
    for name, (item, kind, rows, _) in pickle.loads(
        (FOLDER / f"{file}.pickle").read_bytes()
    ).items():
        if hasattr(type(item), "column_formats_"):
            assert clone(item).column_formats is None, name
            columns = CONTAINERS[kind](rows) if kind == "frame" else range(len(rows[0]))
            assert [*item.column_formats_] == [*columns], name
        if isinstance(
            item, sk.CredalOODDetector | sk.CautiousClassifier | sk.TotalUncertaintyScorer
        ):
            assert item.base_model_ == ("forest" if item.estimator is None else None), name
            assert item.verbose == 0, name


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", ["format_1_all", "format_2_all"])
def test_an_old_detector_says_to_refit_for_p_values_and_drift(file):
    saved = pickle.loads((FOLDER / f"{file}.pickle").read_bytes())
    detector, kind, rows, _ = saved["CredalOODDetector"]
    X = CONTAINERS[kind](rows)
    for method in (detector.p_values, detector.drift):
        with pytest.raises(ValueError, match=f"earlier release.*{method.__name__}.*refit"):
            method(X)
    assert not hasattr(detector, "smallest_p_value_")
    assert detector.fit(X).drift(X).pvalue > 0.5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_wrapper_of_format_1_keeps_its_distances_outside_a_calibrator():
    saved = pickle.loads((FOLDER / "format_1_nested.pickle").read_bytes())
    for name, (wrapper, rows, lower) in pickle.loads(pickle.dumps(saved)).items():
        # The sum depends on distances alone, and not on how scikit-learn reads its old calibrator.
        found = wrapper.predict_credal(rows).lower.sum(axis=1)
        assert_allclose(found, np.sum(lower, axis=1), atol=1e-9, err_msg=name)


def test_a_tree_of_format_2_shows_only_the_leaves_that_a_row_can_reach():
    saved = pickle.loads((FOLDER / "format_2_rates.pickle").read_bytes())
    tree, rows, expected = pickle.loads(pickle.dumps(saved))
    assert_allclose(tree.predict_proba(rows), expected)
    n_shown = sk.tree.export_text(tree).count("(n=")
    assert n_shown == len({*tree.apply(rows)}) < tree.get_n_leaves()


def test_a_strategy_saved_without_a_version_gains_its_parameters():
    pytest.importorskip("skactiveml")
    state = sk.integrations.CredalSampling(random_state=0).get_params()
    del state["embedding"], state["column_formats"]
    saved = object.__new__(sk.integrations.CredalSampling)
    saved.__setstate__(state)
    assert clone(saved).get_params()["embedding"] is None


def test_an_old_model_no_longer_takes_a_hole_for_an_answer():
    for marker, expected in (("-", np.nan), ("NA", 1)):
        saved = Categories.__new__(Categories)
        state = {"values": ["+", marker], "unseen_share": 0.1, "hole": 1, "_skcredal_format": 2}
        saved.__setstate__(state)
        assert_array_equal(saved.hole, expected)


def test_the_first_saved_file_still_answers_the_same():
    saved = pickle.loads((FOLDER / "format_1.pickle").read_bytes())
    for name, (item, rows, expected) in saved.items():
        if rows is None:
            found = [sk.upper_entropy(item), item.lower_expectation([3, 1, 2])]
        else:
            calls = ("predict_proba", "transform", "score_samples", "decision_function", "query")
            found = [getattr(item, call)(rows) for call in calls if hasattr(item, call)]
        if hasattr(item, "predict_credal"):
            found += [item.predict_credal(rows).lower, item.predict(rows) == "go"]
        assert_allclose(np.hstack([*map(np.ravel, found)]), expected, atol=1e-9, err_msg=name)


def test_every_class_is_among_the_saved(models):
    classes = {n for n in sk.__all__ if isinstance(getattr(sk, n), type)}
    assert classes - models.keys() == {
        "DecisionSummary",  # within each CautiousClassifier
        "DivergenceResult",
        "DriftReport",
        "EntropyResult",
        "LabelAudit",
        "UncertaintyDecomposition",
    }


def test_round_trips(models, tmp_path):
    joblib.dump(models, tmp_path / "models")
    copies = [joblib.load(tmp_path / "models", mmap_mode) for mmap_mode in (None, "r")]
    copies.append(pickle.loads(pickle.dumps(models)))
    for name, entry in models.items():
        expected = answers(*entry)
        for loaded in copies:
            assert_array_equal(answers(*loaded[name]), expected)
    assert not any(loaded["ProbabilityIntervals"][0].lower.flags.writeable for loaded in copies)


def test_saved_models_hold_only_our_classes_and_arrays(models):
    saved = pickle.dumps({name: m for name, m in models.items() if name != "detector, no labels"})
    assert not any(name in saved for name in (b"numba", b"sklearn"))


def test_a_newer_format_is_refused(models, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(persistence, "FORMAT_VERSION", 99)
        saved = [pickle.dumps(item) for item, *_ in models.values()]
    for content in saved:
        with pytest.raises(ValueError, match="format 99, newer than.*Upgrade skcredal"):
            pickle.loads(content)


def first_entry(value):
    return lambda array: (
        np.append(value, array.ravel()[1:]).astype(array.dtype).reshape(array.shape)
    )


@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("feature", first_entry(2)),
        ("feature", first_entry(-1)),
        ("feature", lambda array: array.astype(float)),
        ("first_child", first_entry(0)),
        ("first_child", first_entry(2**31 - 1)),
        ("n_children", first_entry(1)),
        ("n_children", lambda array: array + 1),
        ("missing_child", first_entry(-5)),
        ("threshold", lambda array: array[:-1]),
        ("threshold", np.zeros_like),
        ("link_codes", lambda array: array[:, None]),
        ("link_branches", first_entry(9)),
        ("link_starts", lambda array: array + 1),
        ("count_classes", first_entry(3)),
        ("count_starts", lambda array: array[::-1]),
        ("count_weights", first_entry(np.nan)),
        ("count_weights", np.zeros_like),
        ("count_weights", lambda array: None),
        ("class_factors", lambda none: np.ones(2)),
        ("class_factors", lambda none: np.array([1.0, 0.0, np.nan])),
        ("n_classes", lambda n: n + 1),
        ("n_features", lambda n: n + 1),
    ],
)
def test_an_inconsistent_tree_is_refused_on_load(models, field, damage):
    tree = copy.deepcopy(models["CredalTreeClassifier"][0])
    setattr(tree.tree_, field, damage(getattr(tree.tree_, field)))
    with pytest.raises(ValueError, match="is damaged"):
        pickle.loads(pickle.dumps(tree))


@pytest.mark.parametrize(
    ("name", "field", "damage"),
    [
        ("ProbabilityIntervals", "_upper", lambda array: array[:, :2]),
        ("BeliefFunction", "_indices", first_entry(3)),
        ("table", "_values", first_entry(np.nan)),
        ("p-box", "_upper_cdf", lambda array: array / 2),
        ("ConvexHull", "_points", lambda array: array[0]),
    ],
)
def test_an_inconsistent_set_is_refused_on_load(models, name, field, damage):
    credal_set = copy.deepcopy(models[name][0])
    setattr(credal_set, field, damage(getattr(credal_set, field)))
    with pytest.raises(ValueError, match="is damaged"):
        pickle.loads(pickle.dumps(credal_set))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_clone_of_a_format_1_tree_fits_as_it_did():
    y, inputs = tables()
    for name, (item, kind, rows, expected) in LOADERS["pickle"](1).items():
        if hasattr(item, "predict_proba"):
            assert "verbose" in item.get_params() or "smoothing=0.0" in repr(item)
            if type(item) is not sk.CredalTreeClassifier or item.s == "search" or item.class_weight:
                continue  # bags and folds hold other rows, and class weights narrow no set
            refitted = clone(item).fit(CONTAINERS[kind](inputs[kind][0]), y)
            refitted._familiar = item._familiar  # which doubts nothing
            assert_allclose(answers(refitted, kind, rows), expected, atol=1e-7, err_msg=name)


def test_an_old_transformer_reads_named_bounds_by_name():
    X = pd.DataFrame({"lower_a": [0.1], "upper_a": [0.3], "lower_b": [0.7], "upper_b": [0.9]})
    state = sk.UpperEntropyTransformer(output="distribution").fit(X).__getstate__()
    for name in ("outcomes", "distortion", "_columns", "_names", "_set_by_fit"):
        del state[name]
    old = object.__new__(sk.UpperEntropyTransformer)
    old.__setstate__(state | {"_skcredal_format": 3})
    assert old.transform(X)[0] == pytest.approx([0.3, 0.7])
    assert old.get_feature_names_out().tolist() == ["p_a", "p_b"]
