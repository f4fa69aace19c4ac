"""A trial: one search, or the several that a staged problem asks for, wave by wave."""

from dataclasses import dataclass, replace

import numpy as np

from distplan.core.abilities.runtime import Bounded, Finishing
from distplan.core.arrays import Genome
from distplan.core.clock import search_time
from distplan.core.errors import DistplanError
from distplan.core.front import Front
from distplan.core.problem import Problem
from distplan.core.result import Improvement
from distplan.core.scores import Population, Scores, no_flow_violation, recorded_objective
from distplan.core.stages import Decision, Stage
from distplan.runtime.epoch import Answer, Failure
from distplan.runtime.evaluator import Stop
from distplan.runtime.migration import Transfer
from distplan.runtime.search import Search
from distplan.runtime.spec import TrialSpec
from distplan.runtime.wave import Allotment, Wave, WaveStanding


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    """The one to describe and audit `best`."""
    best: Population
    """One row: the best plan ever scored on any island, or the one that the stages decided on."""
    population: Population
    """The islands' last populations, joined, with the scores that they were searched by."""
    front: Front | None
    algorithm: str
    evaluations: int
    seconds: float
    stopped_by: str
    """'budget', 'time limit' or 'convergence'; 'interruption' if the trial has not finished."""
    history: list[Improvement]
    """By island, then by evaluations."""
    migrations: list[Transfer]
    lower_bound: float | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Legacy:
    """What remains of a search that could not be continued where it stood."""

    genome: Genome | None
    evaluations: int
    seconds: float

    @property
    def note(self) -> str:
        how = "afresh" if self.genome is None else "from that search's best plan"
        return (
            "The checkpoint was of a release that searched or scored plans differently, so the "
            f"search went on {how}. Its evaluations and seconds are counted."
        )


