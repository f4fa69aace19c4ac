"""What whole years add to a plan's score, figures and description."""

from math import isnan

from distplan.core.errors import counted, some
from distplan.core.operation import EDGE_WORDS
from distplan.core.plan import Figure, Plan, Table
from distplan.core.scores import Scores
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.series.critical import Checked, failures
from distplan.problems.reinforcement.series.study import SeriesStudy


def _failed(study: SeriesStudy, schedule: Schedule) -> list[Checked]:
    limits, set_points = study.flows_of(schedule.eras)
    return failures(study.whole_years, [*limits, *set_points])


def _study_of(schedule: Schedule) -> SeriesStudy | None:
    """None where there are no whole years."""
    study = schedule.study
    return study if isinstance(study, SeriesStudy) and schedule.is_radial else None


def scored(schedule: Schedule, scores: Scores) -> Scores:
    """The violation gains the share of the steps that fail, in each year that was solved."""
    if (study := _study_of(schedule)) is None:
        return scores
    failing = sum(each.totals.failing_steps for each in _failed(study, schedule))
    return Scores(scores.objectives, scores.violation + failing / len(study.whole_years.profiles))


def year_metrics(schedule: Schedule) -> dict[str, float]:
    if (study := _study_of(schedule)) is None:
        return {}
    solver, horizon = study.whole_years, study.years[-1]
    metrics = {
        "yearly_loss_today_kwh": solver.losses_kwh(study.existing, [0])[0],
        "yearly_loss_at_horizon_kwh": solver.losses_kwh(schedule.last, [horizon])[0],
        "failing_time_steps": max(
            (each.totals.failing_steps for each in _failed(study, schedule)), default=0
        ),
    }
    return {name: float(value) for name, value in metrics.items() if not isnan(value)}


def described(schedule: Schedule, plan: Plan) -> Plan:
    if (study := _study_of(schedule)) is None:
        return plan
    profiles = study.whole_years.profiles
    assumption = (
        f"Time series: {counted(len(profiles), 'step')} for {profiles.hours:,.0f} hours, from "
        f"{profiles.origin}. Growth multiplies them. The normal limits hold in each, and outages "
        "are studied in the conditions alone."
    )
    more = {
        "figures": [*plan.figures, _loss_figure(schedule)],
        "violations": plan.violations + _violations(_failed(study, schedule), len(profiles)),
        "tables": [*plan.tables, _year_table(study, schedule)],
        "assumptions": [*plan.assumptions, assumption, *_critical_steps(study)],
    }
    return plan.model_copy(update=more)


def _loss_figure(schedule: Schedule) -> Figure:
    metrics, label = year_metrics(schedule), "Yearly loss today"
    today, then = (metrics.get(f"yearly_loss_{when}_kwh") for when in ("today", "at_horizon"))
    note = "no load flow" if then is None else f"{then:,.0f} kWh"
    note += f" in year {schedule.study.years[-1]}"
    if today is None:
        return Figure(label=label, value="no load flow", note=note)
    return Figure(label=label, value=f"{today:,.0f}", unit="kWh", note=note)


def _violations(failed: list[Checked], steps: int) -> list[str]:
    if not failed:
        return []
    flow, totals = max(failed, key=lambda each: (each.totals.failing_steps, each.flow.year))
    taps = EDGE_WORDS[flow.edge]
    first = min(each.flow.year for each in failed)
    return [
        f"a limit is broken in {totals.failing_steps:,} of {counted(steps, 'time step')} in year "
        f"{flow.year}{taps}" + f", and in some in year {first} already" * (first < flow.year)
    ]


def _year_table(study: SeriesStudy, schedule: Schedule) -> Table:
    failing = dict.fromkeys(study.years, 0)
    for flow, totals in _failed(study, schedule):
        failing[flow.year] = max(failing[flow.year], totals.failing_steps)
    solver = study.whole_years
    losses = [kwh for years, plan in schedule.eras for kwh in solver.losses_kwh(plan, years)]
    return Table(
        title="Whole years",
        note="Each is solved in every time step, with the network that stands in it.",
        columns=["Year", "Loss (kWh)", "Time steps that break a limit"],
        rows=[
            [year, "no load flow" if isnan(kwh) else round(kwh), failing[year]]
            for year, kwh in zip(study.years, losses, strict=True)
        ],
    )


def _critical_steps(study: SeriesStudy) -> list[str]:
    names = sorted({condition.name for condition, _ in study.forecast.checked})
    return [f"Critical time steps, checked beside the conditions: {some(names)}."] * bool(names)
