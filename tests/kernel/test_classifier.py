import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from skcredal import CredalKernelClassifier, upper_entropy
from tests.kernel.worlds import embeddings

X, y = embeddings(600, apart=0.6)
FRESH, TRUTH = embeddings(2000, apart=0.6, seed=1)


@pytest.fixture(scope="module")
def model():
    return CredalKernelClassifier().fit(X, y)


def test_probabilities_are_calibrated_and_inside_the_sets(model):
    p, sets = model.predict_proba(FRESH), model.predict_credal(FRESH)
    assert p.max(axis=1).mean() == pytest.approx(model.score(FRESH, TRUTH), abs=0.04)
    scale = 10**0.5  # a tenth of the penalty, whose argument differs between versions
    peer = LogisticRegression().fit(scale * X, y).predict_proba(scale * FRESH)
    assert log_loss(TRUTH, p) < 1.05 * log_loss(TRUTH, peer)
    assert (sets.lower <= p + 1e-12).all() and (p <= sets.upper + 1e-12).all()


def test_held_out_probabilities_are_as_good_as_fresh_ones(model):
    held = CredalKernelClassifier().fit_predict_proba(X, y)
    assert log_loss(y, held) == pytest.approx(log_loss(TRUTH, model.predict_proba(FRESH)), abs=0.1)


@pytest.mark.parametrize("n_classes", [2, 30])
@pytest.mark.parametrize("kind", ["single", "copied", "grouped"])
def test_held_out_rows_learn_nothing_from_random_labels(kind, n_classes):
    rng, subject = np.random.default_rng(0), np.arange(900) // (1 if kind == "single" else 3)
    labels, rows = rng.permutation(subject.max() + 1)[subject] % n_classes, FRESH[subject]
    rows = rows + (kind == "grouped") * 0.01 * rng.normal(size=rows.shape)
    groups = subject if kind == "grouped" else None
    p = CredalKernelClassifier().fit_predict_proba(rows, labels, groups=groups)
    assert log_loss(labels, p) == pytest.approx(np.log(n_classes), abs=0.05)


def test_sets_widen_away_from_the_data(model):
    rows = FRESH[:50] + np.array([0, 0.1, 1, 1e300])[:, None, None]
    entropies = [upper_entropy(model.predict_credal(own)).mean() for own in rows]
    assert entropies[0] < entropies[1] - 0.1 and entropies[2] == pytest.approx(np.log(8))
    assert model.predict_set(rows[3]).all() and model.predict_set(X).sum(axis=1).mean() < 1.2


def test_wrong_labels_raise_the_ridge():
    rows, labels = X, (X[:, 0] * X[:, 1] > 0) * 1
    noisy = np.where(np.arange(600) % 3 == 0, 1 - labels, labels)
    clean, wrong = (CredalKernelClassifier().fit(rows, own).alpha_ for own in (labels, noisy))
    assert clean < wrong


@pytest.mark.parametrize("scale", [1e-150, 37.0, 1e150])
def test_the_unit_and_the_origin_do_not_matter(model, scale):
    other = CredalKernelClassifier().fit(scale * (X + 3), y)
    assert_allclose(other.predict_proba(scale * (FRESH + 3)), model.predict_proba(FRESH), atol=1e-5)


def test_a_wild_row_a_hole_and_a_column_in_another_unit_cost_little(model):
    rng = np.random.default_rng(0)
    train, test = (np.column_stack([own, 1e6 * rng.random(len(own))]) for own in (X, FRESH))
    train[0], train[1, :9], test[::2, 5] = 1e9, np.nan, np.nan
    accuracy = CredalKernelClassifier().fit(train, y).score(test, TRUTH)
    assert accuracy > model.score(FRESH, TRUTH) - 0.02


def test_a_category_beside_the_vectors_is_used(model):
    train, test = (
        pd.DataFrame({"v": [*rows], "desk": np.where(labels % 2, "cards", "loans")})
        for rows, labels in ((X, y), (FRESH, TRUTH))
    )
    accuracy = CredalKernelClassifier().fit(train, y).score(test, TRUTH)
    assert accuracy > model.score(FRESH, TRUTH) + 0.05


def test_past_the_exact_size_more_rows_still_help(capsys):
    rows, labels = embeddings(7000, apart=0.6)
    model = CredalKernelClassifier(0.3, verbose=1)
    held, p = model.fit_predict_proba(rows, labels), model.predict_proba(FRESH)
    exact = CredalKernelClassifier(0.3).fit(rows[:2000], labels[:2000]).predict_proba(FRESH)
    assert log_loss(TRUTH, p) < log_loss(TRUTH, exact)
    assert log_loss(labels, held) == pytest.approx(log_loss(TRUTH, p), abs=0.05)
    assert "4 of 4 batches" in capsys.readouterr().err


@pytest.mark.parametrize("n_rows", [1, 2, 5])
def test_few_rows_give_wide_sets(n_rows):
    model = CredalKernelClassifier().fit(X[:n_rows], np.arange(n_rows))
    assert model.predict(X[:n_rows]).tolist() == [*range(n_rows)]
    assert model.predict_set(FRESH).mean() > 0.8


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="alpha must be a finite number >= 0.0001, got 0"):
        CredalKernelClassifier(0).fit(X, y)
    with pytest.raises(TypeError, match="X is sparse"):
        CredalKernelClassifier().fit(sparse.csr_array(X), y)
