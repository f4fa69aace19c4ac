"""From a search's outcome to a result: described, audited, and with all that decided it."""

import platform
from functools import cache
from importlib.metadata import version
from math import isfinite
from typing import Any

from distplan.core.plan import Audit, Plan
from distplan.core.problem import Auditing, Describing, Measuring
from distplan.core.result import Result
from distplan.core.scores import Population
from distplan.runtime import Outcome, TrialSpec
from distplan.workflows.request import Setup, search_settings

_PACKAGES = ("distplan", "numpy", "scipy", "numba", "pandapower", "ray")


def conclude(setup: Setup, spec: TrialSpec, outcome: Outcome) -> Result:
    return _result(
        setup,
        outcome.best,
        algorithm=",".join(algorithm.name for algorithm in spec.algorithms),
        seed=spec.seed,
        islands=spec.islands,
        evaluations=outcome.evaluations,
        seconds=outcome.seconds,
        stopped_by=outcome.stopped_by,
        search=search_settings(spec),
        history=outcome.history,
        lower_bound=outcome.lower_bound,
    )


def judge(setup: Setup, plan: Population) -> Result:
    """The result for a plan that was given rather than searched for."""
    unsearched = {"algorithm": "none", "seed": 0, "islands": 0, "stopped_by": "", "search": {}}
    return _result(setup, plan, evaluations=1, seconds=0.0, history=[], **unsearched)


def audit_plan(setup: Setup, plan: Population) -> Audit | None:
    return setup.problem.audit(plan.genomes[0]) if isinstance(setup.problem, Auditing) else None


def plan_metrics(setup: Setup, plan: Population) -> dict[str, float]:
    """Only the finite ones, since JSON holds no others."""
    metrics = setup.problem.metrics(plan.genomes[0]) if isinstance(setup.problem, Measuring) else {}
    return {name: float(value) for name, value in metrics.items() if isfinite(value)}


def is_feasible(plan: Population, audit: Audit | None) -> bool:
    return bool(plan.scores.violation[0] == 0) and (audit is None or audit.passed)


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def _result(setup: Setup, best: Population, **search: Any) -> Result:
    problem, genome = setup.problem, best.genomes[0]
    plan = (
        problem.describe(genome)
        if isinstance(problem, Describing)
        else Plan(actions=problem.actions(genome))
    )
    notes = list(dict.fromkeys(setup.case.notes))
    audit = audit_plan(setup, best)
    return Result(
        case=setup.case.name,
        problem=setup.name,
        scenario=setup.scenario,
        objective=float(best.scores.objective[0]),
        objective_name=problem.objectives[0].name,
        unit=problem.objectives[0].unit,
        feasible=is_feasible(best, audit),
        audited=audit is not None and audit.passed,
        audit=audit,
        violation=float(best.scores.violation[0]),
        costs=plan.costs,
        metrics=plan_metrics(setup, best),
        settings=setup.settings.model_dump(mode="json"),
        versions=package_versions(),
        plan=plan,
        notes=notes,
        **search,
    )
