"""The table `conditions`: the states of load and generation that one switching must serve."""

from typing import NamedTuple

from distplan.core.arrays import Complexes
from distplan.core.errors import Faults
from distplan.core.network import Buses
from distplan.io.cases import Case
from distplan.io.tables import Column

MAX_CONDITIONS = 200
_COLUMNS = (
    Column("condition", "text"),
    Column("load_factor", at_least=0),
    Column("generation_factor", default=1, at_least=0),
    Column("hours", default=1, at_least=0),
)


class Condition(NamedTuple):
    name: str
    load_factor: float
    generation_factor: float
    weight: float
    """Its share of the time."""

    def demand_kva(self, buses: Buses) -> Complexes:
        generation_kva = self.generation_factor * buses.generation_kva
        return self.load_factor * buses.load_kva + buses.storage_kva - generation_kva


AS_GIVEN = [Condition("normal operation", 1.0, 1.0, 1.0)]


def read_conditions(case: Case) -> list[Condition]:
    if not case.offers("conditions", "load_factor"):
        return AS_GIVEN
    faults = Faults()
    sheet = case.table("conditions", _COLUMNS, faults)
    if not (sheet["hours"].any() and len(sheet) <= MAX_CONDITIONS):
        faults.append(f"{sheet.origin}: give 1 to {MAX_CONDITIONS} conditions, and some with hours")
    sheet.index("condition")
    faults.raise_if_any()
    columns = [sheet[column.name] for column in _COLUMNS[:-1]] + [
        sheet["hours"] / sheet["hours"].sum()
    ]
    return [Condition(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
