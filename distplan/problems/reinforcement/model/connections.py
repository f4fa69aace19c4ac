"""New customers, from the setting and the table `connections`."""

from collections.abc import Iterator
from math import isnan, nan

from distplan.core.errors import Faults, InputError
from distplan.core.network import Buses
from distplan.io.cases import Case
from distplan.io.tables import Column
from distplan.problems.reinforcement.settings.forecast import Connection, ForecastSettings

_COLUMNS = (
    Column("name", "text", ""),
    Column("bus", "text", ""),
    Column("year", "whole", 0, at_least=0),
    *(Column(name, default=nan) for name in ("x", "y", "p_kw", "q_kvar", "dg_q_kvar")),
    Column("dg_p_kw", default=nan, at_least=0),
    Column("v_nom_kv", default=nan, above=0),
)


def read_connections(
    case: Case, settings: ForecastSettings, buses: Buses, faults: Faults
) -> list[Connection]:
    """With their years counted from year 0."""
    connections = []
    for new in (*settings.connections, *_from_table(case, faults)):
        if new.bus and new.bus not in buses.position:
            faults.append(f"connections: '{new.name}' is at unknown bus '{new.bus}'")
        try:
            year = settings.plan_year(new.year)
        except ValueError as error:
            faults.append(f"connections: '{new.name}': {error}")
            continue
        if year > settings.horizon_years:
            faults.append(f"connections: '{new.name}' comes after the horizon")
        connections.append(new.model_copy(update={"year": year}))
    return connections


def _from_table(case: Case, faults: Faults) -> Iterator[Connection]:
    if not case.has_table("connections"):
        return
    if not any(case.has_column("connections", power) for power in ("p_kw", "dg_p_kw")):
        case.passed_over["connections"] = "the table connections needs a column p_kw or dg_p_kw"
        return
    sheet = case.table("connections", _COLUMNS, faults)
    faults.raise_if_any()
    for row in range(len(sheet)):
        cells = {column.name: sheet[column.name].item(row) for column in _COLUMNS}
        given = {k: v for k, v in cells.items() if (v if isinstance(v, str) else not isnan(v))}
        if not any(
            cells[name] and name in given for name in cells if "_kw" in name or "_kvar" in name
        ):
            sheet.fault(
                row, "p_kw", "the row gives no power; fill in p_kw or dg_p_kw, with its unit"
            )
        try:
            yield Connection.parse(given, sheet.place(row))
        except InputError as error:
            faults += error.faults
