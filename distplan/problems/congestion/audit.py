"""A redispatch in pandapower. Imports it: load late."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

from distplan.audit.examiner import SLACK, SOLVER
from distplan.audit.pandapower_flows import run_flow
from distplan.core.arrays import Complexes, Floats, Genome
from distplan.core.plan import Audit
from distplan.io.pandapower.export import Key, PlannedNet, planned_net
from distplan.io.pandapower.file import Net, quietly
from distplan.problems.congestion.limits import NO_LIMIT_MW
from distplan.problems.congestion.market import Market, State

POWER_SLACK_MW = 1e-4


@quietly()
def redispatched_net(market: Market, genome: Genome) -> tuple[PlannedNet, list[Key]]:
    """With the row of each generator."""
    network, planned = market.network, planned_net(market.network, market.network)
    net, output_mw = planned.net, market.operate(genome[None]).output_mw[0]
    rows = [unit.row for unit in market.generators if unit.row] or _add_generators(market, planned)
    for at, (unit, (table, index)) in enumerate(zip(market.generators, rows, strict=True)):
        if not market.is_running[at]:
            net[table].loc[index, "in_service"] = bool(market.holds[at]) and table == "gen"
        if table == "ext_grid" and market.holds[at] and not market.is_running[at]:
            pp.create_gen(net, planned.bus_index[unit.bus_id], 0.0, unit.v_set_pu, name=unit.name)
        elif table == "gen" and at in market.slacks:
            net.gen.loc[index, "slack"] = True
        elif table != "ext_grid" and output_mw[at] != unit.p_mw:
            powers = {"p_mw": output_mw[at], "q_mvar": unit.q_mvar, "scaling": 1.0}
            for column in net[table].columns.intersection(list(powers)):
                net[table][column] = net[table][column].astype(float)
                net[table].loc[index, column] = powers[column]
    loaded = network.buses.load_kva != 0
    factors = np.full(len(loaded), market.settings.load_factor)
    factors[loaded] = (
        market.served_kva(genome[None])[0, loaded] / network.buses.load_kva[loaded]
    ).real
    by_index = {planned.bus_index[name]: factors[at] for name, at in network.buses.position.items()}
    net.load["scaling"] *= net.load.bus.map(by_index).fillna(1.0)
    for (table, index), stays in zip(_keys(market, planned), market.in_service, strict=True):
        if not stays:
            net[table].loc[index, "closed" if table == "switch" else "in_service"] = False
    if (mvar := _charging_mvar(market)).any():  # pandapower's transformers have none
        ends = np.array(
            [[planned.bus_index[b] for b in (e.from_id, e.to_id)] for e in market.elements]
        )
        buses = ends[mvar != 0]
        pp.create_shunts(net, buses, -mvar[mvar != 0], vn_kv=net.bus.vn_kv[buses].to_numpy())
    return planned, rows


def _add_generators(market: Market, planned: PlannedNet) -> list[Key]:
    """To a network that was not pandapower's. It has an ext_grid for each slack."""
    net, units = planned.net, pd.DataFrame([vars(unit) for unit in market.generators])
    units["bus"] = units.bus_id.map(planned.bus_index)
    held_pu = market.control.held_pu[market.operation.at_bus]
    units["v_set_pu"] = np.where((units.v_set_pu > 0) & (held_pu > 0), held_pu, units.v_set_pu)
    grids = dict(zip(net.ext_grid.bus, net.ext_grid.index, strict=True))
    rows = {at: ("ext_grid", grids[bus]) for at, bus in units.bus[units.is_slack].items()}
    for table, create, part, column in (
        ("gen", pp.create_gens, units[~units.is_slack & (units.v_set_pu > 0)], "v_set_pu"),
        ("sgen", pp.create_sgens, units[units.v_set_pu == 0], "q_mvar"),
    ):
        if len(part):
            values = (part[name].to_numpy() for name in ("bus", "p_mw", column))
            index = create(net, *values, name=part["name"].tolist())
            rows |= {at: (table, int(new)) for at, new in zip(part.index, index, strict=True)}
    is_gen = np.array([rows[at][0] == "gen" for at in units.index])
    for end in ("min", "max"):
        mvar = units[f"q_{end}_mvar"].clip(-NO_LIMIT_MW, NO_LIMIT_MW).to_numpy()
        net.gen[f"{end}_q_mvar"] = mvar[is_gen]
    net.user_pf_options = {"enforce_q_lims": True} if market.generation.reactive_limits else {}
    return [rows[at] for at in units.index]


