"""Which limit a plan breaks, where and when, in a planner's words."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from distplan.core.arrays import Genome, Ints, Records
from distplan.core.placeholder import Placeholder, placeholder_of
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.measures import regulators_in
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.survey import EXTREME, Survey, overshoots
from distplan.problems.reinforcement.output.timeline import (
    COLLAPSE,
    HIGH_VOLTAGE,
    LOW_VOLTAGE,
    OVERLOAD,
    UNRESTORABLE,
    Trace,
)
from distplan.problems.shared.output.breaches import structural_faults

VOLTAGE_SEVERITY = 10
UNCONNECTED_SEVERITY = 1.0
MOST_DECIMALS = 8
BREACH = np.dtype(
    [
        ("kind", np.int32),
        ("mode", np.int32),
        ("route", np.int32),  # NONE where the limit is a bus's
        ("bus", np.int32),  # of a route, its to bus
        ("limit", np.float64),
        ("severity", np.float64),
        ("extreme", EXTREME),
    ]
)


def list_breaches(study: Study, genome: Genome, states: list[State]) -> list[str]:
    """The worst first."""
    return structural_breaches(study, genome) or Assessment(study, genome, states).texts()


def structural_breaches(study: Study, genome: Genome) -> list[str]:
    """Loops, buses with no supply, and broken rules. A plan with any has no survey."""
    network, settings, model = study.inputs.network, study.settings, study.model
    found = [] if study.is_radial(genome) else _loops_and_dark_buses(study, genome)
    for at in np.flatnonzero(~model.choices["allowed"][model.routes["zero_row"] + genome]):
        deed = "closing" if genome[at] > 0 else "opening" if genome[at] else "removing"
        rule = f"rules {settings.rules} do" if genome[at] <= 0 else "move_open_points=false does"
        if model.routes["on_loop"][at]:
            rule = "a loop that is closed in the input stays so, which does"
        found.append(f"{rule} not allow {deed} {route_name(study, at)}")
    cables = np.bincount(model.grid.ends[model.routes["is_connection"] & (genome > 0), 1])
    for bus in np.flatnonzero(cables > 1):
        found.append(
            f"{cables[bus]} cables lead to the new bus {network.buses.label(bus)} (limit 1)"
        )
    starts = model.routes["substation"][genome != 0]
    counts = np.bincount(starts[starts != NONE])
    return found + [
        f"{counts[bus]} new feeders leave bus {network.buses.label(bus)} "
        f"(limit {settings.max_new_feeders})"
        for bus in np.flatnonzero(counts > model.max_new_feeders)
    ]


def _loops_and_dark_buses(study: Study, genome: Genome) -> list[str]:
    """Today's loops are left out by the branches at which the model tears them."""
    after, routes = study.network_after(genome), study.model.routes
    if (routes["on_loop"] & (genome <= 0)).any():
        return list(structural_faults(after, may_be_meshed=True))
    is_torn = routes["on_loop"] & (study.model.grid.ends.max(axis=1) >= len(after.buses))
    kept = [branch for at, branch in enumerate(after.branches) if not is_torn[at]]
    return list(structural_faults(replace(after, branches=kept)))


def route_name(study: Study, route: Any) -> str:
    return study.inputs.network.name(study.routes[route].today)


