"""Hands a batch to the problem, screened if the problem can do that."""

from collections.abc import Callable

from distplan.core.abilities.runtime import Screening
from distplan.core.arrays import Genomes
from distplan.core.problem import Problem
from distplan.core.scores import Bar, Scores

Scorer = Callable[[Genomes, Bar | None], Scores]


def scorer_of(problem: Problem) -> Scorer:
    screen = problem.evaluate_against if isinstance(problem, Screening) else None

    def score(genomes: Genomes, bar: Bar | None) -> Scores:
        if screen is None or bar is None:
            return problem.evaluate(genomes)
        return screen(genomes, bar)

    return score
