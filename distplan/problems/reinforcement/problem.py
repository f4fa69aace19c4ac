"""The `reinforcement` problem, as searches and commands see it."""

import copy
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
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.stations import StationSchedule, schedule_stations
from distplan.problems.reinforcement.model.survey import survey_plan
from distplan.problems.reinforcement.model.windows import supply_windows
from distplan.problems.reinforcement.output.actions import action_table, read_actions
from distplan.problems.reinforcement.output.assumptions import describe_loops
from distplan.problems.reinforcement.output.description import describe_plan
from distplan.problems.reinforcement.output.metrics import measure_plan, missing_flow
from distplan.problems.reinforcement.search.by_areas import SMALL_NETWORK_BUSES, plan_by_areas
from distplan.problems.reinforcement.search.rules_of_thumb import Planner
from distplan.problems.reinforcement.search.space import SearchSpace, usual_moves_per_call
from distplan.problems.reinforcement.series import output as over_years
from distplan.problems.reinforcement.series import rounds
from distplan.problems.reinforcement.series.reading import read_study
from distplan.problems.reinforcement.series.study import SeriesStudy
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
        growth.csv        year, and load_factor or load_growth; likewise generation_, wind_ and pv_;
                          optional: bus or group
        connections.csv   name, year, p_kw, dg_p_kw, and bus or x, y: new customers
        profiles.csv      time, then factors under load, generation, or a name that buses.csv gives
                          in profile or dg_profile; or .parquet. Used with profiles = true
        """

    def __init__(self, case: Case, settings: ReinforcementSettings) -> None:
        self.study = study = read_study(case, settings)
        if study.closed_loops:
            case.notes.append(describe_loops(study))
        # Work is done in the year of the first bottleneck. With none, there is nothing to choose.
        moves = 0 if study.bottleneck_year is None else usual_moves_per_call(study.model)
        super().__init__(affordable(study), study.existing, settings.currency, moves)
        self._exposure = read_exposure(case, study.inputs.network.buses)
        self._latest: Schedule | None = None
        self._areas = cut_into_areas(study.model)
        is_small = len(self._areas) == 1 and len(study.model.buses) <= SMALL_NETWORK_BUSES
        self._is_by_areas = not is_small and settings.by_areas is not False
        self.stage_count = int(bool(moves) and (self._is_by_areas or settings.profiles))
        is_left_open = settings.by_areas is None and not settings.profiles
        self.is_staged_only_for = "auto" if is_left_open else None

    def stages(self) -> Script:
        if isinstance(self.study, SeriesStudy):
            problem, areas = copy.copy(self), self._areas if self._is_by_areas else None
            problem.study, genome = yield from rounds.plan_in_rounds(self.study, areas)
            problem.model, problem._latest = affordable(problem.study), None
            return Decision(problem, genome)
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
        """The latest is kept, as a result asks much of one plan."""
        if len(genome) == len(self.genes):
            schedule = Schedule.together(self.study, genome)
        else:
            schedule = Schedule(self.study, genome.reshape(len(self.study.years), -1))
        if not (self._latest and np.array_equal(self._latest.networks, schedule.networks)):
            self._latest = rounds.with_failing_steps(schedule)
        return self._latest

    def finished(self, genome: Genome) -> Genome:
        if len(genome) != len(self.genes):
            return genome
        if self.study.settings.timing == "together":
            return rounds.together_in_rounds(self.study, genome)
        return rounds.timed_in_rounds(self.study, genome, timed).networks.ravel()

    def judged(self, genome: Genome) -> Scores:
        settings = self.study.settings
        if (
            len(genome) == len(self.genes)
            and settings.timing == "together"
            and not settings.profiles
        ):
            return self.evaluate(genome[None])
        schedule = self.schedule(genome)
        return over_years.scored(schedule, score_schedule(schedule))

    def actions(self, genome: Genome) -> Table:
        return action_table(self.schedule(genome))

    def describe(self, genome: Genome) -> Plan:
        schedule = self.schedule(genome)
        plan = describe_plan(schedule, lambda: self.by_hand()[0], self._supply)
        return over_years.described(schedule, plan)

    def trade_off(self) -> AgainstSaidi:
        if self.study.settings.timing == "staged":
            raise InputError("a front of cost against SAIDI has no stages; set timing=together")
        if self.study.settings.profiles:
            raise InputError("a front of cost against SAIDI takes no profiles; set profiles=false")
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
        schedule = self.schedule(genome)
        return measure_plan(schedule, self._stations) | over_years.year_metrics(schedule)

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
        from distplan.problems.reinforcement.series.audit import with_whole_years

        schedule = self.schedule(genome)
        return with_whole_years(schedule, audit_plan(schedule))

    def export(self, genome: Genome) -> Mapping[str, str]:
        from distplan.problems.reinforcement.output.files import plan_files

        return plan_files(self.schedule(genome), self._stations)
