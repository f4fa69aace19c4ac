"""Node-breaker detail as plain switches: those in series become one, and a bay the line's own."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from distplan.core.errors import some
from distplan.io.network_tables import stated_voltage_limits
from distplan.io.pandapower.file import BUS_COLUMNS
from distplan.io.pandapower.rewriting import Rewriting, fused_rows, ideal_couplers, numbers


@dataclass
class _Switch:
    index: int
    ends: list[int]
    closed: bool
    is_breaker: bool
    line: int | None = None
    """Once it is a line's switch, at the bus `ends[0]`."""

    def beyond(self, bus: int) -> int:
        return self.ends[0] + self.ends[1] - bus


def replace_bays(plain: Rewriting) -> None:
    """Buses that hold nothing but such switchgear leave the network."""
    couplers = ideal_couplers(plain.net)
    if (couplers := couplers[couplers.bus != couplers.element]).empty:
        return
    gear = _Switchgear(plain, couplers)
    for bus in gear.bare:
        gear.join_in_series(bus)
    for bus in gear.bare:
        gear.follow_bay(bus)
    if gear.moved:
        gear.write()


class _Switchgear:
    def __init__(self, plain: Rewriting, couplers: pd.DataFrame) -> None:
        self._plain, net = plain, plain.net
        self._node = dict(zip(net.bus.index, fused_rows(net, couplers).tolist(), strict=True))
        self._at: dict[int, dict[int, _Switch]] = defaultdict(dict)
        self._switches: dict[int, _Switch] = {}
        for index, bus, other, closed, kind in couplers.reindex(
            columns=["bus", "element", "closed", "type"]
        ).itertuples():
            switch = _Switch(index, [int(bus), int(other)], bool(closed), str(kind) == "CB")
            self._switches[index] = self._at[bus][index] = self._at[other][index] = switch
        self._lines: dict[int, list[int]] = defaultdict(list)
        for index, *ends in net.line[["from_bus", "to_bus"]].itertuples():
            for bus in ends:
                self._lines[bus].append(index)
        others = net.switch.drop(index=couplers.index)
        others = others[others.et != "l"]
        self._used = {*others.bus, *others.element[others.et == "b"]}
        for name in BUS_COLUMNS.keys() - {"line", "switch"}:
            self._used.update(*(net[name][column] for column in BUS_COLUMNS[name]))
        self.bare = sorted(self._at.keys() - self._used)
        self.moved: dict[int, tuple[int, bool]] = {}
        """Where each bus that left has gone, and whether the two are tied today."""
        self._bay_lines: dict[int, int] = {}
        self._dropped: list[int] = []
        self._idle: list[int] = []

    def join_in_series(self, bus: int) -> None:
        """The one that is open stands for both, or else the breaker."""
        if self._lines[bus] or len(self._at[bus]) != 2:
            return
        kept, other = sorted(
            self._at[bus].values(), key=lambda s: (s.closed, not s.is_breaker, s.index)
        )
        if (far := other.beyond(bus)) == kept.beyond(bus):
            return
        self._drop(other)
        kept.ends[kept.ends.index(bus)] = far
        kept.is_breaker |= other.is_breaker
        self._at[far][kept.index] = self._at[bus].pop(kept.index)
        self.moved[bus] = far, other.closed
        chains = self._plain.chains
        chains.setdefault(kept.index, [kept.index]).extend(chains.pop(other.index, [other.index]))

    def follow_bay(self, bus: int) -> None:
        """From the end of a line, switch by switch, up to its busbar."""
        while bus not in self._used and len(self._lines[bus]) == 1 and self._at[bus]:
            (line,) = self._lines[bus]
            kept, *selectors = sorted(self._at[bus].values(), key=lambda s: (not s.closed, s.index))
            busbar = kept.beyond(bus)
            # A selector to a busbar that is coupled to this one anyway offers nothing.
            if line in self._lines[busbar] or any(
                s.closed or self._node[s.beyond(bus)] != self._node[busbar] for s in selectors
            ):
                return
            for selector in selectors:
                self._drop(selector)
                self._idle.append(selector.index)
            self._detach(kept)
            kept.line, kept.ends = line, [busbar]
            self._lines[busbar].append(self._lines[bus].pop())
            self.moved[bus], self._bay_lines[bus] = (busbar, kept.closed), line
            bus = busbar

    def _detach(self, switch: _Switch) -> None:
        for end in switch.ends:
            del self._at[end][switch.index]

    def _drop(self, switch: _Switch) -> None:
        self._detach(switch)
        del self._switches[switch.index]
        self._dropped.append(switch.index)

    def write(self) -> None:
        plain, net = self._plain, self._plain.net
        final: dict[int, tuple[int, bool]] = {}
        for bus, (far, is_tied) in reversed(self.moved.items()):
            end, is_tied_on = final.get(far, (far, True))
            final[bus] = end, is_tied and is_tied_on
            line = self._bay_lines.get(bus, plain.bay_lines.get(far))
            if line is not None and not final[bus][1]:
                plain.bay_lines[bus] = line
        plain.busbars = {bus: end for bus, (end, is_tied) in final.items() if is_tied}
        goal = pd.Series(
            [final[bus][0] if bus in final else bus for bus in net.bus.index], net.bus.index
        )
        table, kept = net.switch.drop(index=self._dropped), self._switches.values()
        table = table.astype({"bus": np.int64, "element": np.int64})
        table.loc[list(self._switches), "bus"] = [s.ends[0] for s in kept]
        table.loc[list(self._switches), "element"] = [
            s.ends[1] if s.line is None else s.line for s in kept
        ]
        in_bays = [s.index for s in kept if s.line is not None]
        table.loc[in_bays, "et"] = "l"
        if breakers := [s.index for s in kept if s.is_breaker]:
            table.loc[breakers, "type"] = "CB"
        net.switch = table.assign(bus=table.bus.map(goal))
        for column in BUS_COLUMNS["line"]:
            net.line[column] = net.line[column].map(goal)
        for column, tightest in (("min_vm_pu", "max"), ("max_vm_pu", "min")):
            if column in net.bus:
                stated = stated_voltage_limits(numbers(net.bus, column).to_numpy())
                net.bus[column] = pd.Series(stated, net.bus.index).groupby(goal).agg(tightest)
        net.bus = net.bus.drop(index=list(final))
        if in_bays:
            subject = "switches {} each stand" if len(in_bays) > 1 else "switch {} stands"
            plain.notes.append(
                f"{subject.format(some(in_bays, 5))} in the bay of a line. Such a switch is "
                "operated as the line's own; plans name the line and its busbars."
            )
        if self._idle:
            idle = some(sorted(self._idle), 5)
            subject = (
                f"switches {idle} stay open: each"
                if len(self._idle) > 1
                else f"switch {idle} stays open: it"
            )
            plain.notes.append(f"{subject} selects a busbar that is coupled to the one in use.")
