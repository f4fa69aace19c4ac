"""One search, from a case to its files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from distplan.core.abilities.results import Exporting
from distplan.core.arrays import Genome
from distplan.core.errors import DistplanError
from distplan.core.problem import Problem
from distplan.core.result import Result
from distplan.io.files import write_atomically
from distplan.io.folders import holding, numbered_folders, refuse_other_work
from distplan.report import REPORT_FILE
from distplan.report.cells import format_quantity
from distplan.report.progress import Bar, progress_bar
from distplan.runtime import Outcome, Placement, Trial, TrialSpec, drive, open_executor
from distplan.runtime.executor import EvaluationMode, LocalExecutor
from distplan.workflows.certification import final_outcome
from distplan.workflows.checkpoint import CHECKPOINT_FILE, Checkpoint, is_checkpoint_of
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
    certify: bool = False,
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
        "certify": certify,
    }
    folder = None if out is None else Path(out)
    return solve_request(
        Request.parse(options), Placement(local, address, evaluate), folder, progress
    )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, passed on once the best plan so far is written."""

    def __init__(self, result: Result) -> None:
        self.result = result


def default_folder(request: Request) -> Path:
    """Where the same request was left unfinished, or else a new folder."""
    folders = numbered_folders(Path(request.case).resolve().stem)
    return next(f for f in folders if not f.exists() or is_checkpoint_of(f, request))


def solve_request(
    request: Request, placement: Placement, folder: Path | None, progress: bool
) -> Result:
    with holding(folder) if folder else nullcontext(), progress_bar(progress) as bar:
        if folder and not (folder / CHECKPOINT_FILE).exists():
            refuse_other_work(folder)
        bar.show(PREPARING)
        setup = set_up(request)
        spec = plan_trial(setup, request)
        checkpoint = Checkpoint(folder, request, setup, spec) if folder else None
        compile_problem(setup)
        trial = checkpoint.trial() if checkpoint else Trial(spec)
        try:
            with _saving_on_failure(checkpoint, trial):
                _search(trial, placement, checkpoint, bar)
                bar.show("Certifying the plan")
                outcome = final_outcome(trial)
        except KeyboardInterrupt:
            if not (folder and trial.epochs and _wound_up(trial)):
                raise
            raise Interrupted(_finish(setup, spec, trial.outcome(), folder, bar)) from None
        with _saving_on_failure(checkpoint, trial):
            result = _finish(setup, spec, outcome, folder, bar)
        if checkpoint:
            checkpoint.discard()
    return result


def _search(trial: Trial, placement: Placement, checkpoint: Checkpoint | None, bar: Bar) -> None:
    bar.show("Searching" if placement.local else "Starting Ray")
    with (
        open_executor(placement) as executor,
        closing(drive([trial], executor)) as epochs,
    ):
        bar.show("Searching")
        for _ in epochs:
            _show_progress(trial, bar)
            if checkpoint:
                checkpoint.save_when_due(trial)
    if trial.error is not None:
        raise DistplanError(f"the search failed: {trial.traceback or trial.error}")


def _wound_up(trial: Trial) -> bool:
    """Whether the plans at hand make a whole one."""
    trial.interrupt()
    for _ in drive([trial], LocalExecutor()):
        pass
    return trial.has_plan


@contextmanager
def _saving_on_failure(checkpoint: Checkpoint | None, trial: Trial) -> Iterator[None]:
    try:
        yield
    except BaseException:
        if checkpoint:
            with suppress(DistplanError):  # the first error is the one to report
                checkpoint.save(trial)
        raise


def _show_progress(trial: Trial, bar: Bar) -> None:
    spec, searches = trial.spec, trial.wave.searches
    if not searches:
        return
    title = searches[0].stage.title
    if len(searches) > 1:
        done = len(searches) - trial.wave.open_count
        bar.show(f"{title or 'Searches'}, {done:,} of {len(searches):,}", done / len(searches))
        return
    best, standing = searches[0].best, "no feasible plan yet"
    if best is not None and best.scores.violation[0] == 0:
        unit = searches[0].spec.problem.objectives[0].unit
        standing = f"best {format_quantity(float(best.scores.objective[0]), unit)}"
    limits = ((trial.evaluations, spec.budget), (trial.seconds, spec.search_limit_s))
    share = max((used / limit for used, limit in limits if limit), default=None)
    bar.show(f"{title or 'Searching'}, {trial.evaluations:,} evaluations, {standing}", share)


def _finish(
    setup: Setup, spec: TrialSpec, outcome: Outcome, folder: Path | None, bar: Bar
) -> Result:
    bar.show("Auditing the plan")
    result = conclude(setup, spec, outcome)
    if folder:
        bar.show("Writing the report")
        write_folder(folder, result, outcome.problem, outcome.best.genomes[0])
    return result


def write_folder(folder: Path, result: Result, problem: Problem, genome: Genome) -> None:
    from distplan.report.solve_page import render_solve_page

    write_result(folder, result, problem.export(genome) if isinstance(problem, Exporting) else {})
    write_atomically(folder / REPORT_FILE, render_solve_page(result))
