"""A schedule's actions in a planner's words, each with its reason."""

from distplan.core.plan import Cell, Table
from distplan.problems.reinforcement.model.schedule import Action, Schedule
from distplan.problems.reinforcement.output.actions import INVESTMENTS, in_order
from distplan.problems.reinforcement.output.reasons import explain_investments
from distplan.problems.reinforcement.output.review import Review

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


def in_step_order(schedule: Schedule) -> list[Action]:
    """Year by year, the dearest first."""
    return sorted(in_order(schedule), key=lambda action: (action.year, -action.price))


def list_steps(review: Review, is_solved: bool) -> Table:
    """An investment's reason rests on the plan's load flows, so it needs `is_solved`."""
    study, schedule = review.study, review.schedule
    reasons = _reasons(review) if is_solved else {}
    rows: list[list[Cell]] = []
    for year, kind, at, value, price in in_step_order(schedule):
        route = study.routes[at]
        branch = route.form(value or int(schedule.before(year)[at]))
        details, why = "", _SWITCHING_REASONS.get(kind, "")
        if kind in INVESTMENTS:
            length = f", {branch.length_km * 1000:,.0f} m" if branch.is_line else ""
            details = route.option(value).description + length
            why = reasons.get((year, at), "")
        deed = _DEEDS[kind].format(branch.elements[0].kind)
        rows.append([year, deed, study.inputs.network.label(branch), details, price or None, why])
    cost = f"Cost ({study.settings.currency})"
    return Table(
        title="What to build, and when" if is_solved else "Not to be built: it has no load flow",
        columns=["Year", "Action", "Where", "Details", cost, "Why"],
        rows=rows,
    )


def _reasons(review: Review) -> dict[tuple[int, int], str]:
    """By year and route."""
    investments = [action for action in review.schedule.actions if action.kind in INVESTMENTS]
    reasons: dict[tuple[int, int], str] = {}
    for year in sorted({action.year for action in investments}):
        routes = [action.route for action in investments if action.year == year]
        reasons |= {
            (year, at): why for at, why in explain_investments(review, year, routes).items()
        }
    return reasons
