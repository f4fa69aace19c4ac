"""Decorators for numba kernels, cached on disk so that a machine compiles them once."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from distplan.physics.kernel_cache import keep_on_disk
from distplan.physics.linking import KernelCompiler, register_part

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a function anew for each literal or narrower type that it is called with.
int64: Any = np.int64
boolean: Any = np.bool_


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates arrays."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    keep_on_disk(compiled, function)
    return compiled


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
