"""Progress on standard error: a bar on a terminal, and elsewhere a plain line now and then."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from distplan.core.work import DISPLAY, Display, providing
from distplan.report.terminal import print_line, printable

QUIET_S = 5.0
"""A command that ends sooner prints no plain line."""
LONG_PHASE_S = 1.0
REPEAT_S = 15.0


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Of all that is announced within."""
    if not wanted:
        yield
        return
    console = Console(stderr=True)
    with (_bar if console.is_terminal else _lines)(console) as show, providing(DISPLAY, show):
        yield


@contextmanager
def _bar(console: Console) -> Iterator[Display]:
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True) as progress:
        task = progress.add_task("", total=None)

        def show(words: str, share_done: float | None) -> None:
            progress.tasks[0].total = None if share_done is None else 1.0  # None pulses
            # Short of 1, as a full bar would stop its clock for good.
            completed = min(share_done or 0.0, 0.999)
            progress.update(task, description=printable(words), completed=completed)

        yield show


class Log:
    """Has a line for each long phase, and repeats it ever more rarely while that lasts.

    A phase goes by the words before the first comma.
    """

    def __init__(self, now: float) -> None:
        self._began = now
        self._latest: tuple[str, float | None, float] = "", None, now
        """The words, the share done, and when the phase began."""
        self._told: tuple[float | None, float] = None, now
        """When the phase last told of began, and when it was told."""

    def note(self, words: str, share_done: float | None, now: float) -> None:
        before, _, since = self._latest
        goes_on = words.partition(",")[0] == before.partition(",")[0]
        self._latest = words, share_done, since if goes_on else now

    def line_due(self, now: float) -> str | None:
        (words, share_done, since), elapsed_s = self._latest, now - self._began
        if not words or elapsed_s < QUIET_S or now - since < LONG_PHASE_S:
            return None
        told_phase, told_at = self._told
        if told_phase == since and now - told_at < max(REPEAT_S, (now - since) / 10):
            return None
        self._told = since, now
        share = "" if share_done is None else f" ({100 * share_done:.0f} %)"
        return f"[{elapsed_s:4.0f} s] {words}{share}"


@contextmanager
def _lines(console: Console) -> Iterator[Display]:
    log, ended = Log(monotonic()), threading.Event()

    def tell() -> None:
        while not ended.wait(LONG_PHASE_S / 4):
            if line := log.line_due(monotonic()):
                print_line(line, console)

    # In a thread, since a long phase may announce itself only once.
    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield lambda words, share_done: log.note(words, share_done, monotonic())
    finally:
        ended.set()
        teller.join()
