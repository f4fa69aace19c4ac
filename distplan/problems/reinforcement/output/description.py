"""A reinforcement plan for the report."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.core.errors import counted
from distplan.core.plan import Cell, Figure, Plan, Table
from distplan.physics.reliability import ABSENT
from distplan.problems.reinforcement.model.stations import StationSchedule, schedule_stations
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output import pictures
from distplan.problems.reinforcement.output.actions import (
    INVESTMENTS,
    Action,
    action_table,
    list_actions,
)
from distplan.problems.reinforcement.output.assumptions import catalogue_table, list_assumptions
from distplan.problems.reinforcement.output.breaches import Assessment, structural_breaches
from distplan.problems.reinforcement.output.metrics import (
    first_year_without_flow,
    has_flows,
    peak_loss_kw,
)
from distplan.problems.reinforcement.output.reasons import explain_investments
from distplan.problems.reinforcement.output.review import Review, review_plan
from distplan.problems.shared.reliability.goal import SAIDI, branch_states
from distplan.problems.shared.reliability.supply import Supply

MAX_BUSES_BY_HAND = 500
"""The time that the rules of thumb take grows with the square of a network."""
_DEEDS = {
    "build": "Build feeder",
    "replace": "Replace {}",
    "add_parallel": "Add parallel {}",
    "add_switch": "Install switch",
    "remove": "Remove {}",
    "close": "Close {}",
    "open": "Open {}",
}
_SWITCHING_REASONS = {
    "add_switch": "The new open point needs one.",
    "remove": "The plan holds without it.",
    "close": "The open point moves elsewhere.",
    "open": "Keeps operation radial.",
}


def describe_plan(
    study: Study, genome: Genome, by_hand: Callable[[], Genome], supply: Supply
) -> Plan:
    actions = list_actions(study, genome)
    violations = structural_breaches(study, genome)
    if not study.is_radial(genome):
        headline = "This plan is not a radial network that supplies every bus."
        return Plan(actions=action_table(study, genome), headline=headline, violations=violations)
    review = review_plan(study, genome)
    is_solved = has_flows(study, genome)
    if not is_solved and (year := first_year_without_flow(study, genome)) is not None:
        violations.append(f"the first year with no load flow at peak load is year {year}")
    violations += review.violations()
    first_breaches = _first_breaches(review)
    investment = sum(action.price for action in actions)
    flows = {
        "Investment annuities": study.yearly_annuities(investment, study.build_year),
        "Network losses": np.concatenate(
            [
                study.yearly_loss_costs(study.existing, range(study.build_year)),
                study.yearly_loss_costs(genome, study.years[study.build_year :]),
            ]
        ),
    }
    stations, catalogue = schedule_stations(study), catalogue_table(study)
    tables = [
        _bottlenecks(study, first_breaches),
        *_failing_areas(review),
        _spurs(review.planned.assessment),
        _station_table(study, stations),
        catalogue,
    ]
    return Plan(
        actions=action_table(study, genome),
        headline=_headline(review, first_breaches, actions, violations),
        steps=_steps(review, actions, is_solved) if actions else None,
        figures=[
            *_figures(study, genome, investment, stations),
            *_saidi(study, genome, supply),
            *(() if violations else _saving(review, by_hand)),
        ],
        costs={name: float(flow @ study.discount) for name, flow in flows.items()},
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
            ("new open point", counts["open"]),
        )
        if count
    ]
    if not parts:
        return cause
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    outcome = "still breaks a limit" if violations else f"holds up to year {horizon}"
    return f"{cause} With {listed}, it {outcome}."


def _steps(review: Review, actions: list[Action], is_solved: bool) -> Table:
    """An investment's reason rests on the plan's load flows, so it needs `is_solved`."""
    study, genome = review.study, review.planned.assessment.genome
    routes = [action.route for action in actions if action.kind in INVESTMENTS]
    reasons = explain_investments(review, routes) if is_solved else dict.fromkeys(routes, "")
    rows: list[list[Cell]] = []
    for kind, at, price in sorted(actions, key=lambda action: -action.price):
        route, value = study.routes[at], int(genome[at])
        branch = route.form(value) if value else route.today
        details, why = "", _SWITCHING_REASONS.get(kind, "")
        if kind in INVESTMENTS:
            length = f", {branch.length_km * 1000:,.0f} m" if branch.is_line else ""
            details = route.option(value).description + length
            why = reasons[at]
        deed = _DEEDS[kind].format(branch.elements[0].kind)
        rows.append(
            [
                study.build_year,
                deed,
                study.inputs.network.label(branch),
                details,
                price or None,
                why,
            ]
        )
    cost = f"Cost ({study.settings.currency})"
    return Table(
        title="What to build, and when" if is_solved else "Not to be built: it has no load flow",
        columns=["Year", "Action", "Where", "Details", cost, "Why"],
        rows=rows,
    )


def _figures(
    study: Study, genome: Genome, investment: float, stations: StationSchedule
) -> list[Figure]:
    currency = study.settings.currency
    year = "none" if study.bottleneck_year is None else f"year {study.bottleneck_year}"
    figures = [
        Figure(
            label="First bottleneck",
            value=year,
            note="all work is done in that year" if investment else "",
        ),
        Figure(
            label="Investment", value=float(investment), unit=currency, note="at today's prices"
        ),
        _peak_loss(study, genome),
    ]
    if study.inputs.station_kva.any():
        present = float((stations.annuities + stations.loss_costs) @ study.discount)
        note = f"net present cost on top, with {len(stations.table.rows)} replacements"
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


def _saving(review: Review, by_hand: Callable[[], Genome]) -> list[Figure]:
    study, genome = review.study, review.planned.assessment.genome
    if not review.changes_anything or len(study.inputs.network.buses) > MAX_BUSES_BY_HAND:
        return []
    scores, label = study.score(np.array([genome, by_hand()])), "Saving against rules of thumb"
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
    currency = study.settings.currency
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
        rows=stations.table.rows,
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
    transformers_fail = study.settings.transformer_outages
    return Table(
        title="Spurs exempt from N-1",
        note="No open point or listed candidate can back these up.",
        columns=["Line or transformer" if transformers_fail else "Line", "From bus", "To bus"],
        rows=[
            [e.id if branch.is_line else f"{e.kind} {e.id}", e.from_id, e.to_id]
            for branch in branches
            for e in branch.elements
        ],
    )
