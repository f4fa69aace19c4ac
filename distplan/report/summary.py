"""What the page and the terminal both say about a result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from distplan.core.errors import counted
from distplan.core.plan import Cell, Figure, Table
from distplan.core.result import Result
from distplan.report.cells import MISSING, format_quantity
from distplan.report.fronts import front_figures

NO_ACTIONS = "The plan has no actions."
AUDIT_PENDING = "The audit has not ended. If it was cut off, the same command again finishes it."


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "caution", "bad"]
    title: str
    detail: str
    faults: list[str]


def was_searched(result: Result) -> bool:
    return result.algorithm != "none" or bool(result.history)


def has_flow(result: Result) -> bool:
    return not math.isnan(result.objective)


def is_outgrown(result: Result) -> bool:
    """Whether a network, left as it is, has a load flow today but not in every state studied."""
    is_as_it_stands = not (was_searched(result) or result.plan.actions.rows)
    return is_as_it_stands and not has_flow(result) and "peak_loss_today_kw" in result.metrics


def verdict(result: Result) -> Verdict:
    audit, violations = result.audit, result.plan.violations
    if is_outgrown(result):
        detail = (
            "The network carries today's peak load, but left as it is it collapses in a state "
            f"listed here, so it has no {result.objective_name}. distplan solve looks for a plan."
        )
        return Verdict("caution", "Needs a plan", detail, violations)
    if not has_flow(result):
        subject = "This plan" if result.plan.actions.rows else "The network as it stands"
        if was_searched(result):
            subject = "Even the best plan found"
        detail = f"{subject} has a state with none, so no {result.objective_name} can be given."
        return Verdict("bad", "No load flow solution", detail, violations)
    # An audit that faults a plan already known to break limits only confirms that.
    if audit and not audit.passed and not violations:
        detail = f"Do not use this plan. {audit.solver} found:"
        return Verdict("bad", "Failed audit", detail, audit.findings)
    if not result.feasible and was_searched(result):
        detail = "The plan shown is the one that came closest to the limits."
        if "auto" not in result.algorithm.split(","):
            detail += " --algorithm auto may find a feasible one."
        return Verdict("bad", "No feasible plan found", detail, violations)
    if not result.feasible and not result.plan.actions.rows:
        return Verdict(
            "caution", "Needs a plan", "Left as it is, the network breaks limits.", violations
        )
    if not result.feasible:
        return Verdict("bad", "Not feasible", "The plan breaks at least one limit.", violations)
    if audit and result.audited:
        detail = f"Within every limit, as re-checked independently by {audit.solver}."
        return Verdict("good", "Feasible and audited", detail, [])
    if result.audit_pending:
        detail = f"Within every limit by the search's own model. {AUDIT_PENDING}"
        return Verdict("caution", "Not yet audited", detail, [])
    detail = "Within every limit, but no independent solver has re-checked it."
    return Verdict("caution", "Feasible, not audited", detail, [])


def subject(result: Result) -> str:
    return result.problem + (f", scenario {result.scenario}" if result.scenario else "")


def effort(result: Result) -> str:
    if not was_searched(result):
        return "Checked as given; no search was run."
    is_open_ended = all(result.search.get(limit) is None for limit in ("budget", "time_limit"))
    hint = " (the default; --time-limit or --budget searches for longer)"
    stop = result.stopped_by + hint * (is_open_ended and result.stopped_by == "budget")
    return (
        f"Searched by {result.algorithm} on {counted(result.islands, 'island')}, "
        f"seed {result.seed}: {counted(result.evaluations, 'evaluation')} "
        f"in {result.seconds:,.1f} s. Stopped by: {stop}."
    )


def headline_figures(result: Result) -> list[Figure]:
    """The objective, the plan's own figures, and the lower bound where there is one."""
    if not has_flow(result):
        return result.plan.figures
    name = _sentence_case(result.objective_name)
    figures = [Figure(label=name, value=result.objective, unit=result.unit), *result.plan.figures]
    figures += front_figures(result.front) if result.front else []
    if (bound := result.lower_bound) is not None:
        gap = _percent(result.objective - bound, abs(result.objective)) if result.feasible else None
        note = "" if gap is None else f"gap {format_quantity(round(gap, 2), '%')}"
        figures.append(Figure(label="Lower bound", value=bound, unit=result.unit, note=note))
    return figures


def steps(result: Result) -> Table:
    table = result.plan.steps or result.plan.actions
    title = table.title or ("What to do" if result.feasible else "Steps of this plan")
    return table.model_copy(update={"title": title})


def cost_breakdown(result: Result) -> Table | None:
    costs = result.costs or result.plan.costs
    if not costs:
        return None
    total = sum(costs.values())
    rows: list[list[Cell]] = []
    for part, cost in [*costs.items(), ("total", total)]:
        share = _percent(cost, total)
        rows.append([_sentence_case(part), cost, None if share is None else round(share, 1)])
    return Table(
        title=f"Breakdown of {result.objective_name}",
        columns=["Part", result.unit or "Value", "Share (%)"],
        rows=rows,
    )


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole and math.isfinite(part) and math.isfinite(whole) else None


def _sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings under dotted names."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _as_written(value)


def _as_written(value: Any) -> str:
    """A setting unrounded, so that it can be copied into a case."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_written, value)) or MISSING
    return MISSING if value is None else str(value)
