"""Seeded networks of any size, parts of which 30 years of 2 % load growth will overload.

Each ring has its own random stream, so a larger network begins with the rings of a smaller one.
"""

from itertools import pairwise

import numpy as np
import pandapower as pp
import pandas as pd

MV_KV, LV_KV = 10.0, 0.4
MV_CABLES = [f"NA2XS2Y 1x{mm2} RM/25 6/10 kV" for mm2 in (95, 150, 185)]
LV_CABLES = ["NAYY 4x120 SE", "NAYY 4x150 SE"]
STATIONS_MW = {"0.25 MVA 10/0.4 kV": 0.25, "0.4 MVA 10/0.4 kV": 0.4}
Q_OVER_P = 0.3


def small_areas(
    rings: int, stations_per_ring: int = 10, buses_per_area: int = 49, seed: int = 0
) -> pp.pandapowerNet:
    """MV rings from one source, and under each station a radial LV area; 500 buses to a ring."""
    draft = _Draft()
    for ring in range(rings):
        rng = np.random.default_rng([seed, ring])
        stations = _ring(draft, stations_per_ring, rng)
        draft.spread_load(stations, rng.uniform(0.5, 1.5), rng)
        for station in stations:
            _lv_area(draft, station, round(buses_per_area * rng.uniform(0.6, 1.4)), rng)
    return draft.network()


def feeder_rings(rings: int, buses_per_ring: int = 50, seed: int = 0) -> pp.pandapowerNet:
    """One MV area: rings with spurs from one source, each tied to the ring before it."""
    draft, neighbour = _Draft(), []
    for ring in range(rings):
        rng = np.random.default_rng([seed, ring])
        count = round(buses_per_ring * rng.uniform(0.8, 1.2))
        stations = _ring(draft, count - count // 5, rng)
        spurs = [
            draft.extend(rng.choice(stations), rng.uniform(0.1, 0.5), MV_CABLES[0])
            for _ in range(count // 5)
        ]
        draft.spread_load(stations + spurs, rng.uniform(2.5, 5.0), rng)
        draft.generators += [(rng.choice(stations), rng.uniform(0, 3))]
        if neighbour:
            ends = rng.choice(neighbour), rng.choice(stations)
            draft.line(*ends, rng.uniform(0.5, 1.5), MV_CABLES[0], closed=False)
        neighbour = stations
    return draft.network()


class _Draft:
    """Gathers rows, as pandapower is slow to add them one by one. Bus 0 is the source."""

    def __init__(self) -> None:
        self.kv = [MV_KV]
        self.lines: list[tuple[int, int, float, str, bool]] = []
        self.stations: list[tuple[int, int, str]] = []
        self.loads: list[tuple[int, float]] = []
        self.generators: list[tuple[int, float]] = []

    def bus(self, kv: float) -> int:
        self.kv.append(kv)
        return len(self.kv) - 1

    def line(self, start: int, end: int, km: float, cable: str, closed: bool = True) -> None:
        self.lines.append((start, end, km, cable, closed))

    def extend(self, start: int, km: float, cable: str) -> int:
        self.line(start, end := self.bus(self.kv[start]), km, cable)
        return end

    def spread_load(self, buses: list[int], total_mw: float, rng: np.random.Generator) -> None:
        self.loads += zip(buses, _shares(total_mw, len(buses), rng), strict=True)

    def network(self) -> pp.pandapowerNet:
        net = pp.create_empty_network()
        pp.create_buses(net, len(self.kv), self.kv)
        pp.create_ext_grid(net, 0, vm_pu=1.02)
        lines = pd.DataFrame(self.lines, columns=["start", "end", "km", "cable", "closed"])
        for cable, rows in lines.groupby("cable"):
            columns = (rows[name].to_numpy() for name in ("start", "end", "km"))
            pp.create_lines(net, *columns, cable, index=rows.index)
        net.line = net.line.sort_index()
        mv = lines[lines.cable.isin(MV_CABLES)]
        pp.create_switches(net, mv.end.to_numpy(), mv.index, "l", closed=mv.closed.to_numpy())
        for station in self.stations:
            pp.create_transformer(net, *station)
        buses, p_mw = map(np.array, zip(*self.loads, strict=True))
        pp.create_loads(net, buses, p_mw, Q_OVER_P * p_mw)
        if self.generators:
            pp.create_sgens(net, *map(np.array, zip(*self.generators, strict=True)), type="PV")
        return net


def _shares(total: float, count: int, rng: np.random.Generator) -> np.ndarray:
    weights = rng.uniform(0.3, 1.7, count)
    return total * weights / weights.sum()


def _ring(draft: _Draft, count: int, rng: np.random.Generator) -> list[int]:
    """Open somewhere in its middle third."""
    stations = [draft.bus(MV_KV) for _ in range(count)]
    lengths_km, cable = _shares(rng.uniform(6, 14), count + 1, rng), str(rng.choice(MV_CABLES))
    open_at = round(count * rng.uniform(1 / 3, 2 / 3))
    for at, ends in enumerate(pairwise([0, *stations, 0])):
        draft.line(*ends, lengths_km[at], cable, closed=at != open_at)
    return stations


def _lv_area(draft: _Draft, station: int, count: int, rng: np.random.Generator) -> None:
    busbar, unit = draft.bus(LV_KV), str(rng.choice(list(STATIONS_MW)))
    draft.stations.append((station, busbar, unit))
    feeders = [[busbar] for _ in range(rng.integers(2, 5))]
    cable, span_km = str(rng.choice(LV_CABLES)), rng.uniform(0.02, 0.04)
    for _ in range(count - 1):
        feeder = feeders[rng.integers(len(feeders))]
        start = feeder[-1] if rng.random() < 0.8 else rng.choice(feeder[-4:])
        feeder.append(draft.extend(start, span_km * rng.uniform(0.5, 1.5), cable))
    homes = [bus for feeder in feeders for bus in feeder[1:]]
    draft.spread_load(homes, STATIONS_MW[unit] * rng.uniform(0.25, 0.62), rng)
    roofs = [bus for bus in homes if rng.random() < 0.25]
    roofs_mw = _shares(STATIONS_MW[unit] * rng.uniform(0, 0.9), len(roofs), rng)
    draft.generators += zip(roofs, roofs_mw, strict=True)
