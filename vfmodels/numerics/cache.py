"""Keeps compiled kernels in the user's cache folder, each under a hash of all that went into it."""

import contextlib
import logging
import os
import pickle
from pathlib import Path
from typing import Any

import platformdirs
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult

from vfmodels.numerics.digest import digest, kernel_digest

_log = logging.getLogger("vfmodels")
_unwritable: set[Path] = set()


def cache_folder() -> Path:
    folder = os.environ.get("VFMODELS_CACHE_DIR") or platformdirs.user_cache_dir("vfmodels")
    return Path(os.path.expanduser(folder))  # noqa: PTH111 (Path's own raises where there is no home)


class KernelCache(NullCache):
    """Stands in for Numba's cache, which falls back on folders where a stale kernel would be found.

    Each signature has files of its own, so processes that compile side by side cannot mix theirs up.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        stored = None
        # What cannot be read, or was cut short, is compiled again.
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            stored = self._file(signature, context.codegen()).load(None)
        return stored and CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._kernel.__name__} holds an address, and so cannot be cached.")
        folder = cache_folder()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = self._file(signature, compiled.codegen)
            file.flush()
            file.save(None, compiled._reduce())
        except OSError as error:
            if folder not in _unwritable:
                _unwritable.add(folder)
                _log.warning(
                    "The cache folder %s cannot be written (%s), so each new process compiles its samplers "
                    "again. Set VFMODELS_CACHE_DIR to a folder that can.",
                    folder,
                    error.strerror or error,
                )

    def _file(self, signature: Any, codegen: Any) -> IndexDataCacheFile:
        key = digest(kernel_digest(self._kernel), signature, codegen.magic_tuple())
        return IndexDataCacheFile(str(cache_folder()), f"{self._kernel.__name__}-{key}", key)
