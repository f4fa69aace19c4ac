"""The table `cables`: what can be laid, at which voltage, and for how much."""

from dataclasses import dataclass
from math import inf, isnan, nan

from distplan.core.errors import Faults
from distplan.core.network import LineType
from distplan.io.cases import Case
from distplan.io.tables import Column

LEVEL_COLUMNS = (Column("min_kv", default=0, at_least=0), Column("max_kv", default=inf, above=0))
_COLUMNS = (
    Column("cable", "text"),
    Column("i_nom_a", above=0),
    Column("r_ohm_per_km", above=0),
    Column("x_ohm_per_km", at_least=0),
    Column("c_uf_per_km", default=0, at_least=0),
    Column("cost_per_m", default=nan, at_least=0),
    Column("size_mm2", default=nan, above=0),
    Column("standard", "flag", default=True),
    *LEVEL_COLUMNS,
)


@dataclass(frozen=True)
class Cable:
    type: LineType
    cost_per_km: float | None
    """None for a type that is in the ground but no longer laid."""
    description: str
    is_standard: bool
    min_kv: float
    max_kv: float
    """It serves nominal voltages above the minimum, up to and including the maximum."""


def read_cables(case: Case, faults: Faults) -> list[Cable]:
    sheet = case.table("cables", _COLUMNS, faults)
    if not sheet.has("cost_per_m"):
        faults.append(f"{sheet.origin}: column cost_per_m is missing; add it")
    cables = []
    for row in sheet.index("cable").values():
        name, amperes, r, x, c_uf, cost_per_m, size_mm2, *rest = (
            sheet[c.name].item(row) for c in _COLUMNS
        )
        cables.append(
            Cable(
                LineType(name, r, x, c_uf * 1000, max_current_a=amperes),
                None if isnan(cost_per_m) else cost_per_m * 1000,
                name if isnan(size_mm2) else f"type {name} ({size_mm2:g} mm²)",
                *rest,
            )
        )
    return cables
