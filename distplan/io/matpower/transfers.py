"""The DC links of a case, as fixed injections at the buses that they join."""

import numpy as np

from distplan.core.arrays import Bools, Complexes
from distplan.core.errors import Faults
from distplan.io.matpower.tables import ISOLATED_BUS, Columns, MatpowerCase
from distplan.physics.topology import components

_LINK_COLUMNS = (
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
)
# PowerModelsACDC has two names for each of its tables.
_CONVERTERS, _DC_BRANCHES = ("convdc", "dcconv"), ("branchdc", "dcbranch")
TRANSFER_FIELDS = ("dcline", *_CONVERTERS, *_DC_BRANCHES, "busdc", "dcbus", "dcpol")
_DC_SLACK, _DC_DROOP = 2, 3


def transfers_mva(case: MatpowerCase, notes: list[str]) -> Complexes:
    """By row of mpc.bus: what the links deliver there."""
    return _links_mva(case, notes) + _converters_mva(case, notes)


def _links_mva(case: MatpowerCase, notes: list[str]) -> Complexes:
    mva = np.zeros(len(case.bus_ids), complex)
    needed = ["F_BUS", "T_BUS", "BR_STATUS", "PF", "QF", "QT", "LOSS0", "LOSS1"]
    if not (link := case.table("dcline", needed, _LINK_COLUMNS.split())):
        return mva
    used = _check(case, "dcline", link, link["BR_STATUS"] > 0, ["F_BUS", "T_BUS"], needed)
    start, end = (case.rows_of(link[column][used]) for column in ("F_BUS", "T_BUS"))
    # As in MATPOWER, the losses decide what arrives, whatever PT says.
    arriving_mw = link["PF"] - link["LOSS0"] - link["LOSS1"] * link["PF"]
    np.add.at(mva, start, (1j * link["QF"] - link["PF"])[used])
    np.add.at(mva, end, (1j * link["QT"] + arriving_mw)[used])
    if used.any():
        notes.append(
            f"{case.origin}: each link of mpc.dcline is a fixed transfer of its PF, less its "
            "losses; it is not rescheduled, and holds no voltage."
        )
    return mva


def _converters_mva(case: MatpowerCase, notes: list[str]) -> Complexes:
    """Each DC grid is balanced, without losses, by the converters that hold its voltage."""
    mva = np.zeros(len(case.bus_ids), complex)
    name, lines_name = (
        next((n for n in names if n in case.matrices.values), names[0])
        for names in (_CONVERTERS, _DC_BRANCHES)
    )
    needed = ["BUSDC_I", "BUSAC_I", "TYPE_DC", "P_G", "Q_G", "STATUS"]
    if not (unit := case.table(name, needed)):
        return mva
    used = _check(case, name, unit, unit["STATUS"] > 0, ["BUSAC_I"], needed)
    pairs = np.zeros((0, 2))
    if line := case.table(lines_name, ["FBUSDC", "TBUSDC", "STATUS"]):
        pairs = np.column_stack([line["FBUSDC"], line["TBUSDC"]])[line["STATUS"] > 0]
    numbers = np.unique(np.append(pairs, unit["BUSDC_I"]))
    grid_of = components(len(numbers), np.searchsorted(numbers, pairs))
    grid, p_mw = grid_of[np.searchsorted(numbers, unit["BUSDC_I"])], unit["P_G"].copy()
    for each in np.unique(grid[used]):
        members = used & (grid == each)
        ranks = (members & (unit["TYPE_DC"] == kind) for kind in (_DC_SLACK, _DC_DROOP))
        balancing = next((rank for rank in ranks if rank.any()), members)
        p_mw[balancing] -= p_mw[members].sum() / balancing.sum()
    np.add.at(mva, case.rows_of(unit["BUSAC_I"][used]), (p_mw + 1j * unit["Q_G"])[used])
    notes.append(
        f"{case.origin}: the converters of mpc.{name} are fixed at their P_g and Q_g, and those "
        "that hold a DC voltage balance their grid. Its own losses and limits are not modelled."
    )
    return mva


def _check(
    case: MatpowerCase, name: str, table: Columns, used: Bools, ends: list[str], needed: list[str]
) -> Bools:
    """Returns the rows in use: an isolated bus takes its link out of service."""
    faults = Faults()
    for column in needed:
        faults += case.where(name, used & ~np.isfinite(table[column]), f"{column} is not a number")
    for column in ends:
        is_stray = used & ~np.isin(table[column], case.bus["BUS_I"])
        faults += case.where(name, is_stray, f"{column} is no bus of mpc.bus")
    faults.raise_if_any()
    isolated = case.bus["BUS_I"][case.bus["BUS_TYPE"] == ISOLATED_BUS]
    return np.asarray(used & ~np.isin([table[column] for column in ends], isolated).any(axis=0))
