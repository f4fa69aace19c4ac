"""The cheapest way through a pool of networks, by dynamic programming over the years."""

from collections.abc import Iterable

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Genomes
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.schedule import beyond_budget
from distplan.problems.reinforcement.model.windings import in_step
from distplan.problems.reinforcement.timing.era_models import EraModels

VIOLATION_PRICE = 1e6
"""Times the dearest price."""
OVERSPENDING_WEIGHT = 1e-3
"""Where both cannot be kept, the budget gives way before the network's limits do."""
TRIFLE = 1e-9
"""Of the dearest price, for each change: among equals, the fewest and the latest win."""


class Paths:
    def __init__(self, models: EraModels) -> None:
        self._study = study = models.study
        self._transitions = models.transitions
        self._models = [models.running(range(year, year + 1)) for year in study.years]
        self._shares = [study.financing.present_share(year) for year in study.years]
        self._dearest = 1.0 + study.prices.max(initial=0.0)
        self._yearly_costs: dict[bytes, Floats] = {}
        self._holds: dict[bytes, Bools] = {}

    def cheapest(self, networks: Iterable[Genome]) -> tuple[Genomes, float]:
        """The network of each year, and the cost with a price on any violation."""
        pool = in_step(self._study.model.routes, np.array([self._study.existing, *networks]))
        distinct = {each.tobytes(): each for each in pool}
        pool = np.array(list(distinct.values()))
        yearly, (prices, changes) = self._costs_by_year(distinct), self._prices(pool)
        is_impossible = np.isinf(prices)
        prices[is_impossible] = 0.0
        overspending = beyond_budget(prices, self._study.settings.yearly_budget)
        penalties = OVERSPENDING_WEIGHT * self._penalty(overspending)
        penalties[is_impossible] = np.inf
        least, sources = np.where(np.arange(len(pool)) == 0, 0.0, np.inf), []
        for year, share in enumerate(self._shares):
            trifle = TRIFLE * self._dearest * (2 - year / len(self._shares))
            costs = least[:, None] + prices * share + changes * trifle + penalties
            sources.append(costs.argmin(axis=0))
            least = costs.min(axis=0) + yearly[:, year]
        path = [least.argmin()]
        for source in sources[:0:-1]:
            path.append(source[path[-1]])
        return pool[path[::-1]], float(least.min())

    def holds(self, network: Genome) -> Bools:
        """By year."""
        self._costs_by_year({network.tobytes(): network})
        return self._holds[network.tobytes()]

    def _costs_by_year(self, networks: dict[bytes, Genome]) -> Floats:
        """[network, year]"""
        if new := [key for key in networks if key not in self._yearly_costs]:
            genomes = np.array([networks[key] for key in new])
            scores = [score(model, genomes) for model in self._models]
            costs = np.array([each.objective + self._penalty(each.violation) for each in scores])
            self._yearly_costs.update(zip(new, costs.T, strict=True))
            holds = np.array([each.violation == 0 for each in scores])
            self._holds.update(zip(new, holds.T, strict=True))
        return np.array([self._yearly_costs[key] for key in networks])

    def _prices(self, pool: Genomes) -> tuple[Floats, Floats]:
        """[from, to]: of the work between two networks, and how many routes it changes."""
        prices, changes = np.zeros((2, len(pool), len(pool)))
        options = self._study.model.routes["options"]
        for at in np.flatnonzero((pool != pool[0]).any(axis=0)).tolist():
            values, which = np.unique(pool[:, at], return_inverse=True)
            table = np.array([self._transitions.leaving(at, value) for value in values.tolist()])
            prices += table[which][:, pool[:, at] + options[at]]
            changes += which[:, None] != which
        return prices, changes

    def _penalty(self, violation: Floats) -> Floats:
        """The slightest violation outweighs any saving."""
        return self._dearest * VIOLATION_PRICE * (violation + 0.01 * (violation > 0))
