"""Planning methods that take several searches, each set up from what the earlier ones found."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Literal, Protocol, get_args, runtime_checkable

from distplan.core.arrays import Genome
from distplan.core.problem import Problem
from distplan.core.scores import Population

Helper = Literal["auto", "rules"]
HELPERS = get_args(Helper)


@dataclass(frozen=True)
class Stage:
    problem: Problem
    share: float
    """Of the whole budget and time limit.

    What earlier stages left unused is spread over the shares still open. No stage gets more than
    is left, so a last one with a share of 1 also takes those of stages that were left out.
    """
    algorithm: Helper | None = None
    """Searches this stage in place of the user's."""
    is_main: bool = False
    """Its objective is the result's, so its history is too."""
    islands: int | None = None
    """In place of the user's number."""
    title: str = ""
    """Follows the word "Searching" as progress. A wave goes by its first stage's."""
    start: Genome | None = None
    """A plan that counts as found, at no charge, and that each island gets as a migrant.

    A stage that has one is skipped if no budget or time is left for it.
    """
    stops_when_stalled: bool = False
    """Even under a budget or a time limit."""
    default_budget: int | None = None
    """The most evaluations that it gets where the user has set no limit of either kind."""


@dataclass(frozen=True)
class Found:
    best: Population
    population: Population
    """The islands' last ones, joined."""
    collected: Population
    """What a `Collecting` problem kept of all that was scored; else the best plan alone."""
    is_time_up: bool = False
    """The whole trial's, so the script should end soon. A replay is told the same."""


@dataclass(frozen=True)
class Decision:
    problem: Problem
    """Scores, describes and audits the plan, with all that the stages have taught it."""
    genome: Genome


Script = Generator[Stage | list[Stage], Any, Decision]
"""Is sent a `Found` for a stage. A list is a wave: it runs side by side, and gets a list back."""


@runtime_checkable
class Staged(Protocol):
    """Is solved by several searches in a row.

    If it has an attribute `is_staged_only_for` that names an algorithm, others search it whole.
    """

    stage_count: int
    """At most so many stages have no `start`. With 0, the problem is searched whole instead."""

    def stages(self) -> Script:
        """Yields each search and is sent its outcome. Uses no chance: resuming replays it."""

    def rehearsal(self) -> Problem:
        """A problem like those that the user's algorithm will get."""
