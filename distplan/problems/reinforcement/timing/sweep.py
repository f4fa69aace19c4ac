"""Year by year towards a target network: each year gets only the work that cannot wait."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Genome
from distplan.core.scores import Bar, Population, Scores
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.windings import in_step
from distplan.problems.reinforcement.search.local_search import LocalSearch
from distplan.problems.reinforcement.timing.era_models import EraModels
from distplan.problems.reinforcement.timing.era_search import EraSearch

MOVES_PER_YEAR = 100


def sweep(
    models: EraModels, before: Genome, target: Genome, years: range, rng: Generator
) -> Iterator[Population]:
    """The network of each year. If `target` holds in those years, so does each of them."""
    for year in years:
        target = following(models.study, before, target)
        model = models.between(before, target, range(year, year + 1))
        found = EraSearch(model, before, rng).least_work(before, target, MOVES_PER_YEAR)
        found_plan, rivals = settled(models.study, model, before, found), np.array([before, target])
        bar = Bar.matching(Scores.join(found_plan.scores, found_plan.scores))
        # A rival wins if it is as good.
        best = Population.join(Population(rivals, score(model, rivals, bar)), found_plan).best()
        before = best.genomes[0]
        yield best


def settled(study: Study, model: Model, before: Genome, found: Genome) -> Population:
    """What a quick search has found, made to hold exactly and to follow on `before`."""
    found = following(study, before, in_step(model.routes, found))
    if (scores := score(model, found[None])).violation[0] > 0:
        found = following(study, before, LocalSearch(model).mended(found))
        scores = score(model, found[None])
    return Population(found[None], scores)


def following(study: Study, before: Genome, network: Genome) -> Genome:
    """`network`, but with what `before` has where there is no way back from that.

    A feeder that it does without stays as a stand-by.
    """
    network = network.copy()
    for at in np.flatnonzero((abs(before) != abs(network)) & (before != study.existing)).tolist():
        route, old, new = study.routes[at], int(before[at]), int(network[at])
        if not new and route.can_open:
            network[at] = -abs(old)
        elif route.works(old, new) is None:
            network[at] = np.sign(new) * abs(old)
    return network
