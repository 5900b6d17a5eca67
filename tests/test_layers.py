"""Imports point down, and importing the package loads no optional library."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import skcredal

PACKAGE = Path(skcredal.__file__).parent
LAYERS = [
    "_typing _jit _lanes _parallel _persistence _validation",
    "solvers",
    "sets",
    "measures",
    "_estimator _columns _encoding _labels _feature_names",
    "_geometry _support _protocol _meta",
    "tree ensemble _evidence wrapper transformers density",
    "_scoring _coverage active_learning ood metrics",
    "integrations plotting",
    "__init__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda p: str(p.relative_to(PACKAGE))
)
def test_imports_point_down(path):
    source = path.read_text(encoding="utf-8")
    level = LEVEL[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            top, *rest = node.module.split(".")
            assert top != "sklearn" or level >= LEVEL["measures"]
            if top == "skcredal" and rest:
                assert LEVEL[rest[0]] <= level, node.module
                # A kernel's cache key follows only imports that name a file.
                assert "@kernel" not in source or not PACKAGE.joinpath(*rest).is_dir()


def test_optional_libraries_are_not_imported():
    optional = {"matplotlib", "dask", "skactiveml", "modAL"}
    code = f"import sys, skcredal; print(*{optional} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
