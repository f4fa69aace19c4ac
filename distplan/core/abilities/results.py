"""What commands ask of a problem, to tell of a plan, read it back and prove it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from distplan.core.arrays import Genome
from distplan.core.plan import Plan


@runtime_checkable
class Describing(Protocol):
    """Has more to tell of a plan than its actions."""

    def describe(self, genome: Genome) -> Plan: ...


@runtime_checkable
class Measuring(Protocol):
    """Has figures of a plan beside its objective."""

    def metrics(self, genome: Genome) -> dict[str, float]:
        """By name, without those that this plan lacks. Runs once per trial, so keep it cheap."""


@dataclass(frozen=True)
class NoFlow:
    """What is known of a load flow that has no solution."""

    causes: tuple[str, ...] = ()
    """The likely ones in the input, each with its element."""
    is_hopeless: bool = False
    """The input is at fault, so no plan is worth a search."""
    is_described: bool = False
    """The problem's description and metrics leave out, by themselves, all that rests on it."""

    @property
    def explanation(self) -> str:
        sentences = ["The load flow has no solution."]
        for at, cause in enumerate(self.causes):
            stop = "" if cause.endswith("?") else "."
            sentences.append(f"{'Also' if at else 'Likely cause'}: {cause}{stop}")
        return " ".join(sentences + ["Correct the input first."] * self.is_hopeless)


@runtime_checkable
class Flowing(Protocol):
    """Has an objective that rests on a load flow."""

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        """None if the plan has every load flow that its objective needs."""


@runtime_checkable
class Exporting(Protocol):
    """Has files of its own to write beside the plan."""

    def export(self, genome: Genome) -> Mapping[str, str]:
        """Text by file name."""


@runtime_checkable
class PlanReading(Protocol):
    """Can read back the `plan.csv` that it writes."""

    def read_plan(self, path: Path) -> Genome: ...


@runtime_checkable
class Exact(Protocol):
    """Has an exact model."""

    def solve_exactly(
        self, start: Genome | None, time_limit_s: float
    ) -> tuple[Genome | None, float]:
        """The best plan found, if any, and a lower bound: infinite if no plan is feasible."""


@dataclass(frozen=True)
class Curve:
    """A trade-off between two metrics, which sweeping one setting traces out.

    A problem names it in a `curve` attribute, and experiments then draw it.
    """

    title: str
    setting: str
    x: str
    y: str
