"""`nsga2` against pymoo's NSGA-II: the same problem, parameters and evaluations, 20 seeds."""

import numpy as np
from common import problem_of, show, trial_of
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from distplan.core.arrays import Floats
from distplan.core.front import hypervolume
from distplan.runtime import drive
from distplan.runtime.executor import LocalExecutor

CASE, SEEDS, POPULATION, EVALUATIONS = "ieee30-congestion", range(20), 50, 5000


class Borrowed(Problem):
    def __init__(self, scenario: str) -> None:
        self.ours = problem_of(CASE, scenario=scenario).trade_off()
        genes = self.ours.genes
        super().__init__(n_var=len(genes), n_obj=2, n_ieq_constr=1, xl=genes.lower, xu=genes.upper)

    def _evaluate(self, x: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
        scores = self.ours.evaluate(x)
        out["F"], out["G"] = scores.objectives, scores.violation[:, None]


def fronts(scenario: str) -> dict[str, list[Floats]]:
    options = {"scenario": scenario, "algorithm": "nsga2", "islands": 1, "budget": EVALUATIONS}
    trials = [trial_of(CASE, seed=seed, **options) for seed in SEEDS]
    list(drive(trials, LocalExecutor()))
    peers = {
        "the paper's parameters": NSGA2(
            POPULATION, crossover=SBX(prob=0.9, eta=20), mutation=PM(prob=1, prob_var=0.1, eta=20)
        ),
        "its own defaults": NSGA2(POPULATION),
    }
    problem, stop = Borrowed(scenario), ("n_eval", EVALUATIONS)
    return {"distplan": [trial.outcome().front.plans.scores.objectives for trial in trials]} | {
        name: [minimize(problem, peer, stop, seed=seed).F for seed in SEEDS]
        for name, peer in peers.items()
    }


if __name__ == "__main__":
    rows = []
    for scenario in "ABC":
        found = fronts(scenario)
        box = np.vstack([front for each in found.values() for front in each])
        medians = {n: np.median([hypervolume(f, box) for f in each]) for n, each in found.items()}
        ours = medians.pop("distplan")
        rows += [
            [scenario, name, ours, theirs, f"{100 * ours / theirs:.2f}"]
            for name, theirs in medians.items()
        ]
    show("Median hypervolume", ["Case", "pymoo with", "distplan", "pymoo", "Share, %"], rows)
