"""The cheapest way to connect all loads, whatever the limits: a Steiner tree, on HiGHS."""

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.sums import weighted_sum
from distplan.problems.greenfield.inputs import Site
from distplan.problems.greenfield.moves import Paths

MAX_FLOW_VARIABLES = 400_000


def least_cost_tree(
    paths: Paths, site: Site, floor: Genome, time_limit_s: float
) -> tuple[Genome | None, float]:
    """Circuits by path, if any were found, and a lower bound on the cost of any plan.

    Each load draws a flow of its own over directed arcs (Wong, 1984), which relaxes tightly.
    Where that takes too many variables, several loads share a flow.
    """
    from distplan.problems.shared.milp import Milp

    sunk = float(weighted_sum(floor - site.existing, site.cost))
    loads = np.flatnonzero(paths.needs_supply & ~paths.is_source)
    if not len(loads):
        return floor, sunk
    flows = max(1, min(len(loads), MAX_FLOW_VARIABLES // paths.ends.size))
    drawn = np.zeros((flows, len(paths.is_source)))
    drawn[np.arange(len(loads)) % flows, loads] = 1
    milp = Milp()
    arcs = milp.variables(0, np.ones(paths.ends.shape), (site.cost * (floor == 0))[:, None], True)
    flow = milp.variables(0, np.full((flows, *paths.ends.shape), np.inf))
    milp.rows(-np.inf, 0, (1, flow), (-drawn.sum(axis=1)[:, None, None], arcs))
    balance = milp.rows(np.where(paths.is_source, -np.inf, drawn), drawn)
    milp.add(balance[:, paths.ends], -1, flow)
    milp.add(balance[:, paths.ends[:, ::-1]], 1, flow)
    values, bound = milp.solve(None, time_limit_s)
    circuits = None if values is None else np.maximum(floor, (values[arcs] > 0.5).any(axis=1))
    return circuits, sunk + max(bound, 0.0)
