"""A redispatch as actions and for the report, with the ranking of outages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints
from distplan.core.errors import Faults, counted, unknown
from distplan.core.plan import Cell, Drawing, Figure, Plan, Table, View
from distplan.io.plan_files import open_table
from distplan.io.tables import Column
from distplan.physics.mesh import mesh_elements
from distplan.problems.congestion.market import Market, State
from distplan.problems.shared.output.drawing import draw_branch, draw_buses

ACTIONS = ("redispatch", "shed", "balance")
OUTAGES_AT_A_TIME, RANKED_TIMES_BUSES = 100, 1_000_000
SMALLEST_MW = 1e-9


def action_table(market: Market, genome: Genome) -> Table:
    """A slack's row is for information: its change follows from the others'."""
    units, state = market.generators, market.operate(genome[None])
    subjects = [(ACTIONS[0], units[at].name, units[at].bus_id) for at in market.movable]
    subjects += [(ACTIONS[1], "", market.network.buses.ids[bus]) for bus in market.sheddable]
    subjects += [(ACTIONS[2], units[at].name, units[at].bus_id) for at in market.slacks]
    slack_mw = (state.output_mw[0] - market.market_mw)[market.slacks]
    changes = np.append(genome - market.scheduled, slack_mw)
    costs = market.payments(changes[None])[0]
    rows: list[list[Cell]] = [
        [action, name or None, bus, round(float(mw), 9), round(float(cost), 6)]
        for (action, name, bus), mw, cost in zip(subjects, changes, costs, strict=True)
        if abs(mw) > (SMALLEST_MW if action != ACTIONS[2] else 1e-6)
    ]
    return Table(columns=["action", "generator", "bus", "change_mw", "cost_per_h"], rows=rows)


def read_actions(market: Market, path: Path) -> Genome:
    faults, genome = Faults(), market.scheduled.copy()
    texts = (Column(name, "text", "") for name in ("generator", "bus"))
    sheet = open_table(
        path, [Column("action", "text", ACTIONS[0]), *texts, Column("change_mw")], faults
    )
    faults.raise_if_any()
    buses = market.network.buses
    units = {market.generators[unit].name: at for at, unit in enumerate(market.movable)}
    loads = {buses.ids[bus]: len(units) + at for at, bus in enumerate(market.sheddable)}
    for row, action in enumerate(name.lower() for name in sheet["action"]):
        column, known = ("bus", loads) if action == "shed" else ("generator", units)
        if action not in ACTIONS:
            sheet.fault(row, "action", unknown("action", action, ACTIONS))
        elif action == "balance":
            continue
        elif (at := known.get(sheet[column][row])) is None:
            sheet.fault(row, column, unknown(f"{column} that can move", sheet[column][row], known))
        else:
            genome[at] += sheet["change_mw"][row]
            if not market.lower[at] - 1e-6 <= genome[at] <= market.upper[at] + 1e-6:
                limits = f"{market.lower[at]:g} to {market.upper[at]:g} MW"
                sheet.fault(row, "change_mw", f"it leads to {genome[at]:g} MW, outside {limits}")
    faults.raise_if_any()
    return genome


def severity(market: Market, flow_mw: Floats) -> Floats:
    """Equation 1, over the overloaded branches alone, as its Table 2 has it."""
    loading = flow_mw / market.limits.flow_mw
    return (loading**2 * (loading > 1)).sum(axis=-1)


def outage_severities(market: Market, outages: Ints | None = None) -> Floats:
    """By element, at the market's dispatch. Infinite with no flow; NaN if a bus is cut off."""
    count, found = len(market.elements), []
    outages = np.arange(count) if outages is None else outages
    for failed in np.split(outages, range(OUTAGES_AT_A_TIME, len(outages), OUTAGES_AT_A_TIME)):
        flows = market.intact_flows((np.arange(count) != failed[:, None]) * 1.0)
        index = np.where(flows.converged, severity(market, market.limits.carried_mw(flows)), np.inf)
        found.append(np.where(flows.supplied.all(axis=1), index, np.nan))
    return np.concatenate(found)


