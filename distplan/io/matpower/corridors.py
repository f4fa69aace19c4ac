"""A MATPOWER case with PowerModels' `ne_branch` block, as a transmission system."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import inf, nan

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.corridors import GEN_MIN_COLUMN, MAX_NEW_CIRCUITS, Corridor, TransmissionSystem
from distplan.core.errors import Faults, InputError, some
from distplan.io.matpower.script import COLUMNS
from distplan.io.matpower.tables import ISOLATED_BUS, MatpowerCase


def system_of(case: MatpowerCase) -> TransmissionSystem:
    is_used = case.bus["BUS_TYPE"] != ISOLATED_BUS
    net_load = (case.bus["PD"] + case.bus["GS"]) * is_used
    if "PMIN" not in case.gen:
        raise InputError(f"{case.origin}: mpc.gen needs its columns PMAX and PMIN")
    running = (case.gen["GEN_STATUS"] > 0) & is_used[case.rows_of(case.gen["GEN_BUS"])]
    limits = np.array([case.gen[name] for name in ("PMIN", "PMAX", "PG")])
    faults = Faults(
        case.where(
            "gen",
            running & ~((limits[0] >= 0) & (limits[0] <= limits[1])),
            "PMIN must lie between 0 and PMAX",
        )
    )
    ample_mw = abs(net_load).sum() + 1

    def by_bus(values: Floats) -> Floats:
        """A negative load is generation that cannot be turned down."""
        rows = case.rows_of(case.gen["GEN_BUS"][running])
        return np.bincount(rows, values[running].clip(0, ample_mw), len(net_load)) + np.maximum(
            -net_load, 0
        )

    power_mw = dict(
        zip((GEN_MIN_COLUMN, "gen_max_mw", "gen_fixed_mw"), map(by_bus, limits), strict=True)
    )
    existing = Counter(_circuits(case, "branch", case.branch, ample_mw, faults))
    new = Counter(_circuits(case, "ne_branch", _candidates(case), ample_mw, faults))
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
    return TransmissionSystem(
        case.bus_ids, {"load_mw": np.maximum(net_load, 0), **power_mw}, corridors, nowhere, nowhere
    )


def _candidates(case: MatpowerCase) -> Mapping[str, Floats]:
    matrix = case.matrices.values.get("ne_branch", np.zeros(0))
    if not matrix.size:
        raise InputError(
            f"{case.origin}: mpc.ne_branch is missing; list the candidate circuits there"
        )
    usual = [*COLUMNS["branch"], "CONSTRUCTION_COST"]
    names = [name.upper() for name in case.matrices.column_names.get("ne_branch", usual)]
    if len(names) != matrix.shape[1]:
        raise InputError(
            f"{case.origin}: mpc.ne_branch has {matrix.shape[1]} columns, not {len(names)}"
        )
    if missing := [
        n.lower() for n in ("F_BUS", "T_BUS", "BR_X", "RATE_A", usual[-1]) if n not in names
    ]:
        raise InputError(f"{case.origin}: %column_names% of mpc.ne_branch lacks {some(missing)}")
    return dict(zip(names, matrix.T, strict=True))


def _circuits(
    case: MatpowerCase, name: str, columns: Mapping[str, Floats], ample_mw: float, faults: Faults
) -> Iterator[Corridor]:
    """Each as a corridor with no counts, turned to run from the earlier bus."""

    def column(key: str, default: float = 0.0) -> Floats:
        return columns.get(key, np.full(len(columns["F_BUS"]), default))

    used, cost = column("BR_STATUS", 1) > 0, column("CONSTRUCTION_COST")
    known = np.isin([column("F_BUS"), column("T_BUS")], case.bus["BUS_I"]).all(axis=0)
    reactance = column("BR_X") * np.where(column("TAP"), column("TAP"), 1)
    # MATPOWER reads a limit of 0, or of a whole turn, as none.
    low, high = (
        np.where((d == 0) | (abs(d) >= 360), none, np.radians(d))
        for d, none in ((column("ANGMIN"), -inf), (column("ANGMAX"), inf))
    )
    problems = {
        "F_BUS and T_BUS must be two buses of mpc.bus": ~known
        | (column("F_BUS") == column("T_BUS")),
        "BR_X must be greater than 0": ~(reactance > 0),
        "RATE_A and the cost must be 0 or more": ~(
            (column("RATE_A") >= 0) & (cost >= 0) & (cost < inf)
        ),
        "a fixed SHIFT is not modelled; set it to 0": column("SHIFT") != 0,
        "the angle limits must include 0": ~((low < 0) & (high > 0)),
    }
    for message, is_faulty in problems.items():
        faults += case.where(name, is_faulty & used, message)
    for row in np.flatnonzero(used & ~np.any(list(problems.values()), axis=0)):
        start, end = case.rows_of(np.array([column("F_BUS")[row], column("T_BUS")[row]])).tolist()
        mw_per_rad, rated_mw = (
            case.base_mva / reactance[row],
            min(column("RATE_A")[row] or inf, ample_mw),
        )
        lower, upper = max(-rated_mw, mw_per_rad * low[row]), min(rated_mw, mw_per_rad * high[row])
        if (case.bus["BUS_TYPE"][[start, end]] != ISOLATED_BUS).all():
            if start > end:
                start, end, lower, upper = end, start, -upper, -lower
            yield Corridor(
                start, end, float(mw_per_rad), float(lower), float(upper), float(cost[row]), 0, 0
            )
