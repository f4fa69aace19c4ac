"""Running the trials that an experiment's folder lacks."""

import json
from collections.abc import Callable, Generator, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from contextvars import ContextVar
from dataclasses import astuple
from functools import cache
from pathlib import Path

from distplan.core.errors import DistplanError
from distplan.core.plan import Audit
from distplan.core.problem import Problem
from distplan.core.scores import Population
from distplan.experiment.definition import Experiment
from distplan.experiment.journal import Record, encode, trial_id
from distplan.experiment.store import Store
from distplan.experiment.variants import ReadyVariant, prepare_variants
from distplan.io.folders import holding
from distplan.runtime import Executor, Outcome, Placement, Trial, drive, open_executor
from distplan.workflows.certification import final_outcome
from distplan.workflows.conclusion import (
    audit_plan,
    is_feasible,
    package_versions,
    plan_json,
    plan_metrics,
    trade_off,
)
from distplan.workflows.front_files import front_rows
from distplan.workflows.no_flow import missing_flow, stated_scores
from distplan.workflows.request import compile_problem

REMEMBERED_AUDITS = 1024

OnProgress = Callable[[int, int], None]
"""Told how many trials are done, and of how many."""

_shared_executor: ContextVar[Callable[[Placement], Executor]] = ContextVar("shared_executor")


@contextmanager
def sharing_executors() -> Iterator[None]:
    """Experiments run inside share their workers, which start only once a trial is missing."""
    with ExitStack() as stack:
        token = _shared_executor.set(cache(lambda where: stack.enter_context(open_executor(where))))
        stack.callback(_shared_executor.reset, token)
        yield


def run_experiment(
    experiment: Experiment, folder: Path, placement: Placement, on_progress: OnProgress
) -> None:
    variants = prepare_variants(experiment)
    with holding(folder):
        store = Store(
            folder, experiment.name, {v.digest: v.columns for v in variants}, experiment.seeds
        )
        # Seed by seed, so that an unfinished experiment already compares all its variants.
        missing = [
            (variant, seed)
            for seed in experiment.seeds
            for variant in variants
            if not store.is_done(trial_id(variant.digest, seed))
        ]
        total = len(variants) * len(experiment.seeds)
        on_progress(total - len(missing), total)
        if missing:
            try:
                with closing(_run_trials(missing, placement, store.begin)) as records:
                    for count, record in enumerate(records, start=1):
                        store.add([encode(record)])
                        on_progress(total - len(missing) + count, total)
            except BaseException:
                with suppress(DistplanError):  # the journal has it all, and the first error counts
                    store.publish()
                raise
        store.finish()


def _run_trials(
    missing: list[tuple[ReadyVariant, int]], placement: Placement, on_start: Callable[[], None]
) -> Generator[Record, None, None]:
    for setup in {id(variant.setup): variant.setup for variant, _ in missing}.values():
        compile_problem(setup)
    in_flight: dict[Trial, ReadyVariant] = {}

    def trials() -> Iterator[Trial]:
        for variant, seed in missing:
            trial = variant.trial(seed)
            in_flight[trial] = variant
            yield trial

    recorder = _Recorder()
    with executor_for(placement) as executor, closing(drive(trials(), executor)) as epochs:
        on_start()
        for trial in epochs:
            if trial.finished:
                yield recorder.record(in_flight.pop(trial), trial)


def executor_for(placement: Placement) -> AbstractContextManager[Executor]:
    """The shared one inside `sharing_executors`, and otherwise one of its own."""
    shared = _shared_executor.get(None)
    return nullcontext(shared(placement)) if shared else open_executor(placement)


class _Recorder:
    """Turns trials into records. Many end on the same plan, which is then audited once."""

    def __init__(self) -> None:
        self._audits: dict[tuple[int, bytes], tuple[Problem, Audit | None]] = {}
        """Holding a problem keeps its id from being given to another."""

    def record(self, variant: ReadyVariant, trial: Trial) -> Record:
        record: Record = {
            "trial_id": trial_id(variant.digest, trial.spec.seed),
            "variant": variant.digest,
            "seed": trial.spec.seed,
            "status": "failed",
            "feasible": False,
            "audited": False,
            "evaluations": trial.evaluations,
            "seconds": trial.seconds,
            "error": trial.error,
            "version": package_versions()["distplan"],
            "history": [],
            "migrations": [],
        }
        if trial.error is not None:
            return record
        try:
            return record | self._findings(final_outcome(trial), not variant.controls)
        except Exception as error:
            return record | {"error": f"{type(error).__name__}: {error}"}

    def _findings(self, outcome: Outcome, is_audited: bool) -> Record:
        """A control is not audited, which can only be in its favour."""
        best, problem, front = outcome.best, outcome.problem, trade_off(outcome)
        no_flow = missing_flow(problem, best.genomes[0]) if best.scores.violation[0] else None
        audit = self._audit(problem, best) if is_audited and best.scores.violation[0] == 0 else None
        error = f"failed its audit: {audit.findings[0]}" if audit and audit.findings else None
        return {
            "status": "ok",
            **stated_scores(best, no_flow),
            "lower_bound": outcome.lower_bound,
            "feasible": is_feasible(best, audit),
            "audited": audit is not None and audit.passed,
            "error": no_flow.explanation if no_flow else error,
            "stopped_by": outcome.stopped_by,
            "plan": plan_json(problem, best.genomes[0]),
            "metrics": json.dumps(plan_metrics(problem, best, no_flow)),
            "history": [list(step.model_dump().values()) for step in outcome.history],
            "migrations": [astuple(transfer) for transfer in outcome.migrations],
            "fronts": front_rows(front) if front else [],
        }

    def _audit(self, problem: Problem, plan: Population) -> Audit | None:
        key = id(problem), plan.genomes.tobytes()
        # Taken out and put back, so that the dict runs from least to most recently used.
        is_known = key in self._audits
        self._audits[key] = (
            self._audits.pop(key) if is_known else (problem, audit_plan(problem, plan))
        )
        if len(self._audits) > REMEMBERED_AUDITS:
            del self._audits[next(iter(self._audits))]
        return self._audits[key][1]
