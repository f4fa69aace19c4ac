"""Whole years against power-grid-model. Usage: year_flow.py [plan] [speed] [memory] [--steps N]

plan: solves SimBench's rural MV grid with its profiles, and checks the written networks.
speed, memory: a year's load flows of the MV and LV region, or of its first N steps.

power-grid-model gets its own lines, transformers and tap regulators from the pandapower file, and
its powers from SimBench's tables. None of that passes through distplan's readers or its audit.
"""

import argparse
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import thread_time
from typing import Any

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import power_grid_model as pgm
from common import problem_of, seconds, show
from networks import public_network
from scipy.sparse import csr_array

import distplan
from distplan.problems.reinforcement.series.whole_years import WholeYears, YearFlow

MV_GRID, REGION = "1-MV-rural--2-sw", "1-MVLV-rural-all-2-sw"
LOAD_GROWTH, HORIZON, STEP_HOURS = 0.02, 30, 0.25
TOLERANCE_PU = 1e-8
EXACT_METHODS = ("iterative_current", "newton_raphson")
NODE_STEPS_PER_BATCH, TRIAL_STEPS = 500_000, 192
FINE_TAPS = 127
"""To either side: as fine as it takes them, so that a bus can rest anywhere in its dead band."""


class Peer:
    """A pandapower network with SimBench's profiles, in power-grid-model."""

    def __init__(self, net: Any, regulates: bool) -> None:
        self.net, self._count = net, 0
        switch, graph = net.switch, nx.Graph()
        graph.add_nodes_from(net.bus.index)
        graph.add_edges_from(switch[(switch.et == "b") & switch.closed][["bus", "element"]].values)
        groups = list(nx.connected_components(graph))
        self.node = pd.Series({bus: at for at, group in enumerate(groups) for bus in group})
        buses, grids = net.bus.groupby(self.node), net.ext_grid
        self.low_pu, self.high_pu = buses.min_vm_pu.max().values, buses.max_vm_pu.min().values
        data = {"node": self._rows("node", len(groups), u_rated=1e3 * buses.vn_kv.first())}
        data |= {"line": self._lines(), **self._transformers(regulates)}
        self._factors, self._by_node = self._profiles()
        self._loaded = np.flatnonzero(sum(abs(part).sum(axis=1) for part in self._by_node))
        data["sym_load"] = self._rows(
            "sym_load", len(self._loaded), node=self._loaded, status=1, type=0
        )
        data["source"] = self._rows(
            "source", len(grids), node=self.node[grids.bus], status=1, u_ref=grids.vm_pu, sk=1e14
        )
        self.model, self.data = pgm.PowerGridModel(data), data

    def _rows(self, name: str, count: int, **columns: Any) -> Any:
        table = pgm.initialize_array("input", name, count)
        table["id"], self._count = self._count + np.arange(count), self._count + count
        for column, values in columns.items():
            table[column] = values
        return table

    def _ends(self, table: Any, kind: str, *columns: str) -> dict[str, Any]:
        switch, ends = self.net.switch, {}
        opened = set(
            map(tuple, switch[(switch.et == kind) & ~switch.closed][["element", "bus"]].values)
        )
        for end, column in zip(("from", "to"), columns, strict=True):
            is_closed = [pair not in opened for pair in table[column].items()]
            ends |= {
                f"{end}_node": self.node[table[column]],
                f"{end}_status": table.in_service & np.array(is_closed, bool),
            }
        return ends

    def _lines(self) -> Any:
        line = self.net.line
        km, count = line.length_km, line.parallel
        return self._rows(
            "line",
            len(line),
            **self._ends(line, "l", "from_bus", "to_bus"),
            r1=line.r_ohm_per_km * km / count,
            x1=line.x_ohm_per_km * km / count,
            c1=1e-9 * line.c_nf_per_km * km * count,
            tan1=0.0,
            i_n=1e3 * line.max_i_ka * count * line.df,
        )

    def _transformers(self, regulates: bool) -> dict[str, Any]:
        trafo, bands = self.net.trafo, self._dead_bands() if regulates else {}
        step_v = (
            10
            * trafo.tap_step_percent
            * trafo.vn_hv_kv.where(trafo.tap_side == "hv", trafo.vn_lv_kv)
        )
        taps = (trafo[["tap_pos", "tap_min", "tap_max"]].sub(trafo.tap_neutral, axis=0)).fillna(0)
        taps.loc[trafo.tap_changer_type.isna(), "tap_pos"] = 0
        finer = (FINE_TAPS // taps.abs().max(axis=1).clip(lower=1)).where(
            trafo.index.isin(bands), 1
        )
        kva = 1e3 * trafo.sn_mva
        units = self._rows(
            "transformer",
            len(trafo),
            **self._ends(trafo, "t", "hv_bus", "lv_bus"),
            **{"u1": 1e3 * trafo.vn_hv_kv, "u2": 1e3 * trafo.vn_lv_kv},
            sn=1e3 * kva * trafo.parallel,
            uk=trafo.vk_percent / 100,
            pk=10 * trafo.vkr_percent * kva * trafo.parallel,
            i0=np.maximum(trafo.i0_percent / 100, trafo.pfe_kw / kva),
            p0=1e3 * trafo.pfe_kw * trafo.parallel,
            **{"winding_from": 1, "winding_to": 1, "clock": 0, "tap_nom": 0},
            **{name: column * finer for name, column in taps.items()},
            tap_side=trafo.tap_side != "hv",
            tap_size=step_v.fillna(0) / finer,
        )
        if not bands:
            return {"transformer": units}
        rows = trafo.index.get_indexer(list(bands))
        low, high = (
            np.array(list(bands.values())).T
            * 1e3
            * self.net.bus.vn_kv[trafo.lv_bus.iloc[rows]].values
        )
        self._fine_band_v = (
            1.5
            * units["tap_size"][rows]
            * high
            / np.where(units["tap_side"][rows], units["u2"][rows], units["u1"][rows])
        )
        regulators = self._rows(
            "transformer_tap_regulator",
            len(rows),
            **{"regulated_object": units["id"][rows], "status": 1, "control_side": 1},
            **{"u_set": (low + high) / 2, "u_band": high - low},
        )
        return {"transformer": units, "transformer_tap_regulator": regulators}

    def _dead_bands(self) -> dict[int, tuple[float, float]]:
        """One step wide about SimBench's set point, or a controller's own."""
        trafo, bands = self.net.trafo, {}
        for unit in trafo[trafo.autoTap.astype(float) > 0].itertuples():
            step = unit.tap_step_percent / 100
            half = step / (1 + (unit.tap_min - unit.tap_neutral) * step) / 2
            bands[unit.Index] = unit.autoTapSetp * (1 - half), unit.autoTapSetp * (1 + half)
        for each in self.net.controller.object:
            bands[int(each.element_index)] = each.vm_lower_pu, each.vm_upper_pu
        return bands

    def _profiles(self) -> tuple[Any, list[Any]]:
        """[step, profile]; and [node, profile] in VA, for the loads and for the rest."""
        net, stored = self.net, self.net.profiles
        tables = {
            "load": stored["load"],
            "sgen": stored["renewables"],
            "storage": stored["storage"],
        }
        factors = pd.concat({n: t.drop(columns="time") for n, t in tables.items()}, axis=1)

        def matrix(name: str, power: str, suffix: str = "") -> Any:
            table = net[name][net[name].in_service]
            columns = [factors.columns.get_loc((name, each + suffix)) for each in table.profile]
            places, shape = (self.node[table.bus], columns), (self.node.max() + 1, factors.shape[1])
            return csr_array((1e6 * table[power] * table.scaling, places), shape)

        loads = matrix("load", "p_mw", "_pload") + 1j * matrix("load", "q_mvar", "_qload")
        rest = [matrix(n, "p_mw") + 1j * matrix(n, "q_mvar") for n in ("storage", "sgen")]
        return factors.to_numpy(float), [loads, rest[0] - rest[1]]

    def batches(self, year: int, steps: int | None = None) -> Iterator[dict[str, Any]]:
        """One load for each node, in columns and with no ids, which it updates fastest."""
        loads, rest = self._by_node
        by_node, factors = (
            (loads * (1 + LOAD_GROWTH) ** year + rest)[self._loaded],
            self._factors[:steps],
        )
        size = NODE_STEPS_PER_BATCH // len(self.low_pu)
        for start in range(0, len(factors), size):
            va = (by_node @ factors[start : start + size].T).T
            yield {"sym_load": {"p_specified": va.real.copy(), "q_specified": va.imag.copy()}}

    def solve(self, update: dict[str, Any], method: str, taps: str = "disabled") -> Any:
        return self.model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=100,
            threading=-1,
            tap_changing_strategy=taps,
            output_component_types={
                "node": ["u_pu", "p"],
                **{name: ["loading"] for name in ("line", "transformer")},
            },
        )

    def narrow_bands(self) -> None:
        """To a fine step and a half about the set points."""
        update = pgm.initialize_array("update", "transformer_tap_regulator", len(self._fine_band_v))
        update["id"], update["u_band"] = (
            self.data["transformer_tap_regulator"]["id"],
            self._fine_band_v,
        )
        self.model.update(update_data={"transformer_tap_regulator": update})

    def year(self, year: int, taps: str) -> tuple[float, int, float, float, float]:
        """The loss in kWh, the steps that break a limit, and the extremes."""
        kwh, failing, extremes = 0.0, 0, []
        for update in self.batches(year):
            found = self.solve(update, EXACT_METHODS[0], taps)
            is_live = (pu := found["node"]["u_pu"]).all(axis=0)
            loading = np.hstack([found[name]["loading"] for name in ("line", "transformer")])
            is_out = (pu < self.low_pu - 1e-6) | (pu > self.high_pu + 1e-6)
            failing += int((is_out.any(axis=1) | (loading > 1 + 1e-6).any(axis=1)).sum())
            kwh += found["node"]["p"].sum() / 1e3 * STEP_HOURS
            extremes.append((pu[:, is_live].min(), pu.max(), loading.max()))
        low, high, loading = np.array(extremes).T
        return kwh, failing, low.min(), high.max(), loading.max()


