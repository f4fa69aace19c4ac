"""Rounds of a problem's own compiled search, which scores a move by what it touches alone.

Each island keeps one draft. A round has the problem rework it in a few sittings, and then takes
over the best plan of any island: whole, or just its better parts where the problem can tell them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from distplan.algorithms.auto.parameters import AutoParameters, is_trifling
from distplan.algorithms.shared.local import better_of, first_plan, plan_by_hand
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Floats
from distplan.core.problem import Recombining, RulesOfThumb
from distplan.core.scores import Population

SITTINGS_PER_ROUND = 2


@dataclass(frozen=True)
class Draft:
    current: Population
    best: Population
    """Of all drafts and migrants."""
    prices: Floats
    sittings: int = 0
    idle_rounds: int = 0

    def offered(self, plans: Population) -> "Draft":
        best = better_of(self.best, plans)
        if best is self.best:
            return self
        idle_rounds = self.idle_rounds if is_trifling(self.best, best) else 0
        return replace(self, best=best, idle_rounds=idle_rounds)


class Reworking:
    def __init__(self, problem: Any, parameters: AutoParameters) -> None:
        self.problem = problem
        self.sitting = max(1, round(parameters.effort * problem.sitting_evaluations))

    def start(self, rng: Generator, evaluate: Evaluate) -> Draft:
        if isinstance(self.problem, RulesOfThumb):
            plan = plan_by_hand(self.problem, evaluate)
        else:
            plan = first_plan(self.problem, rng, evaluate)
        return Draft(plan, plan, np.zeros(0))

    def step(self, state: Draft, rng: Generator, evaluate: Evaluate) -> Draft:
        # One evaluation is held back, to score what comes of it.
        allowed = int(min(self.sitting, evaluate.evaluations_left - 1))
        genome, prices, used = self.problem.rework(
            state.current.genomes[0], state.prices, allowed, rng
        )
        evaluate.charge(used)
        current = Population(genome[None], evaluate(genome[None]))
        state = replace(state, current=current, prices=prices, sittings=state.sittings + 1)
        if state.sittings % SITTINGS_PER_ROUND == 0:
            state = self._next_round(state, evaluate)
        return state.offered(current).offered(state.current)

    def _next_round(self, state: Draft, evaluate: Evaluate) -> Draft:
        current = state.current
        if isinstance(self.problem, Recombining):
            genome, used = self.problem.recombine(current.genomes[0], state.best.genomes[0])
            evaluate.charge(used)
            state = state.offered(Population(genome[None], evaluate(genome[None])))
        elif current.scores.violation[0] == 0:
            current = better_of(current, state.best)
        return replace(state, current=current, idle_rounds=state.idle_rounds + 1)
