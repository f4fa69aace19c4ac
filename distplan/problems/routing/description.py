"""A routing plan for the report."""

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import counted
from distplan.core.plan import Cell, Drawing, Figure, Plan, Table
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.shared.forest.flow import Solved
from distplan.problems.shared.forest.trees import Trees
from distplan.problems.shared.output.drawing import draw_buses


def describe_plan(trees: Trees, genome: Genome) -> Plan:
    solved, laid, settings = trees.solve(genome), trees.laid(genome), trees.settings
    supply_kva, capacity_kva = solved.supply * KVA_PER_PU, trees.forest.capacity * KVA_PER_PU
    ids, sources = trees.buses.ids, np.flatnonzero(trees.buses.is_source)
    violations = laid.breaches() + [
        f"substation {ids[at]} gives {supply_kva[at]:,.1f} kVA (limit {capacity_kva[at]:g})"
        for at in sources[supply_kva[sources] > capacity_kva[sources]]
    ]
    if solved.violation[0] and not violations:
        violations = [
            "a bus is not connected, or a line takes a route or cable that is not allowed"
        ]
    feeders = np.bincount(genome[: len(ids)][solved.cable > 0], minlength=len(ids))
    substations: list[list[Cell]] = [
        [ids[at], int(feeders[at]), float(supply_kva[at]), float(capacity_kva[at])]
        for at in sources
    ]
    loss = (
        [] if laid.loss_kw is None else [Figure(label="Peak loss", value=laid.loss_kw, unit="kW")]
    )
    return Plan(
        actions=trees.actions(genome),
        headline=f"{counted(feeders[sources].sum(), 'feeder')} from "
        f"{counted(len(sources), 'substation')} will supply {(solved.cable > 0).sum():,} of "
        f"{counted(len(ids) - len(sources), 'consumer')}.",
        steps=_bill(trees, solved),
        figures=laid.figures() + loss + _saving(trees, genome),
        costs={
            "Construction": float(solved.construction[0]),
            "Losses": float(solved.loss[0] * trees.forest.loss_price),
        },
        violations=violations,
        drawing=Drawing(nodes=draw_buses(trees.buses), views=[laid.view()]),
        tables=[
            Table(
                title="Substations",
                columns=["Bus", "Feeders", "Load (kVA)", "Capacity (kVA)"],
                rows=substations,
            )
        ],
        assumptions=[
            "One balanced AC state at peak load. Lines meet at buses only, and may cross.",
            f"A kW of peak loss costs {trees.forest.loss_price / KVA_PER_PU:,.0f} "
            f"{settings.currency} over {settings.horizon_years} years.",
            "The lower bound is the shortest forest in the cheapest cable, with no loss or limit.",
        ],
    )


def _bill(trees: Trees, solved: Solved) -> Table:
    rows: list[list[Cell]] = []
    for number in np.unique(solved.cable[solved.cable > 0]):
        lines = solved.cable == number
        km = float(solved.km[lines].sum())
        cost = km * float(trees.catalogue.price[0, number])
        rows.append([trees.catalogue.types[number].name, int(lines.sum()), km, cost])
    return Table(
        title="What to build",
        note="plan.csv lists every line.",
        columns=["Cable", "Lines", "Length (km)", f"Cost ({trees.settings.currency})"],
        rows=rows,
    )


def _saving(trees: Trees, genome: Genome) -> list[Figure]:
    scores, label = trees.evaluate(np.array([genome, trees.by_hand()[0]])), "Shortest forest, sized"
    if scores.violation[0]:
        return []
    cost, plain_cost = scores.objective.tolist()
    note = f"this plan saves {100 * (1 - cost / (plain_cost or 1)):.1f} %"
    note = "it breaks a limit" if scores.violation[1] else note
    return [Figure(label=label, value=plain_cost, unit=trees.settings.currency, note=note)]
