"""The Ray actor that hosts islands."""

import sys
from contextlib import suppress
from time import perf_counter

from distplan.core.garbage import collect_rarely
from distplan.runtime.epoch import Answer, Failure
from distplan.runtime.executor import EvaluationMode
from distplan.runtime.host import Host, IslandKey
from distplan.runtime.on_ray.fan_out import FanOut
from distplan.runtime.on_ray.shipping import StoredProblem, pack, unpack
from distplan.runtime.scoring import Scorer, scorer_of

BATCH_S = 0.1
"""Brief jobs are sent so many at a time that they take about this long."""

Parcel = tuple[IslandKey, StoredProblem, bytes]
"""A job, with its order packed."""


class IslandActor:
    def __init__(self, evaluate: EvaluationMode) -> None:
        collect_rarely()
        self._evaluate = evaluate
        self._host = Host()
        self._fan_outs: dict[IslandKey, FanOut] = {}

    def ping(self, problem_class: bytes | None = None) -> None:
        """Answers once the actor has a CPU, and has imported what such a problem needs."""
        if problem_class:
            with suppress(Exception):  # the first job reports it
                unpack(problem_class)
                _set_up_numba()

    def run_tasks(self, tasks: bytes) -> list[bytes]:
        return [pack(task()) for task in unpack(tasks)]

    def run_epochs(
        self, parcels: list[Parcel], cpus: int, departed: list[IslandKey]
    ) -> list[bytes]:
        """Forget the `departed` islands, then carry out the orders, each on up to `cpus` CPUs.

        If they take longer than was thought, the last ones are left unanswered, for any actor.
        """
        for gone in departed:
            self._host.forget(gone)
            self._fan_outs.pop(gone, None)
        answers, deadline = [], perf_counter() + 2 * BATCH_S
        for parcel in parcels:
            answers.append(self._run_epoch(*parcel, cpus))
            if perf_counter() > deadline:
                break
        return answers

    def _run_epoch(self, key: IslandKey, problem: StoredProblem, order: bytes, cpus: int) -> bytes:
        try:
            score = self._scorer(key, problem, cpus)
            answer: Answer = self._host.run_epoch(key, unpack(order), problem.load(), score)
            return pack(answer)
        except Exception as error:
            # Something that cannot travel: a class this node lacks, or a state that is not data.
            return pack(Failure.of(error))

    def _scorer(self, key: IslandKey, problem: StoredProblem, cpus: int) -> Scorer:
        if self._evaluate == "local" or (self._evaluate == "auto" and cpus == 1):
            return scorer_of(problem.load())
        if key not in self._fan_outs:
            self._fan_outs[key] = FanOut(problem)
        fan_out = self._fan_outs[key]
        fan_out.cpus = cpus
        return fan_out.always if self._evaluate == "remote" else fan_out.where_it_pays


def _set_up_numba() -> None:
    """That takes far longer than to load a cached kernel, and would fall to the first one."""
    if "numba" in sys.modules:
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
