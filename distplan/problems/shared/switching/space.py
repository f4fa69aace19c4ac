"""The search space of open points, whatever they are chosen for."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome, Genomes, Ints
from distplan.core.plan import Audit, Table
from distplan.core.problem import Genes
from distplan.physics.topology import spanning_forest
from distplan.problems.shared.kernels.random_stream import new_stream
from distplan.problems.shared.output.no_solution import diagnose
from distplan.problems.shared.switching import actions, kernels
from distplan.problems.shared.switching.network import GENE_TYPE, Switching

MOVES_PER_OPEN_POINT = 24


class Switched:
    def __init__(self, switching: Switching) -> None:
        self.switching, model = switching, switching.model
        lower = np.where(model.switchable, np.where(model.either_end, -1, 0), 1).astype(GENE_TYPE)
        self.genes = Genes(lower, np.ones_like(lower))
        order = np.arange(len(lower))
        taken, reachable = spanning_forest(model.grid.ends, switching.is_source, order)
        self._is_beyond_reach = ~reachable[model.grid.ends[:, 0]]
        self.open_points = int((~taken & ~self._is_beyond_reach).sum())
        self.move_count = max(1, MOVES_PER_OPEN_POINT * self.open_points)

    def existing(self) -> Genome:
        return self.switching.today.copy()

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Random radial plans."""
        model, is_source = self.switching.model, self.switching.is_source
        orders = np.argsort(rng.random((count, len(self.genes))) + model.switchable, axis=1)
        plans = [spanning_forest(model.grid.ends, is_source, order)[0] for order in orders]
        genomes = np.array(plans, GENE_TYPE).reshape(orders.shape)
        return np.where(self._is_beyond_reach, self.switching.today, genomes)

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        moved, is_radial = kernels.exchange_branches(self.switching.model, genomes, new_stream(rng))
        if not is_radial.all():  # a network that is meshed today
            moved[~is_radial] = self.sample(int((~is_radial).sum()), rng)
        return moved

    def loop(self, genome: Genome, open_gene: int) -> Ints:
        return kernels.loop_of(self.switching.model, genome, open_gene)

    def actions(self, genome: Genome) -> Table:
        return actions.action_table(self.switching, genome)

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        if self.switching.flow(genome).solved[0]:
            return None
        return diagnose(self.switching.network, opens_loops=True)

    def read_plan(self, path: Path) -> Genome:
        return actions.read_actions(self.switching, path)

    def audit(self, genome: Genome) -> Audit:
        from distplan.audit.conditions import audit_conditions

        switching, flows = self.switching, self.switching.flows(genome)
        losses_kw = [kw if ok else None for kw, ok in zip(flows.loss_kw, flows.solved, strict=True)]
        after = switching.network_after(genome)
        dark = switching.survey(genome)[1] & ~switching.cut_off(genome)
        return audit_conditions(switching.network, after, switching.operation, losses_kw, dark=dark)

    def export(self, genome: Genome) -> dict[str, str]:
        from distplan.io.pandapower.export import planned_net

        planned = planned_net(self.switching.network, self.switching.network_after(genome))
        return {"network.json": planned.to_json()}
