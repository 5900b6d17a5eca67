"""How kernels are compiled, cached and handed their arrays.

Kernels run without numba's runtime: they cannot allocate, so callers pass every buffer. In return
an array argument costs no reference counting, and a hot loop can be written as small functions.
"""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike

from skcredal._typing import Array

Kernel = Callable[..., Any]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_PACKAGE_IMPORT = re.compile(r"^from (skcredal\.[\w.]+) import", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of all it imports from the package."""
    source = inspect.getsource(sys.modules[module])
    imported = [_fingerprint(name) for name in _PACKAGE_IMPORT.findall(source)]
    parts = [source, *imported, str(numba.config.BOUNDSCHECK)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls: on first use, and cached on disk where possible."""
    try:
        # numba names cache files by qualified name, and notices neither a changed callee in
        # another file nor a changed bounds-check setting.
        function.__qualname__ += "_" + _fingerprint(function.__module__)
        return numba.njit(cache=True, fastmath=False, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # no source to hash, or no writable cache folder
        return numba.njit(fastmath=False, **_OPTIONS)(function)


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)


# These four compile functions that only kernels may call.
step = _compiler(fastmath=False)
inline = _compiler(fastmath=False, forceinline=True)
# Pasted into its one caller before typing. Otherwise each level of a deep call chain would
# optimise everything below it once more, and compiling would take twice as long.
pasted = _compiler(fastmath=False, inline="always")
# Sums may be reordered, which lets them use vector lanes. NaN and infinity keep their meaning.
vectorised = _compiler(fastmath={"reassoc", "contract", "nsz"}, forceinline=True)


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
