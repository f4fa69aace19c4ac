"""Reconfiguration side by side. Usage: reconfiguration.py [rate] [race] [hard]

Needs mantovani136 and bernal415 on DISTPLAN_CASES. Targets only stop the clock.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from collections.abc import Callable
from contextlib import closing
from functools import partial
from math import inf
from time import perf_counter

import numpy as np
from common import best_seconds, problem_of, show, trial_of
from peer_searches import Run, by_pygmo, by_pymoo
from peers import GridModelPeer

from distplan.runtime import Executor, Placement, drive, open_executor
from distplan.runtime.executor import LocalExecutor

SEEDS = range(10)
SEARCHED, BATCH = 200_000, 1000
RACE_CASE, RACE_KW = "mantovani136", 280.1935
HARD_CASE, HARD_KW, HARD_S = "bernal415", 581.549 * 1.0005, 60
PYGMO_CAP_S, PYMOO_CAP_TIMES = 10, 1200


def rate() -> None:
    """Every plan counted has had a load flow; there is no cache. The peer gets good plans."""
    rows = []
    for case in ("baranwu33", "taiwan84", RACE_CASE, HARD_CASE):
        problem, rng = problem_of(case), np.random.default_rng(0)
        trials = [trial_of(case, budget=SEARCHED, seed=seed) for seed in range(5)]
        plans = problem.neighbours(np.tile(problem.existing(), (BATCH, 1)), rng)
        plans, peer = (
            plans[problem.evaluate(plans).violation < 1] > 0,
            GridModelPeer(problem.switching.network),
        )
        works = {m: partial(peer.flows, plans, m) for m in ("iterative_current", "newton_raphson")}
        times = best_seconds(
            works | {"ours": lambda t=trials: list(drive([t.pop()], LocalExecutor()))}, 5
        )
        ours_us, theirs_us = (
            1e6 * times.pop("ours") / SEARCHED,
            1e6 * min(times.values()) / len(plans),
        )
        rows.append([case, ours_us, theirs_us, theirs_us / ours_us])
    columns = ["Case", "auto, µs per plan", "power-grid-model", "Faster by"]
    show("Plans scored inside a search, one core", columns, rows)


def by_auto(executor: Executor, case: str, seed: int, target_kw: float, cap_s: float) -> Run:
    trial, best_kw = trial_of(case, seed=seed, time_limit=cap_s), inf
    started = perf_counter()
    with closing(drive([trial], executor)) as epochs:
        for _ in epochs:
            if (best_kw := trial.search.best.scores.objective[0]) <= target_kw:
                return 0.0, perf_counter() - started, best_kw
    return 0.0, inf, best_kw


def race() -> None:
    started = perf_counter()
    with open_executor(Placement()) as executor:
        by_auto(executor, RACE_CASE, 99, 0, 0.1)
        start_up_s = perf_counter() - started
        runs = np.array([by_auto(executor, RACE_CASE, seed, RACE_KW, 60) for seed in SEEDS])
    ours_s = float(np.median(runs[:, 1]))
    rows = [
        [
            "auto",
            start_up_s,
            f"{(runs[:, 1] < inf).sum()} of 10",
            f"{runs[:, 2].min():.3f}",
            f"{ours_s:.3f}",
            None,
        ]
    ]
    for method in ("sga", "gaco"):
        name = f"pygmo {method}, power-grid-model"
        rows.append(peer_row(name, partial(by_pygmo, RACE_CASE, method), PYGMO_CAP_S, ours_s))
    rows.append(
        peer_row(
            "pymoo GA, pandapower", partial(by_pymoo, RACE_CASE), PYMOO_CAP_TIMES * ours_s, ours_s
        )
    )
    columns = ["Search", "Start-up, s", "Arrived", "Best, kW", "Median, s", "Speed-up of auto"]
    show(
        f"Time to {RACE_KW} kW on {RACE_CASE}, two cores",
        columns,
        rows,
        "> marks a bound from the cap.",
    )


def peer_row(name: str, search: Callable[..., Run], cap_s: float, ours_s: float) -> list[object]:
    """Once six of the ten seeds have missed the cap, the median is known to lie beyond it."""
    runs: list[Run] = []
    for seed in SEEDS:
        if sum(run[1] == inf for run in runs) <= len(SEEDS) // 2:
            runs.append(search(seed, RACE_KW, cap_s))
    start_ups, times, losses = np.array(runs).T
    sign, median_s = ">" * int(np.median(times) == inf), float(np.median(np.minimum(times, cap_s)))
    arrived = f"{(times < inf).sum()} of {len(runs)}"
    return [
        name,
        start_ups[0],
        arrived,
        f"{losses.min():.3f}",
        f"{sign}{median_s:.1f}",
        f"{sign}{median_s / ours_s:,.0f}",
    ]


def hard() -> None:
    with open_executor(Placement()) as executor:
        by_auto(executor, HARD_CASE, 99, 0, 0.1)
        _, times, _ = np.array([by_auto(executor, HARD_CASE, s, HARD_KW, HARD_S) for s in SEEDS]).T
    rows = [[f"{(times <= HARD_S).sum()} of 10", float(np.median(times)), times.max()]]
    show(
        f"Within 0.05 % on {HARD_CASE} in {HARD_S} s, two cores",
        ["Seeds", "Median, s", "Slowest, s"],
        rows,
    )


if __name__ == "__main__":
    for part in (rate, race, hard):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
