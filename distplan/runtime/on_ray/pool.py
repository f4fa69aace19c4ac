"""Spreads jobs over long-lived actors, and replaces the actors that are lost."""

import logging
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import ceil, inf
from time import monotonic
from typing import Any

import ray
from ray.exceptions import RayError

from distplan.core.errors import DistplanError
from distplan.runtime.epoch import Answer, Failure, Report
from distplan.runtime.executor import EvaluationMode, Job
from distplan.runtime.host import IslandKey
from distplan.runtime.on_ray.actor import BATCH_S
from distplan.runtime.on_ray.shipping import ProblemStore, pack
from distplan.runtime.on_ray.tasks import TaskBatch
from distplan.runtime.on_ray.worker import Worker

QUEUE_DEPTH = 2
"""Batches sent to an actor at once: it starts on the next while the driver is busy elsewhere."""

MAX_BATCH = 64

MAX_LOSSES = 3
"""Actors lost in a row, over one job or while starting, before giving up."""

POLL_S = 0.5
RECOUNT_CPUS_S = 5.0
PATIENCE_S = 30.0
CLOSING_S = 5.0

log = logging.getLogger(__name__)


class ActorPool:
    """An `Executor` with an actor for each CPU of the cluster, as far as there is work for it."""

    def __init__(self, evaluate: EvaluationMode, max_cpus: int | None = None) -> None:
        self._evaluate, self._max_cpus = evaluate, max_cpus or inf
        self._problems = ProblemStore()
        self._workers: list[Worker] = []
        self._waiting: deque[Job] = deque()
        self._answers: OrderedDict[IslandKey, Answer] = OrderedDict()
        self._losses: dict[IslandKey, int] = {}
        """Actors lost so far, for each job that is waiting or running."""
        self._islands: set[IslandKey] = set()
        self._problem_class: bytes | None = None
        self._task_batches: list[TaskBatch] = []
        self._failed_starts = 0
        self._job_s = BATCH_S
        """A running mean."""
        self.start_up_s = 0.0
        self._count_cpus()

    @property
    def window(self) -> int:
        return self.capacity * self._batch_size

    @property
    def _batch_size(self) -> int:
        return max(1, int(BATCH_S / max(self._job_s, BATCH_S / MAX_BATCH)))

    @property
    def capacity(self) -> int:
        return (QUEUE_DEPTH + 1) * self.cpus

    def submit(self, job: Job) -> None:
        self._islands.add(job.key)
        self._losses[job.key] = 0
        self._waiting.append(job)
        if not self._answers:  # else more jobs are likely to follow at once, and fill a batch
            self._dispatch()

    def collect(self) -> tuple[IslandKey, Answer]:
        warn_at = monotonic() + PATIENCE_S
        while not self._answers:
            self._grow(len(self._losses))
            self._dispatch()
            is_starting, began = not any(each.is_ready for each in self._workers), monotonic()
            self._receive()
            if is_starting:
                self.start_up_s += monotonic() - began
            self._dispatch()
            if monotonic() > warn_at and not any(worker.is_ready for worker in self._workers):
                log.warning(
                    "The Ray cluster has not granted a CPU yet: it has none, or other jobs hold "
                    "them all (see `ray status`). Still waiting; Ctrl-C gives up."
                )
                warn_at = monotonic() + 10 * PATIENCE_S
        return self._answers.popitem(last=False)

    def forget(self, key: IslandKey) -> None:
        self._islands.discard(key)
        self._answers.pop(key, None)
        if self._losses.pop(key, None) is not None:
            self._waiting = deque(job for job in self._waiting if job.key != key)
        for worker in self._workers:
            worker.evict(key)

    def warm_up(self, workers: int, problem_class: type) -> None:
        with suppress(Exception):  # if it cannot be pickled, the first job says so
            self._problem_class = pack(problem_class)
        self._grow(workers)

    def run_tasks(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        self._grow(len(tasks))
        batch = TaskBatch(tasks, self._workers)
        self._task_batches = [*(each for each in self._task_batches if not each.is_over), batch]
        return batch.values()

    def close(self) -> None:
        for batch in self._task_batches:
            batch.cancel()
        while self._workers:
            self._workers.pop().kill()
        while self._task_batches:  # no thread may be left waiting on Ray when it shuts down
            self._task_batches.pop().join(CLOSING_S)

    def _count_cpus(self) -> None:
        # Even a cluster without CPUs is asked for one: that is what makes an autoscaler add some.
        self.cpus = max(1, int(min(ray.cluster_resources().get("CPU", 0), self._max_cpus)))
        self._counted_at = monotonic()

    def _grow(self, wanted: int) -> None:
        if monotonic() - self._counted_at > RECOUNT_CPUS_S:
            self._count_cpus()
        while len(self._workers) < min(self.cpus, wanted):
            self._workers.append(Worker(self._evaluate, self._problem_class))

    def _dispatch(self) -> None:
        while self._waiting:
            worker = self._choose_worker(self._waiting[0])
            if worker is None:
                return
            jobs, parcels = [], []
            for job in self._next_batch():
                for other in self._workers:
                    if other is not worker:
                        other.evict(job.key)
                try:
                    problem = self._problems.store(job.problem, in_use=len(self._islands))
                    parcels.append(worker.parcel(job, problem))
                    jobs.append(job)
                except Exception as error:
                    # The problem or the algorithm holds something that cannot be pickled.
                    self._answer(job.key, Failure.of(error))
            if jobs:
                worker.send(jobs, parcels, cpus=max(1, self.cpus // len(self._islands)))

    def _next_batch(self) -> list[Job]:
        """Leaves the other actors their part. A job that may have killed an actor goes alone."""
        size = min(self._batch_size, ceil(len(self._waiting) / self.cpus))
        batch = [self._waiting.popleft()]
        while len(batch) < size and not any(
            self._losses[job.key] or job.order.turn_s < inf for job in (batch[0], self._waiting[0])
        ):
            batch.append(self._waiting.popleft())
        return batch

    def _choose_worker(self, job: Job) -> Worker | None:
        """The least busy one; among equals, the one that holds the island."""
        # Islands that take turns wait here, so that they go to whichever actor is free first.
        depth = QUEUE_DEPTH if job.order.turn_s == inf else 1
        free = [each for each in self._workers if each.is_ready and len(each.batches) < depth]
        return min(
            free, key=lambda each: (len(each.batches), job.key not in each.residents), default=None
        )

    def _receive(self) -> None:
        """Wait for a reply, then take the next reply of every actor that has one."""
        senders = {each.next_reply: each for each in self._workers if each.next_reply is not None}
        replies = list(senders)
        if not replies:
            return
        ray.wait(replies, timeout=POLL_S)
        for reply in ray.wait(replies, num_returns=len(replies), timeout=0)[0]:
            try:
                jobs, answers = senders[reply].receive()
            except RayError as error:
                self._write_off(senders[reply], error)
                continue
            if not jobs:
                self._failed_starts = 0
            for job, answer in zip(jobs, answers, strict=False):
                self._answer(job.key, answer)
                if isinstance(answer, Report):
                    self._job_s += (answer.seconds - self._job_s) / 4
            for job in jobs[len(answers) :]:
                senders[reply].evict(job.key)
            self._queue_again(jobs[len(answers) :])

    def _queue_again(self, jobs: list[Job]) -> None:
        self._waiting.extendleft(job for job in reversed(jobs) if job.key in self._losses)

    def _answer(self, key: IslandKey, answer: Answer) -> None:
        if self._losses.pop(key, None) is not None:
            self._answers[key] = answer

    def _write_off(self, worker: Worker, error: RayError) -> None:
        """Queue a lost actor's jobs again. Each carries its island's last snapshot."""
        self._workers.remove(worker)
        worker.kill()
        if not worker.is_ready:
            self._failed_starts += 1
            if self._failed_starts >= MAX_LOSSES + len(self._workers):
                raise DistplanError(
                    "Ray cannot start distplan's actors; is this version of distplan installed "
                    f"on every node? Ray says: {error}"
                )
            return
        for running in (job.key for job in worker.batches[0] if job.key in self._losses):
            self._losses[running] += 1
            if self._losses[running] >= MAX_LOSSES:
                message = (
                    f"ActorDiedError: the process of island {running[1]} died {MAX_LOSSES} times "
                    "in one epoch; the problem or the algorithm crashes, or runs out of memory"
                )
                self._answer(running, Failure(message, str(error)))
        self._queue_again([job for batch in worker.batches for job in batch])
