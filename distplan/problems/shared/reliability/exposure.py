"""The tables `components` and `load_points`: how things fail, and who suffers."""

from dataclasses import dataclass, field
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.errors import Faults, some, unknown
from distplan.core.network import Buses
from distplan.io.cases import Case
from distplan.io.tables import Column

KW_PER_CUSTOMER = 2.0


class Component(NamedTuple):
    failure_rate: float
    """A year: per km of a line or cable, and per transformer."""
    repair_h: float
    replacement_h: float
    switching_h: float


# Our own round figures, of the order that utilities report for medium voltage.
ASSUMED = {
    "line": Component(0.1, 4.0, 4.0, 1.0),
    "cable": Component(0.03, 12.0, 12.0, 1.0),
    "transformer": Component(0.01, 100.0, 8.0, 1.0),
}
_COMPONENT_COLUMNS = (
    Column("component", "text"),
    Column("failure_rate", at_least=0),
    Column("repair_h", at_least=0),
    Column("replacement_h", default=nan, at_least=0),
    Column("switching_h", at_least=0),
    Column("failure_rate_unit", "text", ""),
)
_LOAD_POINT_COLUMNS = (
    Column("bus", "text"),
    Column("customers", at_least=0),
    Column("average_kw", at_least=0),
)


@dataclass(frozen=True)
class Exposure:
    components: dict[str, Component]
    customers: Floats
    average_kw: Floats
    """Both by bus."""
    assumptions: list[str] = field(default_factory=list)


def read_exposure(case: Case, buses: Buses) -> Exposure:
    faults, assumptions = Faults(), []
    given = _read_components(case, faults) if case.offers("components", "failure_rate") else {}
    if assumed := {name: data for name, data in ASSUMED.items() if name not in given}:
        figures = "; ".join(
            f"a {name} fails {data.failure_rate:g} times a year"
            f"{' per km' * (name != 'transformer')} and takes {data.repair_h:g} h to repair"
            for name, data in assumed.items()
        )
        assumptions.append(
            f"Assumed, not measured: {figures}; switching takes 1 h. "
            "A table of components gives your own figures."
        )
    if case.offers("load_points", "customers"):
        sheet = case.table("load_points", _LOAD_POINT_COLUMNS, faults)
        sheet.require_rows("load point")
        at = sheet.refer("bus", buses.position, "bus", f"the network's: {some(buses.ids)}")
        if not sheet["customers"].any():
            faults.append(f"{sheet.origin}: no load point has a customer; give their numbers")
        faults.raise_if_any()
        customers, average_kw = (
            np.bincount(at, sheet[c.name], len(buses)).astype(float)
            for c in _LOAD_POINT_COLUMNS[1:]
        )
    else:
        average_kw = buses.load_kva.real.clip(min=0)
        customers = average_kw / KW_PER_CUSTOMER
        assumptions.append(
            f"Assumed: a customer for each {KW_PER_CUSTOMER:g} kW, and the loads as averages. "
            "A table of load points gives your own figures."
        )
    faults.raise_if_any()
    return Exposure(assumed | given, customers, average_kw, assumptions)


def _read_components(case: Case, faults: Faults) -> dict[str, Component]:
    sheet, found = case.table("components", _COMPONENT_COLUMNS, faults), {}
    for name, row in sheet.index("component").items():
        rate, repair_h, replacement_h, switching_h, unit = (
            sheet[column.name].item(row) for column in _COMPONENT_COLUMNS[1:]
        )
        expected = "per_year" if name.lower() == "transformer" else "per_km_year"
        if name.lower() not in ASSUMED:
            sheet.fault(row, "component", unknown("component", name, ASSUMED))
        elif unit not in ("", expected):
            sheet.fault(row, "failure_rate_unit", f"give the rate {expected}")
        found[name.lower()] = Component(
            rate, repair_h, repair_h if isnan(replacement_h) else replacement_h, switching_h
        )
    return found
