"""One search, from a case to its files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from distplan.api.folder import audit_and_write
from distplan.core.errors import DistplanError
from distplan.core.result import Result
from distplan.core.work import TASK_RUNNER, announce, providing
from distplan.io.cases import Case, open_case
from distplan.io.folders import holding, numbered_folders, refuse_other_work
from distplan.problems import PROBLEMS
from distplan.report.cells import format_quantity
from distplan.report.progress import showing_progress
from distplan.runtime import Executor, Outcome, Placement, Trial, TrialSpec, drive, open_executor
from distplan.runtime.executor import EvaluationMode, LocalExecutor
from distplan.runtime.search import Search
from distplan.workflows.certification import certified
from distplan.workflows.checkpoint import CHECKPOINT_FILE, Checkpoint, is_checkpoint_of
from distplan.workflows.conclusion import conclude, judge
from distplan.workflows.no_flow import hopeless_start
from distplan.workflows.request import (
    DEFAULT_ISLANDS,
    Request,
    Setup,
    compile_problem,
    plan_trial,
    problem_name,
    search_options,
    set_up_case,
)

ORDINARY_PLANS = 2048
"""Over all islands. With more, workers wait until the search is known to fit in memory."""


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
    max_cpus: int | None = None,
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
        Request.parse(options), Placement(local, address, evaluate, max_cpus), folder, progress
    )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, passed on once the best plan so far is written."""

    def __init__(self, result: Result) -> None:
        self.result = result


def default_folder(request: Request) -> Path:
    """Where the same request was left unfinished, or else a new folder."""
    folders = numbered_folders(Path(request.case).resolve().stem)
    return next(f for f in folders if not os.path.lexists(f) or is_checkpoint_of(f, request))


def solve_request(
    request: Request, placement: Placement, folder: Path | None, progress: bool
) -> Result:
    with (
        holding(folder) if folder else nullcontext(),
        showing_progress(progress),
        ExitStack() as workers,
    ):
        if folder and not (folder / CHECKPOINT_FILE).exists():
            refuse_other_work(folder)
        plans = request.islands * search_options(request).largest_population
        case = open_case(request.case)
        start_workers = cache(partial(_start_workers, case, request, placement, workers))
        # Such a file is slow to read, whereas faults in tables are told without waiting.
        if case.network_file and plans <= ORDINARY_PLANS:
            start_workers()
        setup = set_up_case(case, request)
        spec = plan_trial(setup, request)
        if today := hopeless_start(setup.problem):
            return audit_and_write(judge(setup, today), setup.problem, today.genomes[0], folder)
        checkpoint = Checkpoint(folder, request, setup, spec) if folder else None
        executor = start_workers()
        compile_problem(setup)
        announce("Setting up the search")
        trial = checkpoint.trial() if checkpoint else Trial(spec)
        try:
            with _saving_on_failure(checkpoint, trial):
                _search(trial, executor, checkpoint)
                if spec.certify_s is not None:  # the driver takes minutes over that
                    executor.release()
                outcome = certified(trial.outcome(), spec)
        except KeyboardInterrupt:
            workers.close()  # they may be in the middle of long jobs
            if not (folder and trial.epochs and _wound_up(trial)):
                raise
            raise Interrupted(_finish(setup, spec, trial.outcome(), folder)) from None
        if checkpoint:
            checkpoint.claim_folder(trial)
        result = _finish(setup, spec, outcome, folder)
        if checkpoint:
            checkpoint.discard()
    return result


def _start_workers(
    case: Case, request: Request, placement: Placement, lifetime: ExitStack
) -> Executor:
    """They get ready while the driver goes on, and later take the audit's tasks too."""
    name = problem_name(case, request)
    if not placement.local:
        announce("Starting Ray")
    executor = lifetime.enter_context(open_executor(placement))
    lifetime.enter_context(providing(TASK_RUNNER, executor.run_tasks))
    executor.warm_up(request.islands, PROBLEMS[name])
    return executor


def _search(trial: Trial, executor: Executor, checkpoint: Checkpoint | None) -> None:
    with closing(drive([trial], executor)) as epochs:
        _announce_standing(trial)
        for _ in epochs:
            _announce_standing(trial)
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


def _announce_standing(trial: Trial) -> None:
    spec, searches = trial.spec, trial.wave.searches
    if not searches:
        return
    phase = f"Searching {searches[0].stage.title}".strip()
    if not trial.epochs:
        announce(f"{phase}, no island has reported yet; a new worker compiles first")
        return
    if len(searches) > 1:
        done = len(searches) - trial.wave.open_count
        announce(f"{phase}, {done:,} of {len(searches):,}", done / len(searches))
        return
    limits = ((trial.evaluations, spec.budget), (trial.seconds, spec.search_limit_s))
    share = max((used / limit for used, limit in limits if limit), default=None)
    announce(f"{phase}, {trial.evaluations:,} evaluations{_best_so_far(searches[0])}", share)


def _best_so_far(search: Search) -> str:
    """Only a main stage's cost is shown, as any other would be mistaken for the result's."""
    if (best := search.best) is None:
        return ""
    if best.scores.violation[0] > 0:
        return ", no feasible plan yet"
    unit = search.spec.problem.objectives[0].unit
    cost = format_quantity(float(best.scores.objective[0]), unit)
    return f", best {cost}" if search.stage.is_main else ""


def _finish(setup: Setup, spec: TrialSpec, outcome: Outcome, folder: Path | None) -> Result:
    result = conclude(setup, spec, outcome)
    return audit_and_write(result, outcome.problem, outcome.best.genomes[0], folder)
