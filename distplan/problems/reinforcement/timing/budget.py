"""Keeping to a yearly budget by doing work sooner than it is needed."""

import numpy as np

from distplan.core.arrays import Genome, Genomes, Ints
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.schedule import beyond_budget
from distplan.problems.reinforcement.model.windings import bought_with
from distplan.problems.reinforcement.search.differences import differing_parts
from distplan.problems.reinforcement.timing.era_models import EraModels

Piece = tuple[Ints, Genome]
"""Routes, and their values once a piece of work is done."""


def within_budget(models: EraModels, networks: Genomes) -> Genomes:
    """From the horizon back, what a year cannot pay for goes to the year before."""
    if models.study.settings.yearly_budget is None:
        return networks
    networks = networks.copy()
    for year in range(len(networks) - 1, 0, -1):
        before, after = networks[year - 1], networks[year]
        if _overspends(models, before, after):
            networks[year - 1] = _advanced(models, before, after, year - 1)
    return networks


def pieces_of_work(models: EraModels, before: Genome, after: Genome) -> list[Piece]:
    """Each upgrade, each new feeder as a stand-by, and each group of switching with its feeders."""
    model, pieces = models.study.model, []
    for at in np.flatnonzero((abs(before) != abs(after)) & (after != 0)).tolist():
        legs = bought_with(model.routes, at)
        if at == legs[0] and (before[at] or model.routes["can_open"][at]):
            pieces.append((legs, np.where(before[legs] > 0, 1, -1) * abs(after[legs])))
    groups = differing_parts(model, np.sign(before), np.sign(after), with_neighbours=False)
    return pieces + [(routes, after[routes]) for routes in groups]


def with_pieces(network: Genome, pieces: list[Piece]) -> Genome:
    network = network.copy()
    for routes, values in pieces:
        network[routes] = values
    return network


def _advanced(models: EraModels, before: Genome, after: Genome, year: int) -> Genome:
    """The network of `year`, with the work that the next cannot pay for."""
    model = models.running(range(year, year + 1))
    tolerated = score(model, before[None]).violation[0]

    def holds(pieces: list[Piece]) -> bool:
        return bool(score(model, with_pieces(before, pieces)[None]).violation[0] <= tolerated)

    pieces = pieces_of_work(models, before, after)
    chosen = _least_to_advance(models, before, after, pieces)
    if holds(chosen):
        return with_pieces(before, chosen)
    chosen = _least_to_advance(models, before, after, [each for each in pieces if holds([each])])
    while chosen and not holds(chosen):
        chosen.pop()
    return with_pieces(before, chosen)


def _least_to_advance(
    models: EraModels, before: Genome, after: Genome, pieces: list[Piece]
) -> list[Piece]:
    """The cheapest first, until it is enough; and then without those that can stay after all."""
    price, chosen = models.transitions.price, list[Piece]()
    relief = [price(before[r], after[r], r) - price(values, after[r], r) for r, values in pieces]
    for at in np.argsort(relief, kind="stable").tolist():
        if relief[at] > 0 and _overspends(models, with_pieces(before, chosen), after):
            chosen.append(pieces[at])
    for at in reversed(range(len(chosen))):
        rest = chosen[:at] + chosen[at + 1 :]
        chosen = chosen if _overspends(models, with_pieces(before, rest), after) else rest
    return chosen


def _overspends(models: EraModels, before: Genome, after: Genome) -> bool:
    routes = np.flatnonzero(before != after)
    spending = models.transitions.price(before[routes], after[routes], routes)
    return bool(beyond_budget(np.array(spending), models.study.settings.yearly_budget))
