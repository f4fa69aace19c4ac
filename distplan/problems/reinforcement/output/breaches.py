"""Which limit a plan breaks, where and when, in a planner's words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Genome
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.survey import Survey, overshoots
from distplan.problems.shared.output.breaches import structural_faults

VOLTAGE_SEVERITY = 10


class Breach(NamedTuple):
    severity: float
    text: str


def list_breaches(study: Study, genome: Genome, states: list[State]) -> list[str]:
    """The worst first."""
    if structural := list(_structural(study, genome)):
        return structural
    survey = study.survey(genome, states)
    breaches = [*_unrestorable(study, survey)]
    for mode in (NORMAL, OUTAGE):
        breaches += _beyond_limits(study, survey, states, mode)
    texts = (breach.text for breach in sorted(breaches, key=lambda breach: -breach.severity))
    return list(dict.fromkeys(texts))


def _structural(study: Study, genome: Genome) -> Iterator[str]:
    network, settings = study.network_after(genome), study.settings
    yield from structural_faults(network)
    for route, value in zip(study.routes, genome.tolist(), strict=True):
        if not route.allows(value):
            deed = "opening" if value else "removing"
            yield f"rules {settings.rules} do not allow {deed} {network.name(route.today)}"
    starts = study.model.routes["substation"][genome != 0]
    for bus, count in enumerate(np.bincount(starts[starts != NONE])):
        if count > study.model.max_new_feeders:
            limit = settings.max_new_feeders
            yield f"{count} new feeders leave bus {network.buses.ids[bus]} (limit {limit})"


def _unrestorable(study: Study, survey: Survey) -> Iterator[Breach]:
    for route in np.flatnonzero(survey.unrestorable & ~study.model.routes["is_spur"]):
        yield Breach(
            1.0, f"no open point can restore supply after the loss of {_name(study, route)}"
        )


def _beyond_limits(
    study: Study, survey: Survey, states: list[State], mode: int
) -> Iterator[Breach]:
    loading, sag, rise = overshoots(study.model, survey)
    bus_ids = study.inputs.network.buses.ids

    def breach(extreme: Any, severity: float, what: str) -> Breach:
        when = str(states[extreme["state"]])
        if extreme["outage"] != NONE:
            when = f"after the loss of {_name(study, extreme['outage'])}, {when}"
        return Breach(
            severity, f"{'the voltage collapses' if extreme['collapsed'] else what} {when}"
        )

    for route in np.flatnonzero(loading[1][mode] > 0):
        extreme, limit = survey.loading[mode, route], study.model.routes["loading"][route, mode]
        percent = f"{100 * extreme['value']:.1f} % (limit {100 * limit:g} %)"
        yield breach(
            extreme,
            extreme["value"] / limit - 1,
            f"{_name(study, route)} carries {percent}",
        )
    for extremes, past in (sag, rise):
        for bus in np.flatnonzero((past[mode] > 0) | extremes[mode]["collapsed"]):
            extreme = extremes[mode, bus]
            limit = extreme["value"] - past[mode, bus]
            level = f"{abs(extreme['value']):.4f} pu (limit {abs(limit):g})"
            yield breach(
                extreme,
                VOLTAGE_SEVERITY * (extreme["value"] - limit),
                f"bus {bus_ids[bus]} is at {level}",
            )


def _name(study: Study, route: Any) -> str:
    return study.inputs.network.name(study.routes[route].today)
