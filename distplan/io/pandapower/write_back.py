"""What a plan changed in the plain network, carried over to the user's own."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from distplan.io.pandapower.file import PLAIN_TABLES, Net, copied
from distplan.io.pandapower.rewriting import Origin, Rewriting, append_rows

Cells = dict[tuple[str, str], dict[int, Any]]
"""New values by table and column, and by index."""


def written_back(users: Net, plain: Rewriting, planned: Net) -> Net:
    net = copied(users)
    cells: Cells = defaultdict(dict)
    for name in PLAIN_TABLES:
        before, after = plain.net[name], planned[name]
        if after.equals(before):
            continue
        kept = after.loc[before.index]
        for column in after:
            for index, value in _changed(before, kept, column).items():
                if origin := plain.origins.get((name, index)):
                    _change_origin(net, origin, before.loc[index], kept.loc[index], column)
                elif name == "switch" and column == "closed" and value:
                    cells[name, column] |= dict.fromkeys(plain.chains.get(index, [index]), True)
                else:
                    cells[name, column][index] = value
        added = after.drop(index=before.index)
        is_used = added.columns.isin(net[name].columns) | added.notna().any()
        append_rows(net, name, added.loc[:, is_used])
    write_cells(net, cells)
    for (name, index), origin in plain.origins.items():
        if name == "trafo" and origin.part == "hv":
            _repeat_three_windings(net, origin.row, int(planned.trafo.parallel[index]) - 1)
    return net


def _repeat_three_windings(net: Net, row: int, more: int) -> None:
    """The table has no column `parallel`, so each unit is a row, with switches of its own."""
    switches = net.switch[(net.switch.et == "t3") & (net.switch.element == row)]
    for unit in append_rows(net, "trafo3w", net.trafo3w.loc[[row] * more]).tolist():
        append_rows(net, "switch", switches.assign(element=unit))


def _changed(before: pd.DataFrame, after: pd.DataFrame, column: str) -> pd.Series:
    new = after[column]
    if column not in before:  # it came with an added row
        return new[new if new.dtype == bool else new.notna()]
    old = before[column]
    if old.equals(new):
        return new.iloc[:0]
    if {old.dtype.kind, new.dtype.kind} <= set("biuf") and not (old.hasnans or new.hasnans):
        return new[old.to_numpy() != new.to_numpy()]
    cells = (each.to_numpy(object, na_value=None).tolist() for each in (old, new))
    return new[
        np.array([not (a is b or _is_same(a, b)) for a, b in zip(*cells, strict=True)], bool)
    ]


def _is_same(one: Any, other: Any) -> bool:
    is_plain = all(isinstance(each, str | float | int | None) for each in (one, other))
    return bool(one == other if is_plain else np.array_equal(one, other))


def _change_origin(net: Net, origin: Origin, old: pd.Series, new: pd.Series, column: str) -> None:
    table, row = net[origin.table], origin.row
    if origin.table == "trafo3w":
        if column == "in_service" and f"{origin.part}_bus" in table:
            switch = {"bus": table.at[row, f"{origin.part}_bus"], "element": row, "et": "t3"}
            append_rows(net, "switch", pd.DataFrame([switch | {"closed": False, "z_ohm": 0.0}]))
    elif "q_mvar" in new and "scaling" in new:
        was, now = (complex(r.p_mw, r.q_mvar) * r.scaling * r.in_service for r in (old, new))
        if origin.table.endswith("ward"):
            table.loc[row, ["ps_mw", "qs_mvar"]] = now.real, now.imag
        elif was:
            table.loc[row, "scaling"] = old.scaling * (now / was).real
    elif column in ("in_service", "vm_pu") and column in table:
        table.loc[row, column] = new[column]


def write_cells(net: Net, cells: Cells) -> None:
    """Each column is written once."""
    for (name, column), values in cells.items():
        table, new = net[name], pd.Series(list(values.values())).to_numpy()
        written = table[column].to_numpy() if column in table else np.full(len(table), np.nan)
        # A count keeps its type; other numbers may have been saved as whole ones by chance.
        written = written.astype(
            written.dtype if column == "parallel" else np.result_type(written, new)
        )
        written[table.index.get_indexer(np.fromiter(values, int))] = new
        table[column] = written
