"""Whole commands with a warm cache, against a script that runs one pandapower load flow."""

import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from common import best_seconds, show

SCRIPT = "import pandapower as pp, pandapower.networks as n; pp.runpp(n.case33bw(){})"
COMMANDS = {
    "distplan --help": ["-m", "distplan", "--help"],
    "distplan solve baranwu33 --local": ["-m", "distplan", "solve", "baranwu33", "--local"],
    "pandapower, one flow": ["-c", SCRIPT.format("")],
    "pandapower, one flow with numba off": ["-c", SCRIPT.format(", numba=False")],
}

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        run = partial(subprocess.run, cwd=scratch, check=True, capture_output=True)
        times = best_seconds(
            {name: partial(run, [sys.executable, *c]) for name, c in COMMANDS.items()}, 5
        )
    solve_s = times["distplan solve baranwu33 --local"]
    rows = [[name, s, solve_s / s if "flow" in name else None] for name, s in times.items()]
    show("Start-up", ["Command", "Seconds", "The solve takes, times this"], rows)
