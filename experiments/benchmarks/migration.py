"""What migration adds to `auto`: four islands in a ring and apart, on a small budget."""

from common import final_objectives, record, show

from distplan.io.cases import named_cases
from distplan.runtime import Placement, open_executor

SEEDS = range(10)
BUDGETS = {
    "grond31": 40_000,
    "bernal415": 600_000,
    "colombia93": 400_000,
    "sabattin-square": 1_200_000,
}

if __name__ == "__main__":
    rows = []
    with open_executor(Placement()) as executor:
        for case in (name for name in BUDGETS if name in named_cases()):
            ring, apart = (
                final_objectives(
                    executor,
                    case,
                    SEEDS,
                    budget=BUDGETS[case],
                    settings={"migration.topology": topology},
                )
                for topology in ("ring", "none")
            )
            rows.append(
                [
                    case,
                    BUDGETS[case],
                    *(f"{x.mean():,.3f}" for x in (ring, apart)),
                    record(ring, apart),
                ]
            )
    show("Migration", ["Case", "Evaluations", "Ring, mean", "Apart", "Seeds won/tied/lost"], rows)