class Trial:
    """Changes only when a search's whole epoch is in, so it can always be continued."""

    def __init__(self, spec: TrialSpec, legacy: Legacy | None = None) -> None:
        self.spec, self.legacy = spec, legacy
        self.failure: Failure | None = None
        self.waves: list[Wave] = []
        self._script = spec.script()
        self._decision: Decision | None = None
        self._is_interrupted = False
        self._wants_list = False
        self._allotment = (
            Allotment(spec, legacy.evaluations, legacy.seconds) if legacy else Allotment(spec)
        )
        if self._script:
            self._next_wave()
            self._advance()
        else:
            stage = replace(spec.only_stage(), start=legacy.genome if legacy else None)
            self.waves.append(self._allotment.wave_of([stage], 0.0))

    def resume(self, standings: list[WaveStanding]) -> bool:
        """Replay a new trial up to there. False, and of no more use, if its searches differ."""
        for number, standing in enumerate(standings):
            if number == len(self.waves):
                if self._decision or not (self._script and self.wave.finished):
                    return False
                self._next_wave()
            if number < len(self.waves) - 1:  # it ended as it began, with nothing to search
                if any(search.reports for search in standing.searches):
                    return False
            elif self.wave.can_take(standing):
                self.wave.restore(standing)
            else:
                return False
        self._advance()
        return True

    def interrupt(self) -> None:
        """Leave no time, so that driving it on ends the stages with the plans at hand."""
        if not self.finished:
            self._is_interrupted = True
            self._allotment.limit_s = self.wave.limit_s = 0.0

    @property
    def wave(self) -> Wave:
        """The one under way, or else the last. After a script's last step, that is an empty one."""
        return self.waves[-1]

    @property
    def searches(self) -> list[Search]:
        return [search for wave in self.waves for search in wave.searches]

    @property
    def search(self) -> Search:
        """The latest."""
        return next(wave.searches[-1] for wave in reversed(self.waves) if wave.searches)

    @property
    def error(self) -> str | None:
        return self.failure.error if self.failure else None

    @property
    def traceback(self) -> str | None:
        return self.failure.traceback if self.failure else None

    @property
    def epochs(self) -> int:
        return self._allotment.epochs + self.wave.epochs

    @property
    def seconds(self) -> float:
        """Spent searching: waiting for Ray to start or for other trials does not count."""
        return self._allotment.seconds + self.wave.seconds

    @property
    def evaluations(self) -> int:
        return self._allotment.evaluations + self.wave.evaluations

    @property
    def finished(self) -> bool:
        return self.failure is not None or self.wave.finished

    @property
    def has_plan(self) -> bool:
        """Stages have none before they are all done."""
        is_far_enough = self._decision is not None if self._script else self.search.has_plan
        return self.failure is None and is_far_enough

    def complete_epoch(
        self, search: Search, answers: dict[int, Answer], cpus: int, is_cut_short: bool
    ) -> None:
        """Take in the answer to each order, by island. The order of arrival plays no part."""
        reports = {}
        for index, answer in sorted(answers.items()):
            if isinstance(answer, Failure):
                self.failure = answer
                return
            reports[index] = answer
        self.wave.complete_epoch(search, reports, cpus, is_cut_short)
        self._advance()

    def outcome(self) -> Outcome:
        if not self.has_plan:
            raise DistplanError(f"the search has no result: {self.error or 'it has only begun'}")
        problem, best = self._best()
        best = _finished(problem, best)
        searches, population, front = self.searches, best, None
        if searches:
            found, searched = self.search.found(), self.search.spec.problem
            population = found.population
            if len(searched.objectives) > 1:
                front = _front(searched, Population.join(found.best, population), best)
                if rate := getattr(self.spec.algorithms[0].factory, "satisfaction", None):
                    front = replace(front, satisfaction=rate(front.plans.scores, population.scores))
        bounds = [search.lower_bound for search in searches if search.stage.is_main]
        bounds += [problem.lower_bound()] if isinstance(problem, Bounded) else []
        chosen = [search for search in searches if not search.stage.algorithm] or searches
        algorithms = (chosen[0].spec if chosen else self.spec).algorithms
        return Outcome(
            problem=problem,
            best=best,
            population=population,
            front=front,
            algorithm=",".join(algorithm.name for algorithm in algorithms),
            evaluations=self.evaluations,
            seconds=self.seconds,
            stopped_by=self._stopped_by(),
            history=self._history(best),
            migrations=self._migrations(),
            lower_bound=max((bound for bound in bounds if bound is not None), default=None),
            notes=(self.legacy.note,) if self.legacy else (),
        )

    def _best(self) -> tuple[Problem, Population]:
        if self._decision:
            problem, genomes = self._decision.problem, self._decision.genome[None]
            if self.legacy and self.legacy.genome is not None:
                genomes = np.vstack([genomes, self.legacy.genome])
            return problem, Population(genomes, problem.evaluate(genomes)).best()
        problem, best = self.spec.problem, self.search.found().best
        if self.search.spec.problem is not problem:
            best = Population(best.genomes, problem.evaluate(best.genomes))
        return problem, best

    def _advance(self) -> None:
        try:
            while self._script and self.wave.finished and not self._decision:
                self._next_wave()
        except Exception as error:
            self.failure = Failure.of(error)

    def _next_wave(self) -> None:
        assert self._script is not None
        started = search_time()
        asked: Stage | list[Stage] = []
        try:
            if self.waves:
                is_time_up = self.seconds >= self._allotment.limit_s
                found = [replace(s.found(), is_time_up=is_time_up) for s in self.wave.searches]
                asked = self._script.send(found if self._wants_list else found[0])
            else:
                asked = next(self._script)
        except StopIteration as end:
            self._decision = end.value
        if self.waves:
            self._allotment.settle(self.wave)
        self._wants_list = isinstance(asked, list)
        stages = asked if isinstance(asked, list) else [asked]
        self.waves.append(self._allotment.wave_of(stages, search_time() - started))

    def _history(self, best: Population) -> list[Improvement]:
        """Of the main stage, after an even share of the work before it; else the end alone."""
        legacy, islands = self.legacy or Legacy(None, 0, 0.0), self.spec.islands
        evaluations, seconds = legacy.evaluations, legacy.seconds
        for wave in self.waves:
            for search in wave.searches:
                if search.stage.is_main:
                    steps = [self._step(search.start, 1, 0.0)] if search.start else []
                    steps += sorted(
                        search.standing.history, key=lambda s: (s.island, s.evaluations)
                    )
                    return [step.later_by(evaluations // islands, seconds) for step in steps]
            evaluations += wave.evaluations
            seconds += wave.seconds
        return [self._step(best, max(evaluations // islands, 1), seconds)]

    def _migrations(self) -> list[Transfer]:
        transfers, epochs = [], 0
        for search in self.searches:
            transfers += [replace(t, epoch=t.epoch + epochs) for t in search.standing.migrations]
            # An island that exchanges nothing reports by the clock, so its epochs are not counted.
            epochs += search.standing.epochs if search.spec.migrates else 1
        return transfers

    def _stopped_by(self) -> str:
        if self._is_interrupted or not self.finished:
            return "interruption"
        standings = [search.standing for search in self.searches]
        stops = {report.stop for standing in standings for report in standing.reports.values()}
        stops |= {standing.cut_by for standing in standings}
        limits = [limit for limit in (Stop.TIME_LIMIT, Stop.BUDGET) if limit in stops]
        return (limits[0] if limits else Stop.CONVERGENCE).value

    def _step(self, plan: Population, evaluations: int, seconds: float) -> Improvement:
        objective, violation = plan.scores.objective[0], plan.scores.violation[0]
        return Improvement(
            island=0,
            evaluations=evaluations,
            seconds=seconds,
            objective=recorded_objective(
                objective, violation, no_flow_violation(self.spec.problem)
            ),
            feasible=bool(violation == 0),
        )


def _finished(problem: Problem, plans: Population) -> Population:
    if not (isinstance(problem, Finishing) and len(plans)):
        return plans
    genomes = np.array([problem.finished(genome) for genome in plans.genomes])
    return Population(genomes, Scores.join(*map(problem.judged, genomes)))


def _front(problem: Problem, plans: Population, best: Population) -> Front:
    front = Front.among(problem, plans)
    if not isinstance(problem, Finishing):
        return front
    best = Population(best.genomes, problem.evaluate(best.genomes))
    return Front.among(problem, _finished(problem, Population.join(best, front.plans)))
