"""Gets a process ready to search, off the clock."""

import sys
from functools import cache

from distplan.core.abilities.runtime import Compiling
from distplan.core.clock import clock_stopped, restart_clock, stop_clock
from distplan.core.problem import Problem


def warm_for(problem: Problem) -> None:
    """A kernel that the problem's `compile` does not reach stops the clock at its first call."""
    with clock_stopped():
        set_up_numba()
        if isinstance(problem, Compiling):
            problem.compile()


def set_up_numba() -> None:
    """If it is in use. That takes far longer than to load a cached kernel."""
    if "numba" in sys.modules:
        _set_up_numba()


@cache
def _set_up_numba() -> None:
    from numba.core import event
    from numba.core.registry import cpu_target

    class Timekeeper(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            stop_clock()

        def on_end(self, _event: object) -> None:
            restart_clock()

    # numba holds this lock while it compiles a kernel, or loads one from its cache.
    event.register("numba:compiler_lock", Timekeeper())
    cpu_target.target_context.refresh()
