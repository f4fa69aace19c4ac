"""Planning a region area by area.

Each lower area is first planned for the best supply that it could get. Then, in each round, it
offers alternatives upwards; the top areas choose among them along with their own work, so that
the voltage band is shared by cost; and it is planned again for the voltages that it really gets.
"""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.stages import Found, Stage
from distplan.core.work import on_workers
from distplan.problems.reinforcement.model.area_models import (
    Station,
    Supply,
    cut_out,
    with_stations,
    with_supply,
)
from distplan.problems.reinforcement.model.areas import Area
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, Model
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.meshes import effort
from distplan.problems.reinforcement.search import supplies
from distplan.problems.reinforcement.search.alternatives import Offer, make_offer, sized
from distplan.problems.reinforcement.search.local_search import LocalSearch
from distplan.problems.reinforcement.search.relaxing import within_reach, without_limits
from distplan.problems.reinforcement.search.space import SearchSpace, usual_moves_per_call

SMALL_NETWORK_BUSES, MEDIUM_NETWORK_BUSES = 500, 2000
ROUNDS = 2
LOWER_SHARE, TOP_SHARE = 0.15, 0.25
"""Of the budget, for one pass over the lower or the top areas. What is left is for the whole."""
DEFAULT_MOVES_PER_BUS = 40
DEFAULT_TOP_MOVES, DEFAULT_LOWER_MOVES = 120_000, 6_000
"""With no budget given, an area gets the greater of the two over all rounds, unless it stalls."""
DEFAULT_WHOLE_MOVES, DEFAULT_MENDING_MOVES, MENDING_MOVES_PER_CALL = 60_000, 10_000, 500
"""A move of the whole network is slow, as a feeder then has all its lower areas."""

Steps = Generator[list[Stage], list[Found], None]


