"""A MATPOWER case with PowerModels' `ne_branch` block, as a transmission system."""

from collections import Counter
from collections.abc import Iterator
from math import inf, nan

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.corridors import GEN_MIN_COLUMN, MAX_NEW_CIRCUITS, Corridor, TransmissionSystem
from distplan.core.errors import Faults, InputError
from distplan.io.matpower.script import COLUMNS
from distplan.io.matpower.tables import ISOLATED_BUS, Columns, MatpowerCase
from distplan.io.matpower.transfers import TRANSFER_FIELDS, transfers_mva

NEAR_RESONANCE = 100.0  # times the power carried, at most, in a loop with a series capacitor


def system_of(case: MatpowerCase, notes: list[str]) -> TransmissionSystem:
    is_used = case.bus["BUS_TYPE"] != ISOLATED_BUS
    net_load = (case.bus["PD"] + case.bus["GS"]) * is_used
    if "PMIN" not in case.gen:
        raise InputError(f"{case.origin}: mpc.gen needs its columns PMAX and PMIN")
    running = (case.gen["GEN_STATUS"] > 0) & is_used[case.rows_of(case.gen["GEN_BUS"])]
    limits = np.array([case.gen[name] for name in ("PMIN", "PMAX", "PG")])
    faults = Faults(
        case.where("gen", running & ~(limits[0] <= limits[1]), "PMIN must not exceed PMAX")
    )
    candidates, transfer_mw = _candidates(case), transfers_mva(case, notes).real
    case.note_unused(("ne_branch", *TRANSFER_FIELDS), notes)
    pumped_mw = -limits[0, running & np.isfinite(limits[0])].clip(max=0).sum()
    ample_mw = abs(net_load).sum() + abs(transfer_mw).sum() + pumped_mw + 1

    def by_bus(values: Floats) -> Floats:
        """A negative load is generation that cannot be turned down."""
        rows = case.rows_of(case.gen["GEN_BUS"][running])
        return np.bincount(
            rows, values[running].clip(-ample_mw, ample_mw), len(net_load)
        ) + np.maximum(-net_load, 0)

    power_mw = dict(
        zip((GEN_MIN_COLUMN, "gen_max_mw", "gen_fixed_mw"), map(by_bus, limits), strict=True)
    )
    unrated_mw = _most_flow_mw(case, [case.branch, candidates], ample_mw)
    existing = Counter(_circuits(case, "branch", case.branch, unrated_mw, faults))
    new = Counter(_circuits(case, "ne_branch", candidates, unrated_mw, faults))
    faults.raise_if_any()
    corridors = [
        # An existing circuit has no price, and joins the first candidate that is like it.
        circuit._replace(
            existing=existing.pop(circuit._replace(cost=0.0), 0),
            max_new=min(count, MAX_NEW_CIRCUITS),
        )
        for circuit, count in new.items()
    ]
    corridors += [circuit._replace(existing=count) for circuit, count in existing.items()]
    nowhere = np.full(len(net_load), nan)
    power_mw = {"load_mw": np.maximum(net_load, 0), **power_mw}
    return TransmissionSystem(
        case.bus_ids, power_mw, corridors, nowhere, nowhere, transfer_mw, case.bus_names(notes)
    )


def _candidates(case: MatpowerCase) -> Columns:
    needed = ["F_BUS", "T_BUS", "BR_X", "RATE_A", "CONSTRUCTION_COST"]
    if not (columns := case.table("ne_branch", needed, [*COLUMNS["branch"], needed[-1]])):
        raise InputError(
            f"{case.origin}: mpc.ne_branch is missing; list the candidate circuits there"
        )
    nothing = np.zeros(len(columns["F_BUS"]))
    return {"BR_STATUS": nothing + 1, "TAP": nothing, "SHIFT": nothing} | columns


def _reactance_pu(columns: Columns) -> Floats:
    return columns["BR_X"] * np.where(columns["TAP"], columns["TAP"], 1)


def _most_flow_mw(case: MatpowerCase, tables: list[Columns], ample_mw: float) -> float:
    """A rating that never binds. Shifts and series capacitors drive flows round loops."""
    reactance = np.concatenate([_reactance_pu(table) for table in tables])
    shift_rad = np.radians(np.concatenate([table["SHIFT"] for table in tables]))
    is_known = np.isfinite(reactance + shift_rad) & (reactance != 0)
    driven_mw = case.base_mva * abs(shift_rad[is_known] / reactance[is_known]).sum()
    return float(ample_mw + driven_mw) * (NEAR_RESONANCE if (reactance < 0).any() else 1)


def _circuits(
    case: MatpowerCase, name: str, columns: Columns, unrated_mw: float, faults: Faults
) -> Iterator[Corridor]:
    """Each as a corridor with no counts, turned to run from the earlier bus."""
    ends, used = np.array([columns["F_BUS"], columns["T_BUS"]]), columns["BR_STATUS"] > 0
    cost = columns.get("CONSTRUCTION_COST", np.zeros(len(used)))
    reactance, shift_rad = _reactance_pu(columns), np.radians(columns["SHIFT"])
    low, high = np.radians(case.angle_limits_deg(columns)) - shift_rad
    is_known = np.isin(ends, case.bus["BUS_I"]).all(axis=0)
    problems = {
        "F_BUS and T_BUS must be two buses of mpc.bus": ~is_known | (ends[0] == ends[1]),
        "the DC model needs a BR_X other than 0": ~(abs(reactance) > 0),
        "RATE_A and the cost must be 0 or more": ~(
            (columns["RATE_A"] >= 0) & (cost >= 0) & (cost < inf)
        ),
        "the angle limits must include SHIFT, the angle at no flow": ~(
            (low <= 0) & (high >= 0) & (low < high)
        ),
    }
    for message, is_faulty in problems.items():
        faults += case.where(name, is_faulty & used, message)
    for row in np.flatnonzero(used & ~np.any(list(problems.values()), axis=0)):
        start, end = case.rows_of(ends[:, row]).tolist()
        if (case.bus["BUS_TYPE"][[start, end]] == ISOLATED_BUS).any():
            continue
        mw_per_rad, shift = float(case.base_mva / reactance[row]), float(shift_rad[row])
        rated_mw = min(columns["RATE_A"][row] or inf, unrated_mw)
        by_angle = np.sort(mw_per_rad * np.array([low[row], high[row]]))
        lower, upper = by_angle.clip(-rated_mw, rated_mw).tolist()
        if start > end:
            start, end, lower, upper, shift = end, start, -upper, -lower, -shift
        yield Corridor(start, end, mw_per_rad, lower, upper, float(cost[row]), 0, 0, shift)
