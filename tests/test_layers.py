"""Imports point down, and importing the package loads no optional library."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skcredal

PACKAGE = Path(skcredal.__file__).parent


def lint_imports(root):
    config = Path(__file__).parents[1] / "pyproject.toml"
    code = "from importlinter.cli import lint_imports_command as run; run()"
    command = [sys.executable, "-c", code, "--no-cache", "--config", config]
    environment = os.environ | {"PYTHONPATH": str(root)}
    return subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)


def test_the_contracts_hold():
    run = lint_imports(PACKAGE.parent)
    assert run.returncode == 0, run.stdout


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("measures.py", "import skcredal.ensemble"),
        ("measures.py", "from skcredal import ensemble"),
        ("sets/_base.py", "from skcredal.sets._intervals import ProbabilityIntervals"),
        ("solvers/table.py", "import sklearn"),
    ],
)
def test_a_wrong_import_is_noticed(tmp_path, file, line):
    shutil.copytree(PACKAGE, tmp_path / "skcredal", ignore=shutil.ignore_patterns("__pycache__"))
    with open(tmp_path / "skcredal" / file, "a") as source:
        source.write(f"\n\ndef late():\n    {line}\n")
    assert "BROKEN" in lint_imports(tmp_path).stdout


def test_files_with_kernels_import_from_files():
    """A kernel's cache key follows only imports that name a file."""
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if re.search(r"^@(kernel|step|inline|pasted|vectorised)$", source, re.MULTILINE):
            for module in re.findall(r"^(?:from|import) (skcredal[\w.]*)", source, re.MULTILINE):
                assert not PACKAGE.parent.joinpath(*module.split(".")).is_dir(), (path, module)


def test_optional_libraries_are_not_imported():
    optional = {"matplotlib", "dask", "skactiveml", "modAL", "shap", "onnx", "torch"}
    code = f"import sys, skcredal; print(*{optional} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
