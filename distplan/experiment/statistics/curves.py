"""How a contender's trials progressed."""

import numpy as np
import pandas as pd

from distplan.experiment.statistics.contest import Entry
from distplan.experiment.statistics.estimates import Reals


def best_so_far(entry: Entry, steps: pd.DataFrame, evaluations: Reals) -> Reals:
    """`[trial, point]`: the best feasible objective after so many evaluations, or else infinity."""
    own = steps[steps["trial"].isin(entry.rows)]
    trial = np.searchsorted(entry.rows, own["trial"])
    point = np.searchsorted(evaluations, own["evaluations"])
    best = np.full((entry.trials, len(evaluations) + 1), np.inf)
    np.minimum.at(best, (trial, point), own["objective"].to_numpy())
    best[np.isinf(entry.objectives)] = np.inf  # what failed its audit was never progress
    return np.minimum.accumulate(best[:, :-1], axis=1)


def quartiles(objectives: Reals) -> Reals:
    """Along the first axis. The outer two are observed values: infinity cannot be interpolated."""
    lower = np.quantile(objectives, 0.25, axis=0, method="lower")
    upper = np.quantile(objectives, 0.75, axis=0, method="higher")
    return np.array([lower, np.median(objectives, axis=0), upper])
