import gc
import os
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numba.extending import is_jitted

matplotlib.use("Agg")
# Workers inherit these. With a worker on each core, more threads only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--whole-grids", action="store_true", help="run all `grid` and `long` tests")


def covering(cases):
    """Few cases that use each value of each parameter, and the first third of the seeds."""
    n_seeds = 1 + max(case.callspec.params.get("seed", 0) for case in cases)

    def values(case):
        return {(name, id(value)) for name, value in case.callspec.params.items()}

    unused = {
        case: values(case) for case in cases if 3 * case.callspec.params.get("seed", 0) < n_seeds
    }
    while any(unused.values()):
        best = max(unused, key=lambda case: len(unused[case]))
        yield best
        unused = {case: left - values(best) for case, left in unused.items()}


def pytest_collection_modifyitems(config, items):
    gc.freeze()  # or each collection searches all that was imported
    if config.getoption("--whole-grids"):
        return
    grids = {}
    for item in items:
        if item.get_closest_marker("grid"):
            grids.setdefault(item.function, []).append(item)
    left_out = {case for cases in grids.values() for case in {*cases} - {*covering(cases)}}
    left_out |= {item for item in items if item.get_closest_marker("long")}
    config.hook.pytest_deselected(items=[*left_out])
    items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """``random_state=None`` draws from NumPy's global generator, so fixtures get it seeded."""
    np.random.seed(0)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call():
    """A test's own draws must not depend on whether a shared fixture was built just before."""
    np.random.seed(0)


@pytest.fixture
def table():
    """A frame with text, a category, booleans, nullable integers and holes; and its labels."""
    rng, n = np.random.default_rng(0), 400
    X = pd.DataFrame(
        {
            "colour": rng.choice(["red", "green", "blue"], n),
            "size": rng.normal(size=n),
            "grade": pd.Categorical(rng.choice([10, 20, 30], n)),
            "member": rng.random(n) < 0.5,
            "visits": pd.array(rng.integers(0, 9, n), dtype="Int64"),
        }
    )
    y = np.where(X["colour"] == "red", "stop", np.where(X["size"] > 0, "go", "wait"))
    for name in ("colour", "size", "visits"):
        X.loc[rng.random(n) < 0.04, name] = None
    return X, y


@pytest.fixture(scope="session", autouse=True)
def each_kernel_has_one_signature():
    """A second signature means that some input reached a kernel unconverted."""
    yield
    compiled_twice = [
        f"{name}.{attribute}"
        for name, module in list(sys.modules.items())
        if name.startswith("skcredal.")
        for attribute, value in vars(module).items()
        if is_jitted(value) and "no_cpython_wrapper" not in value.targetoptions
        if len(value.signatures) > 1
    ]
    assert not compiled_twice
