"""Year by year towards a target network: each year gets only the work that cannot wait."""

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Genome, Genomes
from distplan.core.scores import Bar, Scores
from distplan.core.work import announce
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.windings import in_step
from distplan.problems.reinforcement.search.local_search import LocalSearch
from distplan.problems.reinforcement.timing.era_models import EraModels
from distplan.problems.reinforcement.timing.era_search import EraSearch

MOVES_PER_YEAR = 100


def sweep(
    models: EraModels,
    before: Genome,
    target: Genome,
    years: range,
    rng: Generator,
    tells: bool = False,
) -> Genomes:
    """The network of each year. If `target` holds in those years, so does each of them."""
    networks: list[Genome] = []
    for year in years:
        if tells:
            announce(f"Timing the work, year {year}", len(networks) / len(years))
        target = following(models.study, before, target)
        model = models.between(before, target, range(year, year + 1))
        found = EraSearch(model, before, rng).least_work(before, target, MOVES_PER_YEAR)
        found, scores = settled(models.study, model, before, found)
        before = _best(model, found, scores, np.array([before, target]))
        networks.append(before)
    return np.array(networks)


def settled(study: Study, model: Model, before: Genome, found: Genome) -> tuple[Genome, Scores]:
    """What a quick search has found, made to hold exactly and to follow on `before`."""
    found = following(study, before, in_step(model.routes, found))
    if (scores := score(model, found[None])).violation[0] > 0:
        found = following(study, before, LocalSearch(model).mended(found))
        scores = score(model, found[None])
    return found, scores


def _best(model: Model, found: Genome, scores: Scores, rivals: Genomes) -> Genome:
    """A rival wins if it is as good."""
    bar = Bar.matching(Scores.join(*[scores] * len(rivals)))
    best = Scores.join(score(model, rivals, bar), scores).order()[0]
    return np.asarray([*rivals, found][best])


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
