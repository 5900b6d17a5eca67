import gc
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import skcredal
from skcredal._numba.jit import inline, kernel
from skcredal._numba.pipeline import shortcuts_work
from skcredal.solvers.entropy import log

PACKAGE = Path(skcredal.__file__).parent
PROGRAM = "from skcredal.outer import first, second; print(first(3.0))"
MODULES = {
    "__init__": "",
    "inner": """
        from skcredal._numba.jit import inline
        @inline
        def half(x):
            return x / 2
    """,
    "outer": """
        from skcredal._numba.jit import kernel
        from skcredal.inner import half
        @kernel
        def first(x):
            return half(x)
        @kernel
        def second(x):
            return x
    """,
}


@pytest.fixture
def installed(tmp_path):
    """The compiling machinery with two small kernels: a process need not import scikit-learn."""
    package = tmp_path / "skcredal"
    shutil.copytree(
        PACKAGE / "_numba", package / "_numba", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name, source in MODULES.items():
        (package / f"{name}.py").write_text(textwrap.dedent(source))
    return package


def python(package, *arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", *arguments]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=package.parent, env=environment, **options)


def run(package, before="", **variables):
    out, err = python(package, "-c", before + PROGRAM, **variables).communicate()
    assert err == ""
    return float(out)


def kernel_files(package):
    return {path: path.read_bytes() for path in package.rglob("*.nb[ic]*")}


def test_a_changed_callee_in_another_file_is_never_run_stale(installed):
    assert run(installed) == 1.5
    before = kernel_files(installed)
    assert len(before) == 2
    callee = installed / "inner.py"
    callee.write_text(callee.read_text().replace("x / 2", "x / 4"))
    assert run(installed) == 0.75
    assert kernel_files(installed).keys() == before.keys()
    # A fresh index beside stale data, as a writer that died between the two would leave.
    (data,) = installed.rglob("*.nbc")
    data.write_bytes(before[data])
    assert run(installed) == 0.75


def test_damaged_files_are_replaced(installed):
    run(installed)
    for pattern, damage in [
        ("*.nbi", lambda content: content[: len(content) // 2]),
        ("*.nbc", lambda content: content[:400] + bytes(2000) + content[2400:]),
    ]:
        (path,) = installed.rglob(pattern)
        damaged = damage(path.read_bytes())
        path.write_bytes(damaged)
        assert run(installed) == 1.5 and path.read_bytes() != damaged


def test_a_full_disk_leaves_no_partial_file(installed):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    assert run(installed, limit) == 1.5
    assert {path.suffix for path in kernel_files(installed)} <= {".nbi"}


def test_processes_compile_at_once(installed):
    for process in [python(installed, "-c", PROGRAM) for _ in range(3)]:
        assert float(process.communicate()[0]) == 1.5
    assert len(kernel_files(installed)) == 2


def test_a_zip_import_without_a_home(installed, tmp_path):
    archive = shutil.make_archive(tmp_path / "lib", "zip", tmp_path, "skcredal")
    shutil.rmtree(installed)
    check = "import skcredal; assert 'lib.zip' in skcredal.__file__; "
    found = run(installed, check, PYTHONPATH=archive, HOME=archive, XDG_CACHE_HOME=archive)
    assert found == 1.5


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.IndexDataCacheFile",
        "numba.core.caching.IndexDataCacheFile = lambda: None",
        "del numba.core.compiler.CompileResult._reduce",
        # The dispatcher keeps another kind of cache.
        "numba.core.dispatcher.NullCache = type('Other', (numba.core.caching.NullCache,), {})",
    ],
)
def test_a_change_in_numbas_private_api_only_costs_the_cache(installed, change):
    assert run(installed, f"import numba.core.caching; {change}; ") == 1.5
    assert not kernel_files(installed)


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.codegen.JITCodeLibrary",
        "numba.core.codegen.JITCodeLibrary = type('Other', (), {})",
    ],
)
def test_a_change_in_numbas_compiler_only_costs_time(installed, change):
    before = f"import numba.core.codegen; {change}; "
    before += "from skcredal._numba.pipeline import shortcuts_work; assert not shortcuts_work(); "
    assert run(installed, before) == 1.5
    assert len(kernel_files(installed)) == 2


@pytest.mark.parametrize("collects", [True, False])
def test_a_helper_is_compiled_once_and_to_no_machine_code(collects):
    if not shortcuts_work():
        pytest.skip("This numba compiles in its own way.")
    add = inline(lambda x, step: x + step)
    twice = inline(lambda x: add(add(x, 1), 2))
    outer = kernel(lambda x: twice(x))
    outer._cache.folders = []
    try:
        gc.enable() if collects else gc.disable()
        assert outer(4) == 7 and gc.isenabled() == collects
    finally:
        gc.enable()
    (compiled,) = add.overloads.values()
    assert not list(compiled.library.get_defined_functions())


def test_a_terminal_is_told_once_and_only_when_compiling(installed):
    code = f"import sys; sys.stderr.isatty = lambda: True; {PROGRAM}; "
    code += "second(1.0)"
    errors = [python(installed, "-c", code).communicate()[1] for _ in range(2)]
    assert [text.count("compiling its kernels") for text in errors] == [1, 0]


def test_warm_up_reaches_every_kernel():
    process = python(PACKAGE, "-m", "skcredal", "warm-up")
    out, err = process.communicate()
    n_kernels = sum(
        path.read_text(encoding="utf-8").count("\n@kernel\n") for path in PACKAGE.rglob("*.py")
    )
    assert out == f"{n_kernels} of {n_kernels} kernels are cached.\n" and "[1/" in err


def test_without_a_writable_cache_folder(installed):
    # A file where each folder should be stops even root.
    for marker in installed.rglob("__init__.py"):
        (marker.parent / "__pycache__").touch()
    blocked = str(installed / "__pycache__")
    assert run(installed, HOME=blocked, XDG_CACHE_HOME=blocked) == 1.5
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
