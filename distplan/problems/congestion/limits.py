"""The limits on flows and voltages, and notes on the stored limits that are not heeded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.errors import some
from distplan.core.generators import Generation
from distplan.io.cases import Case
from distplan.physics.mesh import Control, Mesh
from distplan.physics.newton import MeshFlows
from distplan.problems.congestion.settings import CongestionSettings
from distplan.problems.shared.operation.limits import normal_limits, overriding_settings

NO_LIMIT_MW = 1e9
HELD_WITHIN_PU = 1e-9
_MEASURES = {"mw": "active power", "mva": "apparent power", "current": "current"}


class Limits:
    """A current counts as the MVA that it would carry at nominal voltage."""

    def __init__(
        self,
        case: Case,
        generation: Generation,
        mesh: Mesh,
        control: Control,
        supplied: Bools,
        settings: CongestionSettings,
    ) -> None:
        self.measure = settings.flow_limit or generation.flow_limit
        network, held_pu = generation.network, control.held_pu
        buses, is_held = network.buses, held_pu > 0
        network = replace(network, buses=replace(buses, held_pu=held_pu))
        (low, high, loading), self.origins = normal_limits(network, settings)
        case.overriding_settings += overriding_settings(network, settings)
        self.origins.append(f"Ratings limit the {_MEASURES[self.measure]}, at both ends.")
        self.rating_mw = mesh.rated_current.min(axis=1).clip(max=NO_LIMIT_MW)
        self.is_rated = self.rating_mw < NO_LIMIT_MW
        is_closed = np.array([branch.closed for branch in network.branches], np.bool_)
        self.flow_mw = np.where(self.is_rated, self.rating_mw * loading[is_closed], NO_LIMIT_MW)
        self._ends = np.argsort(mesh.rank)[mesh.ends]
        self._end_share = self.rating_mw[:, None] / mesh.rated_current.clip(max=NO_LIMIT_MW)
        lets_go = ~control.is_slack & np.isfinite([control.q_min_kvar, control.q_max_kvar]).any(0)
        self.watched = supplied & (~is_held | lets_go)
        self.v_min_pu = np.where(is_held, np.minimum(low, held_pu - HELD_WITHIN_PU), low)
        self.v_max_pu = np.where(is_held, np.maximum(high, held_pu + HELD_WITHIN_PU), high)
        if (is_outside := is_held & (abs(held_pu - held_pu.clip(low, high)) > 1e-6)).any():
            case.notes.append(
                f"The set point at bus {some(np.array(buses.ids)[is_outside], 5)} lies outside "
                "that bus's voltage limits. Set points are kept, so that counts as no violation."
            )
        if case.network_file:
            case.notes += _unheeded(generation)

    def carried_mw(self, flows: MeshFlows) -> Floats:
        """[plan, element], at the more loaded end."""
        kw = abs(flows.power_kva.real if self.measure == "mw" else flows.power_kva)
        if self.measure == "current":
            vm_pu = abs(flows.voltage_pu)[:, self._ends]
            kw *= self._end_share / np.where(vm_pu > 0, vm_pu, 1.0)
        return np.asarray(kw.max(axis=2) / 1000)

    @property
    def unit(self) -> str:
        return "%" if self.measure == "current" else self.measure.upper()

    def shown(self, at: int | np.intp, mw: float) -> float:
        """In `unit`."""
        return float(100 * (mw / self.rating_mw[at]) if self.measure == "current" else mw)


def _unheeded(generation: Generation) -> Iterator[str]:
    limited = [
        each
        for each in generation.generators
        if each.v_set_pu and min(-each.q_min_mvar, each.q_max_mvar) < NO_LIMIT_MW
    ]
    if limited and not generation.reactive_limits:
        yield (
            "The generators' reactive limits are not enforced, as in a plain load flow; "
            "--set reactive_limits=true enforces them."
        )
    elif slacks := [each.name for each in limited if each.is_slack]:
        yield f"The reactive limits of a slack (generator {some(slacks)}) are not enforced."
    fixed = [each for each in generation.generators if not each.is_controllable]
    if fixed:
        beyond = [each.name for each in fixed if not each.p_min_mw <= each.p_mw <= each.p_max_mw]
        subject = (
            "Generators {} do not move, as they have"
            if len(fixed) > 1
            else "Generator {} does not move, as it has"
        )
        yield (
            f"{subject.format(some([each.name for each in fixed], 5))} "
            "controllable=False, which is pandapower's default for an sgen."
            + f" The output of {some(beyond, 5)} stays outside its limits."
            * bool(beyond)
        )
