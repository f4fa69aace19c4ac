"""The `reinforcement` problem, as searches and commands see it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Genome, Genomes
from distplan.core.plan import Audit, Plan, Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Bar, Scores
from distplan.io.cases import Case
from distplan.io.files import csv_text
from distplan.physics.reliability import ABSENT
from distplan.physics.topology import spanning_forest
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.inputs import read_inputs
from distplan.problems.reinforcement.model.stations import StationSchedule, schedule_stations
from distplan.problems.reinforcement.model.study import GENE_TYPE, Study
from distplan.problems.reinforcement.output.actions import action_table, read_actions
from distplan.problems.reinforcement.output.description import describe_plan
from distplan.problems.reinforcement.output.metrics import measure_plan
from distplan.problems.reinforcement.search.moves import move_plans
from distplan.problems.reinforcement.search.rules_of_thumb import Planner
from distplan.problems.reinforcement.search.sizing import size_plans
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.shared.feeders import feeder_of
from distplan.problems.shared.kernels.random_stream import new_stream
from distplan.problems.shared.reliability.exposure import read_exposure
from distplan.problems.shared.reliability.goal import AgainstSaidi
from distplan.problems.shared.reliability.supply import Supply

# A search with no budget should end in minutes, so costly plans get fewer moves. The work is
# reckoned in buses solved, not in seconds: the answer must not depend on the machine.
WORK_PER_SEARCH = 1_000_000
FLOWS_WITHOUT_OUTAGES = 40
FEWEST_MOVES = 8
SAMPLED_FEEDERS = 2
"""Per substation, on average."""


class Reinforcement:
    """Cables, feeders and open points for load growth, at least net present cost."""

    Settings = ReinforcementSettings
    example = "grond31"
    guide = """\
        buses.csv         bus, p_kw, q_kvar, is_source; optional: dg_p_kw, dg_q_kvar (generation),
                          transformer_kva (the MV/LV transformer there), x_km, y_km
        branches.csv      branch, from_bus, to_bus, length_m, cable, closed; optional: has_switch
        cables.csv        cable, i_nom_a, r_ohm_per_km, x_ohm_per_km, cost_per_m; optional:
                          c_uf_per_km, size_mm2, standard (allowed under rules B)
        candidates.csv    from_bus, to_bus, length_m: where a new feeder may go
        transformers.csv  transformer, s_nom_kva, load_loss_kw, no_load_loss_kw: MV/LV sizes
        """

    def __init__(self, case: Case, settings: ReinforcementSettings) -> None:
        self.study = study = Study(read_inputs(case, settings), settings)
        self.objectives = (Objective("net present cost", settings.currency),)
        self._exposure = read_exposure(case, study.inputs.network.buses)
        routes = study.model.routes
        upper = routes["options"].astype(GENE_TYPE)
        can_be_empty = np.array([route.can_be_empty for route in study.routes], np.bool_)
        lower = np.where(routes["can_open"], -upper, ~can_be_empty).astype(GENE_TYPE)
        # Work is done in the year of the first bottleneck. With none, there is nothing to choose.
        self._is_settled = study.bottleneck_year is None
        self.genes = (
            Genes(study.existing, study.existing) if self._is_settled else Genes(lower, upper)
        )
        self.move_count = 1 if self._is_settled else _affordable_moves(study)

    def evaluate(self, genomes: Genomes) -> Scores:
        return self.study.score(genomes)

    def evaluate_against(self, genomes: Genomes, bar: Bar) -> Scores:
        return self.study.score(genomes, bar)

    def existing(self) -> Genome:
        return self.study.existing.copy()

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Radial plans within the rules: a few new feeders, any open points, any cables."""
        study, routes = self.study, self.study.model.routes
        genomes = np.tile(study.existing, (count, 1))
        if self._is_settled:
            return genomes
        is_candidate, is_source = study.existing == 0, study.inputs.network.buses.is_source
        starts = routes["substation"]
        rivals = np.bincount(starts[starts != NONE], minlength=len(is_source))[starts]
        for genome in genomes:
            built = ~is_candidate | (
                rng.random(len(routes)) * rivals < np.minimum(SAMPLED_FEEDERS, rivals / 2)
            )
            keeps_cable = ~is_candidate & (rng.random(len(routes)) < 0.5)
            option = np.where(keeps_cable, 1, rng.integers(1, routes["options"] + 1))
            order = np.argsort(rng.random(len(routes)) + routes["can_open"])
            closed, _ = spanning_forest(study.model.grid.ends, is_source, order[built[order]])
            genome[:] = (
                np.where(closed, option, -option * (routes["can_open"] | ~is_candidate)) * built
            )
        return genomes

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        if self._is_settled:
            return genomes.copy()
        return move_plans(self.study.model, genomes, new_stream(rng))

    def repair(self, genomes: Genomes, rng: Generator) -> tuple[Genomes, int]:
        if self._is_settled:
            return genomes.copy(), 0
        return size_plans(self.study.model, genomes, self.study.last_loss_cost), len(genomes)

    def by_hand(self) -> tuple[Genome, int]:
        return self._hand_plan

    @cached_property
    def _hand_plan(self) -> tuple[Genome, int]:
        planner = Planner(self.study)
        return planner.plan(), planner.evaluations

    def compile(self) -> None:
        self.by_hand()
        rng = np.random.default_rng(0)
        self.repair(self.neighbours(self.existing()[None], rng), rng)

    def actions(self, genome: Genome) -> Table:
        return action_table(self.study, genome)

    def describe(self, genome: Genome) -> Plan:
        return describe_plan(self.study, genome, lambda: self.by_hand()[0], self._supply)

    def trade_off(self) -> AgainstSaidi:
        return AgainstSaidi(self, self._supply, ABSENT)

    @cached_property
    def _supply(self) -> Supply:
        """A route fails like its first option, whichever is chosen."""
        forms = [route.form(route.existing_value or 1) for route in self.study.routes]
        return Supply.of_network(replace(self.study.inputs.network, branches=forms), self._exposure)

    def metrics(self, genome: Genome) -> dict[str, float]:
        return measure_plan(self.study, self._stations, genome)

    @cached_property
    def _stations(self) -> StationSchedule:
        return schedule_stations(self.study)

    def read_plan(self, path: Path) -> Genome:
        return read_actions(self.study, path)

    def audit(self, genome: Genome) -> Audit:
        from distplan.problems.reinforcement.output.audit import PlanInPandapower

        return PlanInPandapower(self.study, genome).audit()

    def export(self, genome: Genome) -> dict[str, str]:
        from distplan.problems.reinforcement.output.audit import PlanInPandapower

        files = {"network.json": PlanInPandapower(self.study, genome).planned.to_json()}
        if self.study.inputs.station_kva.any():
            files["transformer_schedule.csv"] = csv_text(schedule_stations(self.study).table)
        return files


def _affordable_moves(study: Study) -> int:
    is_source, ends = study.inputs.network.buses.is_source, study.model.grid.ends
    work = FLOWS_WITHOUT_OUTAGES * len(is_source)
    if study.settings.n_minus_1:  # each outage has its whole feeder solved again
        work += int((np.bincount(feeder_of(ends[study.existing > 0], is_source)) ** 2).sum())
    return min(len(study.routes), max(FEWEST_MOVES, WORK_PER_SEARCH // work))
