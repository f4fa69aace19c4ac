"""Long work: telling how far it is, sharing it among the workers, and ending it in time.

A command sets all three up. Without one, nothing is shown, tasks run here, and there is no limit.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")
Display = Callable[[str, float | None], None]
TaskRunner = Callable[[Sequence[Callable[[], Any]]], Iterator[Any]]

DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)
TASK_RUNNER: ContextVar[TaskRunner | None] = ContextVar("task_runner", default=None)
TIME_KEEPER: ContextVar[Callable[[], None] | None] = ContextVar("time_keeper", default=None)


@contextmanager
def providing(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def announce(words: str, share_done: float | None = None) -> None:
    """Name the phase first; what changes during it comes after a comma."""
    if display := DISPLAY.get():
        display(words, share_done)


def keep_time() -> None:
    """For a long loop within a search: ends the island, as `evaluate` does, once time is up."""
    if keeper := TIME_KEEPER.get():
        keeper()


def on_workers(tasks: Sequence[Callable[[], Value]]) -> Iterator[Value]:
    """Their values, in order. Workers begin at once, so the caller may do other work first.

    A task must pickle, and reads no file.
    """
    run = TASK_RUNNER.get()
    return run(tasks) if run else (task() for task in tasks)
