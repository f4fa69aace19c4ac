"""One search as the driver sees it: it hands out an epoch's orders and takes in the reports."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.clock import search_time
from distplan.core.problem import Problem
from distplan.core.result import Improvement
from distplan.core.scores import Population, no_flow_violation, recorded_objective
from distplan.core.stages import Found, Stage
from distplan.runtime.epoch import Order, Report
from distplan.runtime.evaluator import Stop, without_nan
from distplan.runtime.migration import Transfer, choose_emigrants, sources_of
from distplan.runtime.spec import TrialSpec

SCORE_TOLERANCE = 1e-9


def fits(genome: Genome, problem: Problem) -> bool:
    genes = problem.genes
    return len(genome) == len(genes) and bool(
        ((genes.lower <= genome) & (genome <= genes.upper)).all()
    )


@dataclass
class Standing:
    """Where a search stands between two epochs: all that it takes to continue."""

    epochs: int = 0
    seconds: float = 0.0
    """What its islands took, as if they had all CPUs to themselves."""
    reports: dict[int, Report] = field(default_factory=dict)
    """Each island's latest."""
    arrivals: dict[int, Population] = field(default_factory=dict)
    history: list[Improvement] = field(default_factory=list)
    migrations: list[Transfer] = field(default_factory=list)
    cut_by: Stop | None = None
    """The limit that ended it before each island had its turn."""


class Search:
    def __init__(self, spec: TrialSpec, stage: Stage) -> None:
        self.spec, self.stage = spec, stage
        self.standing = Standing()

    @property
    def finished(self) -> bool:
        reports = self.standing.reports.values()
        return bool(self.standing.cut_by or (reports and all(report.stop for report in reports)))

    @property
    def has_plan(self) -> bool:
        return bool(self.standing.reports) or self.stage.start is not None

    @cached_property
    def start(self) -> Population | None:
        if self.stage.start is None:
            return None
        genomes = self.stage.start[None]
        return Population(genomes, without_nan(self.spec.problem.evaluate(genomes)))

    @property
    def evaluations(self) -> int:
        return sum(report.snapshot.tally.evaluations for report in self.standing.reports.values())

    @property
    def best(self) -> Population | None:
        """The lowest island wins a tie."""
        bests = [report.best for report in self.standing.reports.values()]
        if len(bests) == 1:
            return bests[0]
        return Population.join(*bests).best() if bests else self.start

    @property
    def lower_bound(self) -> float | None:
        bounds = (report.snapshot.tally.lower_bound for report in self.standing.reports.values())
        return max((bound for bound in bounds if bound is not None), default=None)

    def can_take(self, standing: Standing) -> bool:
        """Whether its islands search as they did, and their best plans score as they did."""
        if not standing.reports:
            return True
        if not all(self._can_continue(*island) for island in standing.reports.items()):
            return False
        problem = self.spec.problem
        plans = Population.join(*(report.best for report in standing.reports.values())).best(4)
        if len(standing.reports) > self.spec.islands or not fits(plans.genomes[0], problem):
            return False
        now, then = without_nan(problem.evaluate(plans.genomes)), plans.scores
        return now.objectives.shape == then.objectives.shape and all(
            np.allclose(one, other, rtol=SCORE_TOLERANCE, atol=0)
            for one, other in [(now.objectives, then.objectives), (now.violation, then.violation)]
        )

    def found(self) -> Found:
        best, reports = self.best, self.standing.reports.values()
        assert best is not None
        if not reports:
            return Found(best, best, best)
        collected = [report.snapshot.tally.collected or report.best for report in reports]
        return Found(
            best,
            Population.join(*(report.population for report in reports)),
            Population.join(best, *collected).distinct(),
        )

    def orders(self, cpus: int, left_s: float) -> list[Order]:
        """The next epoch, for each island that has something to do."""
        due = [index for index in range(self.spec.islands) if self._is_due(index)]
        # Islands that take turns on a CPU share the time that is left.
        allowance_s = left_s / math.ceil(len(due) / cpus)
        reports, arrivals = self.standing.reports, self.standing.arrivals
        return [
            Order(
                island=self.spec.island(index),
                snapshot=reports[index].snapshot if reports else None,
                migrants=arrivals.get(index) if reports else self.start,
                allowance_s=allowance_s,
                start=None if reports else self.start,
            )
            for index in due
        ]

    def complete_epoch(self, reports: dict[int, Report], cpus: int, left_s: float) -> None:
        """With no time left this ends the search, and some islands may not have reported."""
        standing = self.standing
        for report in reports.values():
            standing.history += report.improvements
        standing.reports |= reports
        seconds = [report.seconds for report in reports.values()]
        standing.seconds += max([*seconds, sum(seconds) / cpus])
        standing.epochs += bool(reports)
        if left_s <= 0 and not (self.finished and len(standing.reports) == self.spec.islands):
            standing.cut_by = Stop.TIME_LIMIT
        goes_on = self.spec.migrates and not self.finished
        standing.arrivals = self._exchange(search_time() + left_s) if goes_on else {}

    def _can_continue(self, island: int, report: Report) -> bool:
        algorithm, state = self.spec.island(island).algorithm, report.snapshot.state
        if state is None or not hasattr(algorithm.factory, "can_continue"):
            return True
        return bool(algorithm.factory(self.spec.problem, algorithm.parameters).can_continue(state))

    def _is_due(self, index: int) -> bool:
        return (
            not self.standing.reports
            or self.standing.reports[index].stop is None
            or index in self.standing.arrivals
        )

    def _exchange(self, deadline: float) -> dict[int, Population]:
        migration = self.spec.migration
        emigrants = [
            choose_emigrants(report.population, migration.migrants)
            for report in self.standing.reports.values()
        ]
        arrivals = {}
        for target, report in self.standing.reports.items():
            if search_time() > deadline:  # all to all, thousands of islands take minutes
                break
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
        scores, epoch = migrants.scores, self.standing.epochs
        for objective, violation in zip(scores.objective, scores.violation, strict=True):
            shown = recorded_objective(objective, violation, no_flow_violation(self.spec.problem))
            transfer = Transfer(epoch, source, target, shown, bool(violation == 0))
            self.standing.migrations.append(transfer)
