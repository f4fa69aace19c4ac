"""From a search's outcome to a result: described first, and audited after."""

import json
import platform
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import isfinite
from typing import Any

from distplan.core.abilities.results import Measuring, NoFlow
from distplan.core.arrays import Genome
from distplan.core.front import hypervolume
from distplan.core.plan import Audit
from distplan.core.problem import Auditing, Problem
from distplan.core.result import Result, TradeOff
from distplan.core.scores import Population
from distplan.core.version import VERSION
from distplan.core.work import announce
from distplan.runtime import Outcome, TrialSpec
from distplan.workflows.no_flow import described, missing_flow, stated_scores
from distplan.workflows.request import Setup, search_settings

_DEPENDENCIES = ("numpy", "scipy", "numba", "pandapower", "ray")


def conclude(setup: Setup, spec: TrialSpec, outcome: Outcome) -> Result:
    """Not yet audited."""
    return _result(
        replace(setup, problem=outcome.problem),
        outcome.best,
        outcome.notes,
        algorithm=outcome.algorithm,
        seed=spec.seed,
        islands=spec.islands,
        evaluations=outcome.evaluations,
        seconds=outcome.seconds,
        stopped_by=outcome.stopped_by,
        search=search_settings(spec),
        history=outcome.history,
        lower_bound=outcome.lower_bound,
        front=trade_off(outcome),
    )


def trade_off(outcome: Outcome) -> TradeOff | None:
    if not (outcome.front and len(plans := outcome.front.plans)):
        return None
    points = plans.scores.objectives
    return TradeOff(
        names=[objective.name for objective in outcome.front.objectives],
        units=[objective.unit for objective in outcome.front.objectives],
        points=points.tolist(),
        plans=[plan_json(outcome.problem, genome) for genome in plans.genomes],
        hypervolume=hypervolume(points, points),
        compromise=outcome.front.compromise,
        by_satisfaction=outcome.front.satisfaction is not None,
        assumptions=outcome.front.assumptions,
    )


def plan_json(problem: Problem, genome: Genome) -> str:
    actions = problem.actions(genome)
    return json.dumps([dict(zip(actions.columns, row, strict=True)) for row in actions.rows])


def judge(setup: Setup, plan: Population) -> Result:
    """The result for a plan that was given rather than searched for. Not yet audited."""
    unsearched = {"algorithm": "none", "seed": 0, "islands": 0, "stopped_by": "", "search": {}}
    return _result(setup, plan, (), evaluations=1, seconds=0.0, history=[], **unsearched)


def audited(result: Result, problem: Problem, genome: Genome) -> Result:
    if not isinstance(problem, Auditing):
        return result
    announce("Auditing the plan")
    audit = problem.audit(genome)
    verdict = {"feasible": result.feasible and audit.passed, "audited": audit.passed}
    return result.model_copy(update=verdict | {"audit": audit, "audit_pending": False})


def audit_plan(problem: Problem, plan: Population) -> Audit | None:
    return problem.audit(plan.genomes[0]) if isinstance(problem, Auditing) else None


def plan_metrics(
    problem: Problem, plan: Population, no_flow: NoFlow | None = None
) -> dict[str, float]:
    """Only the finite ones, since JSON holds no others."""
    if no_flow and not no_flow.is_described:
        return {}
    metrics = problem.metrics(plan.genomes[0]) if isinstance(problem, Measuring) else {}
    return {name: float(value) for name, value in metrics.items() if isfinite(value)}


def is_feasible(plan: Population, audit: Audit | None) -> bool:
    return bool(plan.scores.violation[0] == 0) and (audit is None or audit.passed)


@cache
def package_versions() -> dict[str, str]:
    own = {"python": platform.python_version(), "distplan": VERSION}
    return own | {name: version(name) for name in _DEPENDENCIES}


def _result(setup: Setup, best: Population, remarks: tuple[str, ...], **search: Any) -> Result:
    problem, genome = setup.problem, best.genomes[0]
    announce("Describing the plan")
    no_flow = missing_flow(problem, genome)
    plan = described(problem, genome, no_flow)
    told = no_flow.causes if no_flow else ()  # by the headline
    warnings = [w for w in dict.fromkeys(setup.case.warnings) if not any(t in w for t in told)]
    notes = list(dict.fromkeys([*warnings, *setup.case.notes, *remarks]))
    return Result(
        case=setup.case.name,
        problem=setup.name,
        scenario=setup.scenario,
        objective_name=problem.objectives[0].name,
        unit=problem.objectives[0].unit,
        feasible=is_feasible(best, None) and not no_flow,
        audited=False,
        audit=None,
        audit_pending=isinstance(problem, Auditing),
        costs=plan.costs,
        metrics=plan_metrics(problem, best, no_flow),
        settings=setup.settings.model_dump(mode="json"),
        versions=package_versions(),
        plan=plan,
        notes=notes,
        warnings=warnings,
        **stated_scores(best, no_flow),
        **search,
    )
