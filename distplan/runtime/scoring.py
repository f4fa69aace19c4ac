"""Hands a batch to the problem, screened if the problem can do that."""

from collections.abc import Callable

from distplan.core.abilities.runtime import Screening
from distplan.core.arrays import Genomes
from distplan.core.problem import Problem
from distplan.core.scores import Bar, Scores

Scorer = Callable[[Genomes, Bar | None], Scores]

MOST_PLANS_PER_CALL = 8192
"""A problem takes kilobytes to score a plan, which a huge population would multiply."""


def scorer_of(problem: Problem) -> Scorer:
    screen = problem.evaluate_against if isinstance(problem, Screening) else None

    def score_part(genomes: Genomes, bar: Bar | None) -> Scores:
        if screen is None or bar is None:
            return problem.evaluate(genomes)
        return screen(genomes, bar)

    def score(genomes: Genomes, bar: Bar | None) -> Scores:
        if len(genomes) <= MOST_PLANS_PER_CALL:
            return score_part(genomes, bar)
        starts = range(0, len(genomes), MOST_PLANS_PER_CALL)
        parts = (slice(start, start + MOST_PLANS_PER_CALL) for start in starts)
        return Scores.join(*(score_part(genomes[rows], bar and bar[rows]) for rows in parts))

    return score
