"""Customers who are given by coordinates: each gets a bus, and candidate cables to near ones.

Until one is built, the bus hangs on a `Placeholder`. That starts at a substation's busbar, so that
no plan can supply anything through it the other way round.
"""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.errors import Faults, InputError, some
from distplan.core.network import Branch, Buses, LineType, Network
from distplan.core.placeholder import Placeholder
from distplan.physics.topology import components
from distplan.problems.reinforcement.model.catalogue import Catalogue
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.reinforcement.settings.forecast import Connection

SUITABLE_LOADING = 0.5
"""A voltage level suits a customer who takes no more of its largest cable than this."""
PLACEHOLDER_RATING = 0.001
"""Of the customer's current."""
PLACEHOLDER_PU = 1e-4
"""Its resistance and reactance, on 1 MVA."""
SHORTEST_KM, FURTHEST_KM = 0.01, 20.0


class Candidate(NamedTuple):
    from_bus: int
    to_bus: int
    length_km: float


class WithNewBuses(NamedTuple):
    network: Network
    connections: list[Connection]
    """Each at a bus."""
    cables: list[Candidate]
    """Each to a new bus."""


def add_new_buses(
    network: Network,
    connections: list[Connection],
    catalogue: Catalogue,
    settings: ReinforcementSettings,
) -> WithNewBuses:
    """They follow the network's own, as their placeholders follow its branches."""
    if not (unplaced := [at for at, new in enumerate(connections) if not new.bus]):
        return WithNewBuses(network, connections, [])
    sites, faults = _Sites(network, catalogue, settings), Faults()
    connections, cables, places = connections.copy(), [], []
    for at in unplaced:
        try:
            network, own = sites.with_bus_for(network, new := connections[at])
        except InputError as error:
            faults.append(f"connections: '{new.name}' {error.faults[0]}")
            continue
        connections[at] = new.model_copy(update={"bus": network.buses.ids[-1]})
        cables += own
        places.append(new.place)
    faults.raise_if_any()
    if network.pandapower_json is not None:
        from distplan.io.pandapower.new_buses import with_new_buses

        network = replace(network, pandapower_json=with_new_buses(network, places))
    return WithNewBuses(network, connections, cables)


