"""A redispatch in pandapower. Imports it: load late."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from distplan.audit.examiner import SLACK, SOLVER
from distplan.audit.pandapower_flows import run_flow
from distplan.core.arrays import Genome
from distplan.core.plan import Audit
from distplan.io.pandapower.export import PlannedNet, planned_net
from distplan.io.pandapower.file import quietly
from distplan.problems.congestion.market import Market

POWER_SLACK_MW = 1e-4


@quietly()
def redispatched_net(market: Market, genome: Genome) -> PlannedNet:
    network, planned = market.network, planned_net(market.network, market.network)
    net, output_mw = planned.net, market.operate(genome[None]).output_mw[0]
    holds = market.is_running | market.settings.outage_holds_voltage
    for unit, mw, is_on in list(zip(market.generators, output_mw, holds, strict=True))[1:]:
        if network.pandapower_json is None:
            limits = {
                "min_q_mvar": max(unit.q_min_mvar, -1e9),
                "max_q_mvar": min(unit.q_max_mvar, 1e9),
            }
            bus = planned.bus_index[unit.bus_id]
            pp.create_gen(net, bus, mw, unit.v_set_pu, name=unit.name, in_service=is_on, **limits)
        else:
            net.gen.loc[int(unit.name), ["p_mw", "scaling", "in_service"]] = mw, 1.0, bool(is_on)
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
    return planned


def audit_redispatch(market: Market, genome: Genome) -> Audit:
    return Audit(
        solver=SOLVER,
        summary="One load flow, checked for branch flows, voltages and the slack's output.",
        findings=list(_findings(market, genome)),
    )


def _keys(market: Market, planned: PlannedNet) -> list[tuple[str, int]]:
    pairs = zip(market.network.branches, planned.keys, strict=True)
    return [key for branch, keys in pairs if branch.closed for key in keys]


def _findings(market: Market, genome: Genome) -> Iterator[str]:
    planned, settings = redispatched_net(market, genome), market.settings
    net, buses = planned.net, market.network.buses
    if not run_flow(net, enforce_q_lims=settings.reactive_limits):
        yield "the load flow does not converge"
        return
    for at, (table, index) in enumerate(_keys(market, planned)):
        row, sides = (
            net[f"res_{table}"].loc[index],
            ("hv", "lv") if table == "trafo" else ("from", "to"),
        )
        mvar = [row[f"q_{side}_mvar"] * (settings.flow_limit == "mva") for side in sides]
        flow = np.hypot([row[f"p_{side}_mw"] for side in sides], mvar).max()
        if flow > market.limit_mw[at] + POWER_SLACK_MW:
            yield f"{market.labels[at]} carries {flow:.2f} (limit {market.limit_mw[at]:g})"
    for name, bus in buses.position.items():
        vm_pu = net.res_bus.vm_pu[planned.bus_index[name]]
        if (
            market.watched[bus]
            and not settings.v_min_pu - SLACK <= vm_pu <= settings.v_max_pu + SLACK
        ):
            yield f"bus {name} is at {vm_pu:.4f} pu"
    slack_mw, costed_mw = net.res_ext_grid.p_mw.sum(), market.operate(genome[None]).output_mw[0, 0]
    if abs(slack_mw - costed_mw) > POWER_SLACK_MW:
        yield f"the slack gives {slack_mw:.4f} MW, but {costed_mw:.4f} MW was costed"
    if abs(slack_mw - np.clip(slack_mw, *market.slack_range_mw)) > POWER_SLACK_MW:
        yield f"the slack gives {slack_mw:.2f} MW, which is outside its limits"
