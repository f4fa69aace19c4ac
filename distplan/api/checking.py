"""Validating a case, and scoring a given plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distplan.core.errors import InputError
from distplan.core.problem import Existing, PlanReading
from distplan.core.result import Result
from distplan.core.scores import Population
from distplan.workflows.conclusion import judge
from distplan.workflows.request import Request, set_up


def check(
    case: str | Path,
    plan: str | Path | None = None,
    *,
    problem: str | None = None,
    scenario: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Score and audit a `plan.csv`, or without one the network as it stands.

    Bad input raises `InputError`, which lists every fault found.
    """
    options = {
        "case": str(case),
        "problem": problem,
        "scenario": scenario,
        "settings": settings or {},
    }
    setup = set_up(Request.parse(options))
    if plan is None and isinstance(setup.problem, Existing):
        genome = setup.problem.existing()
    elif plan is not None and isinstance(setup.problem, PlanReading):
        genome = setup.problem.read_plan(Path(plan))
    else:
        lack = "has no existing network to score" if plan is None else "cannot read a plan back"
        raise InputError(f"the case is valid, but problem '{setup.name}' {lack}")
    return judge(setup, Population(genome[None], setup.problem.evaluate(genome[None])))
