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
_IDENTIFYING = _BUSES | {
    "bus": ("name",),
    "switch": ("bus", "et", "element"),
    "controller": ("trafo",),
}
_SWITCHED = {"bus": "b", "line": "l", "trafo": "t", "trafo3w": "t3"}
# Each refers only to those before it.
_NUMBERED = ("bus", "line", "trafo", "trafo3w", "switch", "load", "sgen", "controller")
_LEFT_OUT = ("profiles", "plan_year")


class StageFiles:
    """The networks are the user's own, with a plan's changes. They are edited here."""

    def __init__(self, today: Net, last: Net) -> None:
        """A row that a plan adds has the index that it has in `last`, in every stage."""
        self._todays = {name: today[name].index for name in _NUMBERED}
        self._indices = {name: dict(self._added(last, name)) for name in _NUMBERED}
        self._free = {name: max(last[name].index, default=-1) + 1 for name in _NUMBERED}
        self._written: dict[str, tuple[Any, str]] = {}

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
        """What is as in the stage before is not serialised again."""
        if name not in self._written or not _is_same(name, value, self._written[name][0]):
            self._written[name] = value, json.dumps(value, cls=PPJSONEncoder)
        return self._written[name][1]

    def _added(self, net: Net, name: str) -> Iterator[tuple[Hashable, int]]:
        """With what tells each row from the others: where it stands, or a bus's name."""
        table, seen = net[name], Counter[tuple[str, ...]]()
        added = table[~table.index.isin(self._todays[name])]
        if name == "controller":
            added = added.assign(trafo=[each.element_index for each in added.object])
        for index, *cells in added[list(_IDENTIFYING[name])].itertuples():
            seen[place := tuple(map(str, cells))] += 1
            yield (place, seen[place]), int(index)

    def _renumber(self, net: Net, name: str) -> None:
        if net[name].index.equals(self._todays[name]):
            return
        known, moved = self._indices[name], {}
        for identity, index in self._added(net, name):
            if identity not in known:  # it is gone again by the last stage
                known[identity], self._free[name] = self._free[name], self._free[name] + 1
            if known[identity] != index:
                moved[index] = known[identity]
        if moved:
            table = net[name].set_axis(_replaced(net[name].index, moved))
            places = np.where(table.index.isin(self._todays[name]), -1, table.index)
            net[name] = table.iloc[places.argsort(kind="stable")]
            _follow(net, name, moved)


def _is_same(name: str, one: Any, other: Any) -> bool:
    """Controllers are slow to compare, and the user's own are shared by all stages."""
    if name == "controller":
        return [*map(id, one.object)] == [*map(id, other.object)]
    if isinstance(one, pd.DataFrame):
        return bool(one.equals(other))
    # `copied` makes a new dictionary of the same values.
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(one[key] is other[key] for key in one)
    return one is other


def _follow(net: Net, name: str, moved: dict[int, int]) -> None:
    """Points whatever refers to the moved rows of a table at their new indices."""
    if name == "bus":
        for table, columns in _BUSES.items():
            net[table] = net[table].assign(**{c: _replaced(net[table][c], moved) for c in columns})
    for index, each in net.controller.object.items() if name in ("trafo", "controller") else ():
        if name == "controller" and index in moved.values():
            each.index = index
        elif name == "trafo" and _controls_one_of(each, moved):
            each.element_index = each.matching_params["element_index"] = moved[each.element_index]
    if name in _SWITCHED:
        switch = net.switch
        elements = _replaced(switch.element, moved)
        net.switch = switch.assign(
            element=switch.element.mask(switch.et == _SWITCHED[name], elements)
        )


def _controls_one_of(controller: Any, trafos: dict[int, int]) -> bool:
    index = getattr(controller, "element_index", None)
    return isinstance(index, int) and index in trafos and controller.element == "trafo"


def _replaced(indices: Any, moved: dict[int, int]) -> Any:
    found = np.array(indices)
    rows = np.flatnonzero(np.isin(found, list(moved)))
    found[rows] = [moved[index] for index in found[rows].tolist()]
    return found
