"""A switching plan for the report."""

from math import isnan

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import counted, some
from distplan.core.plan import Chart, Drawing, Figure, Plan, Table, View
from distplan.physics.radial import Flows
from distplan.problems.shared.operation.conditions import AS_GIVEN
from distplan.problems.shared.output.drawing import draw_branch, draw_buses
from distplan.problems.shared.switching.actions import (
    action_table,
    identify,
    open_end,
    steps_table,
    with_names,
)
from distplan.problems.shared.switching.network import Switching
from distplan.problems.shared.switching.ranges import range_tables

_PROFILE_POINTS = 200


def describe_plan(switching: Switching, genome: Genome) -> Plan:
    actions, violations = action_table(switching, genome), list(switching.breaches(genome))
    before, after = switching.flow(switching.today), switching.flow(genome)
    states = {"Today": (switching.today, before)}
    if actions.rows:
        states["Planned"] = (genome, after)
    tables = [
        Table(
            title="Violations that exist today",
            columns=["Limit broken"],
            rows=[[breach] for breach in switching.breaches(switching.today)],
        ),
        Table(
            title="All open points",
            columns=["Element", "Id", "From bus", "To bus", "At bus"],
            rows=with_names(
                [
                    [*identify(switching, at), open_end(switching, at, genome[at])]
                    for at in np.flatnonzero(genome <= 0)
                ],
                switching.network,
            ),
        ),
    ]
    views = [switch_view(switching, title, each) for title, (each, _) in states.items()]
    return Plan(
        actions=actions,
        headline=_headline(before, after, len(actions.rows)),
        steps=steps_table(actions, switching.network),
        figures=_figures(switching, before, after, len(actions.rows)),
        costs={"Line and transformer loss": float(after.loss_kw[0])} if after.solved[0] else {},
        violations=violations,
        drawing=Drawing(nodes=draw_buses(switching.network.buses), views=views),
        charts=[_voltage_profile(switching, {title: flow for title, (_, flow) in states.items()})],
        tables=[table for table in tables if table.rows] + range_tables(switching, genome),
        assumptions=[
            *operating_assumptions(switching),
            "Only lines that have a switch, and couplers, are opened. Outages are not considered.",
            *_fixed_loops(switching),
        ],
    )


def _fixed_loops(switching: Switching) -> list[str]:
    network = switching.network
    names = [network.name(network.branches[at]) for at in switching.fixed_loops]
    text = f"Loops with no such switch stay closed, and are solved as meshes: at {some(names)}."
    return [text] if names else []


def operating_assumptions(switching: Switching) -> list[str]:
    sentences = list(switching.operation.origins)
    if switching.conditions == AS_GIVEN:
        sentences[0] = "One balanced AC state: every load and generator at its given power."
    elif len(switching.conditions) > 1:
        sentences.append(
            "Losses are the mean over the conditions; voltages and loadings their worst."
        )
    if switching.operation.regulators:
        sentences.append("Limits hold across each dead band; losses are taken at the set point.")
    return sentences


def _headline(before: Flows, after: Flows, switchings: int) -> str:
    today_kw, planned_kw = before.loss_kw[0], after.loss_kw[0]
    if not after.solved[0]:
        return "With these switch positions the network has no load flow."
    if not switchings:
        return f"With the switches as they stand, the network loses {planned_kw:,.3f} kW."
    start = f" from {today_kw:,.3f} kW" if before.solved[0] else ""
    verb = "takes" if switchings == 1 else "take"
    return f"{counted(switchings, 'switching')} {verb} the loss{start} to {planned_kw:,.3f} kW."


def _figures(switching: Switching, before: Flows, after: Flows, switchings: int) -> list[Figure]:
    if not after.solved[0]:
        return []
    lowest = int(np.nanargmin(after.vm_pu[0]))
    figures = [
        Figure(
            label="Lowest voltage",
            value=float(after.vm_pu[0, lowest]),
            unit="pu",
            note=f"at bus {switching.network.buses.label(lowest)}",
        ),
        Figure(label="Switchings", value=switchings),
    ]
    supplies_alike = (np.isnan(before.vm_pu) == np.isnan(after.vm_pu)).all()
    if switchings and before.solved[0] and before.loss_kw[0] > after.loss_kw[0] and supplies_alike:
        saved_kw = float(before.loss_kw[0] - after.loss_kw[0])
        share = f"{100 * saved_kw / before.loss_kw[0]:.1f} % of today's loss"
        figures.insert(0, Figure(label="Saving", value=saved_kw, unit="kW", note=share))
    return figures


def switch_view(switching: Switching, title: str, genome: Genome) -> View:
    network, flow, links = switching.network_after(genome), switching.flow(genome), []
    for at, branch in enumerate(network.branches):
        loading = float(flow.loading[0, at]) or None  # none where open, or unrated
        over_limit = bool((loading or 0.0) > switching.model.limits.loading[at])
        changed = genome[at] != switching.today[at]
        links.append(
            draw_branch(network, branch, loading, over_limit, "switched" if changed else None)
        )
    return View(title=title, links=links)


def _voltage_profile(switching: Switching, flows: dict[str, Flows]) -> Chart:
    buses = len(switching.network.buses)
    ranks = np.unique(np.linspace(0, buses - 1, _PROFILE_POINTS).round().astype(int))
    return Chart(
        title="Voltages",
        kind="lines",
        x_label="Buses, from the lowest voltage to the highest",
        y_label="pu",
        x=(ranks + 1).tolist(),
        series={
            title: [None if isnan(pu) else pu for pu in np.sort(flow.vm_pu[0])[ranks].tolist()]
            for title, flow in flows.items()
            if flow.solved[0]
        },
        limits={"Lowest allowed": float(switching.model.limits.v_min_pu.min())},
    )
