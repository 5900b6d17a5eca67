"""A forest is walked as one set of arrays, and answers as its trees do one by one."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skcredal as sk
from skcredal.tree import _flat
from tests.integrations.models import MODELS, awkward_rows, table

pytestmark = pytest.mark.filterwarnings("ignore:.*unseen in training")


def mean_of_trees(forest, rows):
    return np.mean([tree.predict_proba(rows) for tree in forest.estimators_], axis=0)


@pytest.mark.parametrize("most_nodes", [1, 1000, 10**6])
@pytest.mark.parametrize("oblique", [False, True])
def test_joined_trees_answer_as_each_does_alone(most_nodes, oblique, monkeypatch):
    monkeypatch.setattr(_flat, "_MOST_NODES", most_nodes)
    forest = sk.CredalForestClassifier(12, oblique=oblique, random_state=0).fit(*table())
    rows = awkward_rows()
    assert_allclose(forest.predict_proba(rows), mean_of_trees(forest, rows), atol=1e-14)
    assert_array_equal(forest.apply(rows).T, [tree.apply(rows) for tree in forest.estimators_])


@pytest.mark.parametrize("name", MODELS)
def test_a_row_alone_has_the_same_bits_as_in_a_batch(name):
    model, rows = clone(MODELS[name]).fit(*table()), awkward_rows()
    batch = rows.loc[np.arange(3000) % len(rows)]
    p, upper = model.predict_proba(batch), model.predict_credal(batch).upper
    for i in range(0, len(rows), 3):
        assert_array_equal(model.predict_proba(rows[i : i + 1])[0], p[i])
        assert_allclose(model.predict_credal(rows[i : i + 1]).upper[0], upper[i], atol=1e-15)


def test_a_change_to_the_list_of_trees_is_followed():
    X, y = table()
    forest, other = (
        sk.CredalForestClassifier(6, smoothing=k, random_state=k).fit(X, y) for k in (1, 30)
    )
    before, saved = forest.predict_proba(X), pickle.dumps(forest)
    forest.estimators_[3:] = other.estimators_[:2]
    assert_allclose(forest.predict_proba(X), mean_of_trees(forest, X), atol=1e-14)
    assert_array_equal(pickle.loads(saved).predict_proba(X), before)


def test_the_flat_arrays_go_with_the_trees():
    X, y = table()
    forest = sk.CredalForestClassifier(3, random_state=0).fit(X, y)
    flat = weakref.ref(_flat.flattened(forest._trees())[0])
    assert flat() is not None
    forest.fit(X, y)
    gc.collect()
    assert flat() is None
