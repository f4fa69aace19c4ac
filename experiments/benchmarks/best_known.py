"""How often `auto`, with no options, reaches the best known plan. Usage: best_known.py [NAME...]

The values below are only compared against. Cases that are not to be found are skipped.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from common import show
from networks import PUBLIC_NETWORKS, public_network

from distplan.api.running import run_into
from distplan.experiment.definition import parse_experiment
from distplan.io.cases import named_cases

SEEDS = 20


class Target(NamedTuple):
    case: str
    at_most: float
    scenario: str | None = None
    settings: dict[str, Any] = {}
    problem: str | None = None


TARGETS = [
    Target("grond31", 217_700, "classic", {"rules": "A"}),
    Target("grond31", 220_700, "classic", {"rules": "B"}),
    Target("grond31", 149_900, "smart", {"rules": "B"}),
    # To the last printed digit.
    Target("baranwu33", 139.5515),
    Target("feeder69", 99.6195),
    Target("taiwan84", 469.8785),
    Target("mantovani136", 280.1935),
    Target("mv_oberrhein", 946.6, problem="reconfiguration"),
    Target("garver6", 110),
    Target("garver6", 200, "fixed"),
    Target("ieee24", 152),
    *(Target("ieee24", cost, f"g{n}") for n, cost in enumerate((390, 392, 218, 342), start=1)),
    Target("south-brazil46", 72.8705),
    Target("south-brazil46", 154.4205, "fixed"),
    Target("colombia93", 562.4175),
    Target("colombia93", 560.0025, "published"),
]


def measure(target: Target) -> list[Any]:
    document = {"scenario": target.scenario, "settings": target.settings, "problem": target.problem}
    with TemporaryDirectory() as scratch:
        case = public_network(target.case) if target.case in PUBLIC_NETWORKS else target.case
        experiment = parse_experiment(
            document | {"case": str(case), "seeds": SEEDS}, Path("best_known.toml")
        )
        trials = run_into(
            Path(scratch) / "out", experiment, local=False, address=None, progress=True
        ).trials
    hits = (trials.audited & (trials.objective <= target.at_most)).sum()
    settings = (f"{key}={value}" for key, value in target.settings.items())
    return [
        " ".join(filter(None, [target.case, target.scenario, *settings])),
        f"{target.at_most:,}",
        f"{trials.objective[trials.audited].min():,.3f}",
        f"{hits} of {SEEDS}",
        int(trials.evaluations.median()),
        float(trials.seconds.median()),
    ]


if __name__ == "__main__":
    wanted = {*named_cases(), *PUBLIC_NETWORKS} & set(sys.argv[1:] or (t.case for t in TARGETS))
    rows = [measure(target) for target in TARGETS if target.case in wanted]
    columns = ["Case", "Target", "Best", "Reached", "Median evaluations", "Median seconds"]
    show("auto against the best known plans", columns, rows)
