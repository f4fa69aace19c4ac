"""Tells work that kills its actors from work that was unlucky."""

from collections import Counter
from typing import Generic, TypeVar

from ray.exceptions import RayError

from distplan.runtime.epoch import Failure

MAX_LOSSES = 3
"""Actors lost in a row, over one job or while starting, before giving up."""

Key = TypeVar("Key")


class Losses(Generic[Key]):
    def __init__(self) -> None:
        self._counts: Counter[Key] = Counter()

    def __contains__(self, key: Key) -> bool:
        return key in self._counts

    def count(self, key: Key, error: RayError | None, work: str) -> Failure | None:
        """A failure once it is time to give up. Without an error, the job had not begun."""
        if error is None:
            return None
        self._counts[key] += 1
        if self._counts[key] < MAX_LOSSES:
            return None
        message = (
            f"ActorDiedError: the process of {work} died {MAX_LOSSES} times; the problem or the "
            "algorithm crashes or runs out of memory, or the nodes are taken away"
        )
        return Failure(message, str(error))

    def forget(self, key: Key) -> None:
        self._counts.pop(key, None)
