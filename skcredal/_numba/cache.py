"""The disk cache of compiled kernels. It is only an optimisation: no fault in it fails a call.

numba's own cache raises on a full disk, trusts damaged files, misses a changed callee in another
file, and does not read a folder that it cannot write. This one keeps only its file layout.

All use of numba's private API for caching is here. If a release changes it, kernels are compiled
in each process.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import config

try:
    from numba.core.caching import IndexDataCacheFile, NullCache
    from numba.core.compiler import CompileResult
    from numba.core.serialize import dumps
except ImportError:
    NullCache = object

_PACKAGE_IMPORT = re.compile(r"^from (skcredal\.[\w.]+) import", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of all it imports from the package."""
    source = inspect.getsource(sys.modules[module])
    imported = [_fingerprint(name) for name in _PACKAGE_IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()


def _folders(source_folder: Path) -> list[Path]:
    """Where a kernel may be cached, in order of preference."""
    own = "skcredal_" + hashlib.sha256(os.fsencode(source_folder)).hexdigest()[:12]
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, own)]
    named = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user = Path(named or os.path.expanduser("~/.cache"), "numba", own)
    return [source_folder / "__pycache__", *([user] if user.is_absolute() else [])]


class KernelCache(NullCache):
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        self.on_miss, self.is_stored = on_miss, False
        self.folders = _folders(Path(function.__code__.co_filename).absolute().parent)
        checked = ".checked" if config.BOUNDSCHECK else ""
        module = function.__module__.rpartition(".")[2]
        self.name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}{checked}"
        try:
            self.stamp = _fingerprint(function.__module__)
        except (OSError, TypeError):  # installed without source, so staleness cannot be told
            self.stamp, self.folders = "", []

    def _seal(self, key: tuple[Any, ...], payload: bytes) -> bytes:
        """Index and data are two files, so the data itself must prove fresh and whole."""
        return hashlib.sha256(f"{self.stamp}{key}".encode() + payload).digest()

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        for folder in self.folders:
            with contextlib.suppress(Exception):  # a damaged pickle can raise anything
                compiled = self._load(folder, *arguments, **options)
                self.is_stored = True
                return compiled
        self.on_miss()
        return None

    def _load(self, folder: Path, signature: Any, context: Any) -> Any:
        context.refresh()
        key = (str(signature), context.codegen().magic_tuple())
        seal, payload = IndexDataCacheFile(folder, self.name, self.stamp).load(key)
        if seal != self._seal(key, payload):
            raise ValueError("The cached kernel is stale or damaged.")
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        for folder in self.folders:
            with contextlib.suppress(Exception):
                self._save(folder, *arguments, **options)
                self.is_stored = True
                return

    def _save(self, folder: Path, signature: Any, compiled: Any) -> None:
        key, payload = (str(signature), compiled.codegen.magic_tuple()), dumps(compiled._reduce())
        folder.mkdir(parents=True, exist_ok=True)
        files = IndexDataCacheFile(folder, self.name, self.stamp)
        try:
            files.save(key, (self._seal(key, payload), payload))
        except Exception:  # saving reads the index, which may be the damaged file
            files.flush()
            files.save(key, (self._seal(key, payload), payload))


def attach_cache(dispatcher: Any, on_miss: Callable[[], None]) -> KernelCache:
    """Put ours in the place of numba's empty cache, if that is still where it was."""
    cache = KernelCache(dispatcher.py_func, on_miss)
    if type(getattr(dispatcher, "_cache", None)) is NullCache:
        dispatcher._cache = cache
    return cache
