"""Other targets and other ways there, for a network that is small enough to try many.

Each episode proposes networks. The cheapest path through them and the present ones is the new plan.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Genome, Genomes
from distplan.core.work import announce
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.search.local_search import LocalSearch
from distplan.problems.reinforcement.timing.budget import (
    pieces_of_work,
    with_pieces,
    within_budget,
)
from distplan.problems.reinforcement.timing.era_models import PROHIBITIVE, EraModels
from distplan.problems.reinforcement.timing.era_search import EraSearch
from distplan.problems.reinforcement.timing.paths import Paths
from distplan.problems.reinforcement.timing.sweep import following, settled, sweep

MOVES_PER_BUS = 20
PERTURBATION = 0.4
"""The standard deviation of the logarithm of a factor on a price."""
MOST_VARIANTS, MOST_OPTIONS, MOVED_NETWORKS = 150, 8, 60
PUT_OFF_CHANCE = 0.25
"""That the years for which an investment is put off end, after each."""
REMEMBERED = 100
"""So many earlier proposals stay in the pool, as one may need another to pay."""
PATIENCE = 30
"""After so many episodes with no gain, the search starts afresh."""


class Episodes:
    def __init__(self, models: EraModels, rng: Generator) -> None:
        self._models, self._study, self._rng = models, models.study, rng
        self._paths, self._steps = Paths(models), dict[tuple[bytes, bytes, int], Genome]()

    def improved(self, networks: Genomes, count: int) -> Genomes:
        """`networks` is a pool to begin with. Returns the network of each year."""
        path, cost = self._polished(networks)
        proposers = [self._put_off, self._new_target, self._new_interim, self._new_era]
        proposers += [self._resized, self._moved]
        best, last_gain, recent = path, 0, dict[bytes, Genome]()
        for number in range(count):
            announce(f"Trying other stages, {number} of {count}", number / count)
            new = {each.tobytes(): each for each in proposers[number % len(proposers)](path)}
            recent = dict([*recent.items()][-REMEMBERED:]) | new
            found, found_cost = self._paths.cheapest([*path, *recent.values()])
            if found_cost < cost:
                (path, cost), last_gain = self._polished(found), number
            elif number - last_gain > PATIENCE:
                best, last_gain, recent = self._paths.cheapest([*best, *path])[0], number, {}
                path, cost = self._polished(np.array([*self._restart(best)]))
        return self._polished(np.vstack([best, path]))[0]

    def _restart(self, path: Genomes) -> Iterator[Genome]:
        """From today's network alone, by way of one that is planned for some early year."""
        last = int(self._rng.integers(len(path)) * self._rng.random())
        today = self._study.existing
        yield from self._by_way_of(
            path, self._searched(today, None, range(last + 1), today), 0, last
        )

    def _polished(self, networks: Genomes) -> tuple[Genomes, float]:
        path, cost = self._paths.cheapest(networks)
        while True:
            variants = [*self._variants(path)]
            chosen = self._rng.permutation(len(variants))[:MOST_VARIANTS]
            pool = [*path, *within_budget(self._models, path), *(variants[at] for at in chosen)]
            found, found_cost = self._paths.cheapest(pool)
            if found_cost >= cost:
                return path, cost
            path, cost = found, found_cost

    def _variants(self, path: Genomes) -> Iterator[Genome]:
        """With one piece of a stage's work done a stage sooner, or later."""
        for before, after in zip([self._study.existing, *path], path, strict=False):
            for routes, values in pieces_of_work(self._models, before, after):
                yield with_pieces(before, [(routes, values)])
                is_switched = (np.sign(before[routes]) != np.sign(values)).any()
                undone = (
                    before[routes] if is_switched else np.sign(after[routes]) * abs(before[routes])
                )
                yield with_pieces(after, [(routes, undone)])

    def _put_off(self, path: Genomes) -> Iterator[Genome]:
        """Some years without one investment, the dearer the likelier, and a target after them."""
        rng, actions = self._rng, [a for a in Schedule(self._study, path).actions if a.price > 0]
        if not actions:
            return
        prices = np.array([action.price for action in actions])
        action = actions[rng.choice(len(actions), p=prices / prices.sum())]
        first = action.year * int(rng.integers(2))
        last = min(action.year + int(rng.geometric(PUT_OFF_CHANCE)) - 1, len(path) - 1)
        before, years = self._before(path, first), range(action.year, last + 1)
        interim = self._searched(before, path[-1], years, path[last], shunned=action.route)
        yield from self._by_way_of(path, interim, first, last)

    def _new_target(self, path: Genomes) -> Iterator[Genome]:
        """From some year on, for the prices of a later one."""
        first, priced_in = self._two_years(path)
        before, horizon = self._before(path, first), len(path)
        target = self._searched(before, None, range(priced_in, horizon), path[-1])
        yield from self._ways(path, before, target, range(first, horizon))

    def _new_interim(self, path: Genomes) -> Iterator[Genome]:
        """A network that need only hold for some years, and a target that builds on it."""
        first, last = self._two_years(path)
        years = range(int(self._rng.integers(first, last + 1)), last + 1)
        interim = self._searched(self._before(path, first), None, years, path[last])
        yield from self._by_way_of(path, interim, first, last)

    def _by_way_of(self, path: Genomes, interim: Genome, first: int, last: int) -> Iterator[Genome]:
        yield from self._ways(path, self._before(path, first), interim, range(first, last + 1))
        if last + 1 < (horizon := len(path)):
            priced_in = int(self._rng.integers(last + 1, horizon))
            target = self._searched(interim, None, range(priced_in, horizon), path[-1])
            yield from self._ways(path, interim, target, range(last + 1, horizon))
            yield from (following(self._study, interim, later) for later in path[last + 1 :])

    def _new_era(self, path: Genomes) -> Iterator[Genome]:
        """One network for some years, between those that stand before and after them."""
        first, last = self._two_years(path)
        after = path[last + 1] if last + 1 < len(path) else None
        found = self._searched(self._before(path, first), after, range(first, last + 1), path[last])
        yield found
        yield from (following(self._study, found, later) for later in path[last + 1 :])

    def _resized(self, path: Genomes) -> Iterator[Genome]:
        """Every stage with every other option on one route, mostly one that gets work."""
        study, rng = self._study, self._rng
        worked = np.flatnonzero(abs(path[-1]) != abs(study.existing))
        at = (
            rng.choice(worked)
            if len(worked) and rng.random() < 0.8
            else rng.integers(path.shape[1])
        )
        options = 1 + rng.permutation(study.model.routes["options"][at])[:MOST_OPTIONS]
        for network in np.unique(path, axis=0):
            for option in options:
                yield with_pieces(network, [(np.array([at]), np.sign(network[[at]]) * option)])

    def _moved(self, path: Genomes) -> Iterator[Genome]:
        """One random move away from a stage, and the same in the other stages."""
        search, networks = LocalSearch(self._study.model, self._rng), np.unique(path, axis=0)
        for network in self._rng.choice(networks, max(1, MOVED_NETWORKS // len(networks))):
            moved = search.neighbour(network)
            yield from np.where(moved != network, moved, networks).astype(path.dtype)

    def _two_years(self, path: Genomes) -> tuple[int, int]:
        """In order. The first is today as often as not."""
        first, second = sorted(self._rng.integers(len(path), size=2).tolist())
        return first * int(self._rng.integers(2)), second

    def _before(self, path: Genomes, year: int) -> Genome:
        return np.asarray(path[year - 1]) if year else self._study.existing

    def _searched(
        self,
        before: Genome,
        after: Genome | None,
        years: range,
        like: Genome,
        shunned: int | None = None,
    ) -> Genome:
        study, rng = self._study, self._rng
        by_route = np.exp(PERTURBATION * rng.integers(2) * rng.standard_normal(len(before)))
        if shunned is not None:
            by_route[shunned] = PROHIBITIVE
        by_row = np.repeat(by_route, 2 * study.model.routes["options"] + 1)
        perturbation = np.resize(by_row, len(study.prices))
        model = self._models.between(before, after, years, perturbation)
        start = following(study, before, like) if rng.integers(2) else before
        search, buses = EraSearch(model, before, rng), len(model.buses)
        failures = np.full(buses, float(rng.integers(2, 8)))
        found, _ = search.improved(search.resized(start), failures, MOVES_PER_BUS * buses)
        return settled(study, model, before, found).genomes[0]

    def _ways(
        self, path: Genomes, before: Genome, target: Genome, years: range
    ) -> Iterator[Genome]:
        """With work only in the years that would fail. The cheapest path finds what pays sooner."""
        yield target
        networks = path[: years.stop].copy()
        for year in years:
            if not self._paths.holds(before)[year]:
                before = self._step(before, target, year)
            networks[year] = before
        yield from networks[years.start :]
        yield from within_budget(self._models, networks)

    def _step(self, before: Genome, target: Genome, year: int) -> Genome:
        if (key := (before.tobytes(), target.tobytes(), year)) not in self._steps:
            (plan,) = sweep(self._models, before, target, range(year, year + 1), self._rng)
            self._steps[key] = plan.genomes[0]
        return self._steps[key]
