"""What a problem must do, and the three abilities that most have. More are in `abilities`."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from numpy.random import Generator

from distplan.core.arrays import Genome, Genomes
from distplan.core.plan import Audit, Table
from distplan.core.scores import Scores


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
class Auditing(Protocol):
    """Can re-check a plan with a solver that the search does not use."""

    def audit(self, genome: Genome) -> Audit: ...
