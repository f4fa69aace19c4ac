"""The islands of a plan, and the concessions that led to it, for the report."""

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.errors import counted, some
from distplan.core.plan import Cell, Chart, Figure, Plan, Table, View
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.tree import NONE
from distplan.problems.islanding.emergency import Blackout
from distplan.problems.shared.output.drawing import draw_branch
from distplan.problems.shared.switching.actions import identify
from distplan.problems.shared.switching.description import describe_plan, operating_assumptions
from distplan.problems.shared.switching.network import Switching

Concessions = tuple[list[float], Genomes]
"""In rising order from 0, and the plan for each."""


def describe_islanding(blackout: Blackout, genome: Genome, concessions: Concessions | None) -> Plan:
    switching, plan = blackout.switching, describe_plan(blackout.switching, genome)
    flow, shortage = switching.flow(genome), blackout.shortage(genome[None])
    if not (flow.solved[0] and plan.drawing):
        return plan
    tables = [
        _islands(blackout, genome),
        _priorities(blackout, genome),
        openings_table(blackout, genome),
    ]
    load_kw, switchings = blackout.model.load.real.sum() * KVA_PER_PU, int(shortage.switchings[0])
    figures = [
        Figure(
            label="Shortage", value=float(shortage.kw[0]), unit="kW", note=f"of {load_kw:,.0f} kW"
        ),
        Figure(label="Switchings to the islands", value=switchings),
        Figure(label="Normal loss", value=float(flow.loss_kw[0]), unit="kW"),
    ]
    nodes = list(plan.drawing.nodes)
    for bus in blackout.model.generators:
        nodes[bus] = nodes[bus].model_copy(update={"is_source": True})
    views = [*plan.drawing.views, _view(blackout, genome)]
    charts = plan.charts
    if concessions:
        table = _trade_off(blackout, concessions)
        tables.insert(0, table)
        charts = [_trade_off_chart(blackout, concessions), *charts]
    count = len(_islands(blackout, genome).rows)
    low, high, loading = blackout.model.limits
    changes = {
        "headline": f"{plan.headline} Without the main supply, it runs as "
        f"{counted(count, 'island')} "
        f"after {counted(switchings, 'switching')}, {shortage.kw[0]:,.0f} kW short.",
        "figures": figures,
        "costs": {
            "Shortage, weighted by priority": float(shortage.weighted_kw[0]),
            "Switchings": blackout.settings.switching_weight_kw * switchings,
        },
        "drawing": plan.drawing.model_copy(update={"nodes": nodes, "views": views}),
        "charts": charts,
        "tables": tables + plan.tables,
        "assumptions": [
            *operating_assumptions(switching),
            "Islands are formed for the highest load, in steady state. Only the listed generators "
            "run in them; a live bus has all its load served, and no tie is closed. Storage is "
            "off, taps stand as saved, and loads do not follow the voltage.",
            f"In an island: {low:g} to {high:g} pu and {100 * loading:g} % loading, by the "
            "emergency_ settings.",
        ],
    }
    return plan.model_copy(update=changes)


def openings_table(blackout: Blackout, genome: Genome) -> Table:
    opened = np.flatnonzero(blackout.openings(genome[None], blackout.islands(genome))[0])
    return Table(
        title="What to open when the main supply is lost",
        note="Besides the supply's own breaker.",
        columns=["element", "branch", "from_bus", "to_bus"],
        rows=[identify(blackout.switching, at) for at in opened],
    )


def _islands(blackout: Blackout, genome: Genome) -> Table:
    model, ids, islands = (
        blackout.model,
        np.array(blackout.switching.network.buses.ids),
        blackout.islands(genome),
    )
    rows: list[list[Cell]] = []
    for leader in np.unique(islands.leader[islands.leader != NONE]):
        inside = islands.leader[0] == leader
        powers = (
            float(x[inside].real.sum() * KVA_PER_PU)
            for x in (model.load, islands.output[0], model.capacity)
        )
        rows.append([some(ids[inside & (model.capacity != 0)]), *powers, some(ids[inside], 60)])
    columns = ["Generators at", "Load (kW)", "Output (kW)", "Capacity (kW)", "Buses"]
    return Table(title="Islands", columns=columns, rows=rows)


def _priorities(blackout: Blackout, genome: Genome) -> Table:
    is_live, load_kw = (
        blackout.islands(genome).leader[0] != NONE,
        blackout.model.load.real * KVA_PER_PU,
    )
    rows: list[list[Cell]] = [
        [
            priority,
            *(
                float(load_kw @ (among & (blackout.priority == priority)))
                for among in (True, is_live)
            ),
        ]
        for priority in np.unique(blackout.priority).tolist()
    ]
    return Table(
        title="Load served, by priority",
        columns=["Priority", "Load (kW)", "Served (kW)"],
        rows=rows,
    )


def _trade_off(blackout: Blackout, concessions: Concessions) -> Table:
    shares, genomes = concessions
    loss_kw, shortage = blackout.switching.score(genomes).objective, blackout.shortage(genomes)
    values = zip(loss_kw.tolist(), *(column.tolist() for column in shortage), strict=True)
    return Table(
        title="What each concession buys",
        columns=[
            "Concession (%)",
            "Loss (kW)",
            "Shortage (kW)",
            "Weighted (kW)",
            "Switchings",
            "Open points",
        ],
        rows=[
            [100 * share, *row, _open_points(blackout.switching, genome)]
            for share, row, genome in zip(shares, values, genomes, strict=True)
        ],
    )


def _open_points(switching: Switching, genome: Genome) -> str:
    return some(
        switching.network.label(switching.network.branches[at])
        for at in np.flatnonzero(genome <= 0)
    )


def _trade_off_chart(blackout: Blackout, concessions: Concessions) -> Chart:
    return Chart(
        title="Shortage against loss",
        note="A point for each concession.",
        kind="lines",
        x_label="Normal loss (kW)",
        y_label="kW",
        x=blackout.switching.score(concessions[1]).objective.tolist(),
        series={
            "Shortage, weighted by priority": blackout.shortage(concessions[1]).weighted_kw.tolist()
        },
    )


def _view(blackout: Blackout, genome: Genome) -> View:
    islands, network = blackout.islands(genome), blackout.switching.network
    opened, is_live = blackout.openings(genome[None], islands)[0], islands.leader[0] != NONE
    after = blackout.switching.network_after(np.where(opened, 0, genome))
    links = [
        draw_branch(network, branch, None, False, "switched" if opens else None)
        for branch, opens in zip(after.branches, opened, strict=True)
        if opens or (branch.closed and is_live[branch.from_bus])
    ]
    return View(title="Islands", note="Live lines only.", links=links)
