"""Running the trials that an experiment's folder lacks."""

from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    suppress,
)
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from distplan.core.errors import DistplanError
from distplan.experiment.definition import Experiment
from distplan.experiment.journal import trial_id
from distplan.experiment.store import Store
from distplan.experiment.variants import input_remarks, prepare_variants
from distplan.io.folders import holding
from distplan.runtime import Executor, Placement, open_executor, run_sweep
from distplan.workflows.request import compile_problem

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
    experiment: Experiment,
    folder: Path,
    placement: Placement,
    on_progress: OnProgress,
    on_remark: Callable[[str], None] = lambda _: None,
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
        on_progress(done := total - len(missing), total)
        if missing:
            for remark in input_remarks(variants):
                on_remark(remark)
            for setup in {id(variant.setup): variant.setup for variant, _ in missing}.values():
                compile_problem(setup)
            trials = [(variant.recorded, seed) for variant, seed in missing]
            with executor_for(placement) as executor, _published_if_cut_off(store):
                store.begin()
                on_progress(done, total)  # compiling has announced itself since
                for entries in run_sweep(trials, executor):
                    store.add(entries)
                    on_progress(done := done + len(entries), total)
        store.finish()


@contextmanager
def _published_if_cut_off(store: Store) -> Iterator[None]:
    """Before Ray is shut down, which takes a minute once the head node is gone."""
    try:
        yield
    except BaseException:
        with suppress(DistplanError):  # the journal has it all, and the first error counts
            store.publish()
        raise


def executor_for(placement: Placement) -> AbstractContextManager[Executor]:
    """The shared one inside `sharing_executors`, and otherwise one of its own."""
    shared = _shared_executor.get(None)
    return nullcontext(shared(placement)) if shared else open_executor(placement)
