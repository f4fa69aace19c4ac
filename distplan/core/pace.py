"""Cuts work that cannot be interrupted into pieces small enough to keep a time limit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from distplan.core.clock import search_time
from distplan.core.work import keep_time

GROWTH = 4
"""A piece is at most so many times the largest yet, as a few cheap items say little."""

SHORTEST_S = 0.02
"""Pieces may take this long however little time is left, or their overhead would prevail."""


@dataclass
class Pace:
    """Learns how long one kind of work takes per item. Without a time limit it cuts nothing."""

    ceiling: int = 1
    seconds_each: float = 0.0

    def fitting(self, count: int, seconds_left: float | None) -> int:
        """How many of so many items to take on next: those of half the time, and at least one."""
        if seconds_left is None:
            return count
        size = min(count, self.ceiling)
        seconds = max(seconds_left / 2, SHORTEST_S)
        if size * self.seconds_each > seconds:
            return max(1, int(seconds / self.seconds_each))
        return size

    def learn(self, count: int, seconds: float) -> None:
        if count > 0:
            self.ceiling = max(self.ceiling, GROWTH * count)
            self.seconds_each = seconds / count

    def pieces(self, count: int, seconds_left: Callable[[], float | None]) -> Iterator[slice]:
        """Consecutive rows. What the caller does before it asks for the next is what is timed."""
        done = 0
        while done < count:
            if done:
                keep_time()
            size, started = self.fitting(count - done, seconds_left()), search_time()
            yield slice(done, done + size)
            self.learn(size, search_time() - started)
            done += size