def audit_redispatch(market: Market, genome: Genome) -> Audit:
    return Audit(
        solver=SOLVER,
        summary="One load flow, checked for branch flows, voltages and the generators' output.",
        findings=list(_findings(market, genome)),
    )


def _keys(market: Market, planned: PlannedNet) -> list[Key]:
    pairs = zip(market.network.branches, planned.keys, strict=True)
    return [key for branch, keys in pairs if branch.closed for key in keys]


def _charging_mvar(market: Market) -> Floats:
    kvar = market.generation.charging_kvar
    return market.in_service[:, None] * (np.zeros(2) if kvar is None else kvar / 1000)


def _findings(market: Market, genome: Genome) -> Iterator[str]:
    (planned, rows), state = redispatched_net(market, genome), market.operate(genome[None])
    net, limits = planned.net, market.limits
    if not (_runs_from(state.voltage_pu[0], market, planned) or run_flow(net)):
        yield "the load flow does not converge"
        return
    carried_mw = _carried_mw(market, planned)
    for at in np.flatnonzero(carried_mw > limits.flow_mw + POWER_SLACK_MW):
        flow, limit = (limits.shown(at, mw[at]) for mw in (carried_mw, limits.flow_mw))
        yield f"{market.labels[at]} carries {flow:.2f} {limits.unit} (limit {limit:g})"
    vm_pu = net.res_bus.vm_pu.to_dict()
    for name, bus in market.network.buses.position.items():
        pu = vm_pu[planned.bus_index[name]]
        is_within = limits.v_min_pu[bus] - SLACK <= pu <= limits.v_max_pu[bus] + SLACK
        if limits.watched[bus] and not is_within:
            yield f"bus {name} is at {pu:.4f} pu"
    yield from _output_findings(market, net, rows, state)


def _runs_from(voltage_pu: Complexes, market: Market, planned: PlannedNet) -> bool:
    """pandapower's own start fails on many large networks. A start decides no solution."""
    if not voltage_pu.any():
        return False
    buses, net = market.network.buses, planned.net
    places = {name: at for at, name in enumerate(buses.ids)} | buses.position
    known = {
        planned.bus_index[n]: voltage_pu[at] for n, at in places.items() if n in planned.bus_index
    }
    start = np.array([known.get(bus) or 1.0 for bus in net.bus.index], complex)
    return run_flow(net, init_vm_pu=abs(start), init_va_degree=np.angle(start, deg=True))


def _carried_mw(market: Market, planned: PlannedNet) -> Floats:
    limits, carried_mw = market.limits, np.zeros(len(market.elements))
    keys = pd.DataFrame(_keys(market, planned), columns=["table", "row"])
    for table, sides in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
        at = np.flatnonzero((keys.table == table) & limits.is_rated)
        result = planned.net[f"res_{table}"].loc[keys.row[at]]
        mw, mvar, vm_pu = (
            result[[name.format(side) for side in sides]].to_numpy(float)
            for name in ("p_{}_mw", "q_{}_mvar", "vm_{}_pu")
        )
        mva = np.hypot(mw, mvar - _charging_mvar(market)[at] * vm_pu**2)
        if limits.measure != "current":
            carried_mw[at] = (abs(mw) if limits.measure == "mw" else mva).max(axis=1)
        elif market.network.pandapower_json is None:
            carried_mw[at] = (mva / np.where(vm_pu > 0, vm_pu, 1.0)).max(axis=1)
        else:
            carried_mw[at] = result.loading_percent.to_numpy(float) / 100 * limits.rating_mw[at]
    return carried_mw


def _output_findings(market: Market, net: Net, rows: list[Key], state: State) -> Iterator[str]:
    for at in market.checked:
        (table, index), costed_mw = rows[at], state.output_mw[0, at]
        name, mw = market.title(at), net[f"res_{table}"].p_mw[index]
        if state.converged[0] and abs(mw - costed_mw) > POWER_SLACK_MW:
            yield f"{name} gives {mw:.4f} MW, but {costed_mw:.4f} MW was costed"
        if abs(mw - np.clip(mw, market.least_mw[at], market.most_mw[at])) > POWER_SLACK_MW:
            yield f"{name} gives {mw:.2f} MW, which is outside its limits"
