"""The `reinforcement` problem, as searches and commands see it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome
from distplan.core.errors import InputError
from distplan.core.plan import Audit, Plan, Table
from distplan.core.scores import Scores
from distplan.core.stages import Decision, Script
from distplan.io.cases import Case
from distplan.physics.reliability import ABSENT
from distplan.problems.reinforcement.model.area_models import cut_out
from distplan.problems.reinforcement.model.areas import cut_into_areas
from distplan.problems.reinforcement.model.cash_flows import score_schedule
from distplan.problems.reinforcement.model.inputs import read_inputs
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.stations import StationSchedule, schedule_stations
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.survey import survey_plan
from distplan.problems.reinforcement.model.windows import supply_windows
from distplan.problems.reinforcement.output.actions import action_table, read_actions
from distplan.problems.reinforcement.output.assumptions import describe_loops
from distplan.problems.reinforcement.output.description import describe_plan
from distplan.problems.reinforcement.output.metrics import measure_plan, missing_flow
from distplan.problems.reinforcement.search.by_areas import SMALL_NETWORK_BUSES, plan_by_areas
from distplan.problems.reinforcement.search.rules_of_thumb import Planner
from distplan.problems.reinforcement.search.space import SearchSpace, usual_moves_per_call
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.reinforcement.timing.staging import affordable, timed
from distplan.problems.shared.reliability.exposure import read_exposure
from distplan.problems.shared.reliability.goal import AgainstSaidi
from distplan.problems.shared.reliability.supply import Supply


class Reinforcement(SearchSpace):
    """Cables, feeders and open points for load growth, at least net present cost.

    Algorithms search for one network, built in the year of the first bottleneck. A staged plan is
    made from that when it is `finished`; its genome has the network of every year, end to end.
    """

    Settings = ReinforcementSettings
    example = "grond31"
    advised_settings = (("timing", "staged"),)
    guide = """\
        buses.csv         bus, p_kw, q_kvar, is_source; optional: dg_p_kw, dg_q_kvar (generation),
                          transformer_kva (the MV/LV transformer there), x_km, y_km, name
        branches.csv      branch, from_bus, to_bus, length_m, cable, closed; optional: has_switch,
                          name
        cables.csv        cable, i_nom_a, r_ohm_per_km, x_ohm_per_km, cost_per_m; optional:
                          c_uf_per_km, size_mm2, standard (allowed under rules B)
        candidates.csv    from_bus, to_bus, length_m: where a new feeder may go
        transformers.csv  transformer, s_nom_kva, load_loss_kw, no_load_loss_kw: MV/LV sizes
        """

    def __init__(self, case: Case, settings: ReinforcementSettings) -> None:
        self.study = study = Study(read_inputs(case, settings), settings)
        if study.closed_loops:
            case.notes.append(describe_loops(study))
        # Work is done in the year of the first bottleneck. With none, there is nothing to choose.
        moves = 0 if study.bottleneck_year is None else usual_moves_per_call(study.model)
        super().__init__(affordable(study), study.existing, settings.currency, moves)
        self._exposure = read_exposure(case, study.inputs.network.buses)
        self._areas = cut_into_areas(study.model)
        is_small = len(self._areas) == 1 and len(study.model.buses) <= SMALL_NETWORK_BUSES
        self.stage_count = 0 if is_small or not moves or settings.by_areas is False else 1
        self.is_staged_only_for = "auto" if settings.by_areas is None else None

    def stages(self) -> Script:
        genome = yield from plan_by_areas(self.model, self._areas, self.study.settings.currency)
        return Decision(self, genome)

    def rehearsal(self) -> SearchSpace:
        return SearchSpace(self.model, self.existing(), "", self.evaluations_per_call)

    def by_hand(self) -> tuple[Genome, int]:
        return self._hand_plan

    @cached_property
    def _hand_plan(self) -> tuple[Genome, int]:
        planner = Planner(self.study)
        return planner.plan(), planner.evaluations

    def compile(self) -> None:
        """Kernels go by types alone, so the smallest area will do."""
        area = min(self._areas, key=lambda area: (not area.infeeds, len(area.buses)))
        model, rng = cut_out(self.model, area), np.random.default_rng(0)
        space = SearchSpace(model, model.routes["today"], "", 1)
        space.evaluate(space.repair(space.neighbours(space.existing()[None], rng), rng)[0])
        survey_plan(model, space.existing())
        if area.infeeds:
            supply_windows(model, space.existing(), area.infeeds)

    def schedule(self, genome: Genome) -> Schedule:
        if len(genome) == len(self.genes):
            return Schedule.together(self.study, genome)
        return Schedule(self.study, genome.reshape(len(self.study.years), -1))

    def finished(self, genome: Genome) -> Genome:
        if self.study.settings.timing == "together" or len(genome) != len(self.genes):
            return genome
        return timed(self.study, genome).networks.ravel()

    def judged(self, genome: Genome) -> Scores:
        if len(genome) == len(self.genes) and self.study.settings.timing == "together":
            return self.evaluate(genome[None])
        return score_schedule(self.schedule(genome))

    def actions(self, genome: Genome) -> Table:
        return action_table(self.schedule(genome))

    def describe(self, genome: Genome) -> Plan:
        return describe_plan(self.schedule(genome), lambda: self.by_hand()[0], self._supply)

    def trade_off(self) -> AgainstSaidi:
        if self.study.settings.timing == "staged":
            raise InputError("a front of cost against SAIDI has no stages; set timing=together")
        return AgainstSaidi(self, self._supply, ABSENT)

    @cached_property
    def _supply(self) -> Supply:
        """A route fails like its first option, whichever is chosen."""
        forms = []
        for route in self.study.routes:
            form = route.form(route.existing_value or 1)
            to_bus = form.from_bus if form.is_joint else form.to_bus  # a twin is its bus here
            forms.append(replace(form, to_bus=to_bus, closed=route.existing_value > 0))
        return Supply.of_network(replace(self.study.inputs.network, branches=forms), self._exposure)

    def metrics(self, genome: Genome) -> dict[str, float]:
        return measure_plan(self.schedule(genome), self._stations)

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        return missing_flow(self.schedule(genome))

    @cached_property
    def _stations(self) -> StationSchedule:
        return schedule_stations(self.study)

    def read_plan(self, path: Path) -> Genome:
        schedule = read_actions(self.study, path)
        is_together = schedule.work_years in ([], [self.study.build_year])
        if is_together and self.study.settings.timing == "together":
            return schedule.last
        return schedule.networks.ravel()

    def audit(self, genome: Genome) -> Audit:
        from distplan.problems.reinforcement.output.audit import audit_plan

        return audit_plan(self.schedule(genome))

    def export(self, genome: Genome) -> Mapping[str, str]:
        from distplan.problems.reinforcement.output.files import plan_files

        return plan_files(self.schedule(genome), self._stations)
