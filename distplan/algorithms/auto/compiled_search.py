"""Rounds of a problem's own compiled search, which scores a move by what it touches alone.

Each island keeps one draft, which the problem improves call by call. Where the problem can
recombine plans, a draft that has settled gives its better parts to the best plan of any island,
and a new one starts from scratch; a draft that never settles takes in that plan's better parts.
Elsewhere each round goes on from that best plan.
"""

from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.random import Generator

from distplan.algorithms.auto.parameters import AutoParameters, is_trifling
from distplan.algorithms.shared.local import better_of, first_plan, plan_by_hand
from distplan.core.abilities.search import Recombining, RulesOfThumb
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Floats
from distplan.core.pace import Pace
from distplan.core.scores import Population

CALLS_PER_ROUND = 2
FIRST_TIMED_MOVES = 16


@dataclass(frozen=True)
class Draft:
    current: Population
    best: Population
    """Of all drafts and migrants."""
    prices: Floats
    calls: int = 0
    idle_rounds: int = 0
    pace: Pace = field(default_factory=lambda: Pace(FIRST_TIMED_MOVES))
    """Of moves, under a time limit. It is state, as an island may change workers at any call."""

    def offered(self, plans: Population) -> "Draft":
        best = better_of(self.best, plans)
        if best is self.best:
            return self
        idle_rounds = self.idle_rounds if is_trifling(self.best, best) else 0
        return replace(self, best=best, idle_rounds=idle_rounds)


class CompiledSearch:
    def __init__(self, problem: Any, parameters: AutoParameters) -> None:
        self.problem = problem
        self.evaluations_per_call = max(1, round(parameters.effort * problem.evaluations_per_call))
        self._keeps_draft = getattr(problem, "never_settles", False)

    def start(self, rng: Generator, evaluate: Evaluate) -> Draft:
        if isinstance(self.problem, RulesOfThumb):
            plan = plan_by_hand(self.problem, evaluate)
        else:
            plan = first_plan(self.problem, rng, evaluate)
        return Draft(plan, plan, np.zeros(0))

    def step(self, state: Draft, rng: Generator, evaluate: Evaluate) -> Draft:
        if self._keeps_draft and state.best.scores.beats(state.current.scores)[0]:
            state = self._merged(state, evaluate)
        # One evaluation is held back, to score what comes of it.
        wanted = int(min(self.evaluations_per_call, evaluate.evaluations_left - 1))
        allowed, started = state.pace.fitting(wanted, evaluate.seconds_left), perf_counter()
        genome, prices, used = self.problem.local_search(
            state.current.genomes[0], state.prices, allowed, rng
        )
        if evaluate.seconds_left is not None:
            state.pace.learn(used, perf_counter() - started)
        evaluate.charge(used)
        current = Population(genome[None], evaluate(genome[None]))
        if allowed < wanted and used >= allowed:  # cut short: no sign that the draft has settled
            return replace(state, current=current, prices=prices).offered(current)
        has_settled = is_trifling(state.current, current)
        state = replace(state, current=current, prices=prices, calls=state.calls + 1)
        ends_round = state.calls % CALLS_PER_ROUND == 0
        state = replace(state, idle_rounds=state.idle_rounds + ends_round).offered(current)
        if self._keeps_draft:
            return state
        if isinstance(self.problem, Recombining):
            return self._afresh(state, rng, evaluate) if has_settled else state
        if ends_round and current.scores.violation[0] == 0:
            return replace(state, current=better_of(current, state.best))
        return state

    def _merged(self, state: Draft, evaluate: Evaluate) -> Draft:
        genome, used = self.problem.recombine(state.best.genomes[0], state.current.genomes[0])
        evaluate.charge(used)
        state = state.offered(Population(genome[None], evaluate(genome[None])))
        return replace(state, current=state.best)

    def _afresh(self, state: Draft, rng: Generator, evaluate: Evaluate) -> Draft:
        genome, used = self.problem.recombine(state.best.genomes[0], state.current.genomes[0])
        evaluate.charge(used)
        genomes = np.vstack([genome, self.problem.sample(1, rng)])
        plans = Population(genomes, evaluate(genomes))
        return replace(state.offered(plans), current=plans[1:])
