"""What a trial costs the driver, how many cores one driver can feed, and what cold workers lose.

Usage: driver.py [cpu] [thousand] [cold]. `thousand` is a simulation: the driver, its calls to Ray
and its storage are real, but the workers are stand-ins that sleep.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from common import show
from stand_ins import stand_in_cluster

from distplan.experiment.definition import read_experiment
from distplan.experiment.runner import executor_for, run_experiment, sharing_executors
from distplan.runtime import Placement

GROND = 'case = "grond31"\nalgorithm = "ga"\nbudget = 7000\n'
CERTIFIED = """
case = "ieee14-staged"
algorithm = "ils"
islands = 1
budget = 1200
certify = true
settings = { "milp.time_limit_s" = 0.25, n_minus_1 = true }
"""
TRIALS = 400
CORES, TRIAL_S, SIMULATED_TRIALS = 1000, 2.0, 50_000
IDLE_S = 10.0

TIME_LIMITED = 'case = "grond31"\nseeds = 2\ntime_limit = 3\n'
# The driver's own compiling would fill the cache that the workers read.
WORKERS_COMPILE = """
import sys, distplan
from distplan.experiment import runner
runner.compile_problem = lambda setup: None
distplan.run(sys.argv[1], out=sys.argv[2])
"""


@dataclass
class Usage:
    trials: pd.DataFrame
    seconds: float
    cpu_s: float
    """Of all the driver's threads."""


@contextmanager
def sweep_file(text: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        (file := Path(folder, "sweep.toml")).write_text(text)
        yield file


def measured(text: str, seeds: int) -> Usage:
    """From when the missing trials are known until the Parquet files are final."""
    starts: list[tuple[float, float]] = []

    def note_start(*_: int) -> None:
        if not starts:
            starts.append((time.perf_counter(), time.process_time()))

    with sweep_file(f"seeds = {seeds}\n{text}") as file:
        run_experiment(read_experiment(file), file.with_name("out"), Placement(), note_start)
        seconds, cpu_s = time.perf_counter() - starts[0][0], time.process_time() - starts[0][1]
        return Usage(pd.read_parquet(file.with_name("out") / "trials.parquet"), seconds, cpu_s)


def driver_cpu() -> None:
    rows = []
    with sharing_executors():
        for name, text in {"grond31": GROND, "ieee14-staged, certified": CERTIFIED}.items():
            measured(text, seeds=8)  # starts Ray and the workers, and loads the kernels
            with executor_for(Placement()) as executor:
                cpus, before_s = executor.cpus, time.process_time()
            time.sleep(IDLE_S)
            idle_share = (time.process_time() - before_s) / IDLE_S
            used = measured(text, TRIALS)
            assert used.trials.status.eq("ok").all()
            each_ms = [1e3 * s / TRIALS for s in (used.cpu_s, idle_share * used.seconds)]
            rows.append(
                [
                    name,
                    f"{used.seconds * cpus / TRIALS:.2f}",
                    used.trials.plan.nunique(),
                    int(used.trials.audited.sum()),
                    *(f"{ms:.2f}" for ms in (*each_ms, each_ms[0] - each_ms[1])),
                ]
            )
    columns = ["Sweep", "Seconds a trial", "Plans", "Audited", "Driver, ms", "Idle Ray", "Net"]
    show(f"The driver's CPU time for each of {TRIALS} trials", columns, rows)


def thousand_cores() -> None:
    with stand_in_cluster(CORES, TRIAL_S, GROND), sharing_executors():
        measured(GROND, seeds=2 * CORES)
        used = measured(GROND, SIMULATED_TRIALS)
    assert used.trials.status.eq("ok").sum() == SIMULATED_TRIALS
    row = [
        f"{used.seconds:.1f}",
        round(SIMULATED_TRIALS * TRIAL_S / used.seconds),
        f"{1e3 * used.cpu_s / SIMULATED_TRIALS:.2f}",
        f"{100 * used.cpu_s / used.seconds:.0f}",
    ]
    show(
        f"Simulated: {SIMULATED_TRIALS:,} trials of {TRIAL_S:g} s on {CORES:,} stand-in cores",
        ["Seconds", "Cores kept busy", "Driver, ms a trial", "Driver, % of a core"],
        [row],
    )


def cold_workers() -> None:
    rows = []
    with sweep_file(TIME_LIMITED) as file:
        cache = {"NUMBA_CACHE_DIR": str(file.with_name("kernels"))}
        for name in ("cold", "warm"):
            command = [sys.executable, "-c", WORKERS_COMPILE, file, file.with_name(name)]
            started = time.perf_counter()
            subprocess.run(command, env=os.environ | cache, check=True)
            trials = pd.read_parquet(file.with_name(name) / "trials.parquet")
            counts = ", ".join(f"{count:,}" for count in trials.evaluations)
            rows.append([name, counts, f"{time.perf_counter() - started:.0f}"])
    show("grond31 for 3 s", ["Workers", "Evaluations", "The command's seconds"], rows)


if __name__ == "__main__":
    parts = {"cpu": driver_cpu, "thousand": thousand_cores, "cold": cold_workers}
    for part in sys.argv[1:] or parts:
        parts[part]()
