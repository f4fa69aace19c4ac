"""A reinforcement plan for the report."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.core.errors import counted
from distplan.core.names import with_name
from distplan.core.plan import Figure, Plan, Table
from distplan.physics.reliability import ABSENT
from distplan.problems.reinforcement.model.cash_flows import cash_flows
from distplan.problems.reinforcement.model.schedule import Action, Schedule
from distplan.problems.reinforcement.model.stations import StationSchedule, schedule_stations
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output import pictures
from distplan.problems.reinforcement.output.actions import action_table
from distplan.problems.reinforcement.output.assumptions import catalogue_table, list_assumptions
from distplan.problems.reinforcement.output.breaches import Assessment, structural_breaches
from distplan.problems.reinforcement.output.metrics import (
    first_year_without_flow,
    peak_loss_kw,
)
from distplan.problems.reinforcement.output.review import Review, review_plan
from distplan.problems.reinforcement.output.steps import list_steps
from distplan.problems.reinforcement.output.works import list_works
from distplan.problems.shared.reliability.goal import SAIDI, branch_states
from distplan.problems.shared.reliability.supply import Supply

MAX_BUSES_BY_HAND = 500
"""The time that the rules of thumb take grows with the square of a network."""


def describe_plan(schedule: Schedule, by_hand: Callable[[], Genome], supply: Supply) -> Plan:
    study, actions = schedule.study, schedule.actions
    violations = _structural_breaches(schedule) + _budget_breaches(schedule)
    if not schedule.is_radial:
        headline = "This plan is not a radial network that supplies every bus."
        return Plan(actions=action_table(schedule), headline=headline, violations=violations)
    review, is_solved = review_plan(schedule), schedule.has_flows
    if not is_solved and (year := first_year_without_flow(schedule)) is not None:
        violations.append(f"the first year with no load flow at peak load is year {year}")
    violations += review.violations()
    first_breaches, flows = _first_breaches(review), cash_flows(schedule)
    costs = {name: float(flow @ study.discount) for name, flow in flows.items()}
    stations, catalogue = schedule_stations(study), catalogue_table(study)
    tables = [
        _bottlenecks(study, first_breaches),
        *_failing_areas(review),
        _spurs(review.planned.assessment),
        _station_table(study, stations),
        catalogue,
    ]
    steps = list_steps(review, is_solved) if actions else None
    return Plan(
        actions=action_table(schedule),
        headline=_headline(review, first_breaches, actions, violations),
        steps=steps,
        works=list_works(review, steps),
        figures=[
            *_figures(schedule, stations),
            *_saidi(study, schedule.last, supply),
            *(() if violations else _saving(schedule, by_hand)),
        ],
        costs=costs,
        violations=violations,
        drawing=pictures.before_and_after(review),
        charts=[
            pictures.cash_flows(study, flows | _station_flows(stations)),
            pictures.loading_by_year(review),
        ],
        tables=[table for table in tables if table.rows],
        assumptions=list_assumptions(study, catalogue)
        + [f"For SAIDI: {a}" for a in supply.exposure.assumptions],
    )


def _structural_breaches(schedule: Schedule) -> list[str]:
    """Each once. Where there are several stages, with the first in which it is so."""
    first_years: dict[str, int] = {}
    for year in schedule.work_years or [0]:
        for breach in structural_breaches(schedule.study, schedule.networks[year]):
            first_years.setdefault(breach, year)
    is_staged = len(schedule.work_years) > 1
    return [breach + f", in year {year}" * is_staged for breach, year in first_years.items()]


def _budget_breaches(schedule: Schedule) -> list[str]:
    settings = schedule.study.settings
    return [
        f"year {year} invests {schedule.spending[year]:,.0f} {settings.currency} "
        f"(yearly budget {settings.yearly_budget:,.0f})"
        for year in np.flatnonzero(schedule.overspending)
    ]


def _first_breaches(review: Review) -> list[str]:
    """Element by element, so none where the report goes by areas."""
    study = review.study
    if review.is_by_area or study.bottleneck_year is None:
        return []
    return Assessment(study, study.existing, study.forecast.states_in(study.build_year)).texts()


def _headline(
    review: Review, first_breaches: list[str], actions: list[Action], violations: list[str]
) -> str:
    study, failures = review.study, review.today.failures
    horizon = study.settings.horizon_years
    if study.bottleneck_year is None:
        need = "" if actions else " Nothing needs to be built."
        return f"Today's network stays within every limit up to year {horizon}.{need}"
    when = f"first fails in year {study.build_year}" if study.build_year else "already fails"
    cause = f"Today's network {when}: {next(iter(first_breaches), 'a limit is reached')}."
    if review.is_by_area and failures.by_area:
        cause = f"Today's network {when}. {failures.overview()}."
    counts = Counter(action.kind for action in actions)
    parts = [
        counted(count, noun)
        for noun, count in (
            ("new feeder", counts["build"]),
            ("upgrade", counts["replace"] + counts["add_parallel"]),
            ("tap change", counts["set_tap"]),
            ("line regulator", counts["add_regulator"]),
            ("fixed power factor", counts["set_power_factor"]),
            ("generation cap", counts["curtail"]),
            ("new open point", counts["open"]),
        )
        if count
    ]
    if not parts:
        return cause
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    outcome = "still breaks a limit" if violations else f"holds up to year {horizon}"
    if len(years := review.schedule.work_years) > 1:
        listed += f", in {len(years)} stages from year {years[0]} to {years[-1]}"
    return f"{cause} With {listed}, it {outcome}."


def _figures(schedule: Schedule, stations: StationSchedule) -> list[Figure]:
    study, investment = schedule.study, float(schedule.spending.sum())
    currency = study.settings.currency
    year = "none" if study.bottleneck_year is None else f"year {study.bottleneck_year}"
    is_together = investment and schedule.work_years == [study.build_year]
    figures = [
        Figure(
            label="First bottleneck",
            value=year,
            note="all work is done in that year" if is_together else "",
        ),
        Figure(label="Investment", value=investment, unit=currency, note="at today's prices"),
        _peak_loss(study, schedule.last),
    ]
    if study.inputs.station_kva.any():
        present = float((stations.annuities + stations.loss_costs) @ study.discount)
        note = f"net present cost on top, with {len(stations.table.rows)} replacements"
        if study.settings.timing == "staged":
            prices = sum(float(str(row[-1])) for row in stations.table.rows)
            note += f" for {prices:,.0f}, outside the investment and any yearly budget"
        figures.append(Figure(label="MV/LV transformers", value=present, unit=currency, note=note))
    return figures


def _peak_loss(study: Study, genome: Genome) -> Figure:
    label, horizon = "Peak loss today", study.settings.horizon_years
    today_kw, then_kw = peak_loss_kw(study, study.existing, 0), peak_loss_kw(study, genome, horizon)
    then = "no load flow" if then_kw is None else f"{then_kw:,.1f} kW"
    note = f"{then} in year {horizon}"
    if today_kw is None:
        return Figure(label=label, value="no load flow", note="" if then_kw is None else note)
    return Figure(label=label, value=f"{today_kw:,.3f}", unit="kW", note=note)


def _saidi(study: Study, genome: Genome, supply: Supply) -> list[Figure]:
    if not supply.exposure.customers.any():
        return []
    before, after = supply.saidi_h(branch_states(np.array([study.existing, genome]), ABSENT))
    return [Figure(label=SAIDI.name, value=after, unit=SAIDI.unit, note=f"{before:.3g} today")]


def _saving(schedule: Schedule, by_hand: Callable[[], Genome]) -> list[Figure]:
    """The plan by hand is done all at once, and knows no whole years."""
    study = schedule.study
    is_large = len(study.inputs.network.buses) > MAX_BUSES_BY_HAND
    if schedule.work_years != [study.build_year] or is_large or study.settings.profiles:
        return []
    genomes = np.array([schedule.last, by_hand()])
    scores, label = study.score(genomes), "Saving against rules of thumb"
    if scores.violation[1]:
        return [
            Figure(label=label, value="no plan", note="upsizing and splitting by hand fail here")
        ]
    cost, hand_cost = scores.objective.tolist()
    note = f"{100 * (1 - cost / hand_cost):.1f} % of their {hand_cost:,.0f}" if hand_cost else ""
    return [Figure(label=label, value=hand_cost - cost, unit=study.settings.currency, note=note)]


def _station_flows(stations: StationSchedule) -> dict[str, Floats]:
    flows = {
        "MV/LV transformer annuities": stations.annuities,
        "MV/LV transformer losses": stations.loss_costs,
    }
    return {name: flow for name, flow in flows.items() if flow.any()}


def _station_table(study: Study, stations: StationSchedule) -> Table:
    currency, names = study.settings.currency, study.inputs.network.buses.names
    return Table(
        title="MV/LV transformer schedule",
        note=(
            f"Not part of the objective. Net present cost: "
            f"{stations.annuities @ study.discount:,.0f} {currency} in annuities and "
            f"{stations.loss_costs @ study.discount:,.0f} in losses."
        ),
        columns=[
            "Year",
            "Bus",
            "Load (kVA)",
            "From (kVA)",
            "To (kVA)",
            "Transformers",
            f"Cost ({currency})",
        ],
        rows=[
            [year, with_name(str(bus), names.get(str(bus), "")), *rest]
            for year, bus, *rest in stations.table.rows
        ],
    )


def _bottlenecks(study: Study, breaches: list[str]) -> Table:
    today = study.bottleneck_year == 0
    return Table(
        title="Violations that exist today"
        if today
        else f"What fails first, in year {study.build_year}",
        note="These are not caused by growth." if today else "If nothing is built.",
        columns=["Limit broken"],
        rows=[[breach] for breach in breaches],
    )


def _failing_areas(review: Review) -> list[Table]:
    tables = [review.today.failures.table("Where today's network fails")]
    if review.changes_anything:
        tables.append(review.planned.failures.table("Where the plan fails"))
    return tables


def _spurs(assessment: Assessment) -> Table:
    study, routes = assessment.study, assessment.study.model.routes
    exempt = assessment.survey.unrestorable & routes["is_spur"] & routes["can_fail"]
    branches = [study.routes[at].today for at in np.flatnonzero(exempt)]
    names = study.inputs.network.buses.names

    def named(bus: str) -> str:
        return with_name(bus, names.get(bus, ""))

    transformers_fail = study.settings.transformer_outages
    return Table(
        title="Spurs exempt from N-1",
        note="No open point or listed candidate can back these up.",
        columns=["Line or transformer" if transformers_fail else "Line", "From bus", "To bus"],
        rows=[
            [
                with_name(e.id if branch.is_line else f"{e.kind} {e.id}", e.name),
                *map(named, (e.from_id, e.to_id)),
            ]
            for branch in branches
            for e in branch.elements
        ],
    )
