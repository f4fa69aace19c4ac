"""`reinforcement` against an earlier release. Usage: against_release.py [NETWORK...] [compile]

The release searches once, in one process and on the CPU's clock, and is credited with a perfect
speed-up on this machine's cores. That run is kept; delete it from the cache to repeat it.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandapower as pp
from commands import REPOSITORY, distplan, run
from common import show
from networks import CACHE, PUBLIC_NETWORKS, saved, warm_up

RELEASE = "403e586"
ITS_COSTS = {"mv_oberrhein": 6_968_000, "simbench_mv_rural": 3_638_000}
IT_IGNORED = ["min_vm_pu", "max_vm_pu", "max_loading_percent", "autoTap", "autoTapSetp"]
TIMED_SOLVE = [sys.executable, Path(__file__).resolve().with_name("timed_solve.py")]
CORES = len(os.sched_getaffinity(0))


def unpacked_release() -> Path:
    if not (folder := CACHE / RELEASE).exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=REPOSITORY)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def as_the_release_read_it(name: str) -> pp.pandapowerNet:
    net = PUBLIC_NETWORKS[name]()
    for table in ("bus", "line", "trafo"):
        net[table] = net[table].drop(columns=[*IT_IGNORED, "autoTapSide"], errors="ignore")
    for table in ("loadcases", "profiles"):
        net.pop(table, None)
    return net


def seconds_to_reach(cost: float, record: dict[str, Any]) -> float | None:
    """The history counts each island's own time, and islands take turns on the cores."""
    own = [s["seconds"] for s in record["history"] if s["feasible"] and s["objective"] <= cost]
    turns = max(1, record["islands"] / CORES)
    return min(min(own) * turns, record["seconds"]) if own else None


def race(name: str) -> None:
    path = saved(f"{name}_plain", lambda: as_the_release_read_it(name))
    if not (kept := CACHE / f"{name}-{RELEASE}.json").exists():
        run([*TIMED_SOLVE, path, kept, "cpu"], env={"PYTHONPATH": unpacked_release()})
    old = json.loads(kept.read_text())
    old["seconds"] /= min(CORES, old["islands"])
    warm_up()
    with TemporaryDirectory() as folder:
        usage = run([*TIMED_SOLVE, path, output := Path(folder, "run.json"), "wall"])
        new = json.loads(output.read_text())
    target = max(ITS_COSTS[name], old["objective"])
    old_s, new_s = (seconds_to_reach(target, record) for record in (old, new))
    rows = [
        [title, r["objective"] / 1000, "passed" if r["audited"] else "FAILED", r["seconds"], s]
        for title, r, s in ((RELEASE, old, old_s), ("now", new, new_s))
    ]
    verdict = f"Reached {old_s / new_s:.1f} times sooner." if new_s else "NOT REACHED."
    show(
        f"{name} with N-1",
        ["Release", "kEUR", "Audit", "Search, s", f"To {target / 1000:,.0f} kEUR, s"],
        rows,
        f"{verdict} With start-up and audit, it now takes {usage.seconds:.1f} s.",
    )


def cold_and_warm_s(package: Path) -> list[float]:
    with TemporaryDirectory() as kernels:
        env = {"PYTHONPATH": package, "NUMBA_CACHE_DIR": kernels}
        return [distplan("solve", "grond31", "--local", env=env).seconds for _ in range(2)]


def compare_compiling() -> None:
    """Side by side, so that a slow spell of the machine hits both."""
    packages = {RELEASE: unpacked_release(), "now": REPOSITORY}
    with ThreadPoolExecutor(CORES) as pool:
        times = dict(zip(packages, pool.map(cold_and_warm_s, packages.values()), strict=True))
    rows = [[title, cold, warm, cold - warm] for title, (cold, warm) in times.items()]
    show("solve grond31 --local", ["Release", "Cold, s", "Warm, s", "Compiling, s"], rows)


if __name__ == "__main__":
    every = [*ITS_COSTS, "compile"]
    if not set(sys.argv[1:]) <= set(every):
        sys.exit(__doc__)
    for part in sys.argv[1:] or every:
        compare_compiling() if part == "compile" else race(part)
