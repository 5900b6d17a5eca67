"""The same bits from one thread, threads, loky and a Dask cluster that loses a worker."""

import functools
import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import sklearn
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_array_equal
from sklearn.datasets import make_classification

import skcredal as sk
from skcredal._utils.parallel import count_workers, run_tasks

X, Y = make_classification(40_000, 8, n_informative=5, n_classes=3, random_state=0)
COUNTS = np.random.default_rng(0).poisson(3, (150_000, 8)) + 0.5
MASSES = COUNTS[:20_000] / COUNTS[:20_000].sum(axis=1, keepdims=True)


def forest(n_jobs, n_trees=8, n_rows=3000):
    model = sk.CredalForestClassifier(n_trees, oob_score=True, n_jobs=n_jobs, random_state=0)
    return model.fit(X[:n_rows], Y[:n_rows])


def scorer(n_jobs):
    model = sk.CredalClassifier(sk.CredalForestClassifier(5))
    return sk.TotalUncertaintyScorer(model, n_jobs, random_state=0).fit(X[:99], Y[:99])


def belief():
    return sk.BeliefFunction([[i % 5, i * i % 7] for i in range(8)], MASSES)


JOBS = {
    "forest": lambda n_jobs: forest(n_jobs).oob_decision_function_,
    "predict": lambda n_jobs: forest(1).set_params(n_jobs=n_jobs).predict_credal(X).upper,
    "search": lambda n_jobs: (
        sk.CredalTreeClassifier("search", n_jobs=n_jobs, random_state=0)
        .fit(X[:500], Y[:500])
        .predict_credal(X[:99])
        .upper
    ),
    "intervals": lambda n_jobs: (
        sk.maximize_entropy(sk.ProbabilityIntervals.from_npi(COUNTS), n_jobs=n_jobs).distribution
    ),
    "lower": lambda n_jobs: sk.lower_entropy(
        sk.ProbabilityIntervals.from_npi(COUNTS), n_jobs=n_jobs
    ),
    "belief": lambda n_jobs: sk.upper_entropy(belief(), n_jobs=n_jobs),
    "lambda": lambda n_jobs: sk.upper_entropy(
        sk.DistortedProbability(MASSES[:12], lambda x: x * x), method="min-norm", n_jobs=n_jobs
    ),
    "scores": lambda n_jobs: scorer(n_jobs).score_samples(X),
    "query": lambda n_jobs: scorer(n_jobs).query(X, 5),
}


@functools.cache
def on_one_thread(job):
    return JOBS[job](1)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.parametrize("job", JOBS)
def test_local_backends(job, backend):
    expected = on_one_thread(job)
    with joblib.parallel_config(backend=backend):
        assert_array_equal(JOBS[job](2), expected)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.filterwarnings("ignore:Sending large graph")
def test_dask_workers_do_the_work(client, job):
    expected = on_one_thread(job)
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        assert_array_equal(JOBS[job](None), expected)
    assert len(stream.data) >= 2


def test_data_goes_out_once_per_worker_not_per_tree(client):
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        forest(-1, n_trees=40)
    assert len(stream.data) == 2


def test_local_threads_do_not_follow_the_size_of_a_cluster(client):
    with joblib.parallel_config(backend="dask"):
        assert count_workers(5, shared_memory=True) == 5 and count_workers(5) == 2


def threads_and_warnings():
    barrier = threading.Barrier(2, timeout=60)  # passed only by two tasks at once
    with warnings.catch_warnings(record=True, action="always") as told:
        return sorted(run_tasks([barrier.wait] * 2, n_jobs=2)), [str(w.message) for w in told]


def test_a_daemon_process_gets_threads():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(threads_and_warnings) == ([0, 1], [])


def test_a_worker_lost_mid_fit_changes_nothing(client):
    expected, killed = forest(1, 60, 20_000).oob_decision_function_, []
    process_ids = client.run(os.getpid)

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for address, tasks in client.processing().items():
                if tasks and not killed:
                    os.kill(process_ids[address], 9)
                    killed.append(address)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    with joblib.parallel_config(backend="dask"):
        found = forest(-1, 60, 20_000).oob_decision_function_
    killer.join()
    assert killed
    assert_array_equal(found, expected)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_memory_mapped_input(tmp_path, backend):
    joblib.dump((X, Y, MASSES), tmp_path / "data")
    rows, labels, masses = joblib.load(tmp_path / "data", mmap_mode="r")
    model = sk.CredalForestClassifier(3, n_jobs=2, random_state=0)
    with joblib.parallel_config(backend=backend):
        found = sk.total_uncertainty(model.fit(rows, labels), rows, n_jobs=2)
    assert_array_equal(found, sk.total_uncertainty(model.fit(X, Y), X))
    assert sk.upper_entropy(sk.ProbabilityIntervals(masses, masses)).shape == (20_000,)


def test_predicting_from_several_threads():
    model, pieces = scorer(2), np.split(X[:8000], 16)
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(model.score_samples, pieces))
    assert_array_equal(found, [model.score_samples(piece) for piece in pieces])


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(run_tasks([int, lambda: 1 / 0, *[int] * 20], n_jobs=2))


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_scikit_learns_config_reaches_workers(backend):
    with sklearn.config_context(working_memory=7), joblib.parallel_config(backend=backend):
        configs = list(run_tasks([sklearn.get_config] * 4, n_jobs=2))
    assert [config["working_memory"] for config in configs] == [7] * 4
