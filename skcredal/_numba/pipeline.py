"""Sparing numba the work whose result never runs, which halves the wait for a first call.

numba optimises every function and turns it into machine code, and then does both again for the
copy inside each caller. Only kernels are called from Python, so a helper needs neither.

All use of numba's private API for compiling is here. If a release changes it, a trial fails, and
everything is compiled in numba's own way.
"""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.compiler import Compiler

try:
    from numba.core.codegen import JITCodeLibrary
except ImportError:
    JITCodeLibrary = object


class _HelperLibrary(JITCodeLibrary):
    """Keeps its code for callers to link, and hands the machine an empty module."""

    def _optimize_final_module(self) -> None:
        code: Any = vars(self)["_final_module"]
        # numba writes to the function's environment, so that one variable must exist.
        kept = [str(own) for own in code.global_variables if own.linkage == llvm.Linkage.common]
        empty = str(self._codegen._create_empty_module(self.name))
        for function in code.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        self._shared_module = code
        self._final_module = llvm.parse_assembly("\n".join([empty, *kept]))


class _KernelLibrary(JITCodeLibrary):
    """Leaves as it is the wrapper that unpacks Python's arguments: long, and run once a call."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


@contextlib.contextmanager
def _no_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for cycles takes a tenth of it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Trial(Compiler):
    def takes_shortcuts(self) -> bool:
        return True

    def compile_extra(self, function: Any) -> Any:
        if self.takes_shortcuts():
            kind = _HelperLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        with _no_collecting():
            return super().compile_extra(function)


@functools.cache
def shortcuts_work() -> bool:
    try:
        halve = numba.njit(pipeline_class=_Trial, no_cpython_wrapper=True)(lambda x: x / 2)
        return bool(numba.njit(pipeline_class=_Trial)(lambda x: halve(x))(1.0) == 0.5)
    except Exception:
        return False


class Pipeline(_Trial):
    def takes_shortcuts(self) -> bool:
        return shortcuts_work()


def ignore_literals(dispatcher: Any) -> Any:
    """Compile a helper once, and not again for each constant that it is called with."""
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda types, *rest: resolve(
            tuple(map(numba.types.unliteral, types)), *rest
        )
    return dispatcher
