"""A progress bar on standard error, where that is a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)


class Bar:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("", total=None)

    def show(self, words: str, share_done: float | None = None) -> None:
        """Without a share, the bar only pulses."""
        self._progress.tasks[0].total = None if share_done is None else 1.0
        # Short of 1, as a full bar would stop its clock for good.
        self._progress.update(
            self._task, description=words, completed=min(share_done or 0.0, 0.999)
        )


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Bar]:
    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    hidden = not (wanted and console.is_terminal)
    with Progress(*columns, console=console, transient=True, disable=hidden) as progress:
        yield Bar(progress)
