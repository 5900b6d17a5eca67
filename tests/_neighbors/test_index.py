import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from skcredal._neighbors.index import Neighbours


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("n_points", "width", "exact"), [(7000, 3, False), (7000, 9, True), (300, 40, False)]
)
def test_exact_searches_equal_brute_force(n_points, width, exact, container):
    points, queries = np.split(
        np.random.default_rng(0).normal(size=(n_points + 50, width)), [n_points]
    )
    search = Neighbours(container(points), exact or container is not np.asarray)
    distances, positions = search(container(queries), 5)
    assert_allclose(distances, np.sort(cdist(queries, points))[:, :5])
    assert_array_equal(positions, np.argsort(cdist(queries, points))[:, :5])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_cells_find_nearly_all_neighbours_whatever_the_batch(container):
    points, queries = np.split(np.random.default_rng(0).normal(size=(20_200, 10)), [20_000])
    search = pickle.loads(pickle.dumps(Neighbours(container(points), exact=False)))
    distances, _ = search(container(queries), 3)
    assert len(search.centres) > 50
    assert np.isclose(distances, np.sort(cdist(queries, points))[:, :3]).mean() > 0.95
    assert_array_equal(search(container(queries[:1]), 3)[0], distances[:1])
    assert np.isfinite(search(container(queries[:1]), 9000)[0]).all()
