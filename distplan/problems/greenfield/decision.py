"""Choosing among first-stage plans, from what each leads to in each future."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from distplan.core.arrays import Floats, Genomes, Ints
from distplan.core.sums import weighted_sum
from distplan.problems.greenfield.settings import Rule


def distinct_plans(circuits: Genomes, uniqueness: int) -> list[int]:
    """Of plans in order of cost, those that differ enough from every cheaper one that is kept.

    A plan that contains a cheaper one is not distinct: what it adds could wait.
    """
    kept: list[int] = []
    for row, plan in enumerate(circuits):
        contains_cheaper = (circuits[:row] <= plan).all(axis=1).any()
        if not contains_cheaper and ((circuits[kept] != plan).sum(axis=1) >= uniqueness).all():
            kept.append(row)
    return kept


def efficiencies(
    inputs: Floats, outputs: Floats, weight_limits: tuple[Floats, Floats] | None = None
) -> Floats:
    """Data envelopment analysis (Charnes et al., 1978) of `outputs[candidate, future]`.

    With `weight_limits`, the least and the most weight of each future, it is the modified form:
    the rated candidate is left out of the constraints, and so may score above 1.
    """
    from scipy.optimize import linprog

    if len(inputs) == 1 or not outputs.any():
        return np.ones(len(inputs))
    yields = outputs / np.maximum(inputs, 1e-9 * (inputs.max() or 1.0))[:, None]
    yields, unit = yields / yields.max(), np.eye(outputs.shape[1])
    ratios = np.zeros((0, len(unit)))
    if weight_limits is not None:
        least, most = weight_limits
        pairs = permutations(range(len(unit)), 2)
        ratios = np.vstack([ratios, *(least[q] * unit[p] - most[p] * unit[q] for p, q in pairs)])
    scores = []
    for rated, own in enumerate(yields):
        rivals = yields if weight_limits is None else np.delete(yields, rated, axis=0)
        bounds = np.repeat([1.0, 0.0], [len(rivals), len(ratios)])
        solution = linprog(-own, np.vstack([rivals, ratios]), bounds)
        scores.append(-solution.fun if solution.success else np.inf)
    return np.array(scores)


@dataclass(frozen=True)
class Appraisal:
    first_cost: Floats
    total_cost: Floats
    """[candidate, future], the first stage included; infinite where nothing feasible was found."""
    probability: Floats
    weight_limits: tuple[Floats, Floats]

    @cached_property
    def scores(self) -> dict[Rule, Floats]:
        total, least = self.total_cost, self.total_cost.min(axis=0)
        outputs = 1 / np.maximum(total, 1e-12)
        return {
            "mdea": efficiencies(self.first_cost, outputs, self.weight_limits),
            "dea": efficiencies(self.first_cost, outputs),
            "expected_cost": weighted_sum(
                np.where(self.probability > 0, total, 0), self.probability
            ),
            "minimax_regret": (total - np.where(least < np.inf, least, 0)).max(axis=1),
        }

    def ranking(self, rule: Rule) -> Ints:
        """The best first. One that fails in a future comes last; expected cost settles ties."""
        badness = self.scores[rule] * (-1 if rule in ("mdea", "dea") else 1)
        failures = np.isinf(self.total_cost).sum(axis=1)
        return np.lexsort((self.scores["expected_cost"], badness.round(9), failures))
