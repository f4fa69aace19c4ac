"""A trial: one search, or the several that a staged problem asks for, one after another."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from distplan.core.abilities.runtime import Bounded
from distplan.core.errors import DistplanError
from distplan.core.front import Front
from distplan.core.problem import Problem
from distplan.core.result import Improvement
from distplan.core.scores import Population
from distplan.core.stages import Decision, Stage
from distplan.runtime.epoch import Answer, Failure
from distplan.runtime.evaluator import Stop
from distplan.runtime.migration import Transfer
from distplan.runtime.search import Search, Standing
from distplan.runtime.spec import TrialSpec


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


class Trial:
    """Changes only when a whole epoch is in, so it is always in a state to continue from."""

    def __init__(self, spec: TrialSpec, standings: Iterable[Standing] = ()) -> None:
        self.spec = spec
        self.failure: Failure | None = None
        self._script = spec.script()
        self._decision: Decision | None = None
        self._stages = [next(self._script) if self._script else spec.only_stage()]
        self.searches = [Search(spec.of_stage(self._stages[0], 0))]
        for standing in standings:
            self.search.standing = standing
            self._advance()

    @property
    def search(self) -> Search:
        """The one under way, or else the last."""
        return self.searches[-1]

    @property
    def error(self) -> str | None:
        return self.failure.error if self.failure else None

    @property
    def traceback(self) -> str | None:
        return self.failure.traceback if self.failure else None

    @property
    def epochs(self) -> int:
        return sum(search.standing.epochs for search in self.searches)

    @property
    def seconds(self) -> float:
        return sum(search.standing.seconds for search in self.searches)

    @property
    def evaluations(self) -> int:
        return sum(search.evaluations for search in self.searches)

    @property
    def finished(self) -> bool:
        return self.failure is not None or self.search.finished

    @property
    def has_plan(self) -> bool:
        """Stages have none before they are all done."""
        is_far_enough = self._decision is not None if self._script else self.epochs > 0
        return self.failure is None and is_far_enough

    def complete_epoch(self, answers: dict[int, Answer], cpus: int) -> None:
        """Take in the answer to each order, by island. The order of arrival plays no part."""
        reports = {}
        for index, answer in sorted(answers.items()):
            if isinstance(answer, Failure):
                self.failure = answer
                return
            reports[index] = answer
        self.search.complete_epoch(reports, cpus)
        self._advance()

    def outcome(self) -> Outcome:
        if not self.has_plan:
            raise DistplanError(f"the search has no result: {self.error or 'it has only begun'}")
        found, searched = self.search.found(), self.search.spec.problem
        problem, best, front = self.spec.problem, found.best, None
        if self._decision:
            problem, genomes = self._decision.problem, self._decision.genome[None]
            best = Population(genomes, problem.evaluate(genomes))
        elif searched is not problem:
            best = Population(best.genomes, problem.evaluate(best.genomes))
        if len(searched.objectives) > 1:
            front = Front.among(searched, Population.join(found.best, found.population))
        bounds = [search.lower_bound for search in self._main_searches()]
        bounds += [problem.lower_bound()] if isinstance(problem, Bounded) else []
        chosen = [s for s, stage in self._with_stages() if not stage.algorithm] or self.searches
        return Outcome(
            problem=problem,
            best=best,
            population=found.population,
            front=front,
            algorithm=",".join(algorithm.name for algorithm in chosen[0].spec.algorithms),
            evaluations=self.evaluations,
            seconds=self.seconds,
            stopped_by=self._stopped_by(),
            history=self._history(best),
            migrations=self._migrations(),
            lower_bound=max((bound for bound in bounds if bound is not None), default=None),
        )

    def _advance(self) -> None:
        if not (self._script and self.search.finished):
            return
        try:
            stage = self._script.send(self.search.found())
            self.searches.append(Search(self.spec.of_stage(stage, len(self.searches))))
            self._stages.append(stage)
        except StopIteration as end:
            self._decision = end.value
        except Exception as error:
            self.failure = Failure.of(error)

    def _with_stages(self) -> Iterable[tuple[Search, Stage]]:
        return zip(self.searches, self._stages, strict=True)

    def _main_searches(self) -> list[Search]:
        return [search for search, stage in self._with_stages() if stage.is_main]

    def _history(self, best: Population) -> list[Improvement]:
        """Of the main stage, after an even share of the work before it; else the end alone."""
        islands, evaluations, seconds = self.spec.islands, 0, 0.0
        for search, stage in self._with_stages():
            if stage.is_main:
                steps = sorted(search.standing.history, key=lambda s: (s.island, s.evaluations))
                return [step.later_by(evaluations // islands, seconds) for step in steps]
            evaluations += search.evaluations
            seconds += search.standing.seconds
        end = Improvement(
            island=0,
            evaluations=evaluations // islands,
            seconds=seconds,
            objective=float(best.scores.objective[0]),
            feasible=bool(best.scores.violation[0] == 0),
        )
        return [end]

    def _migrations(self) -> list[Transfer]:
        transfers, epochs = [], 0
        for search in self.searches:
            transfers += [replace(t, epoch=t.epoch + epochs) for t in search.standing.migrations]
            epochs += search.standing.epochs
        return transfers

    def _stopped_by(self) -> str:
        if not self.finished:
            return "interruption"
        stops = {r.stop for search in self.searches for r in search.standing.reports.values()}
        limits = [limit for limit in (Stop.TIME_LIMIT, Stop.BUDGET) if limit in stops]
        return (limits[0] if limits else Stop.CONVERGENCE).value
