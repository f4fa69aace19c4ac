"""The messages between a trial and its islands: an order for an epoch, and the answer to it."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from distplan.core.result import Improvement
from distplan.core.scores import Population
from distplan.runtime.evaluator import Stop, Tally
from distplan.runtime.spec import IslandSpec


@dataclass(frozen=True)
class Snapshot:
    """An island between two epochs, as plain data: enough to continue it anywhere."""

    state: Any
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


@dataclass(frozen=True)
class Report:
    snapshot: Snapshot
    population: Population
    best: Population
    improvements: list[Improvement]
    """Those of this epoch only."""
    stop: Stop | None
    seconds: float
    host: str
    """Islands with the same host took turns, so their seconds add up."""


@dataclass(frozen=True)
class Failure:
    error: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> Self:
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


Answer = Report | Failure
