"""What an algorithm must do. It sees genomes and scores; never Ray, files or networks."""

from enum import Enum, auto
from typing import Protocol, TypeVar

from numpy.random import Generator

from distplan.core.arrays import Genomes
from distplan.core.scores import Bar, Population, Scores

StateT = TypeVar("StateT")


class Evaluate(Protocol):
    """Scores batches and counts them against the budget.

    When the budget or the time runs out, a call raises and so ends the island; the best plan
    scored until then is kept. Algorithms let that exception pass.
    """

    def __call__(self, genomes: Genomes, bar: Bar | None = None) -> Scores:
        """Score each genome. One that misses its `bar` scores infinite, and may take less time."""

    def charge(self, evaluations: int) -> None:
        """Count work of an evaluation's size that was done elsewhere, such as a repair."""

    def bound(self, objective: float) -> None:
        """Report a proven lower bound, for the result."""

    @property
    def seconds_left(self) -> float | None:
        """Under a time limit."""

    @property
    def evaluations_left(self) -> float:
        """Of the island's budget; infinite without one."""


class Progress(Enum):
    SEARCHING = auto()
    STALLED = auto()
    """More search is unlikely to pay: stop, unless the user granted a budget or a time limit."""
    CONVERGED = auto()
    """Another step would change nothing."""


class Algorithm(Protocol[StateT]):
    """A search, built as `MyAlgorithm(problem, parameters)`.

    The class names its parameters in a `Parameters` attribute, the optional problem protocols it
    relies on in `needs`, and the type of its state in `State`. All that changes lives in that
    state: a dataclass of numbers, text, arrays, lists and further such dataclasses. All chance
    comes from `rng`. One that uses none may set `is_solitary`, and then runs on one island.
    One that sets `trades_off` gets the problem's further objectives too. One whose method depends
    on the problem's abilities says in `can_continue(state)` whether a stored state is of today's.
    One with a method `share_work(islands, epoch_evaluations)` is told before its first step if
    several of its islands exchange plans, so that they can divide one search among them.
    One with a static `satisfaction(scores, population_scores)` picks a front's compromise by it.
    One that gives `kept_plans`, in its state, and `batch_plans`, made at a time, is refused
    beforehand if they would not fit in memory.
    """

    def start(self, rng: Generator, evaluate: Evaluate) -> StateT: ...

    def step(self, state: StateT, rng: Generator, evaluate: Evaluate) -> StateT:
        """Advance by a generation, or a like amount of work."""

    def accept(self, state: StateT, migrants: Population) -> StateT:
        """Take in what is useful of other islands' plans."""

    def population(self, state: StateT) -> Population:
        """The plans from which emigrants are chosen."""

    def progress(self, state: StateT) -> Progress: ...
