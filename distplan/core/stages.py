"""Planning methods that take several searches, each set up from what the earlier ones found."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, Protocol, get_args, runtime_checkable

from distplan.core.arrays import Genome
from distplan.core.problem import Problem
from distplan.core.scores import Population

Helper = Literal["auto", "rules"]
HELPERS = get_args(Helper)


@dataclass(frozen=True)
class Stage:
    problem: Problem
    share: float
    """Of the budget and of the time limit."""
    algorithm: Helper | None = None
    """Searches this stage in place of the user's."""
    is_main: bool = False
    """Its objective is the result's, so its history is too."""


@dataclass(frozen=True)
class Found:
    best: Population
    population: Population
    """The islands' last ones, joined."""
    collected: Population
    """What a `Collecting` problem kept of all that was scored; else the best plan alone."""


@dataclass(frozen=True)
class Decision:
    problem: Problem
    """Scores, describes and audits the plan, with all that the stages have taught it."""
    genome: Genome


Script = Generator[Stage, Found, Decision]


@runtime_checkable
class Staged(Protocol):
    """Is solved by several searches in a row."""

    stage_count: int
    """At most."""

    def stages(self) -> Script:
        """Yields each search and is sent its outcome. Uses no chance: resuming replays it."""

    def rehearsal(self) -> Problem:
        """A problem like those that the user's algorithm will get."""
