"""Where epochs run: the interface, and its plainest form."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from distplan.core.problem import Problem
from distplan.runtime.epoch import Answer, Order
from distplan.runtime.host import Host, IslandKey
from distplan.runtime.scoring import scorer_of

EvaluationMode = Literal["auto", "local", "remote"]


@dataclass(frozen=True)
class Job:
    key: IslandKey
    problem: Problem
    order: Order


class Executor(Protocol):
    """Runs jobs in any order and any place; an answer depends on its job alone."""

    @property
    def cpus(self) -> int:
        """How many jobs can run at once."""

    @property
    def capacity(self) -> int:
        """For how many jobs to have trials under way, so that no CPU waits for the driver."""

    @property
    def window(self) -> int:
        """How many jobs of one trial to have submitted. The briefer they are, the more."""

    @property
    def start_up_s(self) -> float:
        """How long `collect` has waited, in all, with no worker ready."""

    def submit(self, job: Job) -> None:
        """Queue a job. An island has one job at a time."""

    def collect(self) -> tuple[IslandKey, Answer]:
        """Wait for the answer to any one job."""

    def forget(self, key: IslandKey) -> None:
        """Drop an island, with its job if it has one."""

    def warm_up(self, workers: int, problem_class: type) -> None:
        """Have up to so many workers import what such a problem needs. Does not wait for them."""

    def run_tasks(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        """As `core.work.on_workers` has it."""


class LocalExecutor:
    """Runs one job after another, in this process."""

    cpus = 1
    capacity = 1
    window = 1
    start_up_s = 0.0

    def __init__(self) -> None:
        self._host = Host()
        self._waiting: deque[Job] = deque()

    def submit(self, job: Job) -> None:
        self._waiting.append(job)

    def collect(self) -> tuple[IslandKey, Answer]:
        job = self._waiting.popleft()
        answer = self._host.run_epoch(job.key, job.order, job.problem, scorer_of(job.problem))
        return job.key, answer

    def forget(self, key: IslandKey) -> None:
        self._host.forget(key)
        self._waiting = deque(job for job in self._waiting if job.key != key)

    def warm_up(self, workers: int, problem_class: type) -> None:
        pass

    def run_tasks(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        return (task() for task in tasks)
