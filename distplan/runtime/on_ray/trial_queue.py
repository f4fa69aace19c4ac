"""Deals whole trials to the actors, brief ones several to a call."""

from collections import deque
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from ray.exceptions import RayError

from distplan.runtime.epoch import Failure
from distplan.runtime.executor import TrialJob
from distplan.runtime.on_ray.actor import TRIAL_BATCH_S, TrialParcel
from distplan.runtime.on_ray.fleet import Fleet
from distplan.runtime.on_ray.losses import Losses
from distplan.runtime.on_ray.shipping import ProblemStore, StoredProblem, pack_beside, unpack

MAX_BATCH = 256


@dataclass
class _Work:
    """What the jobs of one variant share."""

    problem: StoredProblem
    packed: bytes
    seconds: float = inf
    """A running mean for one job. Until it is known, each goes alone."""

    def learn(self, seconds: float) -> None:
        self.seconds = seconds if self.seconds == inf else (3 * self.seconds + seconds) / 4


class TrialQueue:
    def __init__(self, fleet: Fleet, problems: ProblemStore) -> None:
        self._fleet, self._problems = fleet, problems
        self._waiting: deque[TrialJob] = deque()
        self._answers: list[tuple[int, Any]] = []
        self._unanswered = 0
        self._losses: Losses[int] = Losses()
        self._works: dict[object, _Work] = {}

    def __len__(self) -> int:
        return self._unanswered

    @property
    def has_answers(self) -> bool:
        return bool(self._answers)

    def add(self, job: TrialJob) -> None:
        self._waiting.append(job)
        self._unanswered += 1

    def take_answers(self) -> list[tuple[int, Any]]:
        answers, self._answers = self._answers, []
        if not self._unanswered:
            self._works.clear()
        return answers

    def dispatch(self) -> None:
        while self._waiting and (worker := self._fleet.free_worker()):
            if jobs := self._next_batch():
                parcels = [self._parcel(job) for job in jobs]
                reply = worker.actor.run_trials.remote(parcels)
                on_reply, on_loss = partial(self._take, jobs), partial(self._lose, jobs)
                self._fleet.await_reply(worker, reply, on_reply, on_loss, is_long=True)

    def _next_batch(self) -> list[TrialJob]:
        """Ever smaller towards the end, so that the actors finish together."""
        size = min(MAX_BATCH, max(1, len(self._waiting) // (2 * self._fleet.cpus)))
        batch: list[TrialJob] = []
        seconds = 0.0
        while self._waiting and len(batch) < size:
            job = self._waiting[0]
            try:
                work = self._work_of(job)
            except Exception as error:
                # The problem or the algorithm holds something that cannot be pickled.
                self._answer(self._waiting.popleft(), Failure.of(error))
                continue
            # A job that may have killed an actor goes alone.
            seconds += inf if job.number in self._losses else work.seconds
            if batch and seconds > TRIAL_BATCH_S:
                break
            batch.append(self._waiting.popleft())
        return batch

    def _work_of(self, job: TrialJob) -> _Work:
        if job.work not in self._works:
            problem = self._problems.store(job.problem, len(self._works), is_for_many=True)
            self._works[job.work] = _Work(problem, pack_beside(job.work, job.problem))
        return self._works[job.work]

    def _parcel(self, job: TrialJob) -> TrialParcel:
        work = self._works[job.work]
        return work.problem, work.packed, job.seed

    def _take(self, jobs: list[TrialJob], reply: list[tuple[bytes, float]]) -> None:
        for job, (answer, seconds) in zip(jobs, reply, strict=False):
            self._works[job.work].learn(seconds)
            self._answer(job, unpack(answer))
        self._waiting.extendleft(reversed(jobs[len(reply) :]))

    def _lose(self, jobs: list[TrialJob], error: RayError | None) -> None:
        for job in reversed(jobs):
            if failure := self._losses.count(job.number, error, "this trial"):
                self._answer(job, failure)
            else:
                self._waiting.appendleft(job)

    def _answer(self, job: TrialJob, answer: Any) -> None:
        self._unanswered -= 1
        self._losses.forget(job.number)
        self._answers.append((job.number, answer))
