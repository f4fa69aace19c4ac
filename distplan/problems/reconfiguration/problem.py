"""The `reconfiguration` problem, as searches and commands see it."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Genome, Genomes, Ints
from distplan.core.plan import Audit, Plan, Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Bar, Scores
from distplan.io.cases import Case
from distplan.physics.topology import spanning_forest
from distplan.problems.reconfiguration import description, kernels
from distplan.problems.reconfiguration.switching import GENE_TYPE, Switching
from distplan.problems.shared.chance import new_stream
from distplan.problems.shared.scoring import score_with
from distplan.problems.shared.settings import RadialSettings

MOVES_PER_OPEN_POINT = 24


class Reconfiguration:
    """The open points with least loss, within the limits."""

    Settings = RadialSettings
    objectives = (Objective("loss", "kW"),)
    example = "baranwu33"
    guide = """\
        buses.csv     bus, p_kw, q_kvar, is_source; optional: dg_p_kw, dg_q_kvar, x_km, y_km
        branches.csv  branch, from_bus, to_bus, r_ohm, x_ohm, closed; optional: i_nom_a, has_switch
        """

    def __init__(self, case: Case, settings: RadialSettings) -> None:
        self.switching = Switching(case, settings)
        self._model = model = self.switching.model
        lower = np.where(model.switchable, np.where(model.either_end, -1, 0), 1).astype(GENE_TYPE)
        self.genes = Genes(lower, np.ones_like(lower))
        open_points = len(self.genes) - len(model.demand) + len(model.grid.sources)
        self.move_count = max(1, MOVES_PER_OPEN_POINT * open_points)

    def evaluate(self, genomes: Genomes) -> Scores:
        return self.evaluate_against(genomes, None)

    def evaluate_against(self, genomes: Genomes, bar: Bar | None) -> Scores:
        return score_with(
            kernels.score_plans, self._model, genomes.astype(GENE_TYPE, copy=False), bar
        )

    def existing(self) -> Genome:
        return self.switching.today.copy()

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Random radial plans."""
        ends, is_source = self._model.grid.ends, self.switching.network.buses.is_source
        orders = np.argsort(rng.random((count, len(ends))) + self._model.switchable, axis=1)
        plans = [spanning_forest(ends, is_source, order)[0] for order in orders]
        return np.array(plans, GENE_TYPE).reshape(orders.shape)

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        moved, is_radial = kernels.exchange_branches(self._model, genomes, new_stream(rng))
        if not is_radial.all():  # a network that is meshed today
            moved[~is_radial] = self.sample(int((~is_radial).sum()), rng)
        return moved

    def loop(self, genome: Genome, open_gene: int) -> Ints:
        return kernels.loop_of(self._model, genome, open_gene)

    def compile(self) -> None:
        rng = np.random.default_rng(0)
        self.evaluate(self.neighbours(self.sample(1, rng), rng))

    def actions(self, genome: Genome) -> Table:
        return description.action_table(self.switching, genome)

    def describe(self, genome: Genome) -> Plan:
        return description.describe_plan(self.switching, genome)

    def read_plan(self, path: Path) -> Genome:
        return description.read_actions(self.switching, path)

    def audit(self, genome: Genome) -> Audit:
        from distplan.io.pandapower_audit import audit_one_state

        flow = self.switching.flow(genome)
        loss_kw = float(flow.loss_kw[0]) if flow.solved[0] else None
        return audit_one_state(
            self.switching.network,
            self.switching.network_after(genome),
            self._model.limits,
            loss_kw,
        )

    def export(self, genome: Genome) -> dict[str, str]:
        from distplan.io.pandapower_export import planned_net

        planned = planned_net(self.switching.network, self.switching.network_after(genome))
        return {"network.json": planned.to_json()}
