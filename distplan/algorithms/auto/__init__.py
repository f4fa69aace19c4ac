"""The default search. It takes the strongest method that a problem's abilities allow."""

from numpy.random import Generator

from distplan.algorithms.auto.annealing import Annealing, Round
from distplan.algorithms.auto.compiled_search import CompiledSearch, Draft
from distplan.algorithms.auto.parameters import AutoParameters
from distplan.core.abilities.search import CompiledLocalSearch
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.problem import Problem
from distplan.core.scores import Population

AutoState = Round | Draft


class Auto:
    """Annealing with repair, descent and restarts. Needs no tuning, and stops by itself."""

    Parameters = AutoParameters
    State = AutoState
    needs = ()

    def __init__(self, problem: Problem, parameters: AutoParameters) -> None:
        self._patience = parameters.patience
        # The state says which goes on, so a checkpoint outlives a problem's gaining an ability.
        self._annealing = Annealing(problem, parameters)
        self._compiled = (
            CompiledSearch(problem, parameters)
            if isinstance(problem, CompiledLocalSearch)
            else None
        )

    def start(self, rng: Generator, evaluate: Evaluate) -> AutoState:
        return (self._compiled or self._annealing).start(rng, evaluate)

    def step(self, state: AutoState, rng: Generator, evaluate: Evaluate) -> AutoState:
        if isinstance(state, Round):
            return self._annealing.step(state, rng, evaluate)
        assert self._compiled is not None
        return self._compiled.step(state, rng, evaluate)

    def accept(self, state: AutoState, migrants: Population) -> AutoState:
        return state.offered(migrants)

    def population(self, state: AutoState) -> Population:
        return state.best

    def progress(self, state: AutoState) -> Progress:
        return Progress.STALLED if state.idle_rounds > self._patience else Progress.SEARCHING
