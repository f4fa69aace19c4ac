"""Where compiled kernels are kept.

numba's own cache misses a change to the kernels that a kernel calls, depends on the source's path,
and refuses a folder that it cannot write. Here a folder is named after all the source that its
kernels can reach, and after nothing else.
"""

import hashlib
import os
import re
import stat
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult

_THIS_MODULE = Path(__file__)
_PACKAGE = _THIS_MODULE.parents[1]
_IMPORT = re.compile(r"^from distplan\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    if function.__closure__ is None:  # the source does not tell what a closure holds
        dispatcher._cache = _KernelCache(function)


class _KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Taken at import: an upgrade may replace the source under a running process.
        self._digest = _digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        key = (signature, context.codegen().magic_tuple())
        for root in _roots():
            with suppress(OSError):
                if (stored := self._file(self._folder(root), key).load(key)) is not None:
                    return CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses within this process
            return
        key, stored = (signature, result.codegen.magic_tuple()), result._reduce()
        is_kept = False
        # In every folder: a copy of the package that was sent with a job goes with the job.
        for folder in map(self._folder, _roots()):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self._file(folder, key).save(key, stored)
                is_kept = True
        if not is_kept:
            _warn_once()

    def _folder(self, root: Path) -> Path:
        return root / f"kernels-{self._digest}"

    def _file(self, folder: Path, key: tuple[Any, ...]) -> Any:
        # A file for each signature and CPU. In one index, processes that compile at the same time
        # can give two of them the same number, and then load each other's code.
        variant = repr((key, sys.implementation.cache_tag, numba.__version__))
        name = f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}"
        return IndexDataCacheFile(str(folder), name, self._digest)


def _roots() -> Iterator[Path]:
    """The folders that are read, in this order, and written where they can be."""
    chosen = numba.config.CACHE_DIR
    yield Path(chosen) if chosen else _THIS_MODULE.with_name("__pycache__")
    if not (chosen and _is_writable(Path(chosen))):
        yield from _users_cache()


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _users_cache() -> list[Path]:
    try:
        caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = caches / "distplan"
        caches.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        return [folder] if _is_private(folder) else []
    except (OSError, RuntimeError):  # the latter: a user without a home
        return []


def _is_private(folder: Path) -> bool:
    """Loading a kernel runs it, and a container's home is often /tmp, which anyone can fill."""
    if sys.platform == "win32":
        return True
    own, above = folder.stat(), folder.parent.stat()
    can_be_replaced = above.st_mode & stat.S_IWOTH and not above.st_mode & stat.S_ISVTX
    return (
        {own.st_uid, above.st_uid} <= {os.geteuid(), 0}
        and not own.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        and not can_be_replaced
    )


@cache
def _warn_once() -> None:
    warnings.warn(
        "compiled kernels cannot be kept, so each process compiles them again; "
        "set NUMBA_CACHE_DIR to a folder that only you can write",
        stacklevel=1,
    )


@cache
def _digest(module: Path) -> str:
    reached, waiting = set(), [module]
    while waiting:
        if (path := waiting.pop()) not in reached and path != _THIS_MODULE:
            reached.add(path)
            waiting += _imports(path)
    return hashlib.sha256(b"".join(sorted(path.read_bytes() for path in reached))).hexdigest()[:12]


@cache
def _imports(module: Path) -> list[Path]:
    """The modules that it names and that hold compiled code, or constants, which numba freezes."""
    paths = []
    for source, listed in _IMPORT.findall(module.read_text("utf-8")):
        names = re.findall(r"\w+", listed)
        has_constants = source.startswith("core") and any(map(str.isupper, names))
        if has_constants or source.startswith(("physics", "problems")):
            path = _PACKAGE.joinpath(*source.split("."))
            paths += [path.with_suffix(".py"), *(path / f"{name}.py" for name in names)]
    return [path for path in paths if path.is_file()]
