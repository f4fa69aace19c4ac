"""Many situations of one pandapower network, solved by pandapower. Imports it: load late.

A run costs tens of milliseconds however small the network is. So the situations are laid side
by side as copies in one large network, which is solved once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp

from distplan.audit.limited_gens import with_gens_apart
from distplan.audit.loops import BRANCH_TABLES, conducts
from distplan.audit.situations import NO_REGULATION, RegulatedUnits, Situation, Solution
from distplan.audit.taps import MOST_ROUNDS, SETTLED_TAP, Acceleration, moved_taps
from distplan.core.arrays import Floats, Ints
from distplan.io.pandapower.checks import SWITCHED_TABLES
from distplan.io.pandapower.file import BUS_COLUMNS, Net, empty_network, quietly
from distplan.io.pandapower.rewriting import short_coupler_chains

BUSES_PER_RUN = 30_000


def solve_situations(
    net: Net, situations: Sequence[Situation], units: RegulatedUnits = NO_REGULATION
) -> Iterator[Solution]:
    """Controllers that the network stores do not act."""
    per_run = max(1, BUSES_PER_RUN // len(net.bus))
    solvable = with_gens_apart(net)
    for start in range(0, len(situations), per_run):
        for solution in _solve_together(solvable, situations[start : start + per_run], units):
            yield replace(solution, vm_pu=solution.vm_pu[: len(net.bus)])


def _solve_together(
    net: Net, situations: Sequence[Situation], units: RegulatedUnits
) -> Iterator[Solution]:
    stack, count = _stack(net, situations), len(situations)
    converged = _run_regulated(stack, situations, units)
    if not converged and count > 1:
        yield from _solve_together(net, situations[: count // 2], units)
        yield from _solve_together(net, situations[count // 2 :], units)
        return

    def result(table: str, column: str) -> Floats:
        values = stack[f"res_{table}"].reindex(index=stack[table].index, columns=[column])
        return values.to_numpy(float).reshape(count, len(net[table]))

    vm_pu = result("bus", "vm_pu")
    # By the rated voltages, which the stack's taps have changed.
    sides = [
        result("trafo", f"i_{side}_ka") * net.trafo[f"vn_{side}_kv"].to_numpy(float)
        for side in ("hv", "lv")
    ]
    rated_mva = (net.trafo.sn_mva * net.trafo.parallel * net.trafo.df).to_numpy(float)
    loading = {
        "line": result("line", "loading_percent"),
        "trafo": 100 * np.sqrt(3) * np.fmax(*sides) / rated_mva,
    }
    lossy = ((net.switch.et == "b") & (net.switch.z_ohm > 0)).to_numpy()
    in_couplers = (result("switch", "p_from_mw") + result("switch", "p_to_mw"))[:, lossy]
    losses_mw = np.hstack([*(result(table, "pl_mw") for table in BRANCH_TABLES), in_couplers])
    source_kva = 1000 * (result("ext_grid", "p_mw") + 1j * result("ext_grid", "q_mvar"))
    resolution_kw = 1000 * _tolerance_mva(net)
    for at, situation in enumerate(situations):
        percent = {table: values[at] for table, values in loading.items()}
        loss_kw = float(np.nansum(losses_mw[at])) * 1000
        yield Solution(
            situation,
            converged,
            vm_pu[at],
            percent,
            loss_kw,
            resolution_kw,
            source_kva[at],
        )


def _run_regulated(stack: Net, situations: Sequence[Situation], units: RegulatedUnits) -> bool:
    """A tap scales its winding's voltage, whatever kind of tap changer the table names."""
    if not len(units.rows):
        return run_flow(stack)
    trafo, count = stack.trafo, len(situations)
    rows = (units.rows + np.arange(count)[:, None] * (len(trafo) // count)).ravel()
    changers = np.tile(units.changers, count)
    targets_pu = np.concatenate([s.targets_pu[units.changers["regulator"]] for s in situations])
    targets_pu[~conducts(stack, "trafo")[rows]] = np.nan
    taps = np.concatenate([np.broadcast_to(s.taps, len(units.rows)) for s in situations])
    rated_kv, buses = trafo[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float), trafo.lv_bus.to_numpy()[rows]
    acceleration = Acceleration(changers, np.arange(count).repeat(len(units.rows)))
    for _ in range(MOST_ROUNDS):
        tapped_kv = rated_kv.copy()
        tapped_kv[rows, np.where(changers["on_hv"], 0, 1)] *= taps
        stack.trafo["vn_hv_kv"], stack.trafo["vn_lv_kv"] = tapped_kv.T
        if not run_flow(stack):
            return False
        moved = moved_taps(changers, taps, stack.res_bus.vm_pu.to_numpy()[buses], targets_pu)
        if abs(moved - taps).max() < SETTLED_TAP:
            return True
        taps = acceleration.next_taps(taps, moved)
    return False


def run_flow(net: Net, **options: Any) -> bool:
    options |= {
        "numba": False,  # compiling would take longer than the whole audit
        "lightsim2grid": False,  # or the solver would depend on what else is installed
        "permc_spec": "MMD_AT_PLUS_A",  # the default order fills in at a busbar of many feeders
        "tolerance_mva": _tolerance_mva(net),
    }
    # Its Jacobian leaves out how loads follow the voltage, so they take many more steps.
    most_steps = 200 if net.load.filter(like="const_").any(axis=None) else 30
    try:
        with quietly(), short_coupler_chains(net):
            pp.runpp(net, max_iteration=most_steps, **options)
    except pp.LoadflowNotConverged:
        return False
    except UserWarning as refusal:  # a closed coupler may tie two voltages together
        if "different setpoints" not in str(refusal):
            raise
        return False
    return True


def _tolerance_mva(net: Net) -> float:
    """As tight as rounding allows at the stiffest bus: that of the most short-circuit power."""
    line, trafo, couplers = net.line, net.trafo, net.switch[net.switch.et == "b"]
    line_ohm = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / line.parallel
    kv, impedance = net.bus.vn_kv, net.impedance
    impedance_pu = np.hypot(impedance.rft_pu, impedance.xft_pu)
    stiffness = (
        (line, BUS_COLUMNS["line"], line.from_bus.map(kv) ** 2 / line_ohm),
        (trafo, BUS_COLUMNS["trafo"], 100 * trafo.sn_mva * trafo.parallel / trafo.vk_percent),
        (impedance, BUS_COLUMNS["impedance"], impedance.sn_mva / impedance_pu),
        (couplers, ("bus", "element"), couplers.bus.map(kv) ** 2 / couplers.z_ohm),
    )
    by_bus = np.zeros(len(net.bus))
    for table, ends, mva in stiffness:
        finite_mva = np.nan_to_num(abs(mva.to_numpy(float)), posinf=0.0)
        for end in ends:
            np.add.at(by_bus, net.bus.index.get_indexer(table[end]), finite_mva)
    return max(1e-10, 1e-14 * by_bus.max())


def _stack(net: Net, situations: Sequence[Situation]) -> Net:
    stack = empty_network()
    stack.f_hz, stack.user_pf_options, count = net.f_hz, net.user_pf_options, len(situations)

    def renumbered(table: str, indices: Any) -> Ints:
        offsets = np.arange(count)[:, None] * len(net[table])
        return net[table].index.get_indexer(indices) + offsets

    for table, bus_columns in BUS_COLUMNS.items():
        rows = np.tile(np.arange(len(net[table])), count)
        stack[table] = (
            net[table].drop(columns="geo", errors="ignore").iloc[rows].reset_index(drop=True)
        )
        for column in bus_columns:
            stack[table][column] = renumbered("bus", net[table][column]).ravel()
    elements = np.zeros((count, len(net.switch)), np.int64)
    for kind, table in SWITCHED_TABLES.items():
        chosen = (net.switch.et == kind).to_numpy()
        elements[:, chosen] = renumbered(table, net.switch.element[chosen])
    stack.switch["element"] = elements.ravel()
    for (table, column), values in _edited_columns(net, situations).items():
        stack[table][column] = values.ravel()
    return stack


def _edited_columns(net: Net, situations: Sequence[Situation]) -> dict[tuple[str, str], Any]:
    names = {name for s in situations for name in s.columns}
    edited = {(t, c): np.tile(net[t][c].to_numpy(), (len(situations), 1)) for t, c in names}
    for at, situation in enumerate(situations):
        for name, values in situation.columns.items():
            edited[name][at] = values
    return edited
