"""The audit of one stage of a plan: one network, over the years that it stands. Load late."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from distplan.audit.examiner import Examiner
from distplan.audit.intact import Intact
from distplan.audit.operated import Injections, Restrictions, situation_in
from distplan.audit.standing import Check, StandingNetwork
from distplan.audit.unaided import Flows
from distplan.core.network import Network
from distplan.core.placeholder import placeholder_of
from distplan.io.pandapower.export import Key
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.schedule import Era
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.export import PlanInPandapower


class Visit(NamedTuple):
    era: Era
    years: list[int]
    """Those of the era that are solved, in order."""


class Verdict(NamedTuple):
    findings: list[str]
    years: list[int]
    outage_count: int
    has_regulators: bool
    by_pandapower: bool
    solvers_agree: bool


def new_buses(today: Network) -> set[int]:
    """Of customers who were given by coordinates. A cable to one is a spur, and no backup."""
    return {branch.to_bus for branch in today.branches if placeholder_of(branch)}


class StageAudit:
    """No `exempt` means no outages."""

    def __init__(self, study: Study, visit: Visit, exempt: set[Key] | None) -> None:
        self._study, self._genome, settings = study, visit.era.genome, study.settings
        self._plan = plan = PlanInPandapower(study, self._genome)
        self._operation = operation = plan.operation
        self._normal, self._emergency = operation.normal, operation.emergency
        # Today's loops may stay closed. For a line's regulator, the line decides.
        today, keys = study.inputs.network.branches, plan.planned.keys
        may_loop = [branch.closed for branch in today]
        may_loop += [not plan.line_regulators.isdisjoint(own) for own in keys[len(today) :]]
        judge = Examiner(plan.planned, plan.network, may_loop, first_new=len(today))
        self.loop_check = judge.loop_check
        self._standing = StandingNetwork(plan.planned, plan.network, operation.regulators, judge)
        self._years = visit.years[::-1]
        self._states, self._checks = self._distinct_checks()
        self._outages = []
        if exempt is not None:
            keyed = zip(plan.network.branches, keys, strict=True)
            customers = new_buses(study.inputs.network)
            exempt = exempt.union(*(own for branch, own in keyed if branch.to_bus in customers))
            outages, names = self._standing.outages, self._standing.circuit.keys
            self._outages = [
                outage
                for outage in outages(exempt, settings.transformer_outages)
                if names[outage.element] not in plan.line_regulators
            ]
        self._solved: list[Intact] = []

    @property
    def first_state(self) -> State:
        return self._states[0]

    def first_faults(self) -> list[str]:
        """In the `first_state` alone."""
        self._solved = self._standing.solve(self._checks[:1])
        return self._standing.normal_findings(self._checks[:1], self._solved, self._normal)

    def task(self) -> Callable[[], Flows | None]:
        return self._standing.unaided(self._checks, self._emergency, self._outages)

    def verdict(self, flows: Flows | None = None) -> Verdict:
        """On what the `task` gave. Without that, pandapower solves the stage."""
        standing, checks, solved = self._standing, self._checks, self._solved
        if flows:
            solved = flows.states
        elif rest := checks[len(solved) :]:
            solved = solved + standing.solve(rest)
        if sound := [state for state in solved if standing.is_sound(state)]:
            losses_kw = self._study.losses_kw(self._genome, self._states).tolist()
            checks = [c._replace(loss_kw=kw) for c, kw in zip(checks, losses_kw, strict=True)]
        findings = standing.normal_findings(checks, solved, self._normal)
        studied = [state for state, c in zip(solved, checks, strict=True) if c.has_outages]
        outages = self._outages if any(map(standing.is_sound, studied)) else []
        findings += standing.outage_findings(studied, self._emergency, outages, flows)
        return Verdict(
            findings,
            sorted(self._years),
            len(outages),
            has_regulators=bool(self._operation.regulators),
            by_pandapower=not flows,
            solvers_agree=all(state.solvers_agree(standing.circuit) for state in sound),
        )

    def _all_states(self) -> Iterator[tuple[State, bool]]:
        """With whether limits apply. They do not in the state in which losses are costed."""
        operation = self._operation
        for year in self._years:
            for condition in operation.conditions:
                yield from ((State(year, condition, edge), True) for edge in operation.band_edges)
        yield from ((self._study.forecast.peak(year), False) for year in self._years)

    def _distinct_checks(self) -> tuple[list[State], list[Check]]:
        """States that come to the same load flow are solved once."""
        plan, forecast = self._plan, self._study.forecast
        restrictions = Restrictions(plan.sgen_nodes, plan.sgen_caps, plan.sgen_q_per_p)
        injections = Injections(plan.planned, plan.network.buses, plan.first_years, restrictions)
        distinct: dict[bytes, tuple[State, Check]] = {}
        for state, has_limits in self._all_states():
            year, condition, edge = state
            growths = forecast.load_growth(year), forecast.generation_growths(year)
            columns = injections.columns(condition, *growths, year)
            situation = situation_in(str(state), columns, self._operation.regulators, edge)
            check = Check(situation, has_limits, has_limits and condition.n_minus_1)
            key = b"".join(a.tobytes() for a in (situation.targets_pu, *columns.values()))
            if key not in distinct or check.has_outages > distinct[key][1].has_outages:
                distinct[key] = state, check
        return [state for state, _ in distinct.values()], [check for _, check in distinct.values()]
