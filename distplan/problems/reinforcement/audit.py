"""pandapower's check of a plan: every state, and every outage with its restoration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.core.errors import some
from distplan.core.plan import Audit
from distplan.io.pandapower_audit import SOLVER, Examiner
from distplan.io.pandapower_export import Key, planned_net, switching
from distplan.io.pandapower_flows import Situation, solve_situations
from distplan.physics.radial import Limits
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.forecast import State
from distplan.problems.reinforcement.study import Study

Cells = dict[tuple[str, int, str], Any]
Check = tuple[Situation, Limits, float | None]
"""With the loss that was costed, where there is one to compare."""


class PlanInPandapower:
    def __init__(self, study: Study, genome: Genome) -> None:
        self._study, self._genome = study, genome
        self.planned = planned_net(study.inputs.network, study.network_after(genome))
        standing = np.flatnonzero((genome != 0) | (study.existing != 0))
        self._keys = dict(zip(standing.tolist(), self.planned.keys, strict=True))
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
        findings: list[str] = []
        checks = list(self._checks(states))
        examiner = Examiner(self.planned, study.inputs.network)
        solutions = solve_situations(self.planned.net, [situation for situation, _, _ in checks])
        for solution, (_, limits, loss_kw) in zip(solutions, checks, strict=True):
            findings += examiner.findings(solution, limits, loss_kw)
        outages = len(checks) // len(states) - 1
        years = some(sorted({state.year for state in states}))
        summary = (
            f"{len(checks)} load flows: normal operation and {outages} outages, at peak load and "
            f"at peak generation in year {years}; checked for supply, radial operation, "
            "loading, voltage and losses."
        )
        return Audit(solver=SOLVER, summary=summary, findings=findings)

    def _checks(self, states: list[State]) -> Iterator[Check]:
        """Only the switching instructions come from the search's model; pandapower judges them."""
        study, model = self._study, self._study.model
        if not study.is_radial(self._genome):
            yield from ((self._situation(state, "", {}), model.normal, None) for state in states)
            return
        survey = study.survey(self._genome, states)
        for state, loss_kw in zip(states, survey.loss_kw.tolist(), strict=True):
            yield self._situation(state, "", {}), model.normal, loss_kw
        for route in np.flatnonzero((survey.tie != NONE) | survey.unrestorable).tolist():
            tie = int(survey.tie[route])
            if tie == NONE and model.routes["is_spur"][route]:
                continue
            cells: Cells = {(*key, "in_service"): False for key in self._keys[route]}
            for key in self._keys.get(tie, []):
                cells |= dict.fromkeys(switching(self.planned.net, key, close=True), True)
            label = f"after the loss of {study.inputs.network.name(study.routes[route].today)}, "
            for state in states:
                yield self._situation(state, label, cells), model.emergency, None

    def _situation(self, state: State, label: str, cells: Cells) -> Situation:
        if state not in self._scalings:
            self._scalings[state] = self._scale(state)
        connected = {
            (*key, "in_service"): year <= state.year for key, year in self._first_years.items()
        }
        return Situation(f"{label}{state}", self._scalings[state], cells | connected)

    def _scale(self, state: State) -> dict[tuple[str, str], Floats]:
        net, forecast = self.planned.net, self._study.forecast
        by_node = forecast.load_factors(state)
        position = self._study.inputs.network.buses.position
        by_bus = {self.planned.bus_index[name]: by_node[node] for name, node in position.items()}
        factors = {
            "load": net.load.bus.map(by_bus).fillna(0.0).astype(float),
            "sgen": 0.0 * net.sgen.scaling + forecast.generation_factor(state),
        }
        for table, index in self._first_years:
            factors[table][index] = (
                forecast.load_share(state) if table == "load" else float(state.generating)
            )
        return {
            (table, "scaling"): (net[table].scaling * f).to_numpy(float)
            for table, f in factors.items()
        }
