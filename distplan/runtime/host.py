"""Keeps islands between their epochs."""

from collections.abc import Callable
from typing import TypeVar

from distplan.core.problem import Problem
from distplan.runtime.epoch import Answer, Failure, Order, Report
from distplan.runtime.island import Island
from distplan.runtime.scoring import Scorer

Value = TypeVar("Value")

IslandKey = tuple[int, int]
"""A search's serial number, and the island's index in that search."""


class Host:
    def __init__(self) -> None:
        self._islands: dict[IslandKey, Island] = {}

    def run_epoch(self, key: IslandKey, order: Order, problem: Problem, score: Scorer) -> Answer:
        return attempt(self._run_epoch, key, order, problem, score)

    def forget(self, key: IslandKey) -> None:
        self._islands.pop(key, None)

    def _run_epoch(self, key: IslandKey, order: Order, problem: Problem, score: Scorer) -> Report:
        if key not in self._islands:
            self._islands[key] = Island(problem, order.island, order.snapshot)
        return self._islands[key].run_epoch(order, score)


def attempt(work: Callable[..., Value], *arguments: object) -> Value | Failure:
    try:
        return work(*arguments)
    except Exception as error:
        if _was_interrupted(error):
            raise KeyboardInterrupt from None
        return Failure.of(error)


def _was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C during a kernel reaches Python as the cause of a SystemError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
