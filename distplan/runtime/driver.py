"""Feeds trials through an executor, an epoch at a time."""

from collections.abc import Generator, Iterable
from dataclasses import replace
from itertools import count

from distplan.runtime.epoch import Answer, Order, Report
from distplan.runtime.executor import Executor, Job
from distplan.runtime.overrides import uninterrupted
from distplan.runtime.trial import Trial

TURN_S = 0.08

_serial_numbers = count()


def drive(trials: Iterable[Trial], executor: Executor) -> Generator[Trial, None, None]:
    """Yield each trial after each of its epochs, the last time with `finished` true.

    Trials are taken only as the executor has room for them. An executor serves one `drive` at a
    time; a trial left unfinished by one can be continued by another.
    """
    upcoming = iter(trials)
    flights: dict[int, _Flight] = {}
    try:
        while True:
            while sum(flight.jobs for flight in flights.values()) < executor.capacity:
                trial = next(upcoming, None)
                if trial is None:
                    break
                if trial.finished:
                    yield trial
                    continue
                flight = _Flight(trial, executor)
                flights[flight.serial] = flight
                flight.submit_epoch(is_alone=False)
            if not flights:
                return
            (serial, island), answer = executor.collect()
            flight = flights[serial]
            flight.take(island, answer)
            if len(flight.answers) < flight.jobs:
                continue
            with uninterrupted():  # Ctrl-C must find the trial between two epochs
                flight.trial.complete_epoch(flight.answers, executor.cpus)
            if flight.trial.finished or flight.trial.search is not flight.search:
                flights.pop(serial).forget_islands()
            if not flight.trial.finished:
                if serial not in flights:  # the next stage
                    flight = _Flight(flight.trial, executor)
                    flights[flight.serial] = flight
                flight.submit_epoch(is_alone=len(flights) == 1)
            yield flight.trial
    finally:
        for flight in flights.values():
            flight.forget_islands()


class _Flight:
    """A trial's search under way, with the answers to its current epoch."""

    def __init__(self, trial: Trial, executor: Executor) -> None:
        self.serial = next(_serial_numbers)
        self.trial = trial
        self.search = trial.search
        self.jobs = 0
        self.answers: dict[int, Answer] = {}
        self._executor = executor
        self._orders: dict[int, Order] = {}
        self._paused: dict[int, Report] = {}

    def submit_epoch(self, is_alone: bool) -> None:
        orders = self.search.orders(self._executor.cpus)
        self.jobs, self.answers = len(orders), {}
        # With nothing else to do, the CPUs would idle while an epoch's slowest islands end.
        takes_turns = (
            self.search.spec.migrates and is_alone and 1 < self._executor.cpus < len(orders)
        )
        for order in orders:
            self._submit(replace(order, turn_s=TURN_S) if takes_turns else order)

    def take(self, island: int, answer: Answer) -> None:
        """An island that only paused goes to the back of the queue."""
        before = self._paused.pop(island, None)
        if isinstance(answer, Report):
            order = self._orders[island]
            allowance_s = order.allowance_s - answer.seconds
            if before:
                improvements = before.improvements + answer.improvements
                answer = replace(
                    answer, improvements=improvements, seconds=before.seconds + answer.seconds
                )
            if answer.begun_at is not None:
                self._paused[island] = answer
                rest = replace(
                    order, snapshot=answer.snapshot, migrants=None, allowance_s=allowance_s
                )
                self._submit(replace(rest, begun_at=answer.begun_at))
                return
        self.answers[island] = answer

    def _submit(self, order: Order) -> None:
        self._orders[order.island.index] = order
        self._executor.submit(
            Job((self.serial, order.island.index), self.search.spec.problem, order)
        )

    def forget_islands(self) -> None:
        for island in range(self.search.spec.islands):
            self._executor.forget((self.serial, island))