def describe_plan(market: Market, genome: Genome) -> Plan:
    state, actions = (
        market.operate(np.array([market.scheduled, genome])),
        action_table(market, genome),
    )
    currency, overloads = (
        market.settings.currency,
        (state.flow_mw > market.limits.flow_mw).sum(axis=1),
    )
    shed_mw = float(genome[len(market.movable) :].sum())
    shed_cost = shed_mw * (market.settings.shedding_per_mwh or 0.0)
    raised_mw = float((state.output_mw[1] - market.market_mw).clip(min=0).sum())
    before = (
        f"overloads {counted(overloads[0], 'branch')}" if state.converged[0] else "has no load flow"
    )
    if state.converged[0] and (others := (state.margins[0, len(market.elements) :] > 0).sum()):
        before += f" and breaks {counted(others, 'limit')} on voltage or output"
    index = float(severity(market, state.flow_mw[0])) if state.converged[0] else None
    is_changed = (genome != market.scheduled).any()
    violations = list(_breaches(market, state))
    titles = ["Market dispatch", "Redispatched"][: 1 + is_changed]
    nodes = draw_buses(market.network.buses)
    for bus in market.operation.at_bus[market.is_running]:
        nodes[bus] = nodes[bus].model_copy(update={"is_source": True})
    return Plan(
        actions=actions,
        headline=f"The market's dispatch {before}."
        + f" The redispatch leaves {overloads[1] or 'none'} overloaded."
        * int(is_changed and state.converged[1])
        + " Set points do not move, and no load is shed unless shedding_per_mwh is set."
        * int(bool(violations) and is_changed and not market.settings.shedding_per_mwh),
        steps=Table(
            title="What to change",
            columns=["Action", "Generator", "Bus", "Change (MW)", f"Cost ({currency}/h)"],
            rows=actions.rows,
        ),
        figures=[
            Figure(label="Output raised", value=raised_mw, unit="MW"),
            Figure(label="Load shed", value=shed_mw, unit="MW"),
            Figure(label="Severity index before", value=index),
        ],
        costs={"Redispatch": float(state.cost[1]) - shed_cost, "Load shedding": shed_cost},
        violations=violations,
        drawing=Drawing(
            nodes=nodes, views=[_view(market, state, *each) for each in enumerate(titles)]
        ),
        tables=[table for table in (_overloads(market, state), _ranking(market)) if table.rows],
        assumptions=[
            *market.limits.origins,
            "Only active power is redispatched; voltage set points and taps stay as they are.",
            "A slack keeps its angle, and takes up the rest and the losses at its own bids.",
            "Voltage limits apply at the buses where no generator holds the voltage.",
        ],
    )


def _breaches(market: Market, state: State) -> Iterator[str]:
    if not state.converged[1]:
        yield "the load flow does not converge"
        return
    limits, flow_mw, vm_pu = market.limits, state.flow_mw[1], abs(state.voltage_pu[1])
    for at in np.flatnonzero(flow_mw > limits.flow_mw):
        flow, limit = (limits.shown(at, mw[at]) for mw in (flow_mw, limits.flow_mw))
        yield f"{market.names[at]} carries {flow:.2f} {limits.unit} (limit {limit:g})"
    allowed = vm_pu.clip(limits.v_min_pu, limits.v_max_pu)
    for bus in np.flatnonzero(limits.watched & (vm_pu != allowed)):
        name = market.network.buses.label(bus)
        yield f"bus {name} is at {vm_pu[bus]:.4f} pu (limit {allowed[bus]:g})"
    output_mw = state.output_mw[1]
    allowed = output_mw.clip(market.least_mw, market.most_mw)
    for at in market.checked[(output_mw != allowed)[market.checked]]:
        yield f"{market.title(at)} gives {output_mw[at]:.2f} MW (limit {allowed[at]:g})"


def _view(market: Market, state: State, row: int, title: str) -> View:
    links = []
    for at, (branch, element) in enumerate(mesh_elements(market.network)):
        loading = float(state.flow_mw[row, at] / market.limits.rating_mw[at])
        is_known = state.converged[row] and market.limits.is_rated[at]
        alone = replace(branch, elements=(element,), closed=bool(market.in_service[at]))
        is_over = bool(state.flow_mw[row, at] > market.limits.flow_mw[at])
        links.append(draw_branch(market.network, alone, loading if is_known else None, is_over))
    return View(title=title, links=links)


def _overloads(market: Market, state: State) -> Table:
    limits, rows = market.limits, []
    for at in np.flatnonzero(state.flow_mw[0] > limits.flow_mw):
        cells: list[Cell] = [limits.shown(at, mw[at]) for mw in (limits.flow_mw, *state.flow_mw)]
        rows.append([market.labels[at], *cells[:2], cells[2] if state.converged[1] else None])
    return Table(
        title="Branches that the market's dispatch overloads",
        columns=["Branch", *(f"{name} ({limits.unit})" for name in ("Limit", "Before", "After"))],
        rows=rows,
    )


def _ranking(market: Market) -> Table:
    """Empty where even the intact network has no load flow."""
    outages, index, count = np.zeros(0, int), np.zeros(0), len(market.elements)
    if market.intact.start_pu is not None:
        kva = abs(market.intact_flows(np.ones(count)).power_kva[0]).max(axis=1)
        outages = np.sort(np.argsort(-kva)[: RANKED_TIMES_BUSES // len(market.network.buses)])
        index = outage_severities(market, outages)
    scope = f"Of the {len(outages):,} branches that carry most. " * (len(outages) < count)
    return Table(
        title="Single outages, by severity index",
        note=f"{scope}In the intact network at the market's load and dispatch. "
        f"{(index == 0).sum()} more overload nothing, and {np.isnan(index).sum()} cut buses off.",
        columns=["Outage", "Severity index"],
        rows=[
            [market.labels[outages[at]], float(index[at]) if index[at] < np.inf else "no load flow"]
            for at in np.argsort(-index)
            if index[at] > 0
        ],
    )
