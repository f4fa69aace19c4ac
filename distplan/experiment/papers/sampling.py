"""Statistics over the trials that a figure selects. Infeasible and failed trials always count."""

import json
from math import inf

import numpy as np
import pandas as pd

from distplan.core.errors import InputError, unknown
from distplan.experiment.papers.figures import OverTrials
from distplan.experiment.papers.verdicts import Measurement
from distplan.experiment.results import Results
from distplan.experiment.statistics.estimates import (
    Reals,
    expected_evaluations,
    ranked_objectives,
    wilson_interval,
)

SAME_PROBLEM = ["case_digest", "problem", "settings"]


class TrialPool:
    """The trials of all of a paper's studies."""

    def __init__(self, studies: dict[str, Results]) -> None:
        self._studies = studies

    def measure(self, selection: OverTrials) -> Measurement:
        trials, column = self._select(selection), selection.least_over
        if column is None:
            return self._statistic(selection, trials)
        groups = {
            value: self._statistic(selection, group)
            for value, group in trials.groupby(_column(trials, column), dropna=False)
        }
        value, least = min(groups.items(), key=lambda group: group[1].value)
        if least.value == inf:  # no group stands out, so the remark is about them all
            return self._statistic(selection, trials)
        return Measurement(least.value, f"{least.remark} at {column} {value}")

    def _select(self, selection: OverTrials) -> pd.DataFrame:
        frames = [self._studies[name].trials for name in selection.studies if name in self._studies]
        trials = pd.concat(frames, ignore_index=True).drop_duplicates("trial_id")
        for name, value in selection.where.items():
            trials = trials[_column(trials, name) == value]
            if trials.empty:
                raise InputError(f"no trial has {name} = {value!r} and passes the other filters")
        return trials

    def _statistic(self, selection: OverTrials, trials: pd.DataFrame) -> Measurement:
        objectives, count = ranked_objectives(trials), len(trials)
        feasible = f"{np.isfinite(objectives).sum()} of {count} trials feasible"
        match selection.statistic:
            case "best":
                return Measurement(_values(trials, selection.metric)[objectives.argmin()], feasible)
            case "median":
                return Measurement(float(np.median(_values(trials, selection.metric))), feasible)
            case "mean":
                return Measurement(_values(trials, selection.metric).mean(), feasible)
            case "deviation":
                return Measurement(_deviation(_values(trials, selection.metric)), feasible)
            case "median_evaluations":
                return Measurement(float(trials["evaluations"].median()), feasible)
        return self._success(selection, trials)

    def _success(self, selection: OverTrials, trials: pd.DataFrame) -> Measurement:
        target = self._best_found(trials) if selection.target is None else selection.target
        target += abs(target) * selection.within
        objectives, count = ranked_objectives(trials), len(trials)
        successes = int((np.isfinite(objectives) & (objectives <= target)).sum())
        remark = f"{successes} of {count} trials on target"
        if selection.statistic == "expected_evaluations":
            history = pd.concat([results.history for results in self._studies.values()])
            return Measurement(expected_evaluations(trials, history, target), remark)
        low, high = wilson_interval(successes, count)
        value = successes if selection.statistic == "successes" else successes / count
        return Measurement(value, f"{remark} (95% interval {low:.0%} to {high:.0%})")

    def _best_found(self, trials: pd.DataFrame) -> float:
        """By any of the paper's studies, on the same case under the same settings."""
        problem = trials[SAME_PROBLEM].drop_duplicates()
        if len(problem) > 1:
            raise InputError(
                "its trials differ in case or settings; narrow `where` or give a target"
            )
        rivals = (results.trials.merge(problem) for results in self._studies.values())
        return min(float(ranked_objectives(rival).min(initial=inf)) for rival in rivals)


def _column(trials: pd.DataFrame, name: str) -> pd.Series:
    if name not in trials.columns:
        raise InputError(unknown("column", name, trials.columns))
    return trials[name]


def _values(trials: pd.DataFrame, metric: str | None) -> Reals:
    """Infinite for an infeasible or failed trial; NaN where a plan lacks the metric."""
    objectives = ranked_objectives(trials)
    is_feasible = np.isfinite(objectives)
    if metric is None or not is_feasible.any():
        return objectives
    stored = [json.loads(text) for text in trials["metrics"].fillna("{}")]
    if metric not in (names := {name for metrics in stored for name in metrics}):
        raise InputError(unknown("metric", metric, names))
    return np.where(is_feasible, [metrics.get(metric, np.nan) for metrics in stored], inf)


def _deviation(values: Reals) -> float:
    if np.isinf(values).any():
        return inf
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan
