"""The baseline: no search, only the problem's rules of thumb."""

from numpy.random import Generator

from distplan.algorithms.shared.local import plan_by_hand
from distplan.algorithms.shared.single import Made, OneShot
from distplan.core.abilities.search import RulesOfThumb
from distplan.core.algorithm import Evaluate
from distplan.core.settings import Settings


class Rules(OneShot):
    """What a planner does by hand, with no search: the baseline for the others."""

    needs = (RulesOfThumb,)

    def __init__(self, problem: RulesOfThumb, parameters: Settings) -> None:
        self.problem = problem

    def start(self, rng: Generator, evaluate: Evaluate) -> Made:
        return Made(plan_by_hand(self.problem, evaluate))
