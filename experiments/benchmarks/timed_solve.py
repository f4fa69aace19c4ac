"""One solve by whichever distplan is on the path, with its times as JSON.

Usage: timed_solve.py CASE OUTPUT.json wall|cpu. With `cpu` the search runs in this process and its
clock is the CPU's, so the figures do not depend on what else the machine is doing.
"""

import json
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    case, output, clock = sys.argv[1:]
    if clock == "cpu":
        time.perf_counter = time.process_time
    import distplan

    result = distplan.solve(case, local=clock == "cpu")
    fields = {"objective", "audited", "islands", "seconds", "evaluations", "history"}
    record = result.model_dump(include=fields) | {"package": str(Path(distplan.__file__).parent)}
    Path(output).write_text(json.dumps(record))
