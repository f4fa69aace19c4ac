"""How storing and reading an experiment grow with its trials. Usage: storage.py [TRIALS...]

The records are copies of real trials, each with its own id, plan, times and objectives. Every
step runs in a process of its own, which gives its peak memory. Linux only.
"""

import json
import os
import pickle
import resource
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import show

import distplan
from distplan.api.reporting import rebuild_report
from distplan.experiment import journal, store
from distplan.experiment.journal import Record, encode, trial_id
from distplan.experiment.parquet import read_chunks, stored_records, stored_variants
from distplan.experiment.store import Store
from distplan.experiment.submission.transfer import fetch_records

PATTERN = """
case = "grond31"
seeds = 2
islands = 4
[sweep]
algorithm = ["auto", "gomea"]
"""
INSTANCES = 50
TRIALS_PER_S = 500
TRIALS_PER_WRITE = 5


@dataclass
class Meter:
    cpu_s: float = 0.0
    longest_call_s: float = 0.0

    @contextmanager
    def counting(self) -> Iterator[None]:
        started = process_time()
        yield
        self.cpu_s += process_time() - started


class Sweep:
    """Each real variant on `INSTANCES` instances, with as many seeds as make up the trials."""

    def __init__(self, root: Path, trials: int) -> None:
        self.folder = root / str(trials)
        self.variants: dict[str, dict[str, Any]] = {}
        self._patterns: dict[str, list[Record]] = {}
        real = list(stored_records(root / "real"))
        for digest, columns in stored_variants(next(read_chunks(root / "real", "trials"))).items():
            for instance in range(INSTANCES):
                name = f"{digest[:12]}{instance:04x}"
                settings = json.loads(columns["settings"]) | {"load_growth": instance / 1000}
                self.variants[name] = columns | {"variant": name, "settings": json.dumps(settings)}
                self._patterns[name] = [record for record in real if record["variant"] == digest]
        self.seeds = trials // len(self.variants)
        self.trials = self.seeds * len(self.variants)

    def store(self, seeds: int, folder: Path | None = None) -> Store:
        return Store(folder or self.folder, "storage", self.variants, list(range(seeds)))

    def records(self, seeds: range) -> Iterator[Record]:
        rng = np.random.default_rng(seeds.start)
        for seed in seeds:
            for digest, patterns in self._patterns.items():
                record, factor = patterns[seed % len(patterns)], rng.uniform(1, 1.05)
                history, migrations = record["history"].copy(), record["migrations"].copy()
                history["seconds"] *= rng.uniform(0.5, 2)
                history["objective"] *= factor
                migrations["objective"] *= factor
                yield record | {
                    "trial_id": trial_id(digest, seed),
                    "variant": digest,
                    "seed": seed,
                    "objective": record["objective"] * factor,
                    "plan": json.dumps([scaled(row, factor) for row in json.loads(record["plan"])]),
                    "metrics": json.dumps(scaled(json.loads(record["metrics"]), factor)),
                    "history": history,
                    "migrations": migrations,
                }


def scaled(row: dict[str, Any], factor: float) -> dict[str, Any]:
    return {key: cell * factor if isinstance(cell, float) else cell for key, cell in row.items()}


def feed(target: Store, records: Iterator[Record], meter: Meter) -> None:
    """Workers encode, so that is not counted. Nobody waits: the store's clocks are put forward."""
    skipped_s = 0.0

    def clock() -> float:
        return perf_counter() + skipped_s

    with patch.object(store, "perf_counter", clock), patch.object(journal, "monotonic", clock):
        due = clock()
        while arrivals := [pickle.dumps(encode(r)) for r in islice(records, TRIALS_PER_WRITE)]:
            due += len(arrivals) / TRIALS_PER_S
            skipped_s += max(0.0, due - clock())
            started = perf_counter()
            with meter.counting():
                target.add([pickle.loads(message) for message in arrivals])
            meter.longest_call_s = max(meter.longest_call_s, perf_counter() - started)


def storing(sweep: Sweep, meter: Meter) -> None:
    """Leaves a copy of the journal, as a kill just before the end would."""
    with meter.counting():
        (target := sweep.store(sweep.seeds)).begin()
    feed(target, sweep.records(range(sweep.seeds)), meter)
    (killed := sweep.folder.with_suffix(".killed")).mkdir()
    shutil.copy(sweep.folder / store.JOURNAL_FILE, killed)
    with meter.counting():
        target.finish()


def add_a_seed(sweep: Sweep, folder: Path, meter: Meter) -> None:
    with meter.counting():
        (target := sweep.store(sweep.seeds + 1, folder)).begin()
    feed(target, sweep.records(range(sweep.seeds, sweep.seeds + 1)), meter)
    with meter.counting():
        target.finish()


def resuming(sweep: Sweep, meter: Meter) -> None:
    add_a_seed(sweep, sweep.folder.with_suffix(".killed"), meter)


def extending(sweep: Sweep, meter: Meter) -> None:
    add_a_seed(sweep, sweep.folder, meter)


class HeadNode:
    """Stands in for the job server: runs a request here, and returns its log."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def output_of(self, command: list[str], *_: object) -> str:
        environment = os.environ | {"TMPDIR": str(self._root)}  # where a job leaves its folder
        with (log := self._root / "request.log").open("w") as file:
            subprocess.run([sys.executable, *command[1:]], stdout=file, env=environment, check=True)
        return log.read_text()


def collecting(sweep: Sweep, meter: Meter) -> None:
    """The head node's packing counts too."""
    collected = sweep.folder.with_suffix(".collected")
    with meter.counting():
        (target := sweep.store(sweep.seeds, collected)).begin()
        for record in fetch_records(HeadNode(sweep.folder.parent), sweep.folder.name):
            target.add([encode(record)])
        target.finish()
    assert len(pd.read_parquet(collected / "trials.parquet", columns=["seed"])) == sweep.trials
    meter.cpu_s += os.times().children_user + os.times().children_system


def reporting(sweep: Sweep, meter: Meter) -> None:
    with meter.counting():
        rebuild_report(sweep.folder)


def measured(step: Callable[[Sweep, Meter], None], root: Path, trials: int) -> tuple[Meter, float]:
    step(Sweep(root, trials), meter := Meter())
    return meter, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run_pattern(root: Path) -> None:
    (root / "real.toml").write_text(PATTERN)
    distplan.run(root / "real.toml", local=True, out=root / "real")


def apart(work: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main(counts: list[int]) -> None:
    steps = (storing, resuming, collecting, reporting, extending)
    with TemporaryDirectory() as scratch:
        apart(run_pattern, root := Path(scratch))
        found = {step: [apart(measured, step, root, count) for count in counts] for step in steps}
        page_mb = (root / str(counts[-1]) / "report.html").stat().st_size / 1e6
    stored = found[storing][-1][0]
    show(
        "CPU seconds by the number of trials",
        ["Step", *(f"{count:,}" for count in counts), "Ratio", "Peak, MB"],
        [
            [
                step.__name__,
                *(f"{meter.cpu_s:.2f}" for meter, _ in runs),
                f"{runs[-1][0].cpu_s / runs[0][0].cpu_s:.1f}",
                round(runs[-1][1]),
            ]
            for step, runs in found.items()
        ],
        note=f"At {counts[-1]:,} trials, storing takes {1000 * stored.cpu_s / counts[-1]:.3f} ms a "
        f"trial, the longest call while trials arrive {stored.longest_call_s:.2f} s, and the page "
        f"has {page_mb:.1f} MB.",
    )


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [10_000, 100_000])
