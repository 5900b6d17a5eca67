"""Importing an optional library when it is first used."""

import importlib
from typing import Any

_EXTRAS = {
    "matplotlib": "plot",
    "shap": "shap",
    "onnx": "onnx",
    "torch": "torch",
    "pandas": "pandas",
}


def import_optional(module: str, user: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        extra = f": install skcredal's {_EXTRAS[library]!r} extra" if library in _EXTRAS else ""
        raise ImportError(f"{user} needs {library}{extra}.") from error
