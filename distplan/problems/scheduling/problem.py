"""The `scheduling` problem: a target network, then a timetable; or one stage after another."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome, Genomes
from distplan.core.plan import Audit, Plan, Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import NO_FLOW, Scores
from distplan.core.stages import Decision, Script, Stage
from distplan.core.sums import weighted_sum
from distplan.io.cases import Case
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.scheduling.actions import action_table, read_actions
from distplan.problems.scheduling.description import describe_plan, laid_stage
from distplan.problems.scheduling.horizon import FAILED_STAGE, GENE_TYPE, Horizon, Static
from distplan.problems.scheduling.kernels import EXCESS, LOSS
from distplan.problems.scheduling.settings import SchedulingSettings
from distplan.problems.scheduling.targets import KEPT_TARGETS
from distplan.problems.scheduling.timetable import Timetable
from distplan.problems.shared.forest.trees import Trees
from distplan.problems.shared.operation.reading import note_unused_operation
from distplan.problems.shared.output.designed_network import audit_laid

TARGET_SHARE = 0.6


class Scheduling:
    """The stage of every installation, reconductoring and removal, at least present cost."""

    Settings = SchedulingSettings
    no_flow_violation = FAILED_STAGE
    example = "village"
    guide = """\
        buses.csv     bus, x_km, y_km, p_kw, q_kvar, is_source; optional: year (in which its load
                      arrives, at the size given)
        branches.csv  from_bus, to_bus, cable; optional: length_m. The lines that stand today.
        cables.csv    cable, i_nom_a, r_ohm_per_km, x_ohm_per_km, cost_per_m; optional: c_uf_per_km
        routes.csv    from_bus, to_bus, length_m. Optional: without it, near buses may be joined.
        """

    def __init__(self, case: Case, settings: SchedulingSettings) -> None:
        note_unused_operation(case)
        self.settings, self.horizon = settings, Horizon(case, settings)
        self.objectives: tuple[Objective, ...] = (Objective("present cost", settings.currency),)
        upper = np.full(self.existing().shape, len(self.horizon.catalogue.types) - 1, GENE_TYPE)
        self.genes = Genes(np.zeros_like(upper), upper)
        self.stage_count = 2 if settings.method == "dp" else settings.stages

    def stages(self) -> Script:
        if self.settings.method == "dp":
            static = self._target_search()
            found = yield Stage(static.trees, TARGET_SHARE, "auto")
            targets = map(static.cables, found.collected.genomes[:KEPT_TARGETS])
            timetable = min((Timetable(self.horizon, t) for t in targets), key=_promise)
            found = yield Stage(timetable, 1 - TARGET_SHARE, is_main=True)
            return Decision(self, timetable.schedules(found.best.genomes)[0].ravel())
        networks, by_rules = [self.horizon.today], self.settings.method == "inc"
        for year in self.horizon.end_years:
            years = 0.0 if by_rules else self.horizon.stage_years
            static = self.horizon.static(year, networks[-1], years, years)
            found = yield Stage(static.trees, 1 / self.stage_count, "rules" if by_rules else None)
            networks.append(static.cables(found.best.genomes[0]))
        return Decision(self, np.concatenate(networks[1:]))

    def rehearsal(self) -> Timetable | Trees:
        static = self._target_search()
        if self.settings.method != "dp":
            return static.trees
        return Timetable(self.horizon, static.cables(static.trees.by_hand()[0]))

    def _target_search(self) -> Static:
        """For the last load. Its losses count for as many years as the growing ones are worth."""
        horizon, years = self.horizon, np.arange(self.settings.horizon_years)
        loads = np.array(
            [
                weighted_sum(abs(horizon.buses.load_kva), horizon.load_factors(y + 1))
                for y in years.tolist()
            ]
        )
        discount = (1 + self.settings.discount_rate) ** -years.astype(float)
        years_of_loss = float(weighted_sum(discount, (loads / (loads[-1] or 1.0)) ** 2))
        return horizon.static(len(years), horizon.today, float(discount.sum()), years_of_loss)

    def evaluate(self, genomes: Genomes) -> Scores:
        return self.horizon.score(genomes)

    def sample(self, count: int, rng: Generator) -> Genomes:
        static = self._target_search()
        timetable = Timetable(self.horizon, static.cables(static.trees.sample(1, rng)[0]))
        return timetable.schedules(timetable.sample(count, rng)).reshape(count, len(self.genes))

    def existing(self) -> Genome:
        return np.tile(self.horizon.today, self.settings.stages)

    def compile(self) -> None:
        self._target_search().trees.compile()
        self.evaluate(self.sample(1, np.random.default_rng(0)))

    def actions(self, genome: Genome) -> Table:
        return action_table(self.horizon, self._by_stage(genome))

    def describe(self, genome: Genome) -> Plan:
        return describe_plan(self.horizon, self._by_stage(genome))

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        excess = self.horizon.accounts(genome[None])[0, EXCESS]
        if not len(stages := np.flatnonzero(excess >= NO_FLOW / 2)):
            return None
        return (
            laid_stage(self.horizon, self._by_stage(genome), stages[0]).missing_flow() or NoFlow()
        )

    def read_plan(self, path: Path) -> Genome:
        return read_actions(self.horizon, path)

    def metrics(self, genome: Genome) -> dict[str, float]:
        present = weighted_sum(
            self.horizon.accounts(genome[None])[0, :EXCESS], self.horizon.discount
        )
        return dict(zip(("line_cost", "maintenance_cost", "loss_cost"), present, strict=True))

    def audit(self, genome: Genome) -> Audit:
        """The losses that it confirms are those that the search has costed."""
        horizon, schedule = self.horizon, self._by_stage(genome)
        states = [laid_stage(horizon, schedule, stage) for stage in range(len(schedule))]
        if price := horizon.model.loss_price / KVA_PER_PU:
            costed_kw = horizon.accounts(genome[None])[0, LOSS] / price
            states = [
                replace(s, loss_kw=s.loss_kw and kw)
                for s, kw in zip(states, costed_kw, strict=True)
            ]
        return audit_laid(states)

    def export(self, genome: Genome) -> dict[str, str]:
        """The last stage's network, under the loads that are there in year 0."""
        return self.horizon.laid(self._by_stage(genome)[-1], 1e-12, "").export()

    def _by_stage(self, genome: Genome) -> Genome:
        return genome.reshape(self.settings.stages, -1)


def _promise(timetable: Timetable) -> tuple[bool, float]:
    """By the schedule that does all work as early as there is a load for it. Less is better."""
    scores = timetable.evaluate(timetable.by_hand()[0][None])
    return bool(scores.violation[0] > 0), float(scores.objective[0])
