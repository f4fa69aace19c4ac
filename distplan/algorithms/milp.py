"""The problem's exact model, in place of a search."""

from typing import Protocol

from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.local import first_plan
from distplan.algorithms.shared.single import Made, OneShot
from distplan.core.abilities.results import Exact
from distplan.core.algorithm import Evaluate
from distplan.core.problem import Problem
from distplan.core.scores import Population
from distplan.core.settings import Settings


class MilpParameters(Settings):
    time_limit_s: float = Field(120.0, gt=0)
    """For the exact model, also under --certify, unless --time-limit is given."""


class _ExactProblem(Problem, Exact, Protocol):
    pass


class Milp(OneShot):
    """The exact mixed-integer model on HiGHS: a plan and a lower bound."""

    Parameters = MilpParameters
    needs = (Exact,)

    def __init__(self, problem: _ExactProblem, parameters: MilpParameters) -> None:
        self.problem, self.time_limit_s = problem, parameters.time_limit_s

    def start(self, rng: Generator, evaluate: Evaluate) -> Made:
        left_s = evaluate.seconds_left
        genome, bound = self.problem.solve_exactly(
            None, self.time_limit_s if left_s is None else left_s
        )
        evaluate.bound(bound)
        if genome is None:
            return Made(first_plan(self.problem, rng, evaluate))
        return Made(Population(genome[None], evaluate(genome[None])))
