"""What methods that make one plan, with no chance in it, have in common."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.random import Generator

from distplan.core.algorithm import Evaluate, Progress
from distplan.core.scores import Population
from distplan.core.settings import Settings


@dataclass(frozen=True)
class Made:
    plan: Population


class OneShot:
    """A subclass does all its work in `start`."""

    Parameters: ClassVar[type[Settings]] = Settings
    State = Made
    is_solitary = True

    def step(self, state: Made, rng: Generator, evaluate: Evaluate) -> Made:
        return state

    def accept(self, state: Made, migrants: Population) -> Made:
        return state

    def population(self, state: Made) -> Population:
        return state.plan

    def progress(self, state: Made) -> Progress:
        return Progress.CONVERGED
