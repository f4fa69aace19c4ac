"""Hands a batch to the problem, screened if the problem can do that."""

from collections.abc import Callable

from distplan.core.arrays import Genomes
from distplan.core.problem import Problem, Screening
from distplan.core.scores import Scores

Scorer = Callable[[Genomes, Scores | None], Scores]


def scorer_of(problem: Problem) -> Scorer:
    screen = problem.evaluate_against if isinstance(problem, Screening) else None

    def score(genomes: Genomes, to_beat: Scores | None) -> Scores:
        if screen is None or to_beat is None:
            return problem.evaluate(genomes)
        return screen(genomes, to_beat)

    return score
