"""A transmission plan for the report."""

from math import inf, isnan

from distplan.core.abilities.expansion import CIRCUITS
from distplan.core.arrays import Floats, Genome
from distplan.core.plan import Cell, Drawing, Figure, Plan, Table
from distplan.physics.shedding import GEN_MAX, LOAD
from distplan.problems.transmission.kernels import NO_SHED_MW, operate
from distplan.problems.transmission.study import INTACT, Study

_DEEDS = ("Build circuits", "Add phase shifters")


def sheds_mw(study: Study, genome: Genome) -> dict[tuple[int, int], float]:
    """By stage and outage. Infinite where no dispatch keeps the limits."""
    return {state: _operated(study, genome, *state)[0] for state in study.states(genome)}


def _operated(study: Study, genome: Genome, stage: int, outage: int) -> tuple[float, Floats]:
    shed_mw, loading = operate(study.model, genome, stage, outage)
    if isnan(shed_mw):
        from distplan.problems.transmission.audit import reference_shed_mw

        shed_mw = reference_shed_mw(study, genome, stage, outage)
    return shed_mw if shed_mw > NO_SHED_MW else 0.0, loading


def _amount(shed_mw: float, digits: int = 1) -> str:
    return f"{shed_mw:,.{digits}f} MW" if shed_mw < inf else "all load, to no avail"


def _figure(shed_mw: float) -> float | None:
    return shed_mw if shed_mw < inf else None


def describe_plan(study: Study, genome: Genome) -> Plan:
    settings, additions = study.settings, study.additions(genome)
    sheds, tolerance_mw = sheds_mw(study, genome), settings.shed_tolerance_mw
    today_mw = max(sheds_mw(study, study.existing()).values())
    investments = [
        sum(cost for at, *_, cost in additions if at == stage)
        for stage in range(study.layout.stages)
    ]
    circuits = sum(count for _, kind, _, count, _ in additions if kind == CIRCUITS)
    shifters = sum(count for *_, count, _ in additions) - circuits
    figures = [
        Figure(
            label="New circuits",
            value=circuits,
            note=f"and {shifters} phase shifter(s)" if shifters else "",
        ),
        Figure(
            label="Load shed",
            value=_figure(max(sheds.values())),
            unit="MW",
            note=f"at worst; {_amount(today_mw)} with nothing built",
        ),
    ]
    worst_first = sorted(sheds, key=lambda state: -sheds[state])
    return Plan(
        actions=study.actions(genome),
        headline=_headline(study, today_mw, max(sheds.values()), circuits, shifters),
        steps=_steps(study, genome, sheds),
        figures=figures,
        costs={
            f"Stage {stage + 1}, year {study.years[stage]}": float(factor * investments[stage])
            for stage, factor in enumerate(settings.cost_factors)
        },
        violations=[
            study.breach(sheds[state], *state)
            for state in worst_first
            if sheds[state] > tolerance_mw + NO_SHED_MW
        ],
        drawing=_drawing(study, genome),
        tables=[_stage_table(study, investments, sheds)],
        assumptions=_assumptions(study),
    )


def _headline(
    study: Study, today_mw: float, planned_mw: float, circuits: int, shifters: int
) -> str:
    start = f"In the {study.model_name} model, today's network sheds "
    start += f"up to {_amount(today_mw)}." if today_mw else "no load."
    if not circuits + shifters:
        return start
    built = f"{circuits} new circuit(s)" + (f" and {shifters} phase shifter(s)" if shifters else "")
    return f"{start} With {built} it sheds {_amount(planned_mw, 3) if planned_mw else 'none'}."


def _steps(study: Study, genome: Genome, sheds: dict[tuple[int, int], float]) -> Table:
    rows: list[list[Cell]] = []
    for stage, kind, at, count, cost in study.additions(genome):
        lesser = genome.reshape(study.layout).copy()
        why = "A new circuit on a shifted corridor needs one."
        if lesser[kind, stage, at]:
            lesser[kind, stage, at] -= 1
            without = sheds_mw(study, lesser.ravel())
            state = max(without, key=lambda state: without[state] - sheds.get(state, 0.0))
            less = "With one less" if kind == CIRCUITS and count > 1 else "Without it"
            why = f"{less}, {without[state]:,.1f} MW is shed{study.when(*state)}."
            if without[state] == inf:
                why = f"{less}, {study.breach(inf, *state)}."
        rows.append([study.years[stage], _DEEDS[kind], study.system.label(at), count, cost, why])
    return Table(
        title="What to build, and when",
        columns=["Year", "Action", "Corridor", "Number", "Cost", "Why"],
        rows=rows,
    )


def _stage_table(
    study: Study, investments: list[float], sheds: dict[tuple[int, int], float]
) -> Table:
    return Table(
        title="Stages",
        columns=[
            "Stage",
            "Year",
            "Load (MW)",
            "Generation limit (MW)",
            "Investment",
            "Cost factor",
            "Most shed (MW)",
        ],
        rows=[
            [
                stage + 1,
                study.years[stage],
                *study.demand[stage, [LOAD, GEN_MAX]].sum(axis=1).tolist(),
                float(investments[stage]),
                float(factor),
                _figure(max(mw for (at, _), mw in sheds.items() if at == stage)),
            ]
            for stage, factor in enumerate(study.settings.cost_factors)
        ],
    )


def _drawing(study: Study, genome: Genome) -> Drawing:
    last = study.layout.stages - 1
    plans = {"Today's network": study.existing()}
    if genome.any():
        plans["The planned network"] = genome
    views = []
    for title, plan in plans.items():
        shed_mw, loading = _operated(study, plan, last, INTACT)
        note = f"At the least shed, {_amount(shed_mw)}{study.when(last, INTACT)}."
        views.append(study.view(title, note, study.standing(plan)[:, last], loading))
    return Drawing(nodes=study.nodes(study.demand[last, GEN_MAX]), views=views)


def _assumptions(study: Study) -> list[str]:
    settings = study.settings
    lines = [
        f"The results rest on the {study.model_name} model: active power only, with no losses, "
        "voltages or stability. Check the plan with an AC study before you build it.",
        "Generation is dispatched freely within its limits, at no cost. "
        f"{settings.shed_tolerance_mw:g} MW may be shed in any one state.",
        "Any one circuit may fail, and generation is then dispatched anew."
        if settings.n_minus_1
        else "Outages are not considered.",
    ]
    if study.model.is_transport:
        lines.append(
            "The transport model ignores how flows divide, so it is a bound, not a design."
        )
    if settings.shifter_cost is not None:
        lines.append(
            f"A phase shifter costs {settings.shifter_cost:g} per circuit; its angle is free."
        )
    return lines