def check_plan() -> bool:
    """Today's network is checked too, which shows that the check can fail."""
    path, rows, holds = public_network(MV_GRID), [], True
    with tempfile.TemporaryDirectory() as folder:
        result = distplan.solve(path, settings={"profiles": True}, local=True, seed=0, out=folder)
        planned = pp.from_json(str(Path(folder) / "network.json"))
    by_year = next(table for table in result.plan.tables if table.title == "Whole years").rows
    first = int(result.metrics["bottleneck_year"])
    cases = [("today's", pp.from_json(str(path)), 0, result.metrics["yearly_loss_today_kwh"])]
    cases += [("planned", planned, year, by_year[year][1]) for year in (first, HORIZON)]
    for name, net, year, ours_kwh in cases:
        peer = Peer(net, regulates=True)
        low, high = (peer.year(year, f"{end}_voltage_tap") for end in ("min", "max"))
        peer.narrow_bands()
        kwh = peer.year(year, "fast_any_tap")[0]
        apart = 100 * (ours_kwh / kwh - 1)
        holds &= abs(apart) < 0.1 and (name != "planned" or low[1] + high[1] == 0)
        extremes = f"{low[2]:.4f} to {high[3]:.4f}", f"{100 * max(low[4], high[4]):.1f}"
        losses = f"{kwh:,.0f}", f"{ours_kwh:,.0f}", f"{apart:+.4f}"
        rows.append([name, year, f"{low[1]:,} / {high[1]:,}", *extremes, *losses])
    columns = ["Network", "Year", "Failing steps, taps low / high", "pu", "Loading (%)"]
    note = f"Seed 0: {result.objective:,.0f} {result.unit}; feasible: {result.feasible}."
    columns += ["Its loss (kWh)", "Ours", "Apart (%)"]
    show(f"{MV_GRID} in power-grid-model", columns, rows, note)
    return holds and result.feasible


