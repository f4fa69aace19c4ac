"""Figures of one group of trials. An infeasible or failed trial counts against its group."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

CONFIDENCE = 0.95

Reals = NDArray[np.float64]


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95 % confidence interval of a rate, as shares of 1."""
    if not trials:
        return 0.0, 1.0
    interval = stats.binomtest(int(successes), int(trials)).proportion_ci(CONFIDENCE, "wilson")
    return float(interval.low), float(interval.high)


def ranked_objectives(trials: pd.DataFrame) -> Reals:
    """Each trial's objective; infinite, and so last, where it is infeasible or failed."""
    objectives = trials["objective"].to_numpy(float, na_value=np.nan)
    counts = trials["feasible"].to_numpy(bool) & (trials["status"] == "ok").to_numpy(bool)
    return np.where(counts & np.isfinite(objectives), objectives, np.inf)


def run_lengths(trials: pd.DataFrame, history: pd.DataFrame, target: float) -> Reals:
    """The evaluations that each trial took to reach `target`; infinite where it ended short of it.

    History counts per island. Islands advance side by side, so the first one's count is multiplied
    by their number, up to the trial's total.
    """
    hits = history[history["feasible"] & (history["objective"] <= target)]
    first_hit = hits.groupby("trial_id", observed=True)["evaluations"].min()
    on_island = first_hit.reindex(trials["trial_id"]).to_numpy(float)
    lengths = np.fmin(on_island * trials["islands"].to_numpy(float), trials["evaluations"])
    objectives = ranked_objectives(trials)
    return np.where(np.isfinite(objectives) & (objectives <= target), lengths, np.inf)


def expected_evaluations(trials: pd.DataFrame, history: pd.DataFrame, target: float) -> float:
    """The evaluations it takes to reach `target` with restarts: all spent, per success."""
    return evaluations_per_success(trials, run_lengths(trials, history, target))


def evaluations_per_success(trials: pd.DataFrame, lengths: Reals) -> float:
    """A failed trial is charged its whole budget, so that failing early gains nothing."""
    reached = np.isfinite(lengths)
    if not reached.any():
        return math.inf
    spent = trials["evaluations"].to_numpy(float)
    if (failed := (trials["status"] != "ok").to_numpy(bool)).any():
        spent = np.where(failed, np.fmax(spent, trials["budget"].to_numpy(float)), spent)
    return float(np.where(reached, lengths, spent).sum() / reached.sum())
