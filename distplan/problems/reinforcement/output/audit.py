"""pandapower's check of a plan: every state, and every outage with its restoration."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distplan.audit.examiner import SOLVER, Examiner
from distplan.audit.pandapower_flows import Situation, Solution, solve_situations
from distplan.core.arrays import Floats, Genome
from distplan.core.errors import some
from distplan.core.plan import Audit
from distplan.io.pandapower_export import Key, planned_net, switching
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.survey import Survey
from distplan.problems.shared.feeders import feeder_of

Cells = dict[tuple[str, int, str], Any]
NAMED_OUTAGES = 40


class Outage(NamedTuple):
    route: int
    tie: int


class PlanInPandapower:
    def __init__(self, study: Study, genome: Genome) -> None:
        self._study, self._genome = study, genome
        self.planned = planned_net(study.inputs.network, study.network_after(genome))
        standing = np.flatnonzero((genome != 0) | (study.existing != 0))
        self._keys = dict(zip(standing.tolist(), self.planned.keys, strict=True))
        self._examiner = Examiner(self.planned, study.inputs.network)
        self._closings: dict[int, Cells] = {}
        self._scalings: dict[State, dict[tuple[str, str], Floats]] = {}
        self._first_years: dict[Key, int] = {}
        for new in study.settings.connections:
            name = f"{new.name} (from year {new.year})"
            for key in self.planned.add_injection(name, new.bus, new.load_kva, new.generation_kva):
                self.planned.net[key[0]].loc[key[1], "in_service"] = new.year == 0
                self._first_years[key] = new.year

    def audit(self) -> Audit:
        study = self._study
        states = study.forecast.extremes(study.build_year)
        survey = study.survey(self._genome, states) if study.is_radial(self._genome) else None
        losses_kw = (
            [None] * len(states) if survey is None else survey.loss_kw[: len(states)].tolist()
        )
        outages = [] if survey is None else self._outages(survey)
        groups = self._side_by_side(outages)
        solutions = self._solve([[], *groups], states)
        findings = [
            finding
            for loss_kw in losses_kw
            for finding in self._examiner.findings(next(solutions), study.settings.limits, loss_kw)
        ]
        findings += self._outage_findings(groups, states, solutions)
        years = " and ".join(str(year) for year in sorted({state.year for state in states}))
        summary = (
            f"Normal operation and {len(outages)} outages, at peak load and at peak generation in "
            f"year {years}; checked for supply, radial operation, loading, voltage and losses."
        )
        return Audit(solver=SOLVER, summary=summary, findings=findings)

    def _outages(self, survey: Survey) -> list[Outage]:
        """Only the switching instructions come from the search's model; pandapower judges them."""
        unrestorable = survey.unrestorable & ~self._study.model.routes["is_spur"]
        routes = np.flatnonzero((survey.tie != NONE) | unrestorable)
        return [Outage(route, int(survey.tie[route])) for route in routes.tolist()]

    def _side_by_side(self, outages: list[Outage]) -> list[list[Outage]]:
        """Groups that touch no feeder twice. Sources hold their voltage, so one flow serves all."""
        ends, is_source = self._study.model.grid.ends, self._study.inputs.network.buses.is_source
        feeder = feeder_of(ends[self._genome > 0], is_source)
        groups: dict[int, list[Outage]] = defaultdict(list)
        next_free: dict[int, int] = defaultdict(int)
        for outage in outages:
            buses = ends[[route for route in outage if route != NONE]].ravel()
            touched = feeder[buses[~is_source[buses]]].tolist()
            group = max(next_free[each] for each in touched)
            next_free |= dict.fromkeys(touched, group + 1)
            groups[group].append(outage)
        return list(groups.values())

    def _outage_findings(
        self, groups: list[list[Outage]], states: list[State], solutions: Iterator[Solution]
    ) -> list[str]:
        limits = self._study.settings.emergency_limits
        alone: list[str] = []
        together: list[str] = []
        suspects: list[list[Outage]] = []
        for group in groups:
            found = [f for _ in states for f in self._examiner.findings(next(solutions), limits)]
            (alone if len(group) == 1 else together).extend(found)
            suspects += ([outage] for outage in group if found and len(group) > 1)
        # A finding should name its own outage, so the first few faulty groups are taken apart.
        if suspects := suspects[:NAMED_OUTAGES]:
            named = self._outage_findings(suspects, states, self._solve(suspects, states))
            return alone + (named or together)
        return alone

    def _switched(self, group: list[Outage]) -> tuple[str, Cells]:
        cells: Cells = {}
        for route, tie in group:
            cells |= {(*key, "in_service"): False for key in self._keys[route]}
            cells |= self._closing(tie)
        network, routes = self._study.inputs.network, self._study.routes
        lost = some(network.name(routes[at].today) for at, _ in group)
        return f"after the loss of {lost}, " if group else "", cells

    def _closing(self, tie: int) -> Cells:
        if tie not in self._closings:
            keys = self._keys.get(tie, [])
            self._closings[tie] = {
                cell: True for key in keys for cell in switching(self.planned.net, key, close=True)
            }
        return self._closings[tie]

    def _solve(self, groups: list[list[Outage]], states: list[State]) -> Iterator[Solution]:
        """Each group in each state."""
        switched = map(self._switched, groups)
        situations = [self._situation(state, *each) for each in switched for state in states]
        return solve_situations(self.planned.net, situations)

    def _situation(self, state: State, label: str, cells: Cells) -> Situation:
        if state not in self._scalings:
            self._scalings[state] = self._scale(state)
        connected = {
            (*key, "in_service"): year <= state.year for key, year in self._first_years.items()
        }
        return Situation(f"{label}{state}", self._scalings[state], cells | connected)

    def _scale(self, state: State) -> dict[tuple[str, str], Floats]:
        net, forecast = self.planned.net, self._study.forecast
        by_node = forecast.load_growth(state.year) * state.condition.load_factor
        position = self._study.inputs.network.buses.position
        by_bus = {self.planned.bus_index[name]: by_node[node] for name, node in position.items()}
        factors = {
            "load": net.load.bus.map(by_bus).fillna(0.0).astype(float),
            "sgen": 0.0 * net.sgen.scaling
            + forecast.generation_growth(state.year) * state.condition.generation_factor,
        }
        for table, index in self._first_years:
            factors[table][index] = (
                state.condition.load_factor
                if table == "load"
                else state.condition.generation_factor
            )
        return {
            (table, "scaling"): (net[table].scaling * f).to_numpy(float)
            for table, f in factors.items()
        }
