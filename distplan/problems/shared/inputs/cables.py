"""The table `cables`: what can be laid, at which voltage, and for how much."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf, isclose, isnan, nan

from distplan.core.errors import Faults, some
from distplan.core.network import LineType
from distplan.io.cases import Case
from distplan.io.tables import Column
from distplan.problems.shared.plausibility.bounds import UNIT_SLIP

LEVEL_COLUMNS = (Column("min_kv", default=0, at_least=0), Column("max_kv", default=inf, above=0))
_COLUMNS = (
    Column("cable", "text"),
    Column("i_nom_a", above=0),
    Column("r_ohm_per_km", above=0),
    Column("x_ohm_per_km", at_least=0),
    Column("c_uf_per_km", default=0, at_least=0),
    Column("cost_per_m", at_least=0, may_be_empty=True),
    Column("size_mm2", default=nan, above=0),
    Column("standard", "flag", default=True),
    *LEVEL_COLUMNS,
)
SERVES_NONE = "serves no voltage here"


@dataclass(frozen=True)
class Cable:
    type: LineType
    cost_per_km: float | None
    """None for a type that is in the ground but no longer laid."""
    description: str
    is_standard: bool
    min_kv: float
    max_kv: float


def serves(min_kv: float, max_kv: float, v_nom_kv: float) -> bool:
    """Above the minimum and up to the maximum, so that ranges can adjoin; or at both, if equal."""
    return min_kv < v_nom_kv <= max_kv or (min_kv == max_kv and isclose(v_nom_kv, max_kv))


def warn_of_other_levels(
    case: Case, table: str, levels_kv: Collection[float], effect: str = "so it is never chosen"
) -> None:
    """Of the types on offer in the case's own table that serve none of these voltages."""
    if not ((sheet := case.sheets_read.get(table)) and levels_kv):
        return
    kind, price = ("cable", "cost_per_m") if table == "cables" else ("transformer", "cost")
    idle = [
        (name, low, high)
        for name, cost, low, high in zip(
            *(sheet[c] for c in (kind, price, "min_kv", "max_kv")), strict=True
        )
        if not (isnan(cost) or any(serves(low, high, kv) for kv in levels_kv))
    ]
    if not idle:
        return
    (name, low, high), others = idle[0], [f"'{each[0]}'" for each in idle[1:]]
    if any(serves(low / UNIT_SLIP, high / UNIT_SLIP, kv) for kv in levels_kv):
        advice = "Are they in volts?"
    elif low in levels_kv:
        advice = "A type serves only above its min_kv: lower that, or make both equal."
    else:
        advice = "Widen the range if it should."
    case.warnings.append(
        f"{sheet.origin}, columns min_kv and max_kv: '{name}' ({low:g} to {high:g} kV) "
        f"{SERVES_NONE} ({some(f'{kv:g}' for kv in sorted(levels_kv))} kV"
        f"{' on the low side' * (kind == 'transformer')}), {effect}. {advice}"
        + f" The same holds for {some(others, 5)}."
        * bool(others)
    )


def read_cables(case: Case, faults: Faults, may_be_empty: bool = False) -> list[Cable]:
    sheet = case.table("cables", _COLUMNS, faults)
    if not may_be_empty:
        sheet.require_rows("cable")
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
