"""Validating a case, and scoring a given plan."""

import operator
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from distplan.api.folder import audit_and_write
from distplan.core.abilities.results import PlanReading
from distplan.core.abilities.runtime import Finishing
from distplan.core.errors import InputError
from distplan.core.problem import Existing
from distplan.core.result import Result
from distplan.core.scores import Population
from distplan.core.work import TASK_RUNNER, announce, providing
from distplan.io.case_files import Place
from distplan.io.cases import open_case
from distplan.io.folders import holding, numbered_folders, refuse_other_work
from distplan.io.plan_files import PLAN_NOTES
from distplan.report.progress import showing_progress
from distplan.workflows.conclusion import judge
from distplan.workflows.request import Request, Setup, set_up_case

AUDIT_THREADS = 4


def check(
    case: str | Path,
    plan: str | Path | None = None,
    *,
    problem: str | None = None,
    scenario: str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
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
    with showing_progress(progress):
        return _judged(Request.parse(options), plan, None)


def assess(request: Request, folder: Path, progress: bool = False) -> Result:
    """Like `check` with no plan, but it writes the files of a solve."""
    with holding(folder), showing_progress(progress):
        refuse_other_work(folder)
        return _judged(request, None, folder)


def assessment_folder(request: Request) -> Path:
    name = f"{Path(request.case).resolve().stem}-{request.problem}"
    return next(folder for folder in numbered_folders(name) if not os.path.lexists(folder))


def _judged(request: Request, plan: str | Path | None, folder: Path | None) -> Result:
    case = open_case(request.case)
    if plan is not None and Path(plan).resolve().parent == case.path.resolve():
        case.used.add(Place(Path(plan).name))
    setup = set_up_case(case, request)
    announce("Solving the network, which compiles for up to a minute on a first run")
    given = _given_plan(setup, plan)
    # Threads will do, as the audit's tasks spend their time outside Python.
    with (
        ThreadPoolExecutor(min(AUDIT_THREADS, os.cpu_count() or 1)) as threads,
        providing(TASK_RUNNER, partial(threads.map, operator.call)),
    ):
        return audit_and_write(judge(setup, given), setup.problem, given.genomes[0], folder)


def _given_plan(setup: Setup, plan: str | Path | None) -> Population:
    if plan is None and isinstance(setup.problem, Existing):
        genome = setup.problem.existing()
    elif plan is not None and isinstance(setup.problem, PlanReading):
        with providing(PLAN_NOTES, setup.case.notes):
            genome = setup.problem.read_plan(Path(plan))
    else:
        lack = "has no existing network to score" if plan is None else "cannot read a plan back"
        raise InputError(f"the case is valid, but problem '{setup.name}' {lack}")
    if isinstance(setup.problem, Finishing):
        return Population(genome[None], setup.problem.judged(genome))
    return Population(genome[None], setup.problem.evaluate(genome[None]))
