"""Feeds trials through an executor, an epoch at a time."""

from collections.abc import Generator, Iterable
from itertools import count

from distplan.runtime.epoch import Answer
from distplan.runtime.executor import Executor, Job
from distplan.runtime.on_ray.overrides import uninterrupted
from distplan.runtime.trial import Trial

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
                flight.submit_epoch()
            if not flights:
                return
            (serial, island), answer = executor.collect()
            flight = flights[serial]
            flight.answers[island] = answer
            if len(flight.answers) < flight.jobs:
                continue
            with uninterrupted():  # Ctrl-C must find the trial between two epochs
                flight.trial.complete_epoch(flight.answers)
            if flight.trial.finished:
                flights.pop(serial).forget_islands()
            else:
                flight.submit_epoch()
            yield flight.trial
    finally:
        for flight in flights.values():
            flight.forget_islands()


class _Flight:
    """A trial under way, with the answers to its current epoch."""

    def __init__(self, trial: Trial, executor: Executor) -> None:
        self.serial = next(_serial_numbers)
        self.trial = trial
        self.jobs = 0
        self.answers: dict[int, Answer] = {}
        self._executor = executor

    def submit_epoch(self) -> None:
        orders = self.trial.orders(self._executor.cpus)
        self.jobs, self.answers = len(orders), {}
        for order in orders:
            key = (self.serial, order.island.index)
            self._executor.submit(Job(key, self.trial.spec.problem, order))

    def forget_islands(self) -> None:
        for island in range(self.trial.spec.islands):
            self._executor.forget((self.serial, island))
