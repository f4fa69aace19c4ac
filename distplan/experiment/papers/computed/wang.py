"""Tables I, III and IV of Wang et al. (2011)."""

import numpy as np

from distplan.core.plan import Cell, Table
from distplan.experiment.papers.computations import Workplace
from distplan.problems.greenfield.decision import distinct_plans, efficiencies
from distplan.problems.greenfield.problem import Greenfield


def final_pools(place: Workplace, trials: int, optimum: float, near: float) -> dict[str, float]:
    """Table I: each trial's last pool of first-stage plans, after the uniqueness filter."""
    values: dict[str, float] = {}
    rows: list[list[Cell]] = []
    for algorithm in ("bga", "ssga"):
        options = {"scenario": "first_stage", "algorithm": algorithm, "islands": 1}
        found = []
        for outcome in place.outcomes([options | {"seed": seed} for seed in range(trials)]):
            assert isinstance(outcome.problem, Greenfield)
            pool = outcome.population[outcome.population.scores.violation == 0].distinct()
            kept = distinct_plans(pool.genomes, outcome.problem.settings.uniqueness)
            costs = pool.scores.objective[kept].tolist()
            found.append([costs[0], len(costs), costs[-1], sum(cost <= near for cost in costs)])
        rows += [[algorithm, seed, *row] for seed, row in enumerate(found)]
        best, plans, _, close = np.array(found).T
        values[f"{algorithm}_hits"] = 10 * np.isclose(best, optimum).mean()
        values |= {f"{algorithm}_plans": plans.mean(), f"{algorithm}_near": close.mean()}
    columns = ["algorithm", "seed", "best", "plans", "dearest", f"plans_up_to_{near:g}"]
    place.keep("table-1.csv", Table(columns=columns, rows=rows))
    return values


def developments(place: Workplace) -> dict[str, float]:
    """What `auto` makes of each candidate, which is named by its first-stage cost."""
    (outcome,) = place.outcomes([{"islands": 1}])
    assert isinstance(outcome.problem, Greenfield) and outcome.problem.study
    study = outcome.problem.study
    appraisal, values = study.appraisal, {}
    for at, cost in enumerate(appraisal.first_cost):
        values[f"candidate {at + 1}"] = cost
        for (layout, _), total in zip(
            study.developments[at], appraisal.total_cost[at], strict=True
        ):
            values[f"{cost:.1f} in {layout.site.name}"] = total
    return values | {"least expected cost": appraisal.scores["expected_cost"].min()}


def published_efficiencies(
    place: Workplace,
    inputs: list[float],
    outputs: list[list[float]],
    limits: dict[str, list[list[float]]],
) -> dict[str, float]:
    """Table IV from its own X and Y. Each of `limits` is the futures' least and most weights."""
    x, y = np.array(inputs), np.array(outputs)
    scores = {"dea": efficiencies(x, y)}
    scores |= {
        name: efficiencies(x, y, (np.array(a), np.array(b))) for name, (a, b) in limits.items()
    }
    return {f"{name} P{at + 1}": s for name, each in scores.items() for at, s in enumerate(each)}
