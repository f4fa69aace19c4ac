"""Named groups of buses, for a forecast to refer to."""

from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np

from distplan.core.arrays import Ints
from distplan.core.errors import Faults, unknown
from distplan.core.network import Network
from distplan.io.cases import Case
from distplan.io.columns import cell_text
from distplan.io.tables import UNKNOWN, Column

GROUP_COLUMN = Column("group", "text", "")
"""Of the table `buses`."""
_FILE_COLUMNS = ("zone", "subnet")


class Groups:
    """From the network, and from the table `groups`. A bus may be in several."""

    def __init__(self, case: Case, network: Network, faults: Faults) -> None:
        position = network.buses.position
        self._buses: dict[str, set[int]] = defaultdict(set)
        for bus, group in _stored_groups(case, network):
            if group and bus in position:
                self._buses[group].add(position[bus])
        if case.has_table("groups"):
            sheet = case.table("groups", (Column("bus", "text"), Column("group", "text")), faults)
            nodes = sheet.refer("bus", position, "bus", "the network").tolist()
            for node, group in zip(nodes, sheet["group"], strict=True):
                self._buses[group] |= {node} - {UNKNOWN}

    def buses(self, name: str) -> Ints:
        """A name that no group has is taken as a pattern, such as 'LV*'."""
        names = [name] if name in self._buses else [n for n in self._buses if fnmatchcase(n, name)]
        return np.array(sorted(set().union(*(self._buses[each] for each in names))), np.int64)

    def unknown(self, name: str) -> str:
        if self._buses:
            return unknown("group", name, self._buses)
        return (
            f"no bus is in a group such as '{name}'; give a table groups (bus, group), a column "
            "group in the table buses, or a zone or subnet in the network file"
        )


def _stored_groups(case: Case, network: Network) -> Iterator[tuple[str, str]]:
    if network.pandapower_json is not None:
        from distplan.io.pandapower.file import deserialise

        table = deserialise(network.pandapower_json).bus
        for column in table.columns.intersection(_FILE_COLUMNS):
            for bus, group in table[column].dropna().items():
                yield str(bus), cell_text(str(group)).strip()
    elif sheet := case.sheets_read.get("buses"):
        yield from zip(sheet["bus"], sheet[GROUP_COLUMN.name], strict=True)