class _Sites:
    """Where today's network can take a customer. Refuses in words that follow the name of one."""

    def __init__(
        self, network: Network, catalogue: Catalogue, settings: ReinforcementSettings
    ) -> None:
        self._today, self._settings, buses = network, settings, network.buses
        self._is_placed = np.isfinite(buses.place) & ~buses.is_internal
        self._ratings_a = {
            kv: max(ratings)
            for kv in np.unique(buses.v_nom_kv[self._is_placed]).tolist()
            if (
                ratings := [
                    cable.type.max_current_a
                    for cable in catalogue.cables(kv)
                    if cable.is_standard or settings.rules == "A"
                ]
            )
        }
        self._is_busbar = _busbars(network)
        self._km_per_unit: tuple[float, float] | None = 1.0, 1.0
        bus_ids, line_ids = (
            list(buses.position),
            [e.id for b in network.branches for e in b.elements],
        )
        self._first_bus, self._first_line = _next_number(bus_ids), _next_number(line_ids)
        if network.pandapower_json is not None:
            from distplan.io.pandapower.new_buses import km_per_unit, next_indices

            self._first_bus, self._first_line = next_indices(network.pandapower_json)
            is_on_earth = network.km_per_degree or network.coordinates_are_km
            self._km_per_unit = km_per_unit(network) if is_on_earth else None

    def with_bus_for(self, network: Network, new: Connection) -> tuple[Network, list[Candidate]]:
        if not (self._is_placed.any() and self._km_per_unit):
            raise InputError(
                "is given by coordinates, but the network has none, or only those of a "
                "schematic; give its bus"
            )
        if self._settings.rules == "B" and not self._settings.max_new_feeders:
            raise InputError("needs a new cable, which max_new_feeders=0 forbids")
        if not (kva := max(abs(new.load_kva), abs(new.generation_kva))):
            raise InputError("has no power to connect; give p_kw or dg_p_kw")
        today, kv = self._today.buses, self._level_kv(new, kva)
        place = complex(*np.multiply(new.place, self._km_per_unit))
        km, at = abs(today.place - place), len(network.buses)
        near = self._near(np.where(self._is_placed & (today.v_nom_kv == kv), km, np.inf), kv)
        lengths_km = np.maximum(self._settings.detour_factor * km[near], SHORTEST_KM).tolist()
        added, busbar = at - len(today), self._busbar_of(int(near[0]))
        ohm_per_km = PLACEHOLDER_PU * kv**2 / lengths_km[0]
        rating_a = PLACEHOLDER_RATING * kva / (sqrt(3) * kv)
        line = Placeholder(
            id=str(self._first_line + added),
            from_id=today.ids[busbar],
            to_id=str(self._first_bus + added),
            type=LineType("placeholder", ohm_per_km, ohm_per_km, max_current_a=rating_a),
            length_km=lengths_km[0],
            name=f"{new.name} is not connected",
            max_loading=next((b.elements[0].max_loading for b in network.branches), None),
            customer=new.name,
            year=new.year,
        )
        buses = _with_bus(network.buses, line, place, like=int(near[0]))
        network = replace(
            network, buses=buses, branches=[*network.branches, Branch(busbar, at, (line,))]
        )
        return network, [
            Candidate(bus, at, each) for bus, each in zip(near.tolist(), lengths_km, strict=True)
        ]

    def _level_kv(self, new: Connection, kva: float) -> float:
        """The one given, or else the lowest that suits, or else the highest."""
        levels = [kv for kv in self._ratings_a if np.isclose(kv, new.v_nom_kv or kv)]
        if not levels:
            wanted = f" at {new.v_nom_kv:g} kV" if new.v_nom_kv else ""
            choices = some(f"{kv:g} kV" for kv in self._ratings_a) or "none"
            raise InputError(
                f"cannot be connected{wanted}; the levels that have buses with coordinates and a "
                f"cable on offer are: {choices}"
            )
        suits = (
            kv for kv in levels if kva <= SUITABLE_LOADING * sqrt(3) * kv * self._ratings_a[kv]
        )
        return float(next(suits, levels[-1]))

    def _near(self, km: Floats, kv: float) -> Ints:
        """The nearest buses, the very nearest first, and the nearest substation."""
        order = np.argsort(km, kind="stable")[: np.isfinite(km).sum()]
        if km[order[0]] > FURTHEST_KM:
            raise InputError(
                f"is {km[order[0]]:,.0f} km from the nearest bus at {kv:g} kV; give x (east) and "
                "y (north) as the network's own coordinates are given"
            )
        is_offered = np.arange(len(order)) < self._settings.connection_candidates
        is_offered[self._is_busbar[order].argmax()] = True
        return np.asarray(order[is_offered])

    def _busbar_of(self, bus: int) -> int:
        """One that supplies it today."""
        closed = [
            (b.from_bus, b.to_bus)
            for b in self._today.branches
            if b.closed and not b.is_transformer
        ]
        part = components(len(self._is_busbar), np.array(closed, np.int64).reshape(-1, 2))
        own = np.flatnonzero(self._is_busbar & (part == part[bus]))
        if not len(own):
            raise InputError(
                f"lies nearest to bus {self._today.buses.label(bus)}, which no substation supplies "
                "from above; give its bus"
            )
        return int(own[0])


def _busbars(network: Network) -> Bools:
    is_busbar = network.buses.is_source.copy()
    is_busbar[[b.to_bus for b in network.branches if b.is_transformer and b.closed]] = True
    return is_busbar & ~network.buses.is_internal


def _next_number(ids: list[str]) -> int:
    return 1 + max((int(name) for name in ids if name.isdecimal()), default=0)


def _with_bus(buses: Buses, line: Placeholder, place: complex, like: int) -> Buses:
    """It has the voltage and the limits of the bus that it is `like`."""
    shared = {name: getattr(buses, name)[[like]] for name in ("v_nom_kv", "v_min_pu", "v_max_pu")}
    x, y = np.array([[place.real], [place.imag]])
    new = Buses.named([line.to_id], source_pu=np.zeros(1), x=x, y=y, **shared).arrays()
    return Buses(
        [*buses.ids, line.to_id],
        **{name: np.append(values, new[name]) for name, values in buses.arrays().items()},
        position=buses.position | {line.to_id: len(buses)},
        names=buses.names | {line.to_id: line.customer},
    )
