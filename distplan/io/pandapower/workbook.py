"""A workbook of `pandapower.to_excel` as the JSON of `to_json`. Imports pandapower: load late.

`from_excel` would build whatever class a cell names. Here such cells stay plain JSON, and meet
the checks of any other file.
"""

import json
from contextlib import suppress
from typing import Any

import pandapower as pp
import pandas as pd

from distplan.core.errors import InputError, some
from distplan.io.cells import Cells, Raw
from distplan.io.columns import normal_name
from distplan.io.pandapower.file import empty_network, quietly

_JSON_COLUMNS = ("geo", "object", "recycle", "q_min_characteristic", "q_max_characteristic")
_TRUTHS = {"true": True, "false": False, "1.0": True, "0.0": False, "1": True, "0": False}
_PARAMETERS = ("version", "format_version", "name", "f_hz", "sn_mva")


@quietly()
def workbook_json(workbook: dict[str, Cells]) -> tuple[str, list[str]]:
    """With the titles of the sheets that are no part of the network."""
    sheets = dict(workbook)
    net, others = empty_network(), []
    dtypes: dict[str, dict[str, str]] = {
        name: table.dtypes.astype(str).to_dict()
        for name, table in net.items()
        if isinstance(table, pd.DataFrame)
    }
    for row in _records(sheets.pop("dtypes", None)):
        table, column, dtype = (str(row.get(key)) for key in ("element", "column", "dtype"))
        dtypes.setdefault(table, {})[column] = dtype
    for row in _records(sheets.pop("parameters", None))[:1]:
        net.update({name: value for name, value in row.items() if name in _PARAMETERS})
    for row in _records(sheets.pop("user_pf_options", None))[:1]:
        net["user_pf_options"] = row
    for title, cells in sheets.items():
        if title.endswith("_std_types"):
            kinds = zip(_table(cells, {}).index, _records(cells), strict=True)
            net.std_types[title.removesuffix("_std_types")] = {str(k): row for k, row in kinds}
        elif title.endswith("_profiles"):
            net.setdefault("profiles", {})[title.removesuffix("_profiles")] = _table(cells, {})
        elif title in dtypes and cells.rows and title != "line_geodata":
            net[title] = _table(cells, dtypes[title])
        elif cells.rows:
            others.append(title)
    return str(pp.to_json(net)), others


def _records(cells: Cells | None) -> list[dict[str, Any]]:
    rows = [] if cells is None else _table(cells, {}).to_dict("records")
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


def _table(cells: Cells, dtypes: dict[str, str]) -> pd.DataFrame:
    """The first column is the index."""
    (_, header), *body = cells.rows or [(0, [])]
    width = max(len(row) for _, row in [(0, header), *body])
    grid = [[*row, *[""] * (width - len(row))] for row in (header, *(row for _, row in body))]
    numbers = [number for number, _ in body]
    columns: dict[str, Any] = {}
    known = {normal_name(name): name for name in dtypes}
    for title, *values in list(zip(*grid, strict=True))[1:]:
        name = str(_plain(title))
        name = name if name in dtypes else known.get(normal_name(name), name)
        if name in columns or (title == "" and any(values)):
            raise InputError(
                f"{cells.origin}: as to_excel writes it, row 1 names each column once, and the "
                "first column holds the index"
            )
        if title != "":
            columns[name] = _column(name, values, dtypes.get(name, ""), numbers, cells.origin)
    index = [_plain(row[0]) for row in grid[1:]]
    if "in_service" in dtypes or "closed" in dtypes:
        index = [int(label) if str(label).isdecimal() else None for label in index]
    if blank := [number for number, label in zip(numbers, index, strict=True) if label is None]:
        raise InputError(
            f"{cells.origin} row {some(blank)}: the first column needs a whole-number index"
        )
    return pd.DataFrame(columns, index or pd.Index([], dtype="int64"))


def _column(name: str, cells: list[Raw], dtype: str, numbers: list[int], origin: str) -> Any:
    values = pd.Series([_plain(cell) for cell in cells], dtype=object)
    if dtype == "bool":
        truths = [_TRUTHS.get(str(cell).lower()) for cell in cells]
        if unclear := [n for n, truth in zip(numbers, truths, strict=True) if truth is None]:
            raise InputError(f"{origin} row {some(unclear)}: {name} must be TRUE or FALSE")
        return pd.array(truths, bool).to_numpy()
    if name in _JSON_COLUMNS:
        values = pd.Series([_decoded(value, name) for value in values], dtype=object)
    elif dtype.lower().startswith(("float", "int", "uint")):
        # What is no number stays, to be refused by its table and index.
        with suppress(TypeError, ValueError):
            values = pd.to_numeric(values)
            values = values.astype(float) if dtype.lower().startswith("float") else values
    return values.to_numpy()


def _plain(cell: Raw) -> Any:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell


def _decoded(value: Any, column: str) -> Any:
    """None where Excel has cut a long cell short, as it does a time series."""
    try:
        decoded = json.loads(value)
    except (TypeError, ValueError, RecursionError):
        return None
    if column == "geo" and not isinstance(decoded, str):
        return json.dumps(decoded) if isinstance(decoded, dict) else None
    return decoded
