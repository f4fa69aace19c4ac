"""Every benchmark, one after another; about two hours on two cores. Usage: run_all.py [NAME...]"""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = (
    "radial_flow",
    "newton_flow",
    "growth",
    "start_up",
    "reconfiguration",
    "fronts",
    "routing",
    "against_papers",
    "migration",
    "best_known",
    "transmission",
    "own_networks",
    "scaling",
    "region",
    "against_release",
    "against_edisgo",
)

if __name__ == "__main__":
    scripts = [Path(__file__).with_name(f"{name}.py") for name in sys.argv[1:] or BENCHMARKS]
    failed = [path.stem for path in scripts if subprocess.call([sys.executable, path])]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
