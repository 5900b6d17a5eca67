"""The modules that saved models name, and that have since moved."""

import importlib
import sys

MOVED_MODULES = {
    "skcredal._encoding": "skcredal._data.encoding",
    "skcredal._geometry": "skcredal._data.geometry",
    "skcredal._support": "skcredal.wrapper._support",
    "skcredal.wrapper._neighbours": "skcredal._data.neighbours",
}


def keep_old_paths() -> None:
    """A pickle imports a class's module before any of our code sees it, so the path must exist."""
    for old, new in MOVED_MODULES.items():
        sys.modules[old] = importlib.import_module(new)
