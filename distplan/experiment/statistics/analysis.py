"""From an experiment's stored trials to a contest on each instance."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from distplan.core.errors import InputError
from distplan.experiment.curves import TracedCurve, trace_curves
from distplan.experiment.results import Results
from distplan.experiment.statistics import estimates
from distplan.experiment.statistics.contest import Contest, Entry, hold_contest
from distplan.experiment.statistics.fronts import FrontContest, front_contests
from distplan.experiment.statistics.labels import label_variants
from distplan.experiment.statistics.ranks import Friedman, friedman

DEFAULT_TARGET_GAP_PERCENT = 0.01


@dataclass(frozen=True)
class Overall:
    """Over the instances on which every contender has a trial."""

    contenders: list[str]
    instances: int
    test: Friedman


@dataclass(frozen=True)
class Analysis:
    name: str
    planned_trials: int
    target_gap_percent: float
    trials: pd.DataFrame
    """With the labels of `label_variants`."""
    steps: pd.DataFrame
    """As `feasible_steps` gives them."""
    contests: list[Contest]
    overall: Overall | None
    curves: list[TracedCurve]
    fronts: list[FrontContest]

    @property
    def failed(self) -> pd.DataFrame:
        return self.trials[self.trials["status"] != "ok"]


def analyse(results: Results, target_gap_percent: float = DEFAULT_TARGET_GAP_PERCENT) -> Analysis:
    """A trial succeeds if it ends within the gap of the best feasible objective on its instance."""
    if not 0 <= target_gap_percent < math.inf:
        raise InputError(f"--target-gap {target_gap_percent:g}: give a percentage from 0 up")
    trials = results.trials.join(label_variants(results.trials), on="variant")
    steps = estimates.feasible_steps(trials, results.history)
    contests = _contests(trials, steps, target_gap_percent) if len(trials) else []
    return Analysis(
        results.name,
        results.planned_trials,
        target_gap_percent,
        trials,
        steps,
        contests,
        _overall(contests),
        trace_curves(trials) if "curve" in trials else [],
        front_contests(trials, results.fronts),
    )


def _contests(trials: pd.DataFrame, steps: pd.DataFrame, gap_percent: float) -> list[Contest]:
    objectives = estimates.ranked_objectives(trials)
    best = pd.Series(objectives).groupby(trials["instance"].to_numpy()).transform("min").to_numpy()
    targets = best + np.abs(np.nan_to_num(best, posinf=0.0)) * gap_percent / 100
    lengths = estimates.run_lengths(trials, steps, targets)
    charged = estimates.charged_evaluations(trials)
    failed = (trials["status"] != "ok").to_numpy(bool)

    groups = trials.groupby(["instance", "contender"], sort=False).indices
    entries: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for first in trials.drop_duplicates(["instance", "contender"]).itertuples():
        rows = groups[first.instance, first.contender]
        entries[first.instance, first.unit].append(
            Entry(
                contender=first.contender,
                series=first.series,
                population=None if pd.isna(first.population) else int(first.population),
                rows=rows,
                objectives=objectives[rows],
                run_lengths=lengths[rows],
                charged_evaluations=charged[rows],
                failed=int(failed[rows].sum()),
            )
        )
    return [hold_contest(instance, unit, own) for (instance, unit), own in entries.items()]


def _overall(contests: list[Contest]) -> Overall | None:
    contenders = list(dict.fromkeys(name for contest in contests for name in contest.mean_ranks))
    complete = [contest for contest in contests if len(contest.entries) == len(contenders)]
    if len(contenders) < 2 or len(complete) < 2:
        return None
    scores = np.array([[contest.mean_ranks[name] for name in contenders] for contest in complete])
    return Overall(contenders, len(complete), friedman(scores))
