"""Adding a user's own problem or algorithm."""

from distplan.algorithms import ALGORITHMS
from distplan.problems import PROBLEMS


def register_problem(name: str, problem: type) -> None:
    """Make a class that follows the `Problem` protocol available under `name`."""
    PROBLEMS.register(name, problem)


def register_algorithm(name: str, algorithm: type) -> None:
    """Make a class that follows the `Algorithm` protocol available under `name`."""
    ALGORITHMS.register(name, algorithm)
