"""A newly designed network in one state, with its load flow: to describe, draw and audit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Bools, Floats
from distplan.core.network import Branch, Buses, Line, LineType, Network
from distplan.core.plan import Audit, Figure, Link, View
from distplan.physics.radial import Limits
from distplan.problems.shared.output.breaches import limit_breaches, structural_faults
from distplan.problems.shared.output.drawing import Change, draw_branch
from distplan.problems.shared.output.no_solution import diagnose

SHORTEST_KM = 1e-5  # between buses at one place


def laid_branch(
    buses: Buses, start: int, end: int, cable: LineType, length_km: float, circuits: int = 1
) -> Branch:
    one, other = buses.ids[start], buses.ids[end]
    line = Line(
        id=f"{one}-{other}",
        from_id=one,
        to_id=other,
        type=cable,
        length_km=length_km,
        parallel=circuits,
    )
    return Branch(start, end, (line,), switchable=False)


@dataclass(frozen=True)
class Laid:
    title: str
    network: Network
    """It may hold buses that have no load and that no line reaches."""
    limits: Limits
    vm_pu: Floats | None
    """None where there is no load flow."""
    loading: Floats
    loss_kw: float | None
    may_be_meshed: bool = False

    @property
    def is_used(self) -> Bools:
        buses = self.network.buses
        used = buses.is_source | buses.has_power
        used[[bus for b in self.network.branches for bus in (b.from_bus, b.to_bus)]] = True
        return used

    def trimmed(self) -> Self:
        """Without the buses that play no part."""
        used = self.is_used
        vm_pu = None if self.vm_pu is None else self.vm_pu[used]
        return replace(self, network=self.network.on_buses(used), vm_pu=vm_pu)

    def breaches(self) -> list[str]:
        state = self.trimmed()
        found = list(structural_faults(state.network, self.may_be_meshed))
        if found or state.vm_pu is None:
            return found or ["the voltage collapses"]
        return list(limit_breaches(state.network, state.vm_pu, self.loading, self.limits))

    def missing_flow(self) -> NoFlow | None:
        """Never hopeless, since another design may carry the load."""
        if self.vm_pu is not None:
            return None
        return NoFlow(diagnose(self.trimmed().network).causes)

    def view(self, changes: Iterable[Change] = (), note: str = "") -> View:
        marks = iter(changes)
        links: list[Link] = [
            draw_branch(
                self.network,
                branch,
                None if self.vm_pu is None else loading,
                loading > self.limits.loading,
                next(marks, None),
            )
            for branch, loading in zip(self.network.branches, self.loading.tolist(), strict=True)
        ]
        return View(title=self.title, note=note, links=links)

    def figures(self) -> list[Figure]:
        length_km = sum(b.length_km * b.elements[0].parallel for b in self.network.branches)
        figures = [Figure(label="Circuit length", value=float(length_km), unit="km")]
        if self.vm_pu is None:
            return figures
        lowest = int(np.where(self.is_used, self.vm_pu, np.inf).argmin())
        at_bus = f"at bus {self.network.buses.label(lowest)}"
        highest = 100 * float(self.loading.max(initial=0))
        return [
            *figures,
            Figure(label="Lowest voltage", value=float(self.vm_pu[lowest]), unit="pu", note=at_bus),
            Figure(label="Highest loading", value=highest, unit="%"),
        ]

    def export(self) -> dict[str, str]:
        from distplan.io.pandapower.export import PlannedNet

        return {"network.json": PlannedNet(self.trimmed().network).to_json()}


def audit_laid(states: Sequence[Laid], capacity_kva: Floats | None = None) -> Audit:
    """`capacity_kva` is by source, over all the states."""
    from distplan.audit.conditions import audit_side_by_side

    losses = [state.loss_kw for state in states if state.loss_kw is not None]
    return audit_side_by_side(
        {state.title: state.trimmed().network for state in states},
        states[0].limits,
        sum(losses) if len(losses) == len(states) else None,
        may_be_meshed=states[0].may_be_meshed,
        capacity_kva=capacity_kva,
    )
