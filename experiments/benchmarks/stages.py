"""A plan in stages against the same command with `together`. Usage: stages.py [NETWORK...]

It fails if a plan does not pass its audit, or if the staged one is dearer.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from commands import result_in, solve
from common import show
from networks import public_network, warm_up

BUNDLED = "grond31"
NETWORKS = [BUNDLED, "cigre_mv", "mv_oberrhein", "1-LV-rural3--2-sw", "1-MVLV-rural-all-2-sw"]


def compare(name: str, scratch: Path) -> tuple[list[object], bool]:
    case, costs, times, is_audited = name if name == BUNDLED else public_network(name), [], [], True
    for timing in ("together", "staged"):
        times.append(solve(case, out := scratch / timing, "--set", f"timing={timing}").seconds)
        result = result_in(out)
        costs.append(result["objective"])
        is_audited &= result["audited"]
    stages = len([*(out / "networks").glob("*.json")])
    row = [name + " (NOT AUDITED)" * (not is_audited), *map(round, costs)]
    row += [100 * (1 - costs[1] / costs[0]), stages, *times, times[1] / times[0]]
    return row, is_audited and costs[1] <= costs[0]


if __name__ == "__main__":
    warm_up()
    rows, verdicts = [], []
    for name in sys.argv[1:] or NETWORKS:
        with TemporaryDirectory() as folder:
            row, passed = compare(name, Path(folder))
        rows.append(row)
        verdicts.append(passed)
    columns = [
        "Network",
        "Together",
        "Staged",
        "Saving (%)",
        "Stages",
        "Seconds",
        "Staged",
        "Ratio",
    ]
    show("Net present cost and time, seed 0", columns, rows)
    sys.exit(not all(verdicts))
