"""A plan with no load flow has scores only to rank it by. Nothing of them reaches a result."""

from math import inf, nan
from typing import Any

from distplan.core.abilities.results import Describing, Flowing, NoFlow
from distplan.core.arrays import Genome
from distplan.core.plan import Drawing, Plan
from distplan.core.problem import Existing, Problem
from distplan.core.scores import Population


def missing_flow(problem: Problem, genome: Genome) -> NoFlow | None:
    return problem.missing_flow(genome) if isinstance(problem, Flowing) else None


def hopeless_start(problem: Problem) -> Population | None:
    """Today's network, if a fault in its data leaves nothing to search for."""
    if not isinstance(problem, Existing):
        return None
    today = problem.existing()[None]
    no_flow = missing_flow(problem, today[0])
    return Population(today, problem.evaluate(today)) if no_flow and no_flow.is_hopeless else None


def stated_scores(plan: Population, no_flow: NoFlow | None) -> dict[str, Any]:
    if no_flow:
        return {"objective": nan, "violation": inf}
    scores = plan.scores
    return {"objective": float(scores.objective[0]), "violation": float(scores.violation[0])}


def described(problem: Problem, genome: Genome, no_flow: NoFlow | None) -> Plan:
    if not isinstance(problem, Describing):
        return Plan(actions=problem.actions(genome))
    plan = problem.describe(genome)
    if no_flow is None:
        return plan
    if no_flow.is_described:
        headline = f"{plan.headline} {no_flow.explanation}" if no_flow.causes else plan.headline
        return plan.model_copy(update={"headline": headline, "costs": {}})
    return Plan(
        actions=plan.actions,
        headline=no_flow.explanation,
        violations=plan.violations,
        drawing=plan.drawing and _unloaded(plan.drawing),
        assumptions=plan.assumptions,
    )


def _unloaded(drawing: Drawing) -> Drawing:
    blank = {"loading_percent": None, "over_limit": False}
    views = [
        view.model_copy(
            update={
                "links": [link.model_copy(update=blank) for link in view.links],
                "outside_band": [],
                "note": "",
            }
        )
        for view in drawing.views
    ]
    return drawing.model_copy(update={"views": views, "stages": []})
