"""The trade-off that a sweep traces out, such as adequacy against cost over budgets."""

import json
from dataclasses import dataclass

import pandas as pd

from distplan.core.abilities.results import Curve


@dataclass(frozen=True)
class TracedCurve:
    curve: Curve
    subject: str
    """The case, and any other settings that tell this curve from the experiment's others."""
    points: list[tuple[float, float | None, float | None]]
    """The setting, x and y of the best feasible plan; x and y are None where there is none."""


def trace_curves(trials: pd.DataFrame) -> list[TracedCurve]:
    """One for each set of trials that differ in a curve's setting, and in no other."""
    groups: dict[tuple[str, str, str], dict[float, list[tuple[float, str]]]] = {}
    for trial in trials[trials["curve"].notna()].itertuples():
        settings = json.loads(trial.settings)
        if (value := settings.pop(json.loads(trial.curve)["setting"])) is not None:
            group = groups.setdefault((trial.curve, trial.case, json.dumps(settings)), {})
            group.setdefault(value, []).extend(
                [(trial.objective, trial.metrics)] if trial.feasible else []
            )
    shared = [json.loads(settings) for *_, settings in groups]
    varying = {k for s in shared for k in s | shared[0] if s.get(k) != shared[0].get(k)}
    traced = []
    for (stored, case, settings), by_value in groups.items():
        curve = Curve(**json.loads(stored))
        own = (f"{k} = {v}" for k, v in json.loads(settings).items() if k in varying)
        bests: dict[float, dict[str, float]] = {
            value: json.loads(min(plans)[1]) if plans else {}
            for value, plans in sorted(by_value.items())
        }
        points = [(value, best.get(curve.x), best.get(curve.y)) for value, best in bests.items()]
        if len(points) > 1:
            traced.append(TracedCurve(curve, ", ".join([case, *own]), points))
    return traced
