"""What the benchmarks share: trials, timing, and a table with the hardware."""

import os
import platform
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from rich.console import Console

from distplan.core.arrays import Floats
from distplan.core.plan import Cell, Table
from distplan.core.scores import Scores
from distplan.report.terminal import print_table
from distplan.runtime import Executor, Trial, drive
from distplan.workflows.request import Request, compile_problem, plan_trial, set_up


def problem_of(case: str, **options: Any) -> Any:
    return set_up(Request(case=case, **options)).problem


def trial_of(case: str, **options: Any) -> Trial:
    request = Request(case=case, **options)
    compile_problem(setup := set_up(request))
    return Trial(plan_trial(setup, request))


def final_objectives(executor: Executor, case: str, seeds: range, **options: Any) -> Floats:
    """By seed; infinite where the plan is not feasible."""
    spec = trial_of(case, **options).spec
    trials = [Trial(replace(spec, seed=seed)) for seed in seeds]
    list(drive(trials, executor))
    scores = Scores.join(*(trial.outcome().best.scores for trial in trials))
    return np.where(scores.violation == 0, scores.objective, np.inf)


def record(ours: Floats, theirs: Floats) -> str:
    """Seeds won, tied and lost."""
    tied = np.isclose(ours, theirs, rtol=1e-6)
    return "/".join(str(x.sum()) for x in (~tied & (ours < theirs), tied, ~tied & (ours > theirs)))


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
