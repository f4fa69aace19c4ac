"""The default search. It takes the strongest method that a problem's abilities allow."""

from typing import Any

from numpy.random import Generator

from distplan.algorithms.auto.annealing import Annealing, Round
from distplan.algorithms.auto.compiled_search import CompiledSearch, Draft
from distplan.algorithms.auto.parameters import AutoParameters
from distplan.core.abilities.search import CompiledLocalSearch
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.problem import Problem
from distplan.core.scores import Population

AutoState = Round | Draft
MOST_SHARES = 4
"""Further islands add breadth: a finer division would leave each no depth."""


class Auto:
    """Annealing with repair, descent and restarts. Needs no tuning, and stops by itself."""

    Parameters = AutoParameters
    State = AutoState
    needs = ()

    def __init__(self, problem: Problem, parameters: AutoParameters) -> None:
        self._patience = parameters.patience
        is_compiled = isinstance(problem, CompiledLocalSearch)
        self._method: Any = (CompiledSearch if is_compiled else Annealing)(problem, parameters)
        self._state_class = Draft if is_compiled else Round
        self.batch_plans = 1 if is_compiled else parameters.population

    def can_continue(self, state: AutoState) -> bool:
        """Not if the problem has gained or lost a compiled search since it was stored."""
        return isinstance(state, self._state_class)

    def share_work(self, islands: int, epoch_evaluations: int) -> None:
        self._method.share_work(min(islands, MOST_SHARES), epoch_evaluations)

    def start(self, rng: Generator, evaluate: Evaluate) -> AutoState:
        return self._method.start(rng, evaluate)

    def step(self, state: AutoState, rng: Generator, evaluate: Evaluate) -> AutoState:
        return self._method.step(state, rng, evaluate)

    def accept(self, state: AutoState, migrants: Population) -> AutoState:
        return self._method.accept(state, migrants)

    def population(self, state: AutoState) -> Population:
        return state.best

    def progress(self, state: AutoState) -> Progress:
        return Progress.STALLED if state.idle_rounds > self._patience else Progress.SEARCHING
