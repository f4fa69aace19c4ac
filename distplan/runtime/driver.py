"""Feeds trials through an executor, an epoch at a time."""

from collections.abc import Generator, Iterable

from distplan.core.clock import search_time
from distplan.runtime.executor import Executor
from distplan.runtime.flight import Flight
from distplan.runtime.trial import Trial


def drive(trials: Iterable[Trial], executor: Executor) -> Generator[Trial, None, None]:
    """Yield each trial after each epoch of its searches, the last time with `finished` true.

    Trials are taken only as the executor has room for them. An executor serves one `drive` at a
    time; a trial left unfinished by one can be continued by another.
    """
    upcoming, stopwatch = iter(trials), _Stopwatch(executor)
    flights: dict[Trial, Flight] = {}

    def keep_going(trial: Trial) -> None:
        """Submit what there is room for, from wave to wave."""
        while not trial.finished:
            if trial not in flights:
                flights[trial] = Flight(trial, executor)
                stopwatch.lap()  # a trial times its script itself
            flights[trial].submit()
            if not flights[trial].is_over:
                return
            flights.pop(trial).forget_islands()
        if trial in flights:
            flights.pop(trial).forget_islands()

    try:
        while True:
            has_room = sum(flight.jobs for flight in flights.values()) < executor.capacity
            if has_room and (trial := next(upcoming, None)):
                keep_going(trial)
                has_news = False
            elif flights:
                key, answer = executor.collect()
                flight = next(flight for flight in flights.values() if flight.awaits(key))
                trial, flight.is_alone = flight.trial, len(flights) == 1
                seconds = stopwatch.lap()
                if flight.is_alone:
                    trial.wave.pass_time(seconds)
                has_news = flight.take(key, answer)
                keep_going(trial)
            else:
                return
            if has_news or trial.finished:
                yield trial
            if trial.finished:
                stopwatch.lap()  # what the caller did with it is no other trial's time
    finally:
        for flight in flights.values():
            flight.forget_islands()


class _Stopwatch:
    """Stands still while the executor waits for its workers to start and to warm up."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._lapped_at = 0.0

    def lap(self) -> float:
        before, self._lapped_at = self._lapped_at, search_time() - self._executor.start_up_s
        return self._lapped_at - before
