"""How kernels are compiled.

Kernels run without numba's runtime: they cannot allocate, so callers pass every buffer. In return
an array argument costs no reference counting, and a hot loop can be written as small functions.
"""

import contextlib
import functools
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from skcredal._numba.cache import KernelCache, attach_cache
from skcredal._numba.pipeline import Pipeline, ignore_literals

Kernel = Callable[..., Any]

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": Pipeline,
}


CACHES: list[KernelCache] = []  # one for each kernel
notice_is_due = True


def _announce_compiling() -> None:
    """Tell a person who is waiting, once. Logs and worker processes stay clean."""
    global notice_is_due
    is_due, notice_is_due = notice_is_due, False
    with contextlib.suppress(AttributeError, OSError, ValueError):  # stderr may be absent or closed
        is_watched = "ipykernel" in sys.modules or sys.stderr.isatty()
        if is_due and is_watched and multiprocessing.parent_process() is None:
            print(
                "skcredal is compiling its kernels, which can take 20 seconds. They are cached "
                "for later runs; `python -m skcredal warm-up` compiles them all now.",
                file=sys.stderr,
                flush=True,
            )


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls: on first use, and cached on disk where possible."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    dispatcher = numba.njit(fastmath=False, **_OPTIONS)(function)
    CACHES.append(attach_cache(dispatcher, _announce_compiling))
    return dispatcher


def _interpreted(function: Kernel) -> Kernel:
    """Machine arithmetic wraps around and divides by zero in silence, and kernels rely on it."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.float64(a) if type(a) is float else a for a in arguments))

    return run


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    compile_ = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)
    return lambda function: ignore_literals(compile_(function))


# These four compile functions that only kernels may call.
step = _compiler(fastmath=False)
inline = _compiler(fastmath=False, forceinline=True)
# Pasted into its caller before typing, which lets it return an array without numba's runtime.
pasted = _compiler(fastmath=False, inline="always")
# Sums may be reordered, which lets them use vector lanes. NaN and infinity keep their meaning.
vectorised = _compiler(fastmath={"reassoc", "contract", "nsz"}, forceinline=True)


# A kernel's cast to a signed integer. Beside an unsigned one, numba would make a float of it.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