def _solver(study: Any, steps: int) -> WholeYears:
    """A new one, which remembers nothing. Beyond a year, the steps repeat."""
    own = study.forecast.by_bus
    factors = own.profiles.factors[np.arange(steps) % len(own.profiles)]
    profiles = replace(own.profiles, factors=factors, times=None, hours=steps * STEP_HOURS)
    return WholeYears(study.model, replace(study.forecast, by_bus=replace(own, profiles=profiles)))


def race(study: Any, steps: int) -> bool:
    """Ours is timed from the profiles to the extremes, and its own calls alone."""
    peer, genome = Peer(pp.from_json(str(public_network(REGION))), regulates=False), study.existing
    _solver(study, 8).losses_kwh(genome, [0])
    trial = dict.fromkeys(EXACT_METHODS, 0.0)
    for method in trial:
        for update in peer.batches(0, TRIAL_STEPS):
            trial[method] += seconds(lambda: peer.solve(update, method), thread_time)  # noqa: B023
    solver, fastest = _solver(study, steps), min(trial, key=trial.__getitem__)
    ours_s = seconds(lambda: solver.solved([YearFlow(genome, 0)]), thread_time)
    theirs_s = kwh = highest_pu = 0.0
    for update in peer.batches(0, steps):
        started, node = thread_time(), peer.solve(update, fastest)["node"]
        theirs_s += thread_time() - started
        kwh, highest_pu = (
            kwh + node["p"].sum() / 1e3 * STEP_HOURS,
            max(highest_pu, node["u_pu"].max()),
        )
    (ours,), (ours_kwh,) = solver.solved([YearFlow(genome, 0)]), solver.losses_kwh(genome, [0])
    ours_pu = np.sqrt(ours.past[:, 1] + study.model.buses["band_v2"][:, 1]).max()
    rows: list[list[Any]] = [
        [name, steps, f"{s:.2f}", f"{1e6 * s / steps:,.0f}", f"{loss:,.0f}", f"{pu:.6f}"]
        for name, s, loss, pu in (
            ("distplan", ours_s, ours_kwh, ours_pu),
            (f"power-grid-model, {fastest}", theirs_s, kwh, highest_pu),
        )
    ]
    rows += [
        [f"trial of {method}", TRIAL_STEPS, f"{s:.2f}", f"{1e6 * s / TRIAL_STEPS:,.0f}", "", ""]
        for method, s in trial.items()
    ]
    columns = ["Solver", "Steps", "Seconds", "Microseconds a step", "Loss (kWh)", "Highest pu"]
    show(f"{REGION}, one thread", columns, rows, f"Speed-up: {theirs_s / ours_s:.1f}")
    return theirs_s / ours_s >= 10 and abs(ours_kwh / kwh - 1) < 1e-3


