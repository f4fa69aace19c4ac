"""One search, from a case to its files."""

from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from distplan.core.errors import DistplanError
from distplan.core.problem import Exporting
from distplan.core.result import Result
from distplan.io.files import write_atomically
from distplan.io.folders import holding, refuse_other_work
from distplan.report import REPORT_FILE
from distplan.report.cells import format_quantity
from distplan.report.progress import Bar, progress_bar
from distplan.runtime import Placement, Trial, drive, open_executor
from distplan.runtime.executor import EvaluationMode
from distplan.workflows.conclusion import conclude
from distplan.workflows.request import (
    DEFAULT_ISLANDS,
    Request,
    Setup,
    compile_problem,
    plan_trial,
    set_up,
)
from distplan.workflows.result_files import write_result

PREPARING = "Preparing (the first run compiles, for up to a minute)"


def solve(
    case: str | Path,
    *,
    problem: str | None = None,
    algorithm: str | Sequence[str] = "auto",
    scenario: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    islands: int = DEFAULT_ISLANDS,
    population: int | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    local: bool = False,
    address: str | None = None,
    evaluate: EvaluationMode = "auto",
    out: str | Path | None = None,
    progress: bool = False,
) -> Result:
    """Search for the best plan and audit it. The arguments are those of `distplan solve`.

    `settings` is `--set`. Files are written only if `out` names a folder. Bad input raises
    `InputError`; finding no feasible plan does not, so look at the result's `feasible`.
    """
    options = {
        "case": str(case),
        "problem": problem,
        "algorithm": algorithm if isinstance(algorithm, str) else ",".join(algorithm),
        "scenario": scenario,
        "settings": settings or {},
        "seed": seed,
        "islands": islands,
        "population": population,
        "budget": budget,
        "time_limit": time_limit,
    }
    request, placement = Request.parse(options), Placement(local, address, evaluate)
    folder = None if out is None else Path(out)
    with holding(folder) if folder else nullcontext(), progress_bar(progress) as bar:
        if folder:
            refuse_other_work(folder)
        bar.show(PREPARING)
        setup = set_up(request)
        trial = Trial(plan_trial(setup, request))
        compile_problem(setup)
        _search(setup, trial, placement, bar)
        bar.show("Auditing the plan")
        result = conclude(setup, trial.spec, trial.outcome())
        if folder:
            bar.show("Writing the report")
            _write(folder, setup, trial, result)
    return result


def _search(setup: Setup, trial: Trial, placement: Placement, bar: Bar) -> None:
    bar.show("Searching" if placement.local else "Starting Ray")
    with open_executor(placement) as executor, closing(drive([trial], executor)) as epochs:
        bar.show("Searching")
        for _ in epochs:
            _show_progress(setup, trial, bar)
    if trial.error is not None:
        raise DistplanError(f"the search failed: {trial.traceback or trial.error}")


def _show_progress(setup: Setup, trial: Trial, bar: Bar) -> None:
    spec, best = trial.spec, trial.best
    standing = "no feasible plan yet"
    if best is not None and best.scores.violation[0] == 0:
        unit = setup.problem.objectives[0].unit
        standing = f"best {format_quantity(float(best.scores.objective[0]), unit)}"
    limits = ((trial.evaluations, spec.budget), (trial.seconds, spec.time_limit_s))
    share = max((used / limit for used, limit in limits if limit), default=None)
    bar.show(f"{trial.evaluations:,} evaluations, {standing}", share)


def _write(folder: Path, setup: Setup, trial: Trial, result: Result) -> None:
    from distplan.report.solve_page import render_solve_page

    genome = trial.outcome().best.genomes[0]
    exports = setup.problem.export(genome) if isinstance(setup.problem, Exporting) else {}
    write_result(folder, result, exports)
    write_atomically(folder / REPORT_FILE, render_solve_page(result))
