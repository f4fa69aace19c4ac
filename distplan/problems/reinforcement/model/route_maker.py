"""What may be done on each route, under the engineering rules, and at what price."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.network import Branch, Coupler, Line, Network, Transformer
from distplan.problems.reinforcement.model.catalogue import (
    SubstationTransformer,
    assumed_switchgear,
)
from distplan.problems.reinforcement.model.inputs import Candidate, Inputs
from distplan.problems.reinforcement.model.routes import Option, Route
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.shared.inputs.cables import Cable

RATING_MARGIN = 1.25
"""Over the demand behind a transformer: for losses, low voltage and load that is moved to it."""
MOST_PARALLEL_UNITS = 8


def substation_buses(inputs: Inputs) -> set[int]:
    """Where feeders start: sources, and the low-voltage side of transformers."""
    network = inputs.network
    fed = {b.to_bus for b in network.branches if isinstance(b.elements[0], Transformer)}
    return fed | set(np.flatnonzero(network.buses.is_source).tolist())


class RouteMaker:
    def __init__(self, inputs: Inputs, settings: ReinforcementSettings, peak_kva: Floats) -> None:
        """`peak_kva` is roughly the most that each of today's branches will carry."""
        self._inputs, self._settings = inputs, settings
        self._needed_kva = RATING_MARGIN * peak_kva / inputs.operation.normal.loading
        self._buses = inputs.network.buses
        self._substations = substation_buses(inputs)
        self._strict = settings.rules == "B"

    def routes(self, candidates: list[Candidate], torn: Network, on_loop: Bools) -> list[Route]:
        """Today's branches, the candidates, and the joints of the `torn` network."""
        needed_kva = self._needed_kva.tolist()
        existing = [*map(self._existing, self._inputs.network.branches, needed_kva)]
        for at in np.flatnonzero(on_loop).tolist():
            existing[at] = self._on_loop(existing[at], torn.branches[at], needed_kva[at])
        units = defaultdict(list)
        for at, route in enumerate(existing):
            units[route.unit].append(at)
        for legs in (legs for unit, legs in units.items() if unit):
            self._offer_parallel_units([existing[at] for at in legs], self._needed_kva[legs])
        new = [route for route in map(self._candidate, candidates) if route.options]
        joints = [
            Route(joint, [Option("keep", joint.elements)], True, False, 0.0, can_close=False)
            for joint in torn.branches
            if joint.is_joint
        ]
        return existing + new + joints

    def _on_loop(self, route: Route, torn: Branch, needed_kva: float) -> Route:
        """It stays closed. So no new feeder can relieve it, and only more circuits can."""
        options, ends = route.options, (torn.from_bus, torn.to_bus)
        if route.today.is_line:
            kv = float(self._buses.v_nom_kv[route.today.to_bus])
            options = options + self._further_units(options, needed_kva, kv)
        return Route(route.today, options, False, False, 0.0, on_loop=True, torn_ends=ends)

    def _offer_parallel_units(self, legs: list[Route], needed_kva: Floats) -> None:
        """Of a three-winding transformer, priced as one of two with its largest rating."""
        rating_kva = np.array([_rating_kva(leg.options[0], 0.0) for leg in legs])
        lv_kv = max(self._buses.v_nom_kv[leg.today.to_bus] for leg in legs[1:] or legs)
        offers = self._inputs.catalogue.transformers(float(lv_kv))
        if not (offers and self._settings.parallel_circuits):
            return
        share = _unit_price(offers, rating_kva.max()) / len(legs)
        most = min(max(ceil((needed_kva / rating_kva).max()), 2), MOST_PARALLEL_UNITS)
        for leg in legs:
            two = (replace(leg.today.elements[0], parallel=2),)
            base = Option("add_parallel", two, share, "as the existing transformer")
            leg.options.extend(_with_more_units(base, more) for more in range(most - 1))

    def _existing(self, branch: Branch, needed_kva: float) -> Route:
        kv, first = float(self._buses.v_nom_kv[branch.to_bus]), branch.elements[0]
        options = [Option("keep", branch.elements)]
        if branch.is_line:
            options += self._line_options(branch, self._cables(kv))
        elif all(type(element) is Transformer for element in branch.elements):
            options += self._transformer_options(branch, kv)
            options += self._further_units(options, needed_kva, kv)
        switch_price, moves = self._settings.switch_cost, self._settings.move_open_points
        if switch_price is None:
            switch_price = assumed_switchgear(kv).switch_cost
        has_switch = isinstance(first, Line) or (isinstance(first, Coupler) and branch.switchable)
        return Route(
            branch,
            options,
            can_open=not branch.closed or (has_switch and self._may_open(branch)),
            can_be_empty=branch.is_line and branch.switchable and moves and not self._strict,
            switch_price=switch_price * len(branch.elements),
            can_close=branch.closed or moves,
        )

    def _candidate(self, candidate: Candidate) -> Route:
        start, end, length_km = candidate
        if end in self._substations and start not in self._substations:
            start, end = end, start
        kv, ids = float(self._buses.v_nom_kv[start]), self._buses.ids
        bay_price = self._settings.feeder_bay_cost
        if bay_price is None:
            bay_price = assumed_switchgear(kv).feeder_bay_cost
        options = []
        for cable, count in self._layouts(self._cables(kv)):
            line = Line(
                id=f"new {ids[start]}-{ids[end]}",
                from_id=ids[start],
                to_id=ids[end],
                type=cable.type,
                length_km=length_km,
                parallel=count,
            )
            price = _price(cable, length_km * count) + bay_price
            options.append(Option("build", (line,), price, _times(count, cable.description)))
        today = Branch(start, end, (), closed=False)
        can_open = self._may_open(today)
        return Route(
            today, options, can_open, can_be_empty=True, switch_price=0.0, bay_price=bay_price
        )

    def _may_open(self, branch: Branch) -> bool:
        return not (self._strict and {branch.from_bus, branch.to_bus} & self._substations)

    def _cables(self, v_nom_kv: float) -> list[Cable]:
        cables = self._inputs.catalogue.cables(v_nom_kv)
        return [cable for cable in cables if cable.is_standard or not self._strict]

    def _layouts(self, cables: list[Cable]) -> list[tuple[Cable, int]]:
        """Each cable singly, and the largest also as a pair."""
        layouts = [(cable, 1) for cable in cables]
        if cables and self._settings.parallel_circuits:
            layouts.append((max(cables, key=lambda cable: cable.type.max_current_a), 2))
        return layouts

    def _line_options(self, branch: Branch, cables: list[Cable]) -> Iterator[Option]:
        lines = [element for element in branch.elements if isinstance(element, Line)]
        first, length_km = lines[0], sum(line.length_km for line in lines)
        for cable, count in self._layouts(cables):
            is_larger = (
                cable.type.max_current_a * count > first.type.max_current_a * first.parallel
                or cable.type.r_ohm_per_km / count < first.type.r_ohm_per_km / first.parallel
            )
            if cable.type != first.type and (is_larger or not self._strict):
                new = tuple(replace(line, type=cable.type, parallel=count) for line in lines)
                price = _price(cable, length_km * count)
                yield Option("replace", new, price, _times(count, cable.description))
        if cables and self._settings.parallel_circuits:
            # Priced as the cable on offer that is nearest in resistance.
            like = min(cables, key=lambda c: abs(c.type.r_ohm_per_km - first.type.r_ohm_per_km))
            more = tuple(replace(line, parallel=line.parallel + 1) for line in lines)
            yield Option("add_parallel", more, _price(like, length_km), "as the existing cable")

    def _transformer_options(self, branch: Branch, lv_kv: float) -> Iterator[Option]:
        """Parallel units are changed alike, so that they keep sharing the load."""
        units = [element for element in branch.elements if isinstance(element, Transformer)]
        offers = sorted(self._inputs.catalogue.transformers(lv_kv), key=lambda o: o.type.rating_kva)
        rating_kva = max(unit.type.rating_kva * unit.parallel for unit in units)
        layouts = [(offer, 1) for offer in offers]
        if offers and self._settings.parallel_circuits:
            layouts += [(offers[-1], 2)]
            price = _unit_price(offers, units[0].type.rating_kva) * len(units)
            more = tuple(replace(unit, parallel=unit.parallel + 1) for unit in units)
            yield Option("add_parallel", more, price, "as the existing transformer")
        for offer, count in layouts:
            if offer.type.rating_kva * count > rating_kva:
                new = tuple(replace(unit, type=offer.type, parallel=count) for unit in units)
                total = count * len(units)
                yield Option("replace", new, offer.cost * total, _times(total, offer.type.name))

    def _further_units(self, options: list[Option], needed_kva: float, kv: float) -> list[Option]:
        """Where not even the largest option would do: more of today's units, or of its."""
        parallels = [option for option in options if option.action == "add_parallel"]
        largest, further = max(options, key=lambda option: _rating_kva(option, kv)), []
        if not parallels or _rating_kva(largest, kv) >= needed_kva:
            return []
        for base in dict.fromkeys([*parallels, largest]):
            count = base.elements[0].parallel
            wanted = ceil(count * needed_kva / _rating_kva(base, kv))
            wanted = min(wanted + self._settings.transformer_outages, MOST_PARALLEL_UNITS)
            further += [_with_more_units(base, more) for more in range(1, wanted - count + 1)]
        return further


