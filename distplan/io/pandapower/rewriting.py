"""A network on its way to the plain form, with the way back to the user's own rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from distplan.core.arrays import Ints
from distplan.io.pandapower.file import Net
from distplan.physics.topology import components

Key = tuple[str, int]
"""A table of pandapower's and an index in it."""

_LONGEST_SAFE_CHAIN = 300


class Origin(NamedTuple):
    """The user's row that an added one stands for, and which part of it."""

    table: str
    row: int
    part: str = ""


@dataclass
class Rewriting:
    net: Net
    origins: dict[Key, Origin] = field(default_factory=dict)
    chains: dict[int, list[int]] = field(default_factory=dict)
    """The user's switches in series that one switch stands for, itself among them."""
    busbars: dict[int, int] = field(default_factory=dict)
    """For each bus of a chain or a bay that is tied to one that stays, that one."""
    bay_lines: dict[int, int] = field(default_factory=dict)
    """For each bus that an open switch parts from its busbar, the line in whose bay it lies."""
    notes: list[str] = field(default_factory=list)

    def add(self, table: str, rows: pd.DataFrame, origin: str, part: str = "") -> Ints:
        """`rows` come with the index of the table `origin`. Returns their new one."""
        index = append_rows(self.net, table, rows.assign(in_service=True))
        for new, old in zip(index.tolist(), rows.index, strict=True):
            self.origins[table, new] = Origin(origin, int(old), part)
        return index

    def label(self, table: str, index: int) -> str:
        """'line 7', 'trafo3w 0'."""
        origin = self.origins.get((table, index), Origin(table, index))
        return f"{origin.table} {origin.row}"

    def id_of(self, table: str, index: int) -> str:
        """In the network model: '7', or for an added row '0 hv', or 'in xward 0'."""
        if (origin := self.origins.get((table, index))) is None:
            return str(index)
        if table == "trafo":
            return f"{origin.row} {origin.part}"
        return f"{origin.part} {origin.table} {origin.row}"


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.in_service.astype(bool).to_numpy()]


def numbers(table: pd.DataFrame, column: str) -> pd.Series:
    """NaN where blank, or where there is no such column."""
    if column not in table:
        return pd.Series(np.nan, table.index, float, column)
    return pd.to_numeric(table[column], errors="coerce").astype(float)


def flags(table: pd.DataFrame, column: str) -> pd.Series:
    return numbers(table, column) > 0


def ideal_couplers(net: Net) -> pd.DataFrame:
    """Bus-bus switches with no impedance, open or closed, between buses that are in service."""
    switch, live = net.switch, in_service(net.bus).index
    ideal = (switch.et == "b") & ~flags(switch, "z_ohm")
    return switch[ideal & switch.bus.isin(live) & switch.element.isin(live)]


def fused_rows(net: Net, couplers: pd.DataFrame) -> Ints:
    """By row of the bus table: the first row that the closed ones of `couplers` tie it to."""
    closed = couplers[couplers.closed.astype(bool)]
    ends = [net.bus.index.get_indexer(closed[end]) for end in ("bus", "element")]
    return components(len(net.bus), np.column_stack(ends))


@contextmanager
def short_coupler_chains(net: Net) -> Iterator[None]:
    """For `runpp`, which fuses buses by recursion: each is coupled straight to its node's first."""
    switch = net.switch
    if (switch.et == "b").sum() > _LONGEST_SAFE_CHAIN:
        ideal = ideal_couplers(net)
        firsts = net.bus.index[fused_rows(net, ideal)]
        star = pd.DataFrame({"bus": net.bus.index, "element": firsts}).query("bus != element")
        star.index += switch.index.max() + 1
        others = switch.drop(index=ideal.index[ideal.closed.astype(bool)])
        net.switch = pd.concat([others, star.assign(et="b", closed=True, z_ohm=0.0)])
    try:
        yield
    finally:
        net.switch = switch


def append_rows(net: Net, name: str, rows: pd.DataFrame) -> Ints:
    """Under the next free indices. Columns keep their types where they can."""
    table = net[name]
    first = int(table.index.max()) + 1 if len(table) else 0
    index = np.arange(first, first + len(rows))
    if len(rows):
        rows = rows.set_axis(index)
        columns = table.columns.union(rows.columns, sort=False)
        joined = {c: _joined(table, rows, c) for c in columns}
        net[name] = pd.DataFrame(joined, table.index.append(rows.index))
    return index


def _joined(table: pd.DataFrame, rows: pd.DataFrame, column: Any) -> Any:
    kind = (table if column in table else rows)[column].dtype
    blank = False if kind == np.dtype(bool) else None
    is_shared = column in table and column in rows and isinstance(kind, np.dtype)
    if is_shared and rows[column].dtype == kind:
        return np.concatenate([table[column].to_numpy(), rows[column].to_numpy()])
    cells = [
        part[column].tolist() if column in part else [blank] * len(part) for part in (table, rows)
    ]
    values = pd.Series(cells[0] + cells[1], dtype=object)
    if isinstance(kind, np.dtype) and kind.kind in "iu" and (values.astype(float) % 1 != 0).any():
        kind = float
    try:
        return values.astype(kind).array
    except (TypeError, ValueError):
        return values.array
