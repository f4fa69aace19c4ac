"""A greenfield plan, and the candidates that it was chosen from, for the report."""

from dataclasses import dataclass

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.errors import counted
from distplan.core.plan import Cell, Drawing, Figure, Plan, Table, View
from distplan.problems.greenfield.decision import Appraisal
from distplan.problems.greenfield.layout import Layout
from distplan.problems.greenfield.settings import Rule
from distplan.problems.shared.output.drawing import draw_buses

RULE_NAMES: dict[Rule, str] = {
    "mdea": "Modified DEA",
    "dea": "DEA",
    "expected_cost": "Expected cost",
    "minimax_regret": "Greatest regret",
}


@dataclass(frozen=True)
class Study:
    candidates: Genomes
    appraisal: Appraisal
    developments: list[list[tuple[Layout, Genome]]]
    """[candidate][future]"""
    chosen: int

    @property
    def outcomes(self) -> list[tuple[Layout, Genome]]:
        """Of the chosen candidate, in the futures where it has a feasible one."""
        pairs = zip(
            self.developments[self.chosen], self.appraisal.total_cost[self.chosen], strict=True
        )
        return [development for development, cost in pairs if cost < np.inf]


def describe_plan(first: Layout, genome: Genome, study: Study | None) -> Plan:
    laid, actions, currency = first.laid(genome), first.actions(genome), first.settings.currency
    cost = float(first.evaluate(genome[None]).objective[0])
    circuits = int((first.circuits(genome) - first.site.existing).sum())
    headline = f"The first stage builds {counted(circuits, 'circuit')} for {cost:,.1f} {currency}."
    columns = ["Action", "From bus", "To bus", "Circuits", "Cable", "km", f"Cost ({currency})"]
    return Plan(
        actions=actions,
        headline=headline + (_verdict(first, study) if study else ""),
        steps=Table(title="What to build now", columns=columns, rows=actions.rows),
        figures=(_figures(study, currency) if study else []) + laid.figures(),
        costs={"Circuits of the first stage": cost},
        violations=laid.breaches(),
        drawing=_drawing([(first, genome), *(study.outcomes if study else [])]),
        tables=[ranking_table(first, study), _later_work(first, study)] if study else [],
        assumptions=[
            "One balanced AC state in each stage. All sources hold the same voltage and angle.",
            "A future never removes a circuit. Its cost includes the first stage, undiscounted.",
            "Losses and outages are not costed.",
        ],
    )


def ranking_table(first: Layout, study: Study) -> Table:
    appraisal, rule = study.appraisal, first.settings.decision
    rows: list[list[Cell]] = [
        [
            rank,
            _paths(first, study.candidates[at], first.site.existing),
            float(appraisal.first_cost[at]),
            *appraisal.total_cost[at].tolist(),
            *(float(appraisal.scores[each][at]) for each in RULE_NAMES),
        ]
        for rank, at in enumerate(appraisal.ranking(rule), start=1)
    ]
    futures = [f"Total in {layout.site.name}" for layout, _ in study.developments[0]]
    return Table(
        title=f"Candidates, ranked by {RULE_NAMES[rule]}",
        note=f"Costs in {first.settings.currency}. A higher DEA score is better.",
        columns=["Rank", "Paths", "First stage", *futures, *RULE_NAMES.values()],
        rows=rows,
    )


def _verdict(first: Layout, study: Study) -> str:
    appraisal, rule = study.appraisal, first.settings.decision
    count = counted(len(study.candidates), "candidate")
    verdict = f" Of {count}, it ranks first by {RULE_NAMES[rule]}."
    if len(study.outcomes) < len(appraisal.probability):
        return f"{verdict} In some future, no feasible way to extend it was found."
    thrifty, expected = appraisal.ranking("expected_cost")[0], appraisal.scores["expected_cost"]
    if expected[thrifty] < expected[study.chosen]:
        verdict += (
            f" The one that costs {appraisal.first_cost[thrifty]:,.1f} now has the least expected "
            f"total: {expected[thrifty]:,.1f} against {expected[study.chosen]:,.1f}."
        )
    return verdict


def _figures(study: Study, currency: str) -> list[Figure]:
    rules: tuple[Rule, ...] = ("expected_cost", "minimax_regret")
    values = {RULE_NAMES[rule]: float(study.appraisal.scores[rule][study.chosen]) for rule in rules}
    note = "over both stages"
    return [Figure(label=name, value=v, unit=currency, note=note) for name, v in values.items()]


def _later_work(first: Layout, study: Study) -> Table:
    rows: list[list[Cell]] = [
        [layout.site.name, _paths(layout, genome, layout.paths.floors[genome[-1]])]
        for layout, genome in study.outcomes
    ]
    return Table(title="What each future adds", columns=["Future", "Paths"], rows=rows)


def _paths(layout: Layout, genome: Genome, before: Genome) -> str:
    added, network = layout.circuits(genome) - before, layout.site.network
    return ", ".join(
        network.label(network.branches[at]) + f" ({added[at]} circuits)" * int(added[at] > 1)
        for at in np.flatnonzero(added)
    )


def _drawing(stages: list[tuple[Layout, Genome]]) -> Drawing:
    """Each future's own buses are nodes of their own, as they may lie elsewhere."""
    nodes, views = draw_buses(stages[0][0].site.network.buses), list[View]()
    shared = len(nodes)
    for layout, genome in stages:
        circuits, floor = layout.circuits(genome), layout.paths.floors[genome[-1]]
        pairs = zip(circuits[circuits > 0], floor[circuits > 0], strict=True)
        view = layout.laid(genome).view(
            None if now == before else "upgraded" if before else "built" for now, before in pairs
        )
        own = draw_buses(layout.site.network.buses)[shared:]
        place = [*range(shared), *range(len(nodes), len(nodes) + len(own))]
        nodes += [node.model_copy(update={"view": len(views)}) for node in own]
        links = [
            link.model_copy(update={"start": place[link.start], "end": place[link.end]})
            for link in view.links
        ]
        views.append(view.model_copy(update={"links": links}))
    return Drawing(nodes=nodes, views=views)
