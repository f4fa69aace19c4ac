"""Judging solutions against a plan's limits. Imports pandapower: load late."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandapower as pp

from distplan.audit.loops import count_loops
from distplan.audit.situations import SLACK as SLACK
from distplan.audit.situations import Solution
from distplan.core.arrays import Bools, Floats
from distplan.core.errors import counted, some
from distplan.core.names import name_from, with_name
from distplan.core.network import Branch, Network
from distplan.core.operation import ElementLimits
from distplan.core.placeholder import placeholder_of
from distplan.io.pandapower.export import PlannedNet
from distplan.physics.radial import Limits

SOLVER = f"pandapower {pp.__version__}"
LOSS_TOLERANCE = 1e-5
LOSS_FLOOR_KW = 1e-4


class Fault(NamedTuple):
    kind: str
    when: str
    text: str
    excess: float = np.inf


def summarised(faults: Iterable[Fault]) -> list[str]:
    """One finding for each kind of fault: the worst, and in how many states that kind occurs."""
    by_kind: dict[str, list[Fault]] = defaultdict(list)
    for fault in faults:
        by_kind[fault.kind].append(fault)
    findings = []
    for alike in by_kind.values():
        worst = max(alike, key=lambda fault: fault.excess)
        others = f"; likewise in {counted(len(alike) - 1, 'other state')}" * (len(alike) > 1)
        findings.append(f"{worst.when}: {worst.text}{others}")
    return findings


class Examiner:
    """Limits are the same for all, or by bus of `network` and by branch of the planned network.

    `may_loop` tells, from the first branch on, which may lie on a closed loop; unset, those of
    `network` that no switching opens. `dark` marks the buses that are admitted to have no supply.
    The branches of `network` from `first_new` on are those that a plan adds.
    """

    def __init__(
        self,
        planned: PlannedNet,
        network: Network,
        may_loop: Sequence[bool] | None = None,
        dark: Bools | None = None,
        first_new: int | None = None,
    ) -> None:
        net, self._label = planned.net, planned.label
        self._net, names = net, list(network.buses.position)
        self._bus_ids, self._network, self._first_new = names, network, first_new
        self._bus_rows = net.bus.index.get_indexer([planned.bus_index[n] for n in names])
        self._nodes = np.array(list(network.buses.position.values()), int)
        self._counts = len(network.buses), len(planned.keys)
        branch = {key: at for at, keys in enumerate(planned.keys) for key in keys}
        self._branches = {
            table: np.array([branch.get((table, index), -1) for index in net[table].index], int)
            for table in ("line", "trafo")
        }
        is_dark = np.zeros(len(network.buses), bool)
        is_dark[[] if dark is None else dark] = True
        self._is_dark = is_dark[self._nodes]
        may_loop = [_stays_closed(b) for b in network.branches] if may_loop is None else may_loop
        allowed = {at for at, may in enumerate(may_loop) if may}
        allowed |= {at for at, b in enumerate(network.branches) if is_dark[b.from_bus]}
        radial = (key for key, at in branch.items() if at not in allowed)
        kept, self._loops = count_loops(net, radial)
        self.loop_check = "loops that must be open" if kept else "radial operation"
        """In the words of a summary."""

    def voltage_limits(self, limits: Limits | ElementLimits) -> tuple[Floats, Floats]:
        """The lowest and the highest, by row of the bus table."""
        band = np.tile([[0.0], [np.inf]], len(self._net.bus))
        for by_row, by_node in zip(band, (limits.v_min_pu, limits.v_max_pu), strict=True):
            by_row[self._bus_rows] = np.broadcast_to(by_node, self._counts[0])[self._nodes]
        return band[0], band[1]

    def loading_limits(self, limits: Limits | ElementLimits, table: str) -> Floats:
        """By row. What belongs to no branch is dead, and has none."""
        by_branch = np.broadcast_to(limits.loading, self._counts[1])
        return np.append(by_branch, np.inf)[self._branches[table]]

    def findings(
        self, solution: Solution, limits: Limits | ElementLimits, loss_kw: float | None = None
    ) -> list[str]:
        """All that is wrong with a solution; `loss_kw` is what the search computed for it."""
        return summarised([*self.faults(solution, limits), *self.loss_faults(solution, loss_kw)])

    def is_sound(self, solution: Solution) -> bool:
        return solution.converged and self.is_connected(np.isnan(solution.vm_pu))

    def is_connected(self, is_dark: Bools) -> bool:
        """Whether it closes no loop that it may not, and supplies the rows that it should."""
        return not self._loops and np.array_equal(is_dark[self._bus_rows], self._is_dark)

    def loss_faults(self, solution: Solution, loss_kw: float | None) -> Iterator[Fault]:
        floor_kw = max(LOSS_FLOOR_KW, solution.resolution_kw)
        if loss_kw is None or not self.is_sound(solution):
            return
        if not np.isclose(solution.loss_kw, loss_kw, LOSS_TOLERANCE, floor_kw):
            text = f"the loss is {solution.loss_kw:.4f} kW, but {loss_kw:.4f} kW was costed"
            yield Fault("loss", solution.situation.label, text, abs(solution.loss_kw - loss_kw))

    def faults(self, solution: Solution, limits: Limits | ElementLimits) -> Iterator[Fault]:
        when, is_dark = solution.situation.label, np.isnan(solution.vm_pu[self._bus_rows])
        if self._loops:
            text = f"the network is not radial; it has {counted(self._loops, 'closed loop')}"
            yield Fault("loops", when, f"{text} that must be open")
        if not solution.converged:
            yield Fault("collapse", when, "the load flow does not converge")
        # pandapower converges happily, and with tiny losses, when buses are cut off.
        elif (cut_off := is_dark & ~self._is_dark).any():
            yield Fault(
                "supply", when, f"no supply at bus {some(map(self._bus, np.flatnonzero(cut_off)))}"
            )
        elif (live := self._is_dark & ~is_dark).any():
            buses = some(map(self._bus, np.flatnonzero(live)))
            text = f"bus {buses} is listed as unsupplied, but has supply"
            yield Fault("supply", when, text)
        else:
            yield from self.breaches(when, solution.vm_pu, solution.loading_percent, limits)

    def breaches(
        self,
        when: str,
        vm_pu: Floats,
        loading_percent: Mapping[str, Floats],
        limits: Limits | ElementLimits,
        limit_name: str = "limit",
    ) -> Iterator[Fault]:
        """The worst of each kind. Values are by row of their tables; a NaN breaks no limit."""
        vm_pu, band = vm_pu[self._bus_rows], self.voltage_limits(limits)
        for kind, sign, by_row in zip(("sag", "rise"), (-1, 1), band, strict=True):
            limit = by_row[self._bus_rows]
            excess = np.nan_to_num(sign * (vm_pu - limit))
            if excess[bus := excess.argmax()] > SLACK:
                text = (
                    f"bus {self._bus(bus)} is at {vm_pu[bus]:.4f} pu ({limit_name} {limit[bus]:g})"
                )
                yield Fault(
                    kind, when, text + _among(int((excess > SLACK).sum()), "bus"), excess[bus]
                )
        for table, percent in loading_percent.items():
            limit = self.loading_limits(limits, table)
            excess = np.nan_to_num(percent) / 100 - limit
            for row in np.flatnonzero(excess > SLACK).tolist():
                at, branches = self._branches[table][row], self._network.branches
                if at < len(branches) and (waiting := placeholder_of(branches[at])):
                    excess[row] = 0.0
                    yield Fault(waiting.id, when, f"{waiting.customer} is not connected")
            if excess.max(initial=0.0) > SLACK:
                worst = self._element(table, row := int(excess.argmax()))
                text = (
                    f"{worst} is loaded to "
                    f"{percent[row]:.2f} % ({limit_name} {100 * limit[row]:g} %)"
                )
                # The windings of a trafo3w are rows of their own, but one unit.
                units = {self._label(table, at) for at in self._net[table].index[excess > SLACK]}
                yield Fault(table, when, text + _among(len(units), table), excess[row])

    def _bus(self, at: int | np.integer) -> str:
        return with_name(self._bus_ids[at], self._network.buses.names.get(self._bus_ids[at], ""))

    def _element(self, table: str, row: int) -> str:
        """By its index and its name. What a plan adds is known by its buses, in every stage."""
        index, at = self._net[table].index[row], self._branches[table][row]
        if self._first_new is not None and at >= self._first_new:
            return f"new {self._network.name(self._network.branches[at])}"
        label, name = self._label(table, index), name_from(self._net[table].name.iloc[row])
        return label if label == f"{table} {name}" else with_name(label, name)


def _stays_closed(branch: Branch) -> bool:
    """Switching leaves transformers in operation, even where they have a switch."""
    return branch.closed and (branch.is_transformer or not branch.switchable)


def _among(count: int, noun: str) -> str:
    return f", the worst of {counted(count, noun)}" * int(count > 1)