class Assessment:
    """One survey of a radial plan, and the limits that it finds broken."""

    def __init__(self, study: Study, genome: Genome, states: list[State] | None = None) -> None:
        self.study, self.genome, self.states = study, genome, states or study.states
        self._collapses: dict[tuple[int, int], str] = {}

    @cached_property
    def survey(self) -> Survey:
        return self.study.survey(self.genome, self.states)

    @property
    def first_year(self) -> int:
        return min(state.year for state in self.states)

    @property
    def first_unrestorable_year(self) -> int:
        return self.first_year

    def network_in(self, state: State) -> Genome:
        return self.genome

    @cached_property
    def breaches(self) -> Records:
        """The worst first: each element's worst state, in each mode."""
        found = np.concatenate([self._unrestorable(), *self._beyond_limits()])
        for at in np.flatnonzero(found["severity"] > UNCONNECTED_SEVERITY):
            if self.placeholder(found[at]):  # its loading is no measure of anything
                found["severity"][at] = UNCONNECTED_SEVERITY
        return found[np.argsort(-found["severity"], kind="stable")]

    def texts(self) -> list[str]:
        return list(dict.fromkeys(map(self.text, self.breaches)))

    def text(self, breach: Any) -> str:
        if breach["kind"] == UNRESTORABLE:
            return f"no open point can restore supply after the loss of {self.element(breach)}"
        if breach["extreme"]["collapsed"]:
            return f"the voltage collapses {self.cause(breach)}{self._worst_of_collapse(breach)}"
        return f"{self.reading(breach)} {self.cause(breach)}"

    def _worst_of_collapse(self, breach: Any) -> str:
        """Empty for an outage that is not the worst, as the survey keeps only part of it."""
        state, outage = int(breach["extreme"]["state"]), int(breach["extreme"]["outage"])
        if (state, outage) not in self._collapses:
            buses = self.study.inputs.network.buses
            ids = buses.ids  # twins follow these, and are left out
            if outage == NONE:
                own = self.states[state]
                alone = self.study.survey(self.network_in(own), [own], outages=False)
                bus = _lowest_collapsed(alone.sag[NORMAL, : len(ids)])[0]
                is_known = has_collapsed(alone)
            else:
                sag = self.survey.sag[OUTAGE, : len(ids)]
                bus = _lowest_collapsed(sag)[0]
                is_known = (sag["state"][bus], sag["outage"][bus]) == (state, outage)
            is_known = is_known and not buses.is_source[bus]  # lowest only where no bus sags
            self._collapses[state, outage] = (
                f", worst at bus {buses.label(bus)}" if is_known else ""
            )
        return self._collapses[state, outage]

    def element(self, breach: Any) -> str:
        if breach["route"] == NONE:
            return f"bus {self.study.inputs.network.buses.label(breach['bus'])}"
        if new := self.placeholder(breach):
            return f"the connection of {new.customer}"
        return route_name(self.study, breach["route"])

    def placeholder(self, breach: Any) -> Placeholder | None:
        """Whose overload means that a customer is not connected."""
        route = breach["route"]
        return None if route == NONE else placeholder_of(self.study.routes[route].today)

    def reading(self, breach: Any) -> str:
        element, value, limit = self.element(breach), breach["extreme"]["value"], breach["limit"]
        if new := self.placeholder(breach):
            return f"{new.customer} is not connected"
        if breach["extreme"]["collapsed"]:  # the value is a lossless estimate, fit only to rank by
            return f"the load flow has no solution ({element} is beyond its limit)"
        name = "emergency limit" if breach["mode"] == OUTAGE else "limit"
        if breach["kind"] == OVERLOAD:
            percent = _apart(100 * value, 100 * limit, 1)
            return f"{element} carries {percent} % ({name} {100 * limit:g} %)"
        return f"{element} is at {_apart(abs(value), abs(limit), 4)} pu ({name} {abs(limit):g})"

    def cause(self, breach: Any) -> str:
        state, outage = self.states[breach["extreme"]["state"]], breach["extreme"]["outage"]
        if state.edge and not self._has_regulators(state):  # one on offer brings the edges too
            state = state._replace(edge=0)
        if outage == NONE:
            return str(state)
        return f"after the loss of {route_name(self.study, outage)}, {state}"

    def _has_regulators(self, state: State) -> bool:
        operation, routes = self.study.operation, self.study.routes
        return bool(
            operation.regulators or regulators_in(operation, routes, self.network_in(state))
        )

    def trace(self) -> Trace:
        """It follows each outage that loads some route most, or that breaks some limit most."""
        loading, causes = self.survey.loading[OUTAGE], self.breaches["extreme"]["outage"]
        is_followed = np.zeros(len(self.genome), np.bool_)
        is_followed[loading["outage"][loading["value"] > 0]] = True
        is_followed[causes[causes != NONE]] = True
        return Trace(self.genome, self.survey.tie, is_followed)

    def _unrestorable(self) -> Records:
        routes = np.flatnonzero(self.survey.unrestorable & ~self.study.model.routes["is_spur"])
        found = self._at_routes(UNRESTORABLE, OUTAGE, routes)
        found["severity"] = 1.0
        return found

    def _beyond_limits(self) -> Iterator[Records]:
        for mode in (NORMAL, OUTAGE):
            for kind, (extremes, past) in enumerate(overshoots(self.study.model, self.survey)):
                at = np.flatnonzero(past[mode] > 0)
                yield self._found(kind, mode, at, extremes[mode], past[mode])
                if kind == LOW_VOLTAGE and extremes[mode]["collapsed"].any():
                    lowest = _lowest_collapsed(
                        extremes[mode, : len(self.study.inputs.network.buses)]
                    )
                    yield self._found(COLLAPSE, mode, lowest, extremes[mode], past[mode])

    def _found(self, kind: int, mode: int, at: Any, extremes: Records, past: Any) -> Records:
        found = self._at_routes(kind, mode, at) if kind == OVERLOAD else _new(kind, mode, at)
        found["extreme"], found["limit"] = extremes[at], extremes["value"][at] - past[at]
        is_voltage = kind in (LOW_VOLTAGE, HIGH_VOLTAGE, COLLAPSE)
        found["severity"] = past[at] * (VOLTAGE_SEVERITY if is_voltage else 1 / found["limit"])
        return found

    def _at_routes(self, kind: int, mode: int, routes: Any) -> Records:
        found = _new(kind, mode, self.study.model.grid.ends[routes, 1])
        found["route"] = routes
        return found


