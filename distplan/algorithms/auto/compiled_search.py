"""Rounds of a problem's own compiled search, which scores a move by what it touches alone.

Each island keeps one draft, which the problem improves call by call. Islands begin together:
each recombines its draft with every migrant, so that their gains add up as in a single search.
Where drafts settle, islands then part: each starts from scratch, and keeps migrants out of its
draft. The better parts of both go to its best plan.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from distplan.algorithms.auto.crossover import child_of
from distplan.algorithms.auto.parameters import AutoParameters, is_trifling
from distplan.algorithms.shared.local import better_of, charged, first_plan, plan_by_hand
from distplan.core.abilities.search import Recombining, Relinking, RulesOfThumb
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Floats
from distplan.core.clock import search_time
from distplan.core.pace import Pace
from distplan.core.scores import Population

CALLS_PER_ROUND = 2
FIRST_TIMED_MOVES = 16
LEAST_CALLS = 8  # within a budget


@dataclass(frozen=True)
class Draft:
    current: Population
    best: Population
    """Of all drafts and migrants."""
    prices: Floats
    calls: float = 0
    """A shortened call counts by its share of a whole one."""
    idle_rounds: int = 0
    pace: Pace = field(default_factory=lambda: Pace(FIRST_TIMED_MOVES))
    """Of moves, under a time limit. It is state, as an island may change workers at any call."""
    mate: Population | None = None
    """A plan whose better parts the next step takes in."""
    idle_calls: float = 0
    """Since the draft last gained."""
    is_apart: bool = False
    """Whether the draft began from scratch."""

    def offered(self, plans: Population) -> "Draft":
        best = better_of(self.best, plans)
        if best is self.best:
            return self
        idle_rounds = self.idle_rounds if is_trifling(self.best, best) else 0
        return replace(self, best=best, idle_rounds=idle_rounds)


class CompiledSearch:
    def __init__(self, problem: Any, parameters: AutoParameters) -> None:
        self.problem, self._shares, self._epoch_share = problem, 1, 1.0
        self.evaluations_per_call = max(1, round(parameters.effort * problem.evaluations_per_call))
        never_settles = getattr(problem, "never_settles", False)
        self._restarts = isinstance(problem, Recombining) and not never_settles

    def share_work(self, shares: int, epoch_evaluations: int) -> None:
        self._shares, self._epoch_share = shares, epoch_evaluations / self.evaluations_per_call

    def start(self, rng: Generator, evaluate: Evaluate) -> Draft:
        if isinstance(self.problem, RulesOfThumb):
            plan = plan_by_hand(self.problem, evaluate)
        else:
            plan = first_plan(self.problem, rng, evaluate)
        return Draft(plan, plan, np.zeros(0))

    def accept(self, state: Draft, migrants: Population) -> Draft:
        offered = state.offered(migrants)
        is_displaced = state.is_apart and offered is not state
        return replace(offered, mate=state.best if is_displaced else migrants.best())

    def step(self, state: Draft, rng: Generator, evaluate: Evaluate) -> Draft:
        if state.mate is not None:
            state = self._mated(replace(state, mate=None), state.mate, evaluate)
        share = self._share_of_call(state, evaluate)
        # One evaluation is held back, to score what comes of it.
        wanted = round(min(share * self.evaluations_per_call, evaluate.evaluations_left - 1))
        allowed, started = state.pace.fitting(wanted, evaluate.seconds_left), search_time()
        genome, prices, used = self.problem.local_search(
            state.current.genomes[0], state.prices, allowed, rng
        )
        if evaluate.seconds_left is not None:
            state.pace.learn(used, search_time() - started)
        before, current = state.current, charged(genome, used, evaluate)
        state = replace(state, current=current, prices=prices)
        if allowed < wanted and used >= allowed:  # cut short: no sign that the draft has settled
            return state.offered(current)
        calls = state.calls + share
        ends_round = calls // CALLS_PER_ROUND > state.calls // CALLS_PER_ROUND
        idle_calls = state.idle_calls + share if is_trifling(before, current) else 0
        idle_rounds = state.idle_rounds + ends_round
        state = replace(state, calls=calls, idle_calls=idle_calls, idle_rounds=idle_rounds)
        if self._restarts:
            return self._restarted_if_settled(state, rng, evaluate)
        state = state.offered(current)
        if ends_round and current.scores.violation[0] == 0:
            return replace(state, current=better_of(current, state.best))
        return state

    def _share_of_call(self, state: Draft, evaluate: Evaluate) -> float:
        """Islands meet often at first, when gains come fast, and at last, to pass them all on."""
        calls_left = evaluate.evaluations_left / self.evaluations_per_call
        share = max(min(state.calls, calls_left), 1) / self._shares
        share = min(share, (state.calls + calls_left) / LEAST_CALLS)
        if isinstance(self.problem, Relinking) and state.best.scores.violation[0] > 0:
            return min(share, 1.0)  # its prices need several calls to meet the limits
        # A call that ends before the epoch does brings no meeting sooner.
        return min(max(share, self._epoch_share), 1.0)

    def _mated(self, state: Draft, mate: Population, evaluate: Evaluate) -> Draft:
        if state.is_apart:
            return state.offered(child_of(self.problem, state.best, mate, evaluate))
        child = child_of(self.problem, state.current, mate, evaluate, state.prices)
        idle_calls = state.idle_calls if is_trifling(state.current, child) else 0
        return replace(state, current=child, idle_calls=idle_calls).offered(child)

    def _restarted_if_settled(self, state: Draft, rng: Generator, evaluate: Evaluate) -> Draft:
        state = state.offered(child_of(self.problem, state.best, state.current, evaluate))
        if state.idle_calls < (1 if state.is_apart else 1 / self._shares):
            return state
        fresh = charged(self.problem.sample(1, rng)[0], 0, evaluate)
        return replace(state.offered(fresh), current=fresh, idle_calls=0, is_apart=True)
