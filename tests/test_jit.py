import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import skcredal
from skcredal._jit import kernel
from skcredal.solvers.entropy import log

PROGRAM = "import skcredal as sk; print(sk.upper_entropy(sk.PossibilityDistribution([1, 1])))"


@pytest.fixture
def installed(tmp_path):
    source = Path(skcredal.__file__).parent
    return shutil.copytree(
        source, tmp_path / "skcredal", ignore=shutil.ignore_patterns("__pycache__")
    )


def run(package, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", PROGRAM]
    return float(subprocess.check_output(command, cwd=package.parent, env=environment))


def test_a_changed_callee_in_another_file_is_never_run_stale(installed):
    assert run(installed) == pytest.approx(np.log(2))
    assert list(installed.rglob("*.nbi"))
    callee = installed / "solvers" / "entropy.py"
    callee.write_text(callee.read_text().replace("return e * _LOG_2", "return 2 * e * _LOG_2"))
    assert run(installed) == pytest.approx(2 * np.log(2))


def test_without_a_writable_cache_folder(installed):
    # A file where each folder should be stops even root.
    for marker in installed.rglob("__init__.py"):
        (marker.parent / "__pycache__").touch()
    blocked = str(installed / "__pycache__")
    assert run(installed, HOME=blocked, XDG_CACHE_HOME=blocked) == pytest.approx(np.log(2))
    assert not list(installed.rglob("*.nbi"))


@kernel
def logs(values, out):
    for i in range(len(values)):
        out[i] = log(values[i])


def test_the_vectorised_logarithm_is_accurate():
    rng = np.random.default_rng(0)
    values = np.r_[10.0 ** rng.uniform(-307, 308, 10**5), rng.uniform(0.5, 2, 10**5), 1.0]
    found = np.empty_like(values)
    logs(values, found)
    np.testing.assert_allclose(found, np.log(values), rtol=1e-15, atol=0)