def memory(study: Any, steps: int) -> bool:
    """The kernel allocates nothing itself, so tracing Python's and numpy's memory misses none."""
    _solver(study, 8).losses_kwh(study.existing, [0])
    peaks = {}
    for count in (steps // 16, steps // 4, steps, 4 * steps):
        solver = _solver(study, count)
        tracemalloc.start()
        solver.losses_kwh(study.existing, [0])
        peaks[count] = (
            tracemalloc.get_traced_memory()[1] / 1e6,
            solver.profiles.factors.nbytes / 1e6,
        )
        tracemalloc.stop()
    rows: list[list[Any]] = [[n, f"{peak:.1f}", f"{own:.1f}"] for n, (peak, own) in peaks.items()]
    show(f"{REGION}, memory", ["Steps", "Peak of the flows (MB)", "Profiles (MB)"], rows)
    return peaks[4 * steps][0] < 1.1 * peaks[steps // 16][0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["plan", "speed", "memory"])
    parser.add_argument("--steps", type=int, default=35_136)
    options = parser.parse_args()
    met = [check_plan()] if "plan" in options.parts else []
    if measures := [
        m for name, m in (("speed", race), ("memory", memory)) if name in options.parts
    ]:
        settings = {"profiles": True, "tap_control": False}
        region = problem_of(str(public_network(REGION)), settings=settings).study
        met += [measure(region, options.steps) for measure in measures]
    sys.exit(not all(met))