def _with_more_units(base: Option, more: int) -> Option:
    bought = 1 if base.action == "add_parallel" else base.elements[0].parallel
    units = tuple(replace(unit, parallel=unit.parallel + more) for unit in base.elements)
    words = _times((bought + more) * len(units), base.description.rpartition(" x ")[2])
    return Option(base.action, units, base.price * (bought + more) / bought, words)


def _rating_kva(option: Option, v_nom_kv: float) -> float:
    total_kva = 0.0
    for each in option.elements:
        if isinstance(each, Line):
            total_kva += (
                sqrt(3) * v_nom_kv * each.type.max_current_a * each.parallel * each.derating
            )
        elif isinstance(each, Transformer):
            total_kva += each.type.rating_kva * each.parallel * each.derating
    return total_kva


def _unit_price(offers: list[SubstationTransformer], rating_kva: float) -> float:
    """As the smallest on offer that is as large; beyond the largest, in proportion."""
    offers = sorted(offers, key=lambda offer: offer.type.rating_kva)
    like = next((offer for offer in offers if offer.type.rating_kva >= rating_kva), offers[-1])
    return like.cost * max(1.0, float(rating_kva) / like.type.rating_kva)


def _price(cable: Cable, length_km: float) -> float:
    assert cable.cost_per_km is not None
    return cable.cost_per_km * length_km


def _times(count: int, description: str) -> str:
    return description if count == 1 else f"{count} x {description}"
