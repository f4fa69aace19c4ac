"""The `evaluate` that algorithms get: it counts, keeps the best plan, and enforces the limits."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from distplan.core.abilities.runtime import Collecting
from distplan.core.arrays import Bools, Genomes
from distplan.core.clock import search_time
from distplan.core.pace import Pace
from distplan.core.result import Improvement
from distplan.core.scores import NO_FLOW, Bar, Population, Scores, recorded_objective
from distplan.runtime.scoring import Scorer


class Stop(StrEnum):
    """Why an island stopped. Only convergence can be undone, by a migrant."""

    BUDGET = "budget"
    TIME_LIMIT = "time limit"
    CONVERGENCE = "convergence"


class LimitReached(BaseException):
    """Ends an island. No `Exception`, so that an algorithm's own handlers let it pass."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


@dataclass
class Tally:
    """An island's totals, over all its epochs."""

    evaluations: int = 0
    seconds: float = 0.0
    best: Population | None = None
    lower_bound: float | None = None
    collected: Population | None = None


class Evaluator:
    """Serves one island for one epoch, and adds to the island's tally."""

    def __init__(
        self,
        score: Scorer,
        objective_count: int,
        island: int,
        tally: Tally,
        budget: int | None,
        allowance_s: float,
    ) -> None:
        self.improvements: list[Improvement] = []
        self.collector: Collecting | None = None
        self.no_flow_violation = NO_FLOW / 2
        self._score = score
        self._no_scores = Scores(np.empty((0, objective_count)), np.empty(0))
        self._island = island
        self._is_owed = False
        self._tally = tally
        self._budget = math.inf if budget is None else budget
        self._allowance_s = allowance_s
        self._best_rank = None if tally.best is None else rank(tally.best.scores, 0)
        self._started = search_time()
        self._pace = Pace()

    @property
    def elapsed_s(self) -> float:
        return search_time() - self._started

    def __call__(self, genomes: Genomes, bar: Bar | None = None) -> Scores:
        if len(genomes) == 0:
            return self._no_scores
        # What charged work has led to is scored, even if that work used up the time.
        if not self._is_owed or self.evaluations_left <= 0:
            self.check_limits()
        self._is_owed = False
        room = self.evaluations_left
        if len(genomes) > room:
            fitting = slice(int(room))
            self._evaluate_in_time(genomes[fitting], None if bar is None else bar[fitting])
            raise LimitReached(Stop.BUDGET)
        return self._evaluate_in_time(genomes, bar)

    def charge(self, evaluations: int) -> None:
        self._is_owed = evaluations > 0
        wanted = self._tally.evaluations + int(evaluations)
        has_plan = self._tally.best is not None
        # Until a plan is scored, one evaluation is held back for it.
        self._tally.evaluations = int(min(wanted, self._budget - (not has_plan)))
        if has_plan and wanted > self._budget:
            raise LimitReached(Stop.BUDGET)

    def bound(self, objective: float) -> None:
        known = self._tally.lower_bound
        self._tally.lower_bound = float(objective if known is None else max(known, objective))

    @property
    def seconds_left(self) -> float | None:
        return (
            max(self._allowance_s - self.elapsed_s, 0.0) if self._allowance_s < math.inf else None
        )

    @property
    def evaluations_left(self) -> float:
        return self._budget - self._tally.evaluations

    def check_limits(self) -> None:
        if self._tally.evaluations >= self._budget:
            raise LimitReached(Stop.BUDGET)
        self.check_time()

    def check_time(self) -> None:
        if self.elapsed_s >= self._allowance_s and self._tally.best is not None:
            raise LimitReached(Stop.TIME_LIMIT)

    def _evaluate_in_time(self, genomes: Genomes, bar: Bar | None) -> Scores:
        if self._allowance_s == math.inf:
            return self._evaluate(genomes, bar)
        parts: list[Scores] = []
        for rows in self._pace.pieces(len(genomes), lambda: self.seconds_left):
            parts.append(self._evaluate(genomes[rows], None if bar is None else bar[rows]))
        return parts[0] if len(parts) == 1 else Scores.join(*parts)

    def _evaluate(self, genomes: Genomes, bar: Bar | None) -> Scores:
        scores = self._score(genomes, bar)
        if len(scores) != len(genomes):
            raise ValueError(f"the problem gave {len(scores)} scores for {len(genomes)} genomes")
        scores = without_nan(scores)
        if self.collector:
            scored, kept = Population(genomes, scores), self._tally.collected
            self._tally.collected = self.collector.collect(kept or scored[:0], scored)
        if bar is not None:
            scores = made_infinite(scores, bar.is_missed_by(scores))
        self._keep_best(genomes, scores)
        self._tally.evaluations += len(genomes)
        return scores

    def _keep_best(self, genomes: Genomes, scores: Scores) -> None:
        row = int(scores.order()[0])
        contender = rank(scores, row)
        if self._best_rank is not None and contender >= self._best_rank:
            return
        self._best_rank = contender
        self._tally.best = Population(genomes, scores)[[row]]
        violation, objective, *_ = contender
        self.improvements.append(
            Improvement(
                island=self._island,
                evaluations=self._tally.evaluations + row + 1,
                seconds=self._tally.seconds + self.elapsed_s,
                objective=recorded_objective(objective, violation, self.no_flow_violation),
                feasible=violation == 0,
            )
        )


def rank(scores: Scores, row: int) -> list[float]:
    """A key that sorts as `Scores.order` does."""
    return [scores.violation.item(row), *scores.objectives[row].tolist()]


def without_nan(scores: Scores) -> Scores:
    # argmin points at a NaN if there is one, and is numpy's quickest way to look.
    objectives, violation = scores.objectives, scores.violation
    if math.isnan(objectives.item(objectives.argmin())) or math.isnan(
        violation[violation.argmin()]
    ):
        return made_infinite(scores, np.isnan(objectives).any(axis=1) | np.isnan(violation))
    return scores


def made_infinite(scores: Scores, rows: Bools) -> Scores:
    return Scores(
        np.where(rows[:, None], np.inf, scores.objectives), np.where(rows, np.inf, scores.violation)
    )
