"""The messages between a trial and its islands: an order for an epoch, and the answer to it."""

import math
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from distplan.core.errors import OUT_OF_MEMORY
from distplan.core.result import Improvement
from distplan.core.scores import Population
from distplan.runtime.evaluator import Stop, Tally
from distplan.runtime.spec import IslandSpec


@dataclass(frozen=True)
class Snapshot:
    """An island between two epochs, as plain data: enough to continue it anywhere."""

    state: Any
    """None once the island cannot go on."""
    rng_state: Mapping[str, Any]
    tally: Tally


@dataclass(frozen=True)
class Order:
    island: IslandSpec
    snapshot: Snapshot | None
    """Where to continue from. None for a new island, or one that its host still holds."""
    migrants: Population | None
    allowance_s: float
    """The island ends for good if the epoch takes longer."""
    turn_s: float = math.inf
    """The island pauses after this long, to let another have its CPU. Results do not change."""
    begun_at: int | None = None
    """For an epoch that paused: the island's evaluations when it began."""
    start: Population | None = None
    """For a new island: a plan that counts as found."""


@dataclass(frozen=True)
class Report:
    snapshot: Snapshot
    population: Population
    best: Population
    improvements: list[Improvement]
    """Those of this epoch only."""
    stop: Stop | None
    seconds: float
    begun_at: int | None = None
    """Set if the epoch only paused; as in `Order`."""


@dataclass(frozen=True)
class Failure:
    error: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> Self:
        if isinstance(error, MemoryError):  # where it struck says nothing of the cause
            return cls(OUT_OF_MEMORY)
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


Answer = Report | Failure
