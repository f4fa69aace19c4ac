"""A switching plan as actions, and for the report."""

from pathlib import Path

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import Faults, unknown
from distplan.core.plan import Cell, Chart, Drawing, Figure, Plan, Table, View
from distplan.io.plan_files import RouteFinder, open_plan
from distplan.io.tables import Column
from distplan.physics.grid import switched
from distplan.physics.radial import Flows
from distplan.problems.reconfiguration.switching import Switching
from distplan.problems.shared.drawing import draw_branch, draw_buses

_STATES = {"close": 1, "open": 0}
_PROFILE_POINTS = 200


def action_table(switching: Switching, genome: Genome) -> Table:
    changed = np.flatnonzero(genome != switching.today)
    rows = [
        [
            "close" if genome[at] > 0 else "open",
            *_identify(switching, at),
            _open_end(switching, at, genome[at]),
        ]
        for at in changed[np.argsort(genome[changed] <= 0, kind="stable")]
    ]
    return Table(columns=["action", "element", "branch", "from_bus", "to_bus", "at_bus"], rows=rows)


def read_actions(switching: Switching, path: Path) -> Genome:
    faults, genome = Faults(), switching.today.copy()
    sheet = open_plan(path, [Column("at_bus", "text", "")], faults)
    finder = RouteFinder(switching.network.buses, switching.network.branches)
    for row, action in enumerate(name.lower() for name in sheet["action"]):
        if action not in _STATES:
            sheet.fault(row, "action", unknown("action", action, _STATES))
        elif (at := finder.find(sheet, row)) is not None:
            genome[at], end = _STATES[action], sheet["at_bus"][row]
            if action == "open" and end and end != _open_end(switching, at, 0):
                genome[at] = -1
                if end != _open_end(switching, at, -1):
                    sheet.fault(row, "at_bus", f"this line cannot be opened at '{end}' alone")
            if not (genome[at] or switching.model.switchable[at]):
                sheet.fault(row, "action", "only a line that has a switch can be opened")
    faults.raise_if_any()
    return genome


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
            rows=[
                [*_identify(switching, at), _open_end(switching, at, genome[at])]
                for at in np.flatnonzero(genome <= 0)
            ],
        ),
    ]
    steps = Table(
        title="What to switch",
        columns=["Action", "Element", "Id", "From bus", "To bus", "At bus"],
        rows=actions.rows,
    )
    views = [_view(switching, title, *state) for title, state in states.items()]
    return Plan(
        actions=actions,
        headline=_headline(before, after, len(actions.rows)),
        steps=steps,
        figures=_figures(switching, before, after, len(actions.rows)),
        costs={"Line and transformer loss": float(after.loss_kw[0])} if after.solved[0] else {},
        violations=violations,
        drawing=Drawing(nodes=draw_buses(switching.network.buses), views=views),
        charts=[_voltage_profile(switching, {title: flow for title, (_, flow) in states.items()})],
        tables=[table for table in tables if table.rows],
        assumptions=[
            "One balanced AC state: every load and generator at its given power, taps fixed.",
            "Only lines that have a switch are opened. Outages are not considered.",
        ],
    )


def _identify(switching: Switching, at: int | np.intp) -> list[Cell]:
    elements = switching.network.branches[at].elements
    first = elements[0]
    return [first.kind, "+".join(element.id for element in elements), first.from_id, first.to_id]


def _open_end(switching: Switching, at: int | np.intp, state: int) -> str | None:
    """The bus at which a branch is open, if that is at one end only."""
    element = switched(switching.network.branches[at], state).elements[0]
    ends = {"from": element.to_id, "to": element.from_id}
    return None if state > 0 else ends.get(element.live_end or "")


def _headline(before: Flows, after: Flows, switchings: int) -> str:
    today_kw, planned_kw = before.loss_kw[0], after.loss_kw[0]
    if not after.solved[0]:
        return "With these switch positions the network has no radial load flow."
    if not switchings:
        return f"With the switches as they stand, the network loses {planned_kw:,.3f} kW."
    start = f" from {today_kw:,.3f} kW" if before.solved[0] else ""
    return f"{switchings} switchings take the loss{start} to {planned_kw:,.3f} kW."


def _figures(switching: Switching, before: Flows, after: Flows, switchings: int) -> list[Figure]:
    if not after.solved[0]:
        return []
    lowest = int(after.vm_pu[0].argmin())
    figures = [
        Figure(
            label="Lowest voltage",
            value=float(after.vm_pu[0, lowest]),
            unit="pu",
            note=f"at bus {switching.network.buses.ids[lowest]}",
        ),
        Figure(label="Switchings", value=switchings),
    ]
    if switchings and before.solved[0] and before.loss_kw[0]:
        saved_kw = float(before.loss_kw[0] - after.loss_kw[0])
        share = f"{100 * saved_kw / before.loss_kw[0]:.1f} % of today's loss"
        figures.insert(0, Figure(label="Saving", value=saved_kw, unit="kW", note=share))
    return figures


def _view(switching: Switching, title: str, genome: Genome, flow: Flows) -> View:
    network, links = switching.network_after(genome), []
    for at, branch in enumerate(network.branches):
        loading = float(flow.loading[0, at]) or None  # none where open, or unrated
        over_limit = (loading or 0.0) > switching.model.limits.loading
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
            title: np.sort(f.vm_pu[0])[ranks].tolist() for title, f in flows.items() if f.solved[0]
        },
        limits={"Lowest allowed": switching.model.limits.v_min_pu},
    )