class JoinedAssessment(Assessment):
    """Of several eras in a row: each element's worst in any of them. Its genome is the last's."""

    def __init__(self, eras: list[Assessment]) -> None:
        states = [state for era in eras for state in era.states]
        super().__init__(eras[0].study, eras[-1].genome, states)
        self._eras = eras

    @cached_property
    def survey(self) -> Survey:
        extremes = [each.copy() for each in self._eras[0].survey[:3]]
        first_state = 0
        for earlier, era in pairwise(self._eras):
            first_state += len(earlier.states)
            for worst, own in zip(extremes, era.survey[:3], strict=True):
                is_worse = own["value"] > worst["value"]
                worst[is_worse] = own[is_worse]
                worst["state"][is_worse] += first_state
        unrestorable = np.any([era.survey.unrestorable for era in self._eras], axis=0)
        last = self._eras[-1].survey
        # What a later stage has put on a loop is no spur for the report.
        unrestorable &= ~self.study.model.routes["is_spur"] | last.unrestorable
        loading, sag, rise = extremes
        return last._replace(loading=loading, sag=sag, rise=rise, unrestorable=unrestorable)

    @property
    def first_unrestorable_year(self) -> int:
        return next(e.first_year for e in self._eras if UNRESTORABLE in e.breaches["kind"])

    def network_in(self, state: State) -> Genome:
        return next(era.genome for era in reversed(self._eras) if era.first_year <= state.year)


def has_collapsed(survey: Survey) -> bool:
    """Whether a load flow of the intact network has no solution."""
    return bool(survey.sag["collapsed"][NORMAL].any())


def _lowest_collapsed(sag: Records) -> Ints:
    """All buses of a load flow fail to settle together. The lowest is to blame."""
    return np.where(sag["collapsed"], sag["value"], -np.inf).argsort()[-1:]


def _apart(value: float, limit: float, decimals: int) -> str:
    """With further decimals where it takes them to tell the value from its limit."""
    while decimals < MOST_DECIMALS and round(value, decimals) == round(limit, decimals):
        decimals += 1
    return f"{value:.{decimals}f}"


def _new(kind: int, mode: int, buses: Any) -> Records:
    found = np.zeros(len(buses), BREACH)
    found["kind"], found["mode"], found["route"], found["bus"] = kind, mode, NONE, buses
    found["extreme"]["outage"] = NONE
    return found
