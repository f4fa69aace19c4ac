"""A schedule's actions in a planner's words, each with its reason."""

from distplan.core.network import Transformer
from distplan.core.plan import Cell, Table
from distplan.problems.reinforcement.model.connecting import ConnectingRoute
from distplan.problems.reinforcement.model.routes import RESTRICTIONS
from distplan.problems.reinforcement.model.schedule import Action, Schedule
from distplan.problems.reinforcement.output.actions import (
    EQUIPPING,
    INVESTMENTS,
    UNDOINGS,
    in_order,
    measure_of,
)
from distplan.problems.reinforcement.output.reasons import explain_investments
from distplan.problems.reinforcement.output.review import Review

_DEEDS = {
    "build": "Build feeder",
    "replace": "Replace {}",
    "add_parallel": "Add parallel {}",
    "set_tap": "Set off-load tap",
    "add_regulator": "Install line regulator",
    "set_power_factor": "Fix generators' power factor",
    "curtail": "Curtail generators",
    "remove_regulator": "Remove line regulator",
    "lift_power_factor": "Release generators' power factor",
    "lift_curtailment": "End curtailment",
    "add_switch": "Install switch",
    "remove": "Remove {}",
    "close": "Close {}",
    "open": "Open {}",
}
_SETTINGS = {
    "set_tap": "position {setting:g}",
    "add_regulator": "holding bus {bus} at {setting:g} pu",
    "set_power_factor": "{setting:g}, absorbing reactive power",
    "curtail": "at most {setting:g} % of the installed power",
}
_OTHER_REASONS = {
    **dict.fromkeys(UNDOINGS, "From here on the measure is not needed, or would break a limit."),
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
    study, schedule, network = review.study, review.schedule, review.study.inputs.network
    reasons = _reasons(review) if is_solved else {}
    rows: list[list[Cell]] = []
    for action in in_step_order(schedule):
        year, kind, at, value, price = action
        route, measure = study.routes[at], measure_of(schedule, action)
        branch = route.form(value or int(schedule.before(year)[at]))
        first, where, details = branch.elements[0], network.label(branch), ""
        deed = _DEEDS[kind].format(first.kind)
        if kind in EQUIPPING:
            length = f", {branch.length_km * 1000:,.0f} m" if branch.is_line else ""
            details = route.option(value).description + length
            if (
                isinstance(first, Transformer)
                and first.control
                and not route.options[0].is_regulated
            ):
                deed = "Install regulated transformer"
                details += f", holding {(first.control.low_pu + first.control.high_pu) / 2:g} pu"
        elif measure:
            bus = network.buses.label(measure.bus)
            where = f"bus {bus}" if measure.kind in RESTRICTIONS else where
            details = _SETTINGS.get(kind, "").format(setting=measure.setting, bus=bus)
        elif kind in ("open", "close"):
            details = ", ".join(f"switch {s}" for e in branch.elements for s in e.switches)
        why = reasons.get((year, at), "") if kind in INVESTMENTS else _OTHER_REASONS[kind]
        if kind == "build" and isinstance(route, ConnectingRoute):
            new = route.replaces
            deed, why = f"Connect {new.customer}", f"The customer is there from year {new.year}."
        rows.append([year, deed, where, details, price or None, why])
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
        routes = [*dict.fromkeys(action.route for action in investments if action.year == year)]
        reasons |= {
            (year, at): why for at, why in explain_investments(review, year, routes).items()
        }
    return reasons
