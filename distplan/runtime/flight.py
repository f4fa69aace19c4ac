"""A trial's wave under way: its jobs go to the executor as that has room, and time allows."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import count

from distplan.runtime.epoch import Answer, Order, Report
from distplan.runtime.executor import Executor, Job
from distplan.runtime.host import IslandKey
from distplan.runtime.overrides import uninterrupted
from distplan.runtime.search import Search
from distplan.runtime.trial import Trial

TURN_S = 0.08

_serial_numbers = count()


@dataclass
class _Run:
    """A search under way, with the answers to its current epoch."""

    search: Search
    limit_s: float
    serial: int = field(default_factory=_serial_numbers.__next__)
    awaited: int = 0
    has_sent: bool = False
    is_cut_short: bool = False
    answers: dict[int, Answer] = field(default_factory=dict)
    """Of an island that has paused, its report so far."""


class Flight:
    def __init__(self, trial: Trial, executor: Executor) -> None:
        self.trial = trial
        self.is_alone = False
        """No other trial has jobs on the executor."""
        self._executor = executor
        self._wave = trial.wave
        self._unbegun = deque(search for search in self._wave.searches if not search.finished)
        self._runs: dict[int, _Run] = {}
        self._queue: deque[tuple[_Run, Order]] = deque()
        self._sent: dict[IslandKey, Order] = {}
        self._granted_s = 0.0
        """The allowances of the jobs sent, under a time limit."""
        self._latest_job_s = math.inf

    @property
    def jobs(self) -> int:
        return len(self._sent) + len(self._queue) + len(self._unbegun)

    @property
    def is_over(self) -> bool:
        return self.trial.finished or self.trial.wave is not self._wave

    def awaits(self, key: IslandKey) -> bool:
        return key in self._sent

    def submit(self) -> None:
        """Until the executor has enough. Where time has run out, that may end the wave."""
        while not self.is_over and len(self._sent) < self._executor.window:
            if not self._queue:
                if not (self._unbegun and self._has_room(0.0)):
                    return
                self._begin(self._unbegun.popleft())
                continue
            run, order = self._queue[0]
            left_s = max(self._wave.left_s, 0.0)
            if left_s == 0 and (run.has_sent or run.search.has_plan):
                self._queue.popleft()
                run.is_cut_short = True
                self._count_in(run)
            elif self._has_room(order.allowance_s):
                self._queue.popleft()
                is_late = left_s < order.allowance_s
                self._send(run, replace(order, allowance_s=left_s) if is_late else order)
            else:
                return

    def take(self, key: IslandKey, answer: Answer) -> bool:
        """Whether that completes an epoch. An island that only paused joins the queue again."""
        run, order = self._runs[key[0]], self._sent.pop(key)
        if order.allowance_s < math.inf:
            self._granted_s -= order.allowance_s
        if isinstance(answer, Report):
            self._latest_job_s = answer.seconds
            if answer.begun_at is not None:
                rest = replace(
                    order,
                    snapshot=answer.snapshot,
                    migrants=None,
                    allowance_s=order.allowance_s - answer.seconds,
                    begun_at=answer.begun_at,
                )
                self._queue.append((run, rest))
                run.awaited += 1
            if isinstance(before := run.answers.get(key[1]), Report):
                improvements = before.improvements + answer.improvements
                answer = replace(
                    answer, improvements=improvements, seconds=before.seconds + answer.seconds
                )
        run.answers[key[1]] = answer
        return self._count_in(run)

    def forget_islands(self) -> None:
        for run in list(self._runs.values()):
            self._end(run)

    def _has_room(self, allowance_s: float) -> bool:
        """A job's clock starts with the job, so none may wait behind others that use its time."""
        if self._wave.limit_s == math.inf or len(self._sent) < self._executor.cpus:
            return True
        likely_s = self._latest_job_s * (len(self._sent) + 1)
        return max(self._granted_s + allowance_s, likely_s) < self._wave.left_s

    def _begin(self, search: Search) -> None:
        time_s = self._wave.time_for(search, self._executor.cpus)
        run = _Run(search, search.standing.seconds + time_s)
        self._runs[run.serial] = run
        self._queue_epoch(run)

    def _queue_epoch(self, run: _Run) -> None:
        search, cpus = run.search, self._executor.cpus
        left_s = min(run.limit_s - search.standing.seconds, self._wave.left_s)
        if left_s <= 0 and search.has_plan:
            run.is_cut_short = True
            self._complete_epoch(run)
            return
        orders = search.orders(cpus, max(left_s, 0.0))
        # With nothing else to do, the CPUs would idle while an epoch's slowest islands end.
        is_all_work = self.is_alone and self._wave.open_count == 1
        if is_all_work and search.spec.migrates and 1 < cpus < len(orders):
            orders = [replace(order, turn_s=TURN_S) for order in orders]
        run.awaited = len(orders)
        self._queue += [(run, order) for order in orders]

    def _send(self, run: _Run, order: Order) -> None:
        key = run.serial, order.island.index
        self._sent[key], run.has_sent = order, True
        if order.allowance_s < math.inf:
            self._granted_s += order.allowance_s
        self._executor.submit(Job(key, run.search.spec.problem, order))

    def _count_in(self, run: _Run) -> bool:
        run.awaited -= 1
        if run.awaited:
            return False
        self._complete_epoch(run)
        return True

    def _complete_epoch(self, run: _Run) -> None:
        answers, run.answers = run.answers, {}
        with uninterrupted():  # Ctrl-C must find the search between two epochs
            self.trial.complete_epoch(run.search, answers, self._executor.cpus, run.is_cut_short)
        if run.search.finished or self.is_over:
            self._end(run)
        else:
            self._queue_epoch(run)

    def _end(self, run: _Run) -> None:
        del self._runs[run.serial]
        for island in range(run.search.spec.islands):
            self._executor.forget((run.serial, island))
