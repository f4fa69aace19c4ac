"""Where epochs and whole trials run: the interface, and its plainest form."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from distplan.core.problem import Problem
from distplan.runtime.epoch import Answer, Order
from distplan.runtime.host import Host, IslandKey, attempt
from distplan.runtime.scoring import Scorer, scorer_of

EvaluationMode = Literal["auto", "local", "remote"]


@dataclass(frozen=True)
class Job:
    key: IslandKey
    problem: Problem
    order: Order


class TrialJob(NamedTuple):
    """A whole trial, or what is left of one, for a single worker."""

    number: int
    problem: Problem
    work: Callable[[int, "Executor"], Any]
    """Gets the seed, and an executor in its own process. Jobs that share it take about as long."""
    seed: int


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
        """How long `collect` has waited, in all, for workers to start and to warm up."""

    def submit(self, job: Job) -> None:
        """Queue a job. An island has one job at a time."""

    def collect(self) -> tuple[IslandKey, Answer]:
        """Wait for the answer to any one job."""

    def forget(self, key: IslandKey) -> None:
        """Drop an island, with its job if it has one."""

    def submit_trials(self, jobs: Iterable[TrialJob]) -> None:
        """Queue them, to begin in this order."""

    def collect_trials(self, must_wait: bool) -> list[tuple[int, Any]]:
        """The numbers of those that have ended, each with its work's value or a `Failure`."""

    def warm_up(self, workers: int, problem_class: type) -> None:
        """Have up to so many workers import what such a problem needs. Does not wait for them."""

    def release(self) -> None:
        """Give a cluster back the CPUs that have no work. Later jobs ask for them again."""

    def run_tasks(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        """As `core.work.on_workers` has it."""


class LocalExecutor:
    """Runs one job after another, in this process."""

    cpus = 1
    capacity = 1
    window = 1
    start_up_s = 0.0

    def __init__(self, scorer_for: Callable[[Problem], Scorer] = scorer_of) -> None:
        self._scorer_for = scorer_for
        self._host = Host()
        self._waiting: deque[Job] = deque()
        self._trials: deque[TrialJob] = deque()

    def submit(self, job: Job) -> None:
        self._waiting.append(job)

    def collect(self) -> tuple[IslandKey, Answer]:
        job = self._waiting.popleft()
        score = self._scorer_for(job.problem)
        return job.key, self._host.run_epoch(job.key, job.order, job.problem, score)

    def forget(self, key: IslandKey) -> None:
        self._host.forget(key)
        self._waiting = deque(job for job in self._waiting if job.key != key)

    def submit_trials(self, jobs: Iterable[TrialJob]) -> None:
        self._trials += jobs

    def collect_trials(self, must_wait: bool) -> list[tuple[int, Any]]:
        if not must_wait:
            return []
        job = self._trials.popleft()
        return [(job.number, attempt(job.work, job.seed, LocalExecutor(self._scorer_for)))]

    def warm_up(self, workers: int, problem_class: type) -> None:
        pass

    def release(self) -> None:
        pass

    def run_tasks(self, tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        return (task() for task in tasks)
