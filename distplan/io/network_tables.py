"""A network from the tables `buses` and `branches`."""

from collections.abc import Mapping
from dataclasses import replace
from math import hypot, inf, nan

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.errors import Faults, InputError, some
from distplan.core.names import name_from
from distplan.core.network import Branch, Buses, Line, LineType, Network
from distplan.io.cases import Case
from distplan.io.tables import UNKNOWN, Column, Sheet
from distplan.physics.topology import spanning_forest

MAX_BUSES = 200_000
TYPICAL_OHM_PER_KM = 0.4

_NAME = Column("name", "text", default="", is_caption=True)
BUS_COLUMNS = (
    Column("bus", "text"),
    Column("p_kw"),
    Column("q_kvar"),
    Column("is_source", "flag"),
    Column("dg_p_kw", default=0, at_least=0),
    Column("dg_q_kvar", default=0),
    Column("x_km", default=nan),
    Column("y_km", default=nan),
    _NAME,
)
END_COLUMNS = (Column("from_bus", "text"), Column("to_bus", "text"))
_BRANCH_COLUMNS = (
    Column("branch", "text"),
    *END_COLUMNS,
    Column("closed", "flag"),
    Column("has_switch", "flag", default=True),
    _NAME,
)
_BY_CABLE = (Column("length_m", above=0), Column("cable", "text"))
_BY_IMPEDANCE = (
    Column("r_ohm", at_least=0),
    Column("x_ohm"),
    Column("i_nom_a", default=inf, above=0),
)


def refuse_too_many_buses(count: int, origin: str, limit: int | None = None) -> None:
    if count > (limit := limit or MAX_BUSES):
        raise InputError(f"{origin}: {count:,} buses; the limit is {limit:,}")


def stated_voltage_limits(pu: Floats) -> Floats:
    """NaN in place of the 0 and the 2 that files hold where there is no limit."""
    return np.where((pu > 0) & (pu < 2), pu, nan)


def read_buses(sheet: Sheet, v_nom_kv: float, source_pu: float, faults: Faults) -> Buses:
    refuse_too_many_buses(len(sheet), sheet.origin)
    if not sheet["is_source"].any():
        advice = "set is_source to 1 at the substation"
        faults.add_unless_unread(["is_source"], f"{sheet.origin}: no bus is a source; {advice}")
    buses = Buses.named(
        list(sheet["bus"]),
        v_nom_kv=np.full(len(sheet), v_nom_kv),
        source_pu=sheet["is_source"] * source_pu,
        load_kva=sheet["p_kw"] + 1j * sheet["q_kvar"],
        generation_kva=sheet["dg_p_kw"] + 1j * sheet["dg_q_kvar"],
        x=sheet["x_km"],
        y=sheet["y_km"],
    )
    names = {bus: name_from(n) for bus, n in zip(buses.ids, sheet["name"], strict=True) if n}
    return replace(buses, position=sheet.index("bus"), names=names)


def read_ends(sheet: Sheet, position: Mapping[str, int]) -> list[tuple[int, int]]:
    """The buses that each row joins; UNKNOWN for one that does not exist."""
    if not position:  # the buses have their own fault, which says it all
        return [(UNKNOWN, UNKNOWN)] * len(sheet)
    starts, ends = (sheet.refer(c.name, position, "bus", "the buses") for c in END_COLUMNS)
    pairs = [(int(start), int(end)) for start, end in zip(starts, ends, strict=True)]
    for row, (start, end) in enumerate(pairs):
        if start == end != UNKNOWN:
            sheet.fault(row, "to_bus", "both ends are the same bus; name two different ones")
    return pairs


def read_table_network(
    case: Case,
    bus_sheet: Sheet,
    buses: Buses,
    cables: Mapping[str, LineType] | None,
    frequency_hz: float,
    faults: Faults,
) -> tuple[Network, Sheet]:
    """Branches give a cable and a length where there are `cables`, and else their ohms."""
    electrical = _BY_IMPEDANCE if cables is None else _BY_CABLE
    sheet = case.table("branches", (*_BRANCH_COLUMNS, *electrical), faults)
    if not buses.is_source.all():
        sheet.require_rows("branch")
    sheet.index("branch")
    ends = read_ends(sheet, buses.position)
    if cables:
        sheet.refer("cable", dict.fromkeys(cables, 0), "cable", f"the cables: {some(cables)}")
    # Where a branch's place or state is not known, neither is what it supplies.
    is_known = faults.unread.isdisjoint(("closed", "is_source", "bus"))
    if is_known and buses.is_source.any() and all(UNKNOWN not in pair for pair in ends):
        _check_supply(bus_sheet, buses, ends, sheet["closed"])
    faults.raise_if_any()
    branches = []
    for row, (start, end) in enumerate(ends):
        if cables is None:
            cable, length_km = line_from_ohms(*(sheet[c.name][row] for c in _BY_IMPEDANCE))
        else:
            cable, length_km = cables[sheet["cable"][row]], float(sheet["length_m"][row]) / 1000
        closed = bool(sheet["closed"][row])
        switchable = bool(sheet["has_switch"][row]) or not closed
        line = Line(
            id=sheet["branch"][row],
            name=name_from(sheet["name"][row]),
            from_id=buses.ids[start],
            to_id=buses.ids[end],
            type=cable,
            length_km=length_km,
            live_end=None if switchable else "from",
        )
        branches.append(Branch(start, end, (line,), closed, switchable))
    return Network(buses, branches, frequency_hz, has_lengths=cables is not None), sheet


def line_from_ohms(
    r_ohm: float, x_ohm: float, max_current_a: float, c_nf: float = 0.0
) -> tuple[LineType, float]:
    """A type and an estimated length in km that give exactly these totals."""
    length_km = max(hypot(r_ohm, x_ohm) / TYPICAL_OHM_PER_KM, 0.001)
    r, x, c = (float(total) / length_km for total in (r_ohm, x_ohm, c_nf))
    return LineType("", r, x, c, max_current_a=float(max_current_a)), length_km


def _check_supply(
    bus_sheet: Sheet, buses: Buses, ends: list[tuple[int, int]], closed: Bools
) -> None:
    pairs = np.array(ends, np.int32).reshape(-1, 2)
    _, supplied = spanning_forest(pairs, buses.is_source, np.flatnonzero(closed))
    _, reachable = spanning_forest(pairs, buses.is_source, np.arange(len(pairs)))
    is_listed = np.array([buses.position.get(name) == at for at, name in enumerate(buses.ids)])
    has_branch = np.isin(np.arange(len(buses)), pairs)
    for lacking, cause in (
        (~supplied & ~has_branch, "it has no branch; add one"),
        (has_branch & ~reachable, "no branch, open or closed, leads there from a source; add one"),
        (reachable & ~supplied, "open branches cut it off from every source; close one"),
    ):
        if rows := np.flatnonzero(lacking & is_listed).tolist():
            others = some(f"'{buses.ids[row]}'" for row in rows[1:])
            message = f"bus '{buses.ids[rows[0]]}' is unsupplied: {cause}"
            bus_sheet.fault(rows[0], "bus", message + f" (likewise {others})" * bool(others))
