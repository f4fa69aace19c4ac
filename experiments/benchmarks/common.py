"""What the benchmarks share: timing, and a table with the hardware."""

import os
import platform
from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter

from rich.console import Console

from distplan.core.plan import Cell, Table
from distplan.report.terminal import print_table


def best_seconds(works: Mapping[str, Callable[[], object]], rounds: int = 9) -> dict[str, float]:
    """The quickest run of each. They take turns, so that a slow spell of the machine hits all."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(round_[name] for round_ in times) for name in works}


def seconds(work: Callable[[], object]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.machine())}, {os.cpu_count()} cores"


def show(title: str, columns: list[str], rows: list[list[Cell]], note: str = "") -> None:
    table = Table(title=f"{title} ({hardware()})", columns=columns, rows=rows, note=note)
    print_table(table, Console(width=120))
    print()
