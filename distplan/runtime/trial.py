"""A trial as the driver sees it: it hands out an epoch's orders and takes in the answers."""

import math
from dataclasses import dataclass, field

from distplan.core.errors import DistplanError
from distplan.core.result import Improvement
from distplan.core.scores import Population
from distplan.runtime.epoch import Answer, Failure, Order, Report
from distplan.runtime.evaluator import Stop
from distplan.runtime.migration import Transfer, choose_emigrants, sources_of
from distplan.runtime.spec import TrialSpec


@dataclass(frozen=True)
class Outcome:
    best: Population
    """One row: the best plan ever scored on any island. The lowest island wins a tie."""
    population: Population
    """The islands' last populations, joined."""
    evaluations: int
    seconds: float
    stopped_by: str
    """'budget', 'time limit' or 'convergence'; 'interruption' if the trial has not finished."""
    history: list[Improvement]
    """By island, then by evaluations."""
    migrations: list[Transfer]
    lower_bound: float | None


@dataclass
class Standing:
    """Where a trial stands between two epochs: all that it takes to continue."""

    epochs: int = 0
    seconds: float = 0.0
    """Time spent searching: waiting for Ray to start or for other trials does not count."""
    reports: dict[int, Report] = field(default_factory=dict)
    """Each island's latest."""
    arrivals: dict[int, Population] = field(default_factory=dict)
    history: list[Improvement] = field(default_factory=list)
    migrations: list[Transfer] = field(default_factory=list)


class Trial:
    """Changes only when a whole epoch is in, so it is always in a state to continue from."""

    def __init__(self, spec: TrialSpec, standing: Standing | None = None) -> None:
        self.spec = spec
        self.standing = standing or Standing()
        self.error: str | None = None
        self.traceback: str | None = None

    @property
    def epochs(self) -> int:
        return self.standing.epochs

    @property
    def seconds(self) -> float:
        return self.standing.seconds

    @property
    def finished(self) -> bool:
        stops = [report.stop for report in self.standing.reports.values()]
        return self.error is not None or (bool(stops) and all(stops))

    @property
    def evaluations(self) -> int:
        return sum(report.snapshot.tally.evaluations for report in self.standing.reports.values())

    @property
    def best(self) -> Population | None:
        bests = [report.best for report in self.standing.reports.values()]
        return Population.join(*bests).best() if bests else None

    def outcome(self) -> Outcome:
        """The result so far. Raises if the trial failed or has yet to complete an epoch."""
        best = self.best
        if self.error is not None or best is None:
            raise DistplanError(f"the search has no result: {self.error or 'it has not begun'}")
        bounds = (report.snapshot.tally.lower_bound for report in self.standing.reports.values())
        return Outcome(
            best=best,
            population=Population.join(
                *(report.population for report in self.standing.reports.values())
            ),
            evaluations=self.evaluations,
            seconds=self.seconds,
            stopped_by=self._stopped_by(),
            history=sorted(
                self.standing.history, key=lambda found: (found.island, found.evaluations)
            ),
            migrations=list(self.standing.migrations),
            lower_bound=max((bound for bound in bounds if bound is not None), default=None),
        )

    def orders(self, cpus: int) -> list[Order]:
        """The next epoch, for each island that has something to do."""
        due = [index for index in range(self.spec.islands) if self._is_due(index)]
        # Islands that take turns on a CPU share the time that is left.
        left_s = (self.spec.search_limit_s or math.inf) - self.seconds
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

    def complete_epoch(self, answers: dict[int, Answer], cpus: int) -> None:
        """Take in the answer to each order, by island. The order of arrival plays no part."""
        reports: dict[int, Report] = {}
        for index, answer in sorted(answers.items()):
            if isinstance(answer, Failure):
                self.error, self.traceback = answer.error, answer.traceback
                return
            reports[index] = answer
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
            Transfer(self.epochs, source, target, float(objective), bool(violation == 0))
            for objective, violation in zip(scores.objective, scores.violation, strict=True)
        ]

    def _stopped_by(self) -> str:
        if not self.finished:
            return "interruption"
        stops = {report.stop for report in self.standing.reports.values()}
        limits = [limit for limit in (Stop.TIME_LIMIT, Stop.BUDGET) if limit in stops]
        return (limits[0] if limits else Stop.CONVERGENCE).value
