"""The modules that saved models name, and that have since moved."""

import importlib
import sys

MOVED_MODULES = {
    "skcredal._encoding": "skcredal._data.encoding",
    "skcredal._geometry": "skcredal._neighbors.space",
    "skcredal._support": "skcredal._neighbors.support",
    "skcredal._data.embeddings": "skcredal._neighbors.embeddings",
    "skcredal._data.geometry": "skcredal._neighbors.space",
    "skcredal._data.neighbours": "skcredal._neighbors.index",
    "skcredal.kernel._voters": "skcredal._neighbors.voters",
    "skcredal.wrapper._metric": "skcredal._neighbors.learned",
    "skcredal.wrapper._neighbours": "skcredal._neighbors.index",
    "skcredal.wrapper._support": "skcredal._neighbors.support",
    "skcredal.wrapper._view": "skcredal._neighbors.view",
}


def keep_old_paths() -> None:
    """A pickle imports a class's module before any of our code sees it, so the path must exist."""
    for old, new in MOVED_MODULES.items():
        sys.modules[old] = importlib.import_module(new)
