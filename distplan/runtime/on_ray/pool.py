"""The executor on Ray: epochs, whole trials and plain tasks, all on the same long-lived actors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import ray

from distplan.runtime.epoch import Answer
from distplan.runtime.executor import EvaluationMode, Job, TrialJob
from distplan.runtime.host import IslandKey
from distplan.runtime.on_ray.epoch_queue import EpochQueue
from distplan.runtime.on_ray.fleet import QUEUE_DEPTH, Fleet
from distplan.runtime.on_ray.session import ray_session
from distplan.runtime.on_ray.shipping import ProblemStore, pack
from distplan.runtime.on_ray.tasks import TaskBatch
from distplan.runtime.on_ray.trial_queue import TrialQueue

CLOSING_S = 5.0


class ActorPool:
    """An `Executor` with an actor for each CPU of the cluster, as far as there is work for it."""

    def __init__(
        self, evaluate: EvaluationMode, max_cpus: int | None = None, is_shared: bool = False
    ) -> None:
        self._fleet, problems = Fleet(evaluate, max_cpus, is_shared), ProblemStore()
        self._epochs = EpochQueue(self._fleet, problems)
        self._trials = TrialQueue(self._fleet, problems)
        self._task_batches: list[TaskBatch] = []

    @property
    def cpus(self) -> int:
        return self._fleet.cpus

    @property
    def window(self) -> int:
        return self.capacity * self._epochs.batch_size

    @property
    def capacity(self) -> int:
        return (QUEUE_DEPTH + 1) * self.cpus

    @property
    def start_up_s(self) -> float:
        return self._fleet.start_up_s

    def submit(self, job: Job) -> None:
        self._epochs.add(job)
        if not self._epochs.answers:  # else more jobs are likely to follow, and fill a batch
            self._epochs.dispatch()

    def collect(self) -> tuple[IslandKey, Answer]:
        self._work_until(lambda: bool(self._epochs.answers))
        return self._epochs.answers.popitem(last=False)

    def forget(self, key: IslandKey) -> None:
        self._epochs.forget(key)

    def submit_trials(self, jobs: Iterable[TrialJob]) -> None:
        for job in jobs:
            self._trials.add(job)
        self._trials.dispatch()

    def collect_trials(self, must_wait: bool) -> list[tuple[int, Any]]:
        self._work_until(lambda: self._trials.has_answers or not must_wait)
        return self._trials.take_answers()

    def warm_up(self, workers: int, problem_class: type) -> None:
        with suppress(Exception):  # if it cannot be pickled, the first job says so
            self._fleet.problem_class = pack(problem_class)
        self._fleet.grow(workers)

    def release(self) -> None:
        self._fleet.shrink(self._wanted_workers)

    def run_tasks(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        self._fleet.grow(min(len(tasks), self.cpus))
        batch = TaskBatch(tasks, list(self._fleet.workers))
        self._task_batches = [*(each for each in self._task_batches if not each.is_over), batch]
        return batch.values()

    def close(self) -> None:
        for batch in self._task_batches:
            batch.cancel()
        self._fleet.close()
        while self._task_batches:  # no thread may be left waiting on Ray when it shuts down
            self._task_batches.pop().join(CLOSING_S)

    @property
    def _wanted_workers(self) -> int:
        if any(batch.is_at_work for batch in self._task_batches):
            return len(self._fleet.workers)
        return len(self._epochs) + len(self._trials)

    def _work_until(self, is_done: Callable[[], bool]) -> None:
        while not is_done():
            self._fleet.review_when_due(self._wanted_workers)
            self._fleet.grow(len(self._epochs) + len(self._trials))
            self._dispatch()
            if not is_done():
                self._fleet.receive()
                self._dispatch()

    def _dispatch(self) -> None:
        self._trials.dispatch()
        self._epochs.dispatch()


@contextmanager
def open_pool(
    address: str | None, evaluate: EvaluationMode, max_cpus: int | None
) -> Iterator[ActorPool]:
    is_shared = address is not None or ray.is_initialized()
    with ray_session(address), closing(ActorPool(evaluate, max_cpus, is_shared)) as pool:
        yield pool
