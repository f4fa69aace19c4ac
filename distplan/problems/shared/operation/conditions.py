"""The table `conditions`: the operating states in which a plan must hold."""

from collections.abc import Collection
from math import isnan, nan

from distplan.core.errors import Faults, some
from distplan.core.operation import Condition
from distplan.io.cases import Case
from distplan.io.tables import Column

MAX_CONDITIONS = 200
_OPTIONAL = (
    Column("reactive_factor", default=nan),
    Column("wind_factor", default=nan, at_least=0),
    Column("pv_factor", default=nan, at_least=0),
    Column("storage_factor", default=nan),
    Column("source_pu", default=nan, above=0.5),
)
_COLUMNS = (
    Column("condition", "text"),
    Column("load_factor", at_least=0),
    Column("generation_factor", default=1, at_least=0),
    Column("hours", default=1, at_least=0),
    Column("n_minus_1", "flag", default=True),
    *_OPTIONAL,
)

AS_GIVEN = [Condition("normal operation", 1.0, 1.0)]


def read_conditions(case: Case, unused_columns: Collection[str] = ()) -> list[Condition]:
    """None at all where the case has no such table. A note names any `unused_columns` in it."""
    if not case.offers("conditions", "load_factor"):
        return []
    faults = Faults()
    sheet = case.table("conditions", _COLUMNS, faults)
    sheet.require_rows("condition")
    if not (sheet["hours"].any() and len(sheet) <= MAX_CONDITIONS):
        faults.append(f"{sheet.origin}: give 1 to {MAX_CONDITIONS} conditions, and some with hours")
    sheet.index("condition")
    for row, source_pu in enumerate(sheet["source_pu"]):
        if source_pu >= 1.5:
            sheet.fault(row, "source_pu", f"{source_pu:g} must be less than 1.5; it is per unit")
    faults.raise_if_any()
    if unused := [name for name in unused_columns if sheet.has(name)]:
        case.notes.append(f"{sheet.origin}: this problem has no use for column {some(unused)}.")
    return [
        Condition(
            sheet["condition"][row],
            sheet["load_factor"].item(row),
            sheet["generation_factor"].item(row),
            float(sheet["hours"][row] / sheet["hours"].sum()),
            n_minus_1=sheet["n_minus_1"].item(row),
            **{c.name: sheet[c.name].item(row) for c in _OPTIONAL if not isnan(sheet[c.name][row])},
        )
        for row in range(len(sheet))
    ]
