"""The Ray actor that hosts islands: single epochs of them, or all those of a whole trial."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import Any

from distplan.core.clock import search_time, stopped_s
from distplan.core.garbage import collect_rarely
from distplan.core.problem import Problem
from distplan.runtime.epoch import Failure
from distplan.runtime.executor import EvaluationMode, LocalExecutor
from distplan.runtime.host import Host, IslandKey
from distplan.runtime.on_ray.fan_out import FanOut
from distplan.runtime.on_ray.shipping import (
    ProblemStore,
    StoredProblem,
    pack,
    unpack,
    unpack_beside,
)
from distplan.runtime.scoring import Scorer, scorer_of
from distplan.runtime.warming import set_up_numba

EPOCH_BATCH_S = 0.1
"""Brief epochs are sent so many at a time that they take about this long."""

TRIAL_BATCH_S = 8.0
"""The same for trials. A call costs the driver over a millisecond, whatever it carries."""

EpochParcel = tuple[IslandKey, StoredProblem, bytes]
"""A job, with its order packed."""

TrialParcel = tuple[StoredProblem, bytes, int]
"""A problem, the work on it, and the seed."""


class IslandActor:
    def __init__(self, evaluate: EvaluationMode) -> None:
        collect_rarely()
        self._evaluate = evaluate
        self._host = Host()
        self._fan_outs: dict[IslandKey, FanOut] = {}
        self._problems = ProblemStore()

    def ping(self, problem_class: bytes | None = None) -> None:
        """Answers once the actor has a CPU, and has imported what such a problem needs."""
        if problem_class:
            with suppress(Exception):  # the first job reports it
                unpack(problem_class)
                set_up_numba()

    def run_tasks(self, tasks: bytes) -> list[bytes]:
        return [pack(task()) for task in unpack(tasks)]

    def run_epochs(
        self, parcels: list[EpochParcel], cpus: int, departed: list[IslandKey]
    ) -> tuple[list[bytes], float]:
        """Forget the `departed` islands, then carry out the orders, each on up to `cpus` CPUs.

        Also tells how long the actor warmed up for them.
        """
        for gone in departed:
            self._host.forget(gone)
            self._fan_outs.pop(gone, None)
        jobs, before_s = [partial(self._run_epoch, *each, cpus) for each in parcels], stopped_s()
        return [answer for answer, _ in _answers(jobs, EPOCH_BATCH_S)], stopped_s() - before_s

    def run_trials(self, parcels: list[TrialParcel]) -> list[tuple[bytes, float]]:
        return list(_answers([partial(self._run_trial, *each) for each in parcels], TRIAL_BATCH_S))

    def _run_epoch(self, key: IslandKey, stored: StoredProblem, order: bytes, cpus: int) -> Any:
        problem = stored.load()
        return self._host.run_epoch(key, unpack(order), problem, self._scorer(key, stored, cpus))

    def _run_trial(self, stored: StoredProblem, work: bytes, seed: int) -> Any:
        here = LocalExecutor(self._remote_scorer if self._evaluate == "remote" else scorer_of)
        return unpack_beside(work, stored.load())(seed, here)

    def _scorer(self, key: IslandKey, stored: StoredProblem, cpus: int) -> Scorer:
        if self._evaluate == "local" or (self._evaluate == "auto" and cpus == 1):
            return scorer_of(stored.load())
        if key not in self._fan_outs:
            self._fan_outs[key] = FanOut(stored.load(), stored)
        fan_out = self._fan_outs[key]
        fan_out.cpus = cpus
        return fan_out.always if self._evaluate == "remote" else fan_out.where_it_pays

    def _remote_scorer(self, problem: Problem) -> Scorer:
        return FanOut(problem, self._problems.store(problem, 1, is_for_many=True)).always


def _answers(jobs: Sequence[Callable[[], Any]], batch_s: float) -> Iterator[tuple[bytes, float]]:
    """Each with its seconds, warming up aside.

    If they take longer than was thought, the last ones are left unanswered, for any actor.
    """
    deadline = perf_counter() + 2 * batch_s
    for job in jobs:
        started = search_time()
        try:
            answer = pack(job())
        except Exception as error:
            # Such as what cannot travel: a class this node lacks, or a state that is not data.
            answer = pack(Failure.of(error))
        yield answer, search_time() - started
        if perf_counter() > deadline:
            return
