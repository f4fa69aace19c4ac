"""The driver's view of one actor: the calls that it has yet to answer."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError

from distplan.runtime.executor import EvaluationMode
from distplan.runtime.on_ray.actor import IslandActor

start_actor = ray.remote(num_cpus=1)(IslandActor).remote


@dataclass(frozen=True)
class Call:
    reply: Future[Any]
    on_reply: Callable[[Any], None]
    on_loss: Callable[[RayError | None], None]
    """Gets the error if the actor was lost during this call, and None if that was before it."""
    is_long: bool = False
    """No other call should wait behind it."""


class Worker:
    def __init__(self, evaluate: EvaluationMode, problem_class: bytes | None) -> None:
        self.is_ready = False
        self.calls: deque[Call] = deque()
        """The actor is working on the first."""
        self.actor = start_actor(evaluate)
        self.greeting = self.actor.ping.remote(problem_class)

    def wait_until_ready(self) -> bool:
        """False if the actor is lost. Like `run_tasks`, it may be called from any thread."""
        try:
            ray.get(self.greeting)
        except RayError:
            return False
        return True

    def run_tasks(self, tasks: bytes) -> list[bytes]:
        return ray.get(self.actor.run_tasks.remote(tasks))

    def kill(self) -> None:
        ray.kill(self.actor)
