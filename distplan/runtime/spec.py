"""All that decides a trial's result."""

from dataclasses import dataclass, field

from distplan.core.errors import Faults
from distplan.core.problem import Problem
from distplan.core.settings import Settings
from distplan.runtime.migration import Migration


@dataclass(frozen=True)
class AlgorithmSpec:
    """Each island builds its own algorithm, as `factory(problem, parameters)`."""

    name: str
    factory: type
    parameters: Settings


@dataclass(frozen=True)
class IslandSpec:
    """One island's part of a trial. Small enough to travel, as it leaves out the problem."""

    index: int
    algorithm: AlgorithmSpec
    seed: int
    budget: int | None
    stops_when_stalled: bool
    epoch_evaluations: int | None
    """None for an island that exchanges nothing, and so may pause after any step."""


@dataclass(frozen=True)
class TrialSpec:
    problem: Problem
    algorithms: tuple[AlgorithmSpec, ...]
    """Cycled over the islands."""
    seed: int
    islands: int
    budget: int | None = None
    """Evaluations, over all islands together."""
    time_limit_s: float | None = None
    migration: Migration = field(default_factory=Migration)
    certify_s: float | None = None
    """If set, the problem's exact model runs afterwards: for so long, or up to the time limit."""

    def __post_init__(self) -> None:
        faults = Faults()
        if not self.algorithms:
            faults.append("a trial needs at least one algorithm")
        if self.seed < 0:
            faults.append(f"seed = {self.seed}: it should be 0 or more")
        if self.islands < 1:
            faults.append(f"islands = {self.islands}: it should be 1 or more")
        if self.budget is not None and self.budget < self.islands:
            faults.append(
                f"budget = {self.budget}: each of the {self.islands} islands needs at least one "
                "evaluation; raise the budget or use fewer islands"
            )
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            faults.append(f"time limit = {self.time_limit_s}: it should be more than 0 seconds")
        faults.raise_if_any()

    @property
    def migrates(self) -> bool:
        migration = self.migration
        return self.islands > 1 and migration.topology != "none" and migration.migrants > 0

    @property
    def search_limit_s(self) -> float | None:
        """Half of the time limit is kept back for certifying."""
        return self.time_limit_s and self.time_limit_s / (1 if self.certify_s is None else 2)

    def island(self, index: int) -> IslandSpec:
        return IslandSpec(
            index=index,
            algorithm=self.algorithms[index % len(self.algorithms)],
            seed=self.seed,
            budget=self._budget_of(index),
            stops_when_stalled=self.budget is None
            and (self.time_limit_s is None or self.certify_s is not None),
            epoch_evaluations=self.migration.epoch_evaluations if self.migrates else None,
        )

    def _budget_of(self, index: int) -> int | None:
        if self.budget is None:
            return None
        share, remainder = divmod(self.budget, self.islands)
        return share + (index < remainder)
