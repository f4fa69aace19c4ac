"""Whole commands, timed and weighed from outside. Linux only."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from time import perf_counter, sleep
from typing import Any

import psutil

REPOSITORY = Path(__file__).resolve().parents[2]
POLL_S, WEIGH_EVERY_S = 0.02, 1.0
NOT_FEASIBLE = 3


@dataclass
class Usage:
    seconds: float = 0.0
    peak_mb: float = 0.0
    """The proportional set sizes of the command and all its processes, added."""
    driver_mb: float = 0.0
    plan_s: float | None = None
    """When `result.json` first appeared, which is before the audit."""
    killed: bool = False


def run(
    command: Sequence[str | Path],
    *,
    cores: int | None = None,
    env: Mapping[str, str | Path] = {},
    out: Path | None = None,
    kill_at: str | None = None,
) -> Usage:
    """In an empty folder. Once the file `kill_at` is in `out`, all its processes are killed."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    variables = os.environ | {"PYTHONPATH": REPOSITORY, "PYTHONDONTWRITEBYTECODE": ""} | dict(env)
    with TemporaryDirectory() as folder, TemporaryFile("w+") as log:
        usage, started, weighed_s = Usage(), perf_counter(), 0.0
        process = psutil.Popen(
            ["taskset", "--cpu-list", ",".join(map(str, allowed)), *command],
            cwd=folder,
            env=variables,
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        while process.poll() is None:
            usage.seconds = perf_counter() - started
            if out and usage.plan_s is None and (out / "result.json").exists():
                usage.plan_s = usage.seconds
            if out and kill_at and (out / kill_at).exists():
                usage.killed = True
                _kill(process)
            elif usage.seconds > weighed_s + WEIGH_EVERY_S:
                weighed_s = usage.seconds
                _weigh(process, usage)
            sleep(POLL_S)
        if process.returncode not in (0, NOT_FEASIBLE) and not usage.killed:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read()[-3000:]}")
    return usage


def _family(process: psutil.Popen) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def _weigh(process: psutil.Popen, usage: Usage) -> None:
    total_mb = 0.0
    for member in _family(process):
        with suppress(psutil.Error):
            memory = member.memory_full_info()
            total_mb += memory.pss / 1e6
            if member is process:
                usage.driver_mb = max(usage.driver_mb, memory.rss / 1e6)
    usage.peak_mb = max(usage.peak_mb, total_mb)


def _kill(process: psutil.Popen) -> None:
    for member in _family(process):
        with suppress(psutil.Error):
            member.kill()
    process.wait()


def distplan(*arguments: str | Path, **options: Any) -> Usage:
    return run([sys.executable, "-m", "distplan", *arguments], **options)


def solve(case: str | Path, out: Path, *flags: str, **options: Any) -> Usage:
    return distplan("solve", case, "--out", out, *flags, out=out, **options)


def result_in(out: Path) -> dict[str, Any]:
    return json.loads((out / "result.json").read_text())
