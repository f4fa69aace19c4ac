"""Deals islands' epochs to the actors. An island goes back to the actor that holds it, if free."""

from collections import OrderedDict, deque
from dataclasses import replace
from functools import partial
from math import ceil, inf
from weakref import WeakKeyDictionary

from ray.exceptions import RayError

from distplan.runtime.epoch import Answer, Failure, Report
from distplan.runtime.executor import Job
from distplan.runtime.host import IslandKey
from distplan.runtime.on_ray.actor import EPOCH_BATCH_S, EpochParcel
from distplan.runtime.on_ray.fleet import QUEUE_DEPTH, Fleet
from distplan.runtime.on_ray.losses import Losses
from distplan.runtime.on_ray.shipping import ProblemStore, pack, unpack
from distplan.runtime.on_ray.worker import Worker

MAX_BATCH = 64


class EpochQueue:
    def __init__(self, fleet: Fleet, problems: ProblemStore) -> None:
        self.answers: OrderedDict[IslandKey, Answer] = OrderedDict()
        self.islands: set[IslandKey] = set()
        self.job_s = EPOCH_BATCH_S
        """A running mean."""
        self._fleet, self._problems = fleet, problems
        self._waiting: deque[Job] = deque()
        self._unanswered: set[IslandKey] = set()
        self._losses: Losses[IslandKey] = Losses()
        self._homes: dict[IslandKey, Worker] = {}
        self._departed: WeakKeyDictionary[Worker, list[IslandKey]] = WeakKeyDictionary()
        """An actor hears of them with its next job, which saves a call."""

    def __len__(self) -> int:
        return len(self._unanswered)

    @property
    def batch_size(self) -> int:
        return max(1, int(EPOCH_BATCH_S / max(self.job_s, EPOCH_BATCH_S / MAX_BATCH)))

    def add(self, job: Job) -> None:
        self.islands.add(job.key)
        self._unanswered.add(job.key)
        self._waiting.append(job)

    def forget(self, key: IslandKey) -> None:
        self.islands.discard(key)
        self.answers.pop(key, None)
        self._losses.forget(key)
        if key in self._unanswered:
            self._unanswered.remove(key)
            self._waiting = deque(job for job in self._waiting if job.key != key)
        self._evict(key)

    def dispatch(self) -> None:
        while self._waiting:
            first = self._waiting[0]
            # Islands that take turns wait here, so that they go to whichever actor is free first.
            depth = QUEUE_DEPTH if first.order.turn_s == inf else 1
            worker = self._fleet.free_worker(depth, self._homes.get(first.key))
            if worker is None:
                return
            jobs, parcels = [], []
            for job in self._next_batch():
                try:
                    parcels.append(self._parcel(job, worker))
                    jobs.append(job)
                except Exception as error:
                    # The problem or the algorithm holds something that cannot be pickled.
                    self._answer(job.key, Failure.of(error))
            if jobs:
                self._send(jobs, parcels, worker)

    def _next_batch(self) -> list[Job]:
        """Leaves the other actors their part. A job that may have killed an actor goes alone."""
        size = min(self.batch_size, ceil(len(self._waiting) / self._fleet.cpus))
        batch = [self._waiting.popleft()]
        while len(batch) < size and not any(
            job.key in self._losses or job.order.turn_s < inf
            for job in (batch[0], self._waiting[0])
        ):
            batch.append(self._waiting.popleft())
        return batch

    def _parcel(self, job: Job, worker: Worker) -> EpochParcel:
        problem = self._problems.store(job.problem, in_use=len(self.islands))
        if self._homes.get(job.key) is worker:
            return job.key, problem, pack(replace(job.order, snapshot=None))
        self._evict(job.key)
        return job.key, problem, pack(job.order)

    def _send(self, jobs: list[Job], parcels: list[EpochParcel], worker: Worker) -> None:
        cpus = max(1, self._fleet.cpus // len(self.islands))
        reply = worker.actor.run_epochs.remote(parcels, cpus, self._departed.pop(worker, []))
        self._homes.update((job.key, worker) for job in jobs)
        self._fleet.await_reply(worker, reply, partial(self._take, jobs), partial(self._lose, jobs))

    def _take(self, jobs: list[Job], reply: tuple[list[bytes], float]) -> None:
        answers, warm_up_s = reply
        self._fleet.note_warm_up(warm_up_s)
        for job, answer in zip(jobs, map(unpack, answers), strict=False):
            self._answer(job.key, answer)
            if isinstance(answer, Report):
                self.job_s += (answer.seconds - self.job_s) / 4
        self._queue_again(jobs[len(answers) :])

    def _lose(self, jobs: list[Job], error: RayError | None) -> None:
        for key in (job.key for job in jobs if job.key in self._unanswered):
            if failure := self._losses.count(key, error, f"island {key[1]} in one epoch"):
                self._answer(key, failure)
        self._queue_again(jobs)

    def _queue_again(self, jobs: list[Job]) -> None:
        """Each carries its island's last snapshot, so any actor can take it."""
        for job in reversed(jobs):
            self._evict(job.key)
            if job.key in self._unanswered:
                self._waiting.appendleft(job)

    def _answer(self, key: IslandKey, answer: Answer) -> None:
        if key in self._unanswered:
            self._unanswered.remove(key)
            self._losses.forget(key)
            self.answers[key] = answer

    def _evict(self, key: IslandKey) -> None:
        if home := self._homes.pop(key, None):
            self._departed.setdefault(home, []).append(key)
