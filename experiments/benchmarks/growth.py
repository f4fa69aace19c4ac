"""Time and memory of import and one load flow, from 1,000 to 10,000 buses."""

import tracemalloc
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from common import best_seconds, show
from networks import write_rings

from distplan.workflows.request import Request, set_up

SIZES = (1000, 10_000)
BUSES_PER_RING = 100


def import_and_flow(case: Path) -> None:
    problem = set_up(Request(case=str(case), problem="reconfiguration")).problem
    assert problem.evaluate(problem.existing()[None]).violation[0] == 0


def peak_mb(case: Path) -> float:
    tracemalloc.start()
    import_and_flow(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def write_cases(folder: Path, buses: int) -> dict[str, Path]:
    tables, file = folder / str(buses), folder / f"{buses}.json"
    tables.mkdir()
    write_rings(tables, buses // BUSES_PER_RING, BUSES_PER_RING)
    problem = set_up(Request(case=str(tables), problem="reconfiguration")).problem
    file.write_text(problem.export(problem.existing())["network.json"])
    return {"CSV": tables, "pandapower": file}


if __name__ == "__main__":
    rows = []
    with TemporaryDirectory() as scratch:
        cases = [write_cases(Path(scratch), buses) for buses in SIZES]
        for kind in cases[0]:
            times = best_seconds(
                {
                    str(n): partial(import_and_flow, c[kind])
                    for n, c in zip(SIZES, cases, strict=True)
                },
                3,
            )
            (small_s, large_s), (small_mb, large_mb) = (
                times.values(),
                (peak_mb(c[kind]) for c in cases),
            )
            rows.append(
                [kind, small_s, large_s, large_s / small_s, small_mb, large_mb, large_mb / small_mb]
            )
    columns = ["Input", "1,000: s", "10,000: s", "Ratio", "1,000: MB", "10,000: MB", "Ratio"]
    show("Import and one load flow", columns, rows)
