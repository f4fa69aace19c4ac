"""The loops that a plan has closed. Imports pandapower: load late."""

from collections.abc import Iterable

import numpy as np

from distplan.audit.graphs import components
from distplan.core.arrays import Bools, Ints
from distplan.io.pandapower.export import Key
from distplan.io.pandapower.file import BUS_COLUMNS, Net

BRANCH_TABLES = ("line", "trafo", "impedance")


def count_loops(net: Net, radial: Iterable[Key]) -> tuple[int, int]:
    """Those that pass none of the `radial` elements, and the further ones that these close.

    A path between two sources is a loop, and elements in parallel are none.
    """
    radial, switch, supply = list(radial), net.switch, len(net.bus)
    in_service = net.bus.in_service.to_numpy(bool)

    def edges(name: str, chosen: Bools, *columns: str) -> tuple[Ints, Ints]:
        """Those that may lie on a loop, and the others."""
        table = net[name][chosen]
        ends = np.column_stack([net.bus.index.get_indexer(table[each]) for each in columns])
        is_live = in_service[ends].all(axis=1)
        is_radial = table.index.isin([index for own, index in radial if own == name])
        return ends[is_live & ~is_radial], ends[is_live & is_radial]

    is_closed, is_ideal = (switch.et == "b") & switch.closed, ~(switch.z_ohm > 0)
    fusing, operated = edges("switch", is_closed & is_ideal, "bus", "element")
    node = components(supply + 1, fusing)
    parts = [(fusing[:0], operated), edges("switch", is_closed & ~is_ideal, "bus", "element")]
    parts += [edges(name, conducts(net, name), *BUS_COLUMNS[name]) for name in BRANCH_TABLES]
    fed = edges("ext_grid", net.ext_grid.in_service.to_numpy(bool), "bus")[0]
    parts.append((np.hstack([fed, np.full_like(fed, supply)]), np.zeros((0, 2), int)))
    allowed, others = (node[np.concatenate(each)] for each in zip(*parts, strict=True))

    def loops(ends: Ints) -> int:
        distinct = np.unique(np.sort(ends, axis=1), axis=0)
        return len(distinct) - len(node) + len(np.unique(components(len(node), distinct)))

    kept = loops(allowed)
    return kept, loops(np.concatenate([allowed, others])) - kept


def conducts(net: Net, table: str) -> Bools:
    """By row of one of the `BRANCH_TABLES`."""
    switch = net.switch
    opened = switch.element[(switch.et == table[0]) & ~switch.closed]
    return net[table].in_service.to_numpy(bool) & ~net[table].index.isin(opened)