def plan_by_areas(
    whole: Model, areas: list[Area], currency: str
) -> Generator[list[Stage], list[Found], Genome]:
    """The assembled plan is mended, and searched as a whole if that is quick or necessary."""
    whole = within_reach(whole)
    region = Region(whole, areas, currency)
    yield from region.steps()
    genome = region.assembled()
    if not region.tiers:
        return genome
    is_small = len(whole.buses) <= SMALL_NETWORK_BUSES
    if (failing := region.failing()) and not (is_small and region.lacks_only_voltage()):
        # Else the levels above would buy all there is to bring those a hair nearer their limits.
        return LocalSearch(without_limits(whole, failing)).mended(genome)
    genome = LocalSearch(whole).mended(genome)
    is_rough = len(whole.buses) <= MEDIUM_NETWORK_BUSES and any(a.infeeds > 1 for a in areas)
    if is_small or is_rough or score(whole, genome[None]).violation[0] > 0:
        moves = max(MENDING_MOVES_PER_CALL // effort(whole), 2)
        moves = usual_moves_per_call(whole) if is_small else moves
        space = SearchSpace(whole, genome, currency, moves)
        stage = Stage(space, 1.0, "auto", title="the whole network", start=genome)
        budget = DEFAULT_WHOLE_MOVES if is_small else DEFAULT_MENDING_MOVES
        (found,) = yield [replace(stage, default_budget=budget // effort(whole))]
        genome = found.best.genomes[0]
    return genome


class _Part:
    """An area, and its plan so far."""

    offer: Offer

    def __init__(self, whole: Model, area: Area, best: Supply, worst: Supply) -> None:
        infeeds = area.buses[: area.infeeds]
        self.area, self.bare_model = area, cut_out(whole, area)
        self.best, self.worst = supplies.at_buses(best, infeeds), supplies.at_buses(worst, infeeds)
        self.supply = self.best
        self.model, self.genome = self.bare_model, self.bare_model.routes["today"].copy()

    @property
    def supplied_model(self) -> Model:
        return with_supply(self.model, self.supply)

    def station(self, bus: int, infeed: int) -> Station:
        """Several infeeds share the cost evenly."""
        _, costs, windows = map(np.array, zip(*self.offer.alternatives, strict=True))
        drawn = self.offer.drawn[:, infeed]
        return Station(bus, drawn, costs / self.area.infeeds, windows[:, infeed])


class Region:
    def __init__(self, whole: Model, areas: list[Area], currency: str) -> None:
        self._whole, self._currency = whole, currency
        best, worst = supplies.best_and_worst(whole)
        self._parts = {area: _Part(whole, area, best, worst) for area in areas}
        lower = [part for part in self._parts.values() if part.area.infeeds]
        self.tiers = [list(tier) for _, tier in groupby(lower, lambda part: part.area.height)]
        self._tops = [part for part in self._parts.values() if not part.area.infeeds]
        self._lower_buses = _buses(lower)
        self._rounds = ROUNDS if self.tiers else 1
        self._is_time_up = False

    def steps(self) -> Steps:
        for number in range(self._rounds):
            if self._is_time_up:
                return
            for tier in self.tiers:
                self._take_offers(tier)
                if number == 0:
                    yield from self._search_lower(tier, "at their best supply")
                self._make_offers(tier)
            self._take_offers(self._tops)
            yield from self._search_tops()
            self._pass_down(self._tops)
            for tier in reversed(self.tiers):
                yield from self._search_lower(tier, f"in round {number + 1} of {ROUNDS}")
                self._pass_down(tier)

    def assembled(self) -> Genome:
        genome = self._whole.routes["today"].copy()
        for area, part in self._parts.items():
            genome[area.routes] = part.genome[: len(area.routes)]
        return genome

    def failing(self) -> list[Area]:
        parts = self._parts.values()
        return [p.area for p in parts if score(p.supplied_model, p.genome[None]).violation[0]]

    def lacks_only_voltage(self) -> bool:
        """Whether the top areas hold by themselves, and the others would at their best supply."""
        lower = [part for tier in self.tiers for part in tier]
        plans = [(with_supply(part.model, part.best), part.genome) for part in lower]
        plans.append((without_limits(self._whole, [p.area for p in lower]), self.assembled()))
        return not any(score(model, genome[None]).violation[0] for model, genome in plans)

    def _make_offers(self, parts: list[_Part]) -> None:
        offer = partial(make_offer, is_hurried=self._is_time_up)
        tasks = [partial(offer, p.model, p.genome, p.supply, p.best, p.worst) for p in parts]
        for part, made in zip(parts, on_workers(tasks), strict=True):
            part.offer = made

    def _take_offers(self, parts: list[_Part]) -> None:
        for part in parts:
            below = [(bus, self._parts[area], at) for bus, area, at in part.area.stations]
            part.model = with_stations(part.bare_model, [p.station(b, at) for b, p, at in below])
            options = np.array([each.offer.planned + 1 for _, each, _ in below], GENE_TYPE)
            part.genome = np.concatenate([part.genome[: len(part.area.routes)], options])

    def _pass_down(self, parts: list[_Part]) -> None:
        """Each area below gets its voltages, and the dearest alternative that was counted on."""
        for part in (part for part in parts if part.area.stations):
            supply = supplies.supply_under(part.supplied_model, part.genome)
            options, chosen = part.genome[len(part.area.routes) :].tolist(), dict[_Part, int]()
            for (bus, area, infeed), option in zip(part.area.stations, options, strict=True):
                below = self._parts[area]
                chosen[below] = max(chosen.get(below, 1), option)
                below.supply = supplies.with_infeed(below.supply, infeed, supply, bus)
            for below, option in chosen.items():
                below.genome = below.offer.alternatives[option - 1].genome

    def _search_lower(self, parts: list[_Part], words: str) -> Steps:
        """The largest first, so that no CPU is left to finish one alone."""
        parts = sorted(self._size(parts), key=lambda part: -len(part.area.buses))
        stages = [
            Stage(
                SearchSpace(
                    part.supplied_model, part.genome, self._currency, 1 + _buses([part]) // 2
                ),
                LOWER_SHARE * _buses([part]) / self._lower_buses,
                "auto",
                islands=1 if _buses([part]) <= SMALL_NETWORK_BUSES else None,
                title=f"{len(parts)} lower areas {words}",
                start=part.genome,
                stops_when_stalled=True,
                default_budget=_default_budget(part, DEFAULT_LOWER_MOVES) // (ROUNDS + 1),
            )
            for part in parts
        ]
        yield from self._run(parts, stages)

    def _search_tops(self) -> Steps:
        """With the user's algorithm and islands."""
        self._size(self._tops)
        share = (TOP_SHARE if self.tiers else 1.0) / _buses(self._tops)
        stages = [
            Stage(
                SearchSpace(
                    part.model, part.genome, self._currency, usual_moves_per_call(part.model)
                ),
                share * _buses([part]),
                title="the top voltage level",
                start=part.genome,
                default_budget=_default_budget(part, DEFAULT_TOP_MOVES) // self._rounds,
            )
            for part in self._tops
        ]
        yield from self._run(self._tops, stages)

    def _size(self, parts: list[_Part]) -> list[_Part]:
        """Returns those worth a search: that have open points to move, or need work."""
        worth = []
        tasks = [partial(_better_sized, part.supplied_model, part.genome) for part in parts]
        for part, (genome, holds) in zip(parts, on_workers(tasks), strict=True):
            part.genome, today = genome, part.model.routes["today"]
            if not holds or (today < 0).any() or (genome != today).any():
                worth.append(part)
        return worth

    def _run(self, parts: list[_Part], stages: list[Stage]) -> Steps:
        for part, found in zip(parts, (yield stages) if stages else [], strict=True):
            part.genome, self._is_time_up = found.best.genomes[0], found.is_time_up


def _better_sized(model: Model, genome: Genome) -> tuple[Genome, bool]:
    """A plan or its fresh sizing, whichever is better, and whether that holds."""
    genomes = np.array([genome, sized(model, genome)])
    scores = score(model, genomes)
    better = int(scores[1:].beats(scores[:1])[0])
    return genomes[better], bool(scores.violation[better] == 0)


def _default_budget(part: _Part, least: int) -> int:
    return max(least, DEFAULT_MOVES_PER_BUS * _buses([part])) // effort(part.model)


def _buses(parts: list[_Part]) -> int:
    return sum(len(part.area.buses) for part in parts)
