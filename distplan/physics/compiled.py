"""Decorators for numba kernels, cached on disk so that a machine compiles them once."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from distplan.physics.linking import KernelCompiler, register_part

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a function anew for each literal or narrower type that it is called with.
int64: Any = np.int64
boolean: Any = np.bool_

_PHYSICS = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates arrays."""
    # numba notices a change to a kernel's own file, but not to the kernels that it calls.
    # So the cache folder is named after all the source that the kernel can reach.
    users_folder = numba.config.CACHE_DIR
    root = Path(users_folder or _PHYSICS / "__pycache__")
    module = Path(function.__code__.co_filename)
    numba.config.CACHE_DIR = str(root / f"kernels-{_digest(module)}")
    try:
        options = {"error_model": "numpy", "no_cfunc_wrapper": True}
        return numba.njit(cache=True, pipeline_class=KernelCompiler, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def leaf(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that allocates nothing.

    It then needs no reference counts, which would cost more than a small load flow does, and no
    wrapper for Python, which would take longer to compile than the function.
    """
    register_part(function, is_inlined=False)
    return function


def inlined(function: Function) -> Function:
    """A leaf of a few lines that belong inside their caller's loop."""
    register_part(function, is_inlined=True)
    return function


@cache
def _digest(module: Path) -> str:
    reached, waiting = set(), [module]
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += _imports(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(reached))).hexdigest()[:12]


@cache
def _imports(module: Path) -> list[Path]:
    """The modules of `physics` and `problems` that it names; no others hold compiled code."""
    pattern = r"^from distplan\.((?:physics|problems)[\w.]*) import ([\w, ]*)"
    paths = []
    for source, names in re.findall(pattern, module.read_text("utf-8"), re.MULTILINE):
        path = _PHYSICS.parent.joinpath(*source.split("."))
        paths += [path.with_suffix(".py"), *(path / f"{n.strip()}.py" for n in names.split(","))]
    return [path for path in paths if path.is_file()]
