"""The driver's view of one actor: what it holds, and what it has been asked to do."""

from collections import deque
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayError

from distplan.runtime.epoch import Answer
from distplan.runtime.executor import EvaluationMode, Job
from distplan.runtime.host import IslandKey
from distplan.runtime.on_ray.actor import IslandActor, Parcel
from distplan.runtime.on_ray.shipping import StoredProblem, pack, unpack

_actor_class = ray.remote(num_cpus=1)(IslandActor)


class Worker:
    def __init__(self, evaluate: EvaluationMode, problem_class: bytes | None) -> None:
        self.is_ready = False
        self.batches: deque[list[Job]] = deque()
        """Sent and not yet answered. The actor is working on the first."""
        self.residents: set[IslandKey] = set()
        self._departed: list[IslandKey] = []
        self._actor = _actor_class.remote(evaluate)
        self._greeting = self._actor.ping.remote(problem_class)
        self._replies = deque([self._greeting])

    @property
    def next_reply(self) -> Any | None:
        return self._replies[0] if self._replies else None

    def parcel(self, job: Job, problem: StoredProblem) -> Parcel:
        order = replace(job.order, snapshot=None) if job.key in self.residents else job.order
        return job.key, problem, pack(order)

    def send(self, jobs: list[Job], parcels: list[Parcel], cpus: int) -> None:
        self._replies.append(self._actor.run_epochs.remote(parcels, cpus, self._departed))
        self.batches.append(jobs)
        self.residents.update(job.key for job in jobs)
        self._departed = []

    def receive(self) -> tuple[list[Job], list[Answer]]:
        """The next batch, and the answers to its first jobs; nothing, for the ping.

        Raises a `RayError` if the actor is lost.
        """
        reply = ray.get(self._replies.popleft())
        if not self.is_ready:
            self.is_ready = True
            return [], []
        return self.batches.popleft(), [unpack(answer) for answer in reply]

    def wait_until_ready(self) -> bool:
        """False if the actor is lost. Like `run_tasks`, it may be called from any thread."""
        try:
            ray.get(self._greeting)
        except RayError:
            return False
        return True

    def run_tasks(self, tasks: bytes) -> list[bytes]:
        return ray.get(self._actor.run_tasks.remote(tasks))

    def evict(self, key: IslandKey) -> None:
        """The actor hears of it with its next job, which saves a call."""
        if key in self.residents:
            self.residents.remove(key)
            self._departed.append(key)

    def kill(self) -> None:
        ray.kill(self._actor)
