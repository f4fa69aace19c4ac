"""The audit of a plan: which networks stand in which states, and which outages they must survive.

Nothing here is taken from the search's model, so what the search forgets is still checked.
"""

from collections.abc import Iterator

import numpy as np

from distplan.audit import examiner, pgm_flows
from distplan.audit.circuit import Circuit
from distplan.audit.operated import Injections, situation_in
from distplan.audit.outages import open_points, spurs
from distplan.audit.standing import Check, StandingNetwork
from distplan.core.arrays import Genome
from distplan.core.errors import counted, some
from distplan.core.operation import ElementLimits
from distplan.core.plan import Audit
from distplan.io.pandapower.export import Key, planned_net
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.export import PlanInPandapower

ENDS_EARLY_ABOVE_BUSES = 2000
"""The audit of a larger network ends if its first state fails."""


def audit_plan(schedule: Schedule) -> Audit:
    """Each era's network, the last first."""
    study, settings = schedule.study, schedule.study.settings
    has_outages = settings.n_minus_1 and any(c.n_minus_1 for c in study.operation.conditions)
    exempt = _spurs(study) if has_outages else None
    audits = [_Era(study, plan, years, exempt) for years, plan in reversed(schedule.eras)]
    summary, loops = audits[0].summary, audits[0].loop_check
    if len(audits) > 1:
        summary += f", and today's network likewise until year {schedule.eras[-1].years[0] - 1}"
    uses_batches = any(each.outage_count for each in audits)
    return Audit(
        solver=examiner.SOLVER + f" and {pgm_flows.SOLVER}" * uses_batches,
        summary=f"{summary}; checked for supply, {loops}, loading, voltage and losses.",
        findings=[finding for each in audits for finding in each.findings],
    )


def _spurs(study: Study) -> set[Key]:
    network = study.inputs.network
    today = planned_net(network, network)
    circuit, ids = Circuit(today.net), network.buses.ids
    listed = [
        (today.bus_index[ids[route.today.from_bus]], today.bus_index[ids[route.today.to_bus]])
        for route in study.routes
        if route.is_candidate and study.inputs.candidates is not None
    ]
    return spurs(today.net, circuit, open_points(circuit, today.keys), listed)


class _Era:
    """The audit of one network over the years that it stands. No `exempt` means no outages."""

    def __init__(self, study: Study, genome: Genome, years: range, exempt: set[Key] | None) -> None:
        self._study, self._genome = study, genome
        self._plan, operation = PlanInPandapower(study, genome), study.operation
        planned, network = self._plan.planned, self._plan.network
        # Today's loops may stay closed.
        may_loop = [branch.closed for branch in study.inputs.network.branches]
        judge = examiner.Examiner(planned, network, may_loop)
        standing = StandingNetwork(planned, network, operation.regulators, judge)
        self._years, self.loop_check = self._turning_years(years), judge.loop_check
        states, checks = self._checks()
        normal = self._with_new_lines(operation.normal, study.settings.normal_loading)
        is_large = len(self._plan.network.buses) > ENDS_EARLY_ABOVE_BUSES
        solved = standing.solve(checks[:1] if is_large else checks)
        self.findings = standing.normal_findings(checks[:1], solved, normal) if is_large else []
        self.outage_count, self._failed_in = 0, states[0] if self.findings else None
        if self.findings:
            return
        solved += standing.solve(checks[len(solved) :]) if len(solved) < len(checks) else []
        if any(map(standing.is_sound, solved)):
            losses_kw = study.losses_kw(genome, states).tolist()
            checks = [c._replace(loss_kw=kw) for c, kw in zip(checks, losses_kw, strict=True)]
        self.findings = standing.normal_findings(checks, solved, normal)
        with_outages = [s for s, check in zip(solved, checks, strict=True) if check.has_outages]
        outages = []
        if exempt is not None and any(map(standing.is_sound, with_outages)):
            outages = standing.outages(exempt, study.settings.transformer_outages)
            emergency = self._with_new_lines(operation.emergency, study.settings.emergency_loading)
            self.findings += standing.outage_findings(with_outages, emergency, outages)
        self.outage_count = len(outages)

    @property
    def summary(self) -> str:
        if self._failed_in:
            return f"Normal operation {self._failed_in} only, as that settles it"
        operation = self._study.operation
        studied = [each.name for each in operation.conditions if each.n_minus_1]
        text = f"Normal operation at {some(each.name for each in operation.conditions)}"
        text += f", and {counted(self.outage_count, 'outage')}"
        if self.outage_count and len(studied) < len(operation.conditions):
            text += f" at {some(studied)}"
        text += f", in year {' and '.join(map(str, sorted(self._years)))}"
        return text + ", at both edges of each dead band" * bool(operation.regulators)

    def _turning_years(self, years: range) -> list[int]:
        """The ends of each stretch of steady growth, the latest first."""
        steps = [new.year for new in self._study.settings.connections if new.year in years[1:]]
        return sorted({years[0], years[-1], *steps, *(year - 1 for year in steps)}, reverse=True)

    def _states(self) -> Iterator[tuple[State, bool]]:
        """With whether limits apply. They do not in the state in which losses are costed."""
        operation = self._study.operation
        for year in self._years:
            for condition in operation.conditions:
                yield from ((State(year, condition, edge), True) for edge in operation.band_edges)
        yield from ((self._study.forecast.peak(year), False) for year in self._years)

    def _checks(self) -> tuple[list[State], list[Check]]:
        """States that come to the same load flow are solved once."""
        study, forecast = self._study, self._study.forecast
        injections = Injections(
            self._plan.planned, study.inputs.network.buses, self._plan.first_years
        )
        distinct: dict[bytes, tuple[State, Check]] = {}
        for state, has_limits in self._states():
            year, condition, edge = state
            growths = forecast.load_growth(year), forecast.generation_growth(year)
            columns = injections.columns(condition, *growths, year)
            situation = situation_in(str(state), columns, study.operation.regulators, edge)
            check = Check(situation, has_limits, has_limits and condition.n_minus_1)
            key = b"".join(a.tobytes() for a in (situation.targets_pu, *columns.values()))
            if key not in distinct or check.has_outages > distinct[key][1].has_outages:
                distinct[key] = state, check
        return [state for state, _ in distinct.values()], [check for _, check in distinct.values()]

    def _with_new_lines(self, limits: ElementLimits, loading: float) -> ElementLimits:
        count = len(self._plan.network.branches) - len(limits.loading)
        return limits._replace(loading=np.append(limits.loading, np.full(count, loading)))
