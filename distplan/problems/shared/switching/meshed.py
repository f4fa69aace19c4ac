"""Switching plans where the plain sweep is not exact.

That is where loops have no switch, generators hold a voltage, or loads follow theirs.
"""

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.network import Network
from distplan.core.operation import ElementLimits, Operation
from distplan.core.scores import Scores
from distplan.physics import lanes
from distplan.physics.grid import switched_grid, switched_rows
from distplan.physics.network_flow import StateFlows, grid_flows, state_row
from distplan.physics.radial import VOLTAGE_WEIGHT, Flows
from distplan.problems.shared.kernels.scoring import NO_FLOW
from distplan.problems.shared.operation.states import each_state
from distplan.problems.shared.switching.kernels import Model, graded, survey_plans


class MeshedStates:
    """`torn` has a joint on each loop that no plan can open."""

    def __init__(self, torn: Network, operation: Operation) -> None:
        self._grid, regulators = switched_grid(torn, operation.regulators), operation.regulators
        self._joints = np.zeros(sum(branch.is_joint for branch in torn.branches), np.int8)
        rows = [state_row(torn, *state, regulators) for state in each_state(operation)]
        self._count, self._states = len(rows), lanes.in_blocks(np.array(rows))

    def flows(self, genome: Genome) -> StateFlows:
        """Of a radial plan."""
        flows = grid_flows(self._grid, switched_rows(np.append(genome, self._joints)), self._states)
        flows = StateFlows._make(by_state[: self._count] for by_state in flows)
        return flows._replace(loading=flows.loading[:, : len(genome)])

    def score(self, model: Model, genomes: Genomes) -> Scores:
        """As `score_plans`."""
        faults, _ = survey_plans(model, genomes)
        loss_kw, violation = np.zeros(len(genomes)), NO_FLOW + faults.astype(float)
        for plan in np.flatnonzero(faults == 0):
            flows = self.flows(genomes[plan])
            excess = _excess(flows, model.limits)
            if flows.solved.all():
                loss_kw[plan] = (model.weights * flows.loss_kw).sum()
                violation[plan] = graded(excess)
            else:
                violation[plan] = NO_FLOW / 2 + min(excess, NO_FLOW / 4)
        return Scores(loss_kw[:, None], violation)


def _excess(flows: StateFlows, limits: ElementLimits) -> float:
    v2 = flows.vm_pu**2
    outside = np.maximum(limits.v_min_pu**2 - v2, v2 - limits.v_max_pu**2).clip(min=0)
    beyond = (flows.loading - limits.loading).clip(min=0)
    return float(VOLTAGE_WEIGHT * np.nansum(outside) + np.nansum(beyond))


def only_solved(flows: StateFlows) -> Flows:
    """Without the estimates that stand in for a flow that has collapsed."""
    solved = flows.solved[:, None]
    return Flows(
        flows.solved,
        np.where(solved, flows.vm_pu, np.nan),
        np.where(solved, flows.loading, 0.0),
        np.where(flows.solved, flows.loss_kw, np.nan),
    )
