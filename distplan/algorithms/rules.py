"""The baseline: no search, only the problem's rules of thumb."""

from dataclasses import dataclass

from numpy.random import Generator

from distplan.algorithms.shared.local import plan_by_hand
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.problem import RulesOfThumb
from distplan.core.scores import Population
from distplan.core.settings import Settings


@dataclass(frozen=True)
class HandPlan:
    plan: Population


class Rules:
    """What a planner does by hand, with no search: the baseline for the others."""

    Parameters = Settings
    State = HandPlan
    needs = (RulesOfThumb,)

    def __init__(self, problem: RulesOfThumb, parameters: Settings) -> None:
        self.problem = problem

    def start(self, rng: Generator, evaluate: Evaluate) -> HandPlan:
        return HandPlan(plan_by_hand(self.problem, evaluate))

    def step(self, state: HandPlan, rng: Generator, evaluate: Evaluate) -> HandPlan:
        return state

    def accept(self, state: HandPlan, migrants: Population) -> HandPlan:
        return state

    def population(self, state: HandPlan) -> Population:
        return state.plan

    def progress(self, state: HandPlan) -> Progress:
        return Progress.CONVERGED
