"""One search as the driver sees it: it hands out an epoch's orders and takes in the reports."""

import math
from dataclasses import dataclass, field

from distplan.core.result import Improvement
from distplan.core.scores import Population
from distplan.core.stages import Found
from distplan.runtime.epoch import Order, Report
from distplan.runtime.evaluator import Stop
from distplan.runtime.migration import Transfer, choose_emigrants, sources_of
from distplan.runtime.spec import TrialSpec


@dataclass
class Standing:
    """Where a search stands between two epochs: all that it takes to continue."""

    epochs: int = 0
    seconds: float = 0.0
    """Time spent searching: waiting for Ray to start or for other trials does not count."""
    reports: dict[int, Report] = field(default_factory=dict)
    """Each island's latest."""
    arrivals: dict[int, Population] = field(default_factory=dict)
    history: list[Improvement] = field(default_factory=list)
    migrations: list[Transfer] = field(default_factory=list)


class Search:
    def __init__(self, spec: TrialSpec) -> None:
        self.spec = spec
        self.standing = Standing()

    @property
    def finished(self) -> bool:
        stops = [report.stop for report in self.standing.reports.values()]
        return bool(stops) and all(stops)

    @property
    def evaluations(self) -> int:
        return sum(report.snapshot.tally.evaluations for report in self.standing.reports.values())

    @property
    def best(self) -> Population | None:
        """The lowest island wins a tie."""
        bests = [report.best for report in self.standing.reports.values()]
        return Population.join(*bests).best() if bests else None

    @property
    def lower_bound(self) -> float | None:
        bounds = (report.snapshot.tally.lower_bound for report in self.standing.reports.values())
        return max((bound for bound in bounds if bound is not None), default=None)

    def found(self) -> Found:
        best, reports = self.best, self.standing.reports.values()
        assert best is not None
        collected = (report.snapshot.tally.collected or report.best for report in reports)
        return Found(
            best,
            Population.join(*(report.population for report in reports)),
            Population.join(best, *collected).distinct(),
        )

    def orders(self, cpus: int) -> list[Order]:
        """The next epoch, for each island that has something to do."""
        due = [index for index in range(self.spec.islands) if self._is_due(index)]
        # Islands that take turns on a CPU share the time that is left.
        left_s = (self.spec.search_limit_s or math.inf) - self.standing.seconds
        allowance_s = left_s / math.ceil(len(due) / cpus)
        return [
            Order(
                island=self.spec.island(index),
                snapshot=self.standing.reports[index].snapshot if self.standing.reports else None,
                migrants=self.standing.arrivals.get(index),
                allowance_s=allowance_s,
            )
            for index in due
        ]

    def complete_epoch(self, reports: dict[int, Report], cpus: int) -> None:
        for report in reports.values():
            self.standing.history += report.improvements
        self.standing.reports |= reports
        seconds = [report.seconds for report in reports.values()]
        self.standing.seconds += max(*seconds, sum(seconds) / cpus)
        self.standing.epochs += 1
        self.standing.arrivals = (
            self._exchange() if self.spec.migrates and not self.finished else {}
        )

    def _is_due(self, index: int) -> bool:
        return (
            not self.standing.reports
            or self.standing.reports[index].stop is None
            or index in self.standing.arrivals
        )

    def _exchange(self) -> dict[int, Population]:
        migration = self.spec.migration
        emigrants = [
            choose_emigrants(report.population, migration.migrants)
            for report in self.standing.reports.values()
        ]
        arrivals = {}
        for target, report in self.standing.reports.items():
            if report.stop in (Stop.BUDGET, Stop.TIME_LIMIT):
                continue
            sources = sources_of(target, migration.topology, self.spec.islands)
            for source in sources:
                self._record(source, target, emigrants[source])
            migrants = Population.join(*(emigrants[source] for source in sources))
            if len(migrants):
                arrivals[target] = migrants
        return arrivals

    def _record(self, source: int, target: int, migrants: Population) -> None:
        scores = migrants.scores
        self.standing.migrations += [
            Transfer(self.standing.epochs, source, target, float(objective), bool(violation == 0))
            for objective, violation in zip(scores.objective, scores.violation, strict=True)
        ]
