"""What the runtime asks of a problem, whatever the algorithm."""

from typing import Protocol, runtime_checkable

from distplan.core.arrays import Genome, Genomes
from distplan.core.problem import Problem
from distplan.core.scores import Bar, Population, Scores


@runtime_checkable
class Compiling(Protocol):
    """Has kernels that are better compiled once, before the clock and the workers start."""

    def compile(self) -> None: ...


@runtime_checkable
class Screening(Protocol):
    """Can give up early on plans that will lose anyway."""

    def evaluate_against(self, genomes: Genomes, bar: Bar) -> Scores:
        """Like `evaluate`, but a plan that misses its bar may get any score that misses it."""


@runtime_checkable
class Collecting(Protocol):
    """Wants more of a search than its best plan. It does not screen."""

    def collect(self, kept: Population, scored: Population) -> Population:
        """What to keep of both, whatever their order."""


@runtime_checkable
class Finishing(Protocol):
    """Has the last word on a plan, whichever algorithm found it."""

    def finished(self, genome: Genome) -> Genome:
        """Rid of what it does not need. Uses no chance, and is not charged to the budget."""

    def judged(self, genome: Genome) -> Scores:
        """As a result states them, where those of `evaluate` only serve to rank plans."""


@runtime_checkable
class TradingOff(Protocol):
    """Has a further goal to set against its objective."""

    def trade_off(self) -> Problem:
        """The same genes under several objectives, so ordered that the best plan stays first."""


@runtime_checkable
class Bounded(Protocol):
    """Has a lower bound that takes no time to speak of."""

    def lower_bound(self) -> float: ...
