"""What each kind of measure saves on SimBench's rural region.

Usage: measures.py [--seeds 3] [--timing together] [ROW...]. Each row is planned with no other
option, and must pass its audit. The saving is that of the median cost over the first row's.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd
from commands import result_in, solve
from common import show
from networks import public_network, warm_up

NETWORK = "1-MVLV-rural-all-2-sw"
VOLTAGE = "tap_change,regulated_transformer,line_regulator"
ROWS = {
    "none": "none",
    **{name: name for name in VOLTAGE.split(",")},
    "default": VOLTAGE,
    "power_factor": "power_factor",
    "curtailment": "curtailment",
    "all": f"{VOLTAGE},power_factor,curtailment",
}
COUNTED = ("set_tap", "regulated", "add_regulator", "set_power_factor", "curtail")


class Run(NamedTuple):
    cost: float
    investment: float
    seconds: float
    is_audited: bool
    taken: str


def planned(measures: str, timing: str, seed: int, out: Path) -> Run:
    flags = "--set", f"measures={measures}", "--set", f"timing={timing}", "--seed", str(seed)
    usage, result = solve(public_network(NETWORK), out, *flags), result_in(out)
    plan = pd.read_csv(out / "plan.csv")
    is_regulated = plan.type.astype(str).str.endswith("regulated")
    counts = Counter(plan.action.mask(is_regulated, "regulated"))
    taken = ", ".join(f"{counts[kind]} {kind}" for kind in COUNTED if counts[kind])
    investment = result["metrics"]["investment"]
    return Run(result["objective"], investment, usage.seconds, result["audited"], taken)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--timing", choices=["together", "staged"], default="together")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"unknown row {', '.join(sorted(unknown))}; use {', '.join(ROWS)}")
    warm_up()
    runs: dict[str, list[Run]] = {}
    for name in options.rows or ROWS:
        for seed in range(options.seeds):
            with TemporaryDirectory() as scratch:
                run = planned(ROWS[name], options.timing, seed, Path(scratch) / "out")
            runs.setdefault(name, []).append(run)
    first = median(run.cost for run in next(iter(runs.values())))
    show(
        f"{NETWORK}, {options.timing}, median of {options.seeds} seeds",
        ["Measures", "Cost (kEUR)", "Range", "Saving (%)", "Investment", "Seconds", "At seed 0"],
        [
            [
                name + " (NOT AUDITED)" * (not all(run.is_audited for run in own)),
                round(median(costs := [run.cost for run in own]) / 1000),
                f"{min(costs) / 1000:,.0f} to {max(costs) / 1000:,.0f}",
                round(100 * (1 - median(costs) / first), 1),
                round(median(run.investment for run in own) / 1000),
                median(run.seconds for run in own),
                own[0].taken,
            ]
            for name, own in runs.items()
        ],
    )
    return all(run.is_audited for own in runs.values() for run in own)


if __name__ == "__main__":
    sys.exit(not main())
