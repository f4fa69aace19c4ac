"""One network at several stages of a plan, as a file for each. Imports pandapower: load late."""

import json
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import PPJSONEncoder

from distplan.io.folders import year_file_start
from distplan.io.pandapower.file import BUS_COLUMNS, Net, quietly

_BUSES = BUS_COLUMNS | {"trafo3w": ("hv_bus", "mv_bus", "lv_bus")}
_SWITCHED = {"bus": "b", "line": "l", "trafo": "t", "trafo3w": "t3"}
# Each refers only to those before it.
_NUMBERED = ("bus", "line", "trafo", "trafo3w", "switch", "load", "sgen")
_LEFT_OUT = ("profiles", "plan_year")


class StageFiles:
    """The networks are the user's own, with a plan's changes. They are edited here."""

    def __init__(self, today: Net, last: Net) -> None:
        """A row that a plan adds has the index that it has in `last`, in every stage."""
        self._todays = {name: today[name].index for name in _NUMBERED}
        self._indices = {name: dict(self._added(last, name)) for name in _NUMBERED}
        self._free = {name: max(last[name].index, default=-1) + 1 for name in _NUMBERED}
        self._written: dict[str, tuple[pd.DataFrame, str]] = {}

    @quietly()
    def text(self, net: Net, year: int) -> str:
        """As `pandapower.to_json`, less results, and less profiles, which are most of a file."""
        for name in _NUMBERED:
            self._renumber(net, name)
        pp.reset_results(net)
        entries = [
            f"{json.dumps(name)}: {self._serialised(name, value)}"
            for name, value in net.items()
            if not name.startswith("_") and name not in _LEFT_OUT
        ]
        return year_file_start(year) + ",\n".join(entries) + "}}\n"

    def _serialised(self, name: str, value: Any) -> str:
        """A table that is as in the stage before is not serialised again."""
        if not isinstance(value, pd.DataFrame):
            return json.dumps(value, cls=PPJSONEncoder)
        if name not in self._written or not value.equals(self._written[name][0]):
            self._written[name] = value, json.dumps(value, cls=PPJSONEncoder)
        return self._written[name][1]

    def _added(self, net: Net, name: str) -> Iterator[tuple[Hashable, int]]:
        """With what tells each row from the others: where it stands, or a bus's name."""
        table, seen = net[name], Counter[tuple[str, ...]]()
        columns = {"bus": ("name",), "switch": ("bus", "et", "element")}.get(name, _BUSES[name])
        added = table.loc[~table.index.isin(self._todays[name]), list(columns)]
        for index, *cells in added.itertuples():
            seen[place := tuple(map(str, cells))] += 1
            yield (place, seen[place]), int(index)

    def _renumber(self, net: Net, name: str) -> None:
        if len(net[name]) == len(self._todays[name]):
            return
        known, moved = self._indices[name], {}
        for identity, index in self._added(net, name):
            if identity not in known:  # it is gone again by the last stage
                known[identity], self._free[name] = self._free[name], self._free[name] + 1
            if known[identity] != index:
                moved[index] = known[identity]
        if moved:
            table = net[name].set_axis(_replaced(net[name].index, moved))
            kept = len(self._todays[name])
            net[name] = table.iloc[np.append(np.arange(kept), kept + table.index[kept:].argsort())]
            _follow(net, name, moved)


def _follow(net: Net, name: str, moved: dict[int, int]) -> None:
    """Points whatever refers to the moved rows of a table at their new indices."""
    if name == "bus":
        for table, columns in _BUSES.items():
            net[table] = net[table].assign(**{c: _replaced(net[table][c], moved) for c in columns})
    if name in _SWITCHED:
        switch = net.switch
        elements = _replaced(switch.element, moved)
        net.switch = switch.assign(
            element=switch.element.mask(switch.et == _SWITCHED[name], elements)
        )


def _replaced(indices: Any, moved: dict[int, int]) -> Any:
    found = np.array(indices)
    rows = np.flatnonzero(np.isin(found, list(moved)))
    found[rows] = [moved[index] for index in found[rows].tolist()]
    return found
