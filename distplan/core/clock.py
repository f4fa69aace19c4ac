"""The clock of time limits and timings. It stands still while a process warms up."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class _Stops(threading.local):
    seconds = 0.0
    depth = 0
    since = 0.0


_stops = _Stops()


def search_time() -> float:
    """In seconds, from no particular start."""
    return (_stops.since if _stops.depth else perf_counter()) - _stops.seconds


def stopped_s() -> float:
    """How long the clock has stood still, in all."""
    return _stops.seconds


def stop_clock() -> None:
    if not _stops.depth:
        _stops.since = perf_counter()
    _stops.depth += 1


def restart_clock() -> None:
    _stops.depth -= 1
    if not _stops.depth:
        discount(perf_counter() - _stops.since)


@contextmanager
def clock_stopped() -> Iterator[None]:
    stop_clock()
    try:
        yield
    finally:
        restart_clock()


def discount(seconds: float) -> None:
    """Take back time that turned out to be spent on warming up, here or elsewhere."""
    _stops.seconds += seconds
