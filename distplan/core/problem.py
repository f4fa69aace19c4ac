"""What a problem must do, and the optional abilities that algorithms and commands ask for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from numpy.random import Generator

from distplan.core.arrays import Floats, Genome, Genomes, Ints
from distplan.core.plan import Audit, Plan, Table
from distplan.core.scores import Bar, Population, Scores


@dataclass(frozen=True)
class Genes:
    """Inclusive bounds per gene. Their dtype is the genome's: integer or real."""

    lower: Genome
    upper: Genome

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True)
class Objective:
    name: str
    unit: str


@dataclass(frozen=True)
class Curve:
    """A trade-off between two metrics, which sweeping one setting traces out.

    A problem names it in a `curve` attribute, and experiments then draw it.
    """

    title: str
    setting: str
    x: str
    y: str


class Problem(Protocol):
    """A search space, built as `MyProblem(case, settings)`.

    The class names its settings in a `Settings` attribute. An instance is pickled once for the
    workers, so it holds all it needs and reads no file after it is built.
    """

    genes: Genes
    objectives: tuple[Objective, ...]

    def evaluate(self, genomes: Genomes) -> Scores:
        """Score a batch. A score depends on its genome alone; a bad plan is never an exception."""

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Draw random genomes."""

    def actions(self, genome: Genome) -> Table:
        """Decode a genome into `plan.csv`: one action a row, in the user's own ids."""


@runtime_checkable
class Describing(Protocol):
    """Has more to tell of a plan than its actions."""

    def describe(self, genome: Genome) -> Plan: ...


@runtime_checkable
class Measuring(Protocol):
    """Has figures of a plan beside its objective."""

    def metrics(self, genome: Genome) -> dict[str, float]:
        """By name, without those that this plan lacks. Runs once per trial, so keep it cheap."""


@runtime_checkable
class Screening(Protocol):
    """Can give up early on plans that will lose anyway."""

    def evaluate_against(self, genomes: Genomes, bar: Bar) -> Scores:
        """Like `evaluate`, but a plan that misses its bar may get any score that misses it."""


@runtime_checkable
class Existing(Protocol):
    """Has a network that stands today."""

    def existing(self) -> Genome:
        """The plan that changes nothing."""


@runtime_checkable
class Neighbourhood(Protocol):
    """Knows small changes that make sense for its plans."""

    move_count: int
    """Roughly how many moves from a plan are worth a try. Searches scale their effort by it."""

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        """One random move away from each genome."""


@runtime_checkable
class Repairing(Protocol):
    """Can adapt the details of a plan to its structure."""

    def repair(self, genomes: Genomes, rng: Generator) -> tuple[Genomes, int]:
        """Genomes that are likelier to be feasible and cheap, and the evaluations that took."""


@runtime_checkable
class Reworkable(Protocol):
    """Has a compiled search of its own, which scores a move by what it touches alone."""

    sitting_evaluations: int
    """How many moves are worth one call."""

    def rework(
        self, genome: Genome, prices: Floats, evaluations: int, rng: Generator
    ) -> tuple[Genome, Floats, int]:
        """A better plan if it finds one, and how many of the `evaluations` that took.

        `prices` is what it learns of its limits from call to call; empty at first.
        """


@runtime_checkable
class Recombining(Protocol):
    """Can tell the independent parts in which two plans differ."""

    def recombine(self, one: Genome, other: Genome) -> tuple[Genome, int]:
        """The better of each part, and the evaluations that took."""


@runtime_checkable
class Polishing(Protocol):
    """Has real genes, and follows their gradients."""

    def polish(self, genome: Genome, evaluations: float, seconds: float) -> tuple[Genome, int]:
        """The nearest local optimum, and how many of the `evaluations` that took."""


@runtime_checkable
class Collecting(Protocol):
    """Wants more of a search than its best plan. It does not screen."""

    def collect(self, kept: Population, scored: Population) -> Population:
        """What to keep of both, whatever their order."""


@runtime_checkable
class TradingOff(Protocol):
    """Has a further goal to set against its objective."""

    def trade_off(self) -> Problem:
        """The same genes under several objectives, so ordered that the best plan stays first."""


@runtime_checkable
class Inheriting(Protocol):
    """Has plans that each grow out of an earlier one, and may not undo it."""

    lineages: int
    """How many earlier plans there are. The last gene says which one a plan grows out of."""

    def own_bounds(self, genomes: Genomes) -> tuple[Genomes, Genomes]:
        """The least and the greatest value that each plan's genes may take."""


@runtime_checkable
class Timetabled(Protocol):
    """Deals out fixed amounts of work over stages, in a matrix of stages by connections."""

    def workload(self) -> tuple[int, Ints]:
        """The number of stages, and what each connection's column must add up to."""

    def mend(self, genomes: Genomes) -> Genomes:
        """Shift work between stages so that every stage is supplied and radial."""

    def failing_stages(self, scores: Scores) -> Floats:
        """In how many stages each plan breaks a limit."""


@runtime_checkable
class TreeCoded(Protocol):
    """Plans trees, and has a code in which every string is one."""

    def code_bounds(self) -> Ints:
        """How many values each place of the code takes, from 0 up."""

    def encode(self, genomes: Genomes) -> Genomes: ...

    def decode(self, codes: Genomes) -> Genomes: ...


@runtime_checkable
class Looped(Protocol):
    """Opens each loop of a network at one gene, which is then 0 or less; closed ones are 1."""

    def loop(self, genome: Genome, open_gene: int) -> Ints:
        """The genes that could be open in its place."""


@runtime_checkable
class RulesOfThumb(Protocol):
    """Knows how planners make a plan by hand."""

    def by_hand(self) -> tuple[Genome, int]:
        """That plan, and how many evaluations it takes."""


@runtime_checkable
class Exact(Protocol):
    """Has an exact model."""

    def solve_exactly(
        self, start: Genome | None, time_limit_s: float
    ) -> tuple[Genome | None, float]:
        """The best plan found, if any, and a lower bound: infinite if no plan is feasible."""


@runtime_checkable
class Bounded(Protocol):
    """Has a lower bound that takes no time to speak of."""

    def lower_bound(self) -> float: ...


@runtime_checkable
class Compiling(Protocol):
    """Has kernels that are better compiled once, before the clock and the workers start."""

    def compile(self) -> None: ...


@runtime_checkable
class Auditing(Protocol):
    """Can re-check a plan with a solver that the search does not use."""

    def audit(self, genome: Genome) -> Audit: ...


@runtime_checkable
class PlanReading(Protocol):
    """Can read back the `plan.csv` that it writes."""

    def read_plan(self, path: Path) -> Genome: ...


@runtime_checkable
class Exporting(Protocol):
    """Has files of its own to write beside the plan."""

    def export(self, genome: Genome) -> dict[str, str]:
        """Text by file name."""
