"""Routing at scale: one whole command, growth with size, and the district."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from commands import result_in, solve
from common import best_seconds, show, trial_of

from distplan.runtime import drive
from distplan.runtime.executor import LocalExecutor

CASE, MOVES_PER_BUS = "sabattin-square", 64


def whole_command(*options: str) -> list[object]:
    with TemporaryDirectory() as out:
        usage = solve(CASE, Path(out), "--scenario", "40000", *options)
        result = result_in(Path(out))
        report_mb = Path(out, "report.html").stat().st_size / 1e6
    gap = result["metrics"]["gap_percent"] if result["audited"] else "not feasible"
    times = [result["seconds"], usage.seconds]
    return [" ".join(options) or "none", gap, *times, round(usage.peak_mb), report_mb]


def searched(case: str, **options: object) -> float:
    trial = trial_of(case, **options)
    list(drive([trial], LocalExecutor()))
    scores = trial.outcome().best.scores
    return float("inf") if scores.violation[0] else float(scores.objective[0])


if __name__ == "__main__":
    searched(CASE, budget=100)
    rows = [whole_command(*options) for options in ((), ("--local",))]
    columns = ["Options", "Gap to the bound, %", "Search, s", "In all, s", "Peak MB", "Report, MB"]
    show("40,000 consumers", columns, rows)
    works = {
        n: partial(
            searched, CASE, islands=1, budget=MOVES_PER_BUS * n, settings={"generated_consumers": n}
        )
        for n in (4500, 45_000)
    }
    small_s, large_s = best_seconds(works, 3).values()
    title = f"Set-up and {MOVES_PER_BUS} moves per bus"
    show(title, ["4,500: s", "45,000: s", "Ratio"], [[small_s, large_s, large_s / small_s]])
    plain, best = (searched("district", algorithm=name) for name in ("rules", "auto"))
    show(
        "The district",
        ["Sized shortest forest", "auto", "Saving, %"],
        [[plain, best, 100 * (1 - best / plain)]],
    )
