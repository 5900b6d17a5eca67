"""The forms in which kernels take arrays."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from skcredal._utils.typing import Array


def frozen(values: Any, dtype: DTypeLike = np.float64) -> Array:
    """Return the one form in which kernels read an array: C order, aligned and read-only."""
    array = np.asarray(values, dtype=dtype, order="C")
    array = array.view() if array.flags.aligned else array.copy()
    array.flags.writeable = False
    return array


def aligned_empty(size: int) -> Array:
    """A float64 buffer that starts on a cache line, so that no vector store straddles two."""
    buffer = np.empty(size + 8)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size]


def record_dtype(fields: list[tuple[str, Any]]) -> np.dtype[Any]:
    """A structured type whose fields are attributes, also under ``NUMBA_DISABLE_JIT``."""
    return np.dtype((np.record, np.dtype(fields, align=True)))
