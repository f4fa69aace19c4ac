"""One network in all its states, intact and after outages. Imports pandapower: load late."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from distplan.audit.aftermath import Aftermath
from distplan.audit.circuit import NONE, Circuit
from distplan.audit.contingency import Contingencies
from distplan.audit.examiner import Examiner, Fault, summarised
from distplan.audit.intact import Intact
from distplan.audit.operated import regulated_units
from distplan.audit.outages import Outage, Tie, list_outages, open_points
from distplan.audit.situations import Situation
from distplan.audit.unaided import Flows, solve_unaided
from distplan.audit.whole_network import solve_in_pandapower, solve_intact
from distplan.core.errors import counted, some
from distplan.core.network import Network, Winding
from distplan.core.operation import ElementLimits, Regulator
from distplan.io.pandapower.export import Key, PlannedNet

NAMED_OUTAGES = 8


class Check(NamedTuple):
    """What one state is checked for."""

    situation: Situation
    has_limits: bool = True
    has_outages: bool = False
    loss_kw: float | None = None
    """As the search has it."""


class StandingNetwork:
    """`planned` is `network` in pandapower's form. Limits are by its buses and branches."""

    def __init__(
        self,
        planned: PlannedNet,
        network: Network,
        regulators: Sequence[Regulator],
        examiner: Examiner,
    ) -> None:
        self._net, self._units = planned.net, regulated_units(planned, regulators)
        self._examiner, self._label = examiner, planned.label
        self.circuit = Circuit(planned.net, self._units)
        branches = list(zip(planned.keys, network.branches, strict=True))
        self.ties = open_points(self.circuit, (keys for keys, b in branches if b.elements))
        self._network, self._branches = network, {k: b for keys, b in branches for k in keys}

    def outages(self, exempt: set[Key], transformers_fail: bool) -> list[Outage]:
        """A three-winding transformer does not fail."""
        outages = list_outages(self._net, self.circuit, self.ties, exempt, transformers_fail)
        windings = {
            self.circuit.position.get(key)
            for key, branch in self._branches.items()
            if branch.is_transformer and isinstance(branch.elements[0], Winding)
        }
        return [outage for outage in outages if outage.element not in windings]

    def solve(self, checks: Sequence[Check]) -> list[Intact]:
        return solve_intact(self._net, self.circuit, self._units, [c.situation for c in checks])

    def unaided(
        self, checks: Sequence[Check], emergency: ElementLimits, outages: list[Outage]
    ) -> Callable[[], Flows | None]:
        """A task for a worker. It gives None for a network that is left to pandapower: one with a
        `gen`, a bus cut off, or a loop that must be open."""
        is_dark = self.circuit.node_of_row == NONE
        if self._net.gen.in_service.any() or not self._examiner.is_connected(is_dark):
            return _nothing
        return partial(
            solve_unaided,
            self.circuit,
            [check.situation for check in checks],
            [check.has_outages for check in checks],
            self._in_circuit(emergency),
            [outage for outage in outages if outage.ties],
            NAMED_OUTAGES,
        )

    def normal_findings(
        self, checks: Sequence[Check], states: Sequence[Intact], limits: ElementLimits
    ) -> list[str]:
        faults: list[Fault] = []
        for check, state in zip(checks, states, strict=True):
            if check.has_limits or not state.solution.converged:
                faults += self._examiner.faults(state.solution, limits)
            faults += self._examiner.loss_faults(state.solution, check.loss_kw)
            if check.has_outages and self.is_sound(state) and not self._can_be_checked(state):
                text = "power-grid-model disagrees with pandapower, so outages were not checked"
                faults.append(Fault("solvers", check.situation.label, text))
        return summarised(faults)

    def is_sound(self, state: Intact) -> bool:
        return self._examiner.is_sound(state.solution)

    def contingencies(
        self, states: Sequence[Intact], limits: ElementLimits, outages: list[Outage]
    ) -> Contingencies:
        whole_flow = partial(solve_in_pandapower, self._net, self.circuit, self._units)
        return Contingencies(self.circuit, states, self._in_circuit(limits), outages, whole_flow)

    def _in_circuit(self, limits: ElementLimits) -> ElementLimits:
        """By its nodes and elements."""
        circuit, examiner = self.circuit, self._examiner
        loading = np.full(len(circuit.elements), np.inf)
        rated = np.concatenate([examiner.loading_limits(limits, t) for t in ("line", "trafo")])
        loading[: len(rated)] = rated
        low, high = (by_row[circuit.rows] for by_row in examiner.voltage_limits(limits))
        return ElementLimits(low, high, loading)

    def outage_findings(
        self,
        states: Sequence[Intact],
        limits: ElementLimits,
        outages: list[Outage],
        solved: Flows | None = None,
    ) -> Iterator[str]:
        """A state that is not sound even when intact has its finding already."""
        if not (states := [s for s in states if self.is_sound(s) and self._can_be_checked(s)]):
            return
        if stranded := [self._lost(outage) for outage in outages if not outage.ties]:
            yield f"after the loss of {some(stranded)}: no supply, as no open point can restore it"
        if not (outages := [outage for outage in outages if outage.ties]):
            return
        failures, unsettled = (
            solved.failures
            if solved
            else self.contingencies(states, limits, outages).failures(NAMED_OUTAGES)
        )
        for failure in failures:
            yield self._described(failure, states[failure.state].solution.situation.label, limits)
        if unsettled:
            yield f"up to {counted(unsettled, 'more outage')} of {len(outages):,} may break a limit"

    def _can_be_checked(self, state: Intact) -> bool:
        """With no generator to hold a voltage, solvers that disagree point to a fault of ours."""
        return state.solvers_agree(self.circuit) or bool(self._net.gen.in_service.any())

    def _described(self, failure: Aftermath, label: str, limits: ElementLimits) -> str:
        node_of_row = self.circuit.node_of_row
        vm_pu = np.where(node_of_row == NONE, np.nan, failure.vm_pu[node_of_row])
        loading = self.circuit.by_table(100 * failure.loading)
        faults = self._examiner.breaches(label, vm_pu, loading, limits, "emergency limit")
        texts = [fault.text for fault in faults]
        closed = f"with {self._name(failure.tie)} closed, " if failure.tie else ""
        return (
            f"after the loss of {self._lost(failure.outage)}, {closed}{label}: "
            f"{'; '.join(texts) or 'the load flow does not converge'}"
        )

    def _lost(self, outage: Outage) -> str:
        name = self._name((outage.element,))
        if not outage.is_unit:
            return name
        return f"one unit ({self._label(*self.circuit.keys[outage.element])}) of {name}"

    def _name(self, elements: Tie) -> str:
        return self._network.name(self._branches[self.circuit.keys[elements[0]]])


def _nothing() -> None:
    """Unlike a lambda, it can be sent to a worker."""
