"""Figures of one group of trials. An infeasible or failed trial counts against its group."""

import math
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

CONFIDENCE = 0.95

Reals = NDArray[np.float64]


@cache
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


def feasible_steps(trials: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """The feasible improvements: `trial` (a row number of `trials`), `evaluations`, `objective`.

    History counts per island. Islands advance side by side, so an island's count is multiplied by
    their number, up to the trial's total.
    """
    codes, trial_ids = pd.factorize(history["trial_id"], size_hint=len(trials))
    rows = pd.Index(trials["trial_id"]).get_indexer(trial_ids)[codes]
    kept = history["feasible"].to_numpy(bool) & (rows >= 0)
    rows = rows[kept]
    totals = trials["islands"].to_numpy(float)[rows]
    totals *= history["evaluations"].to_numpy()[kept]
    columns = {
        "trial": rows,
        "evaluations": np.minimum(totals, trials["evaluations"].to_numpy(float)[rows], out=totals),
        "objective": history["objective"].to_numpy(float)[kept],
    }
    return pd.DataFrame(columns, copy=False)


def run_lengths(trials: pd.DataFrame, steps: pd.DataFrame, targets: Reals) -> Reals:
    """The evaluations that each trial took to reach its target; infinite if it ended short."""
    hits = steps[steps["objective"].to_numpy() <= targets[steps["trial"].to_numpy()]]
    lengths = trials["evaluations"].to_numpy(float, copy=True)
    np.minimum.at(lengths, hits["trial"].to_numpy(), hits["evaluations"].to_numpy())
    objectives = ranked_objectives(trials)
    return np.where(np.isfinite(objectives) & (objectives <= targets), lengths, np.inf)


def charged_evaluations(trials: pd.DataFrame) -> Reals:
    """A failed trial is charged its whole budget, so that failing early gains nothing."""
    spent = trials["evaluations"].to_numpy(float)
    failed = (trials["status"] != "ok").to_numpy(bool)
    if not failed.any():
        return spent
    return np.where(failed, np.fmax(spent, trials["budget"].to_numpy(float)), spent)


def evaluations_per_success(lengths: Reals, charged: Reals) -> float:
    reached = np.isfinite(lengths)
    if not reached.any():
        return math.inf
    return float(np.where(reached, lengths, charged).sum() / reached.sum())


def expected_evaluations(
    trials: pd.DataFrame, history: pd.DataFrame, target: float, uncounted: Reals | float = 0.0
) -> float:
    """The evaluations it takes to reach `target` with restarts: all spent, per success.

    The first `uncounted` evaluations of each trial are left out.
    """
    lengths = run_lengths(trials, feasible_steps(trials, history), np.full(len(trials), target))
    lengths, charged = (
        np.maximum(n - uncounted, 0) for n in (lengths, charged_evaluations(trials))
    )
    return evaluations_per_success(lengths, charged)
