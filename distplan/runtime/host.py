"""Keeps islands between their epochs."""

from distplan.core.problem import Problem
from distplan.runtime.epoch import Answer, Failure, Order
from distplan.runtime.island import Island
from distplan.runtime.scoring import Scorer

IslandKey = tuple[int, int]
"""A search's serial number, and the island's index in that search."""


class Host:
    def __init__(self) -> None:
        self._islands: dict[IslandKey, Island] = {}

    def run_epoch(self, key: IslandKey, order: Order, problem: Problem, score: Scorer) -> Answer:
        try:
            if key not in self._islands:
                self._islands[key] = Island(problem, order.island, order.snapshot)
            return self._islands[key].run_epoch(order, score)
        except Exception as error:
            if _was_interrupted(error):
                raise KeyboardInterrupt from None
            return Failure.of(error)

    def forget(self, key: IslandKey) -> None:
        self._islands.pop(key, None)


def _was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C during a kernel reaches Python as the cause of a SystemError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
