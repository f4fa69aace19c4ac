"""Long work outside a search: telling how far it is, and sharing it among the workers.

A command says where both go. Without one, nothing is shown and tasks run in this process.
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


def on_workers(tasks: Sequence[Callable[[], Value]]) -> Iterator[Value]:
    """Their values, in order. Workers begin at once, so the caller may do other work first.

    A task must pickle, and reads no file.
    """
    run = TASK_RUNNER.get()
    return run(tasks) if run else (task() for task in tasks)
