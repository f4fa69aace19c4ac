"""A meshed network with its generators, from per-unit tables, MATPOWER or pandapower."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import numpy as np

from distplan.core.errors import Faults, InputError
from distplan.core.network import Network
from distplan.io.cases import Case
from distplan.io.matpower.network import matpower_network
from distplan.io.matpower.tables import (
    LOAD_BUS,
    SLACK_BUS,
    MatpowerCase,
    read_matpower_case,
)
from distplan.io.network_tables import END_COLUMNS, read_ends
from distplan.io.tables import Column

BASE_MVA = 100.0
ANY_KV = 100.0  # per-unit results do not depend on it

BID_COLUMNS = tuple(Column(f"bid_{way}_usd_per_mwh", default=nan) for way in ("up", "down"))
_BUS_COLUMNS = (
    Column("bus", "text"),
    Column("p_load_mw"),
    Column("q_load_mvar"),
    Column("shunt_mvar", default=0),
    Column("x_km", default=nan),
    Column("y_km", default=nan),
)
_BRANCH_COLUMNS = (
    *END_COLUMNS,
    Column("r_pu", at_least=0),
    Column("x_pu"),
    Column("b_pu", default=0),
    Column("tap", default=1, at_least=0),
    Column("shift_deg", default=0),
    Column("limit_mw", default=0, at_least=0),
)
_GENERATOR_COLUMNS = (
    Column("generator", "text", ""),
    Column("bus", "text"),
    Column("p_market_mw"),
    Column("p_min_mw", default=0),
    Column("p_max_mw"),
    Column("q_min_mvar", default=-inf),
    Column("q_max_mvar", default=inf),
    Column("v_set_pu", above=0.5),
    *BID_COLUMNS,
    Column("is_slack", "flag"),
)


@dataclass(frozen=True)
class Generator:
    name: str
    bus_id: str
    p_mw: float
    """NaN for a slack whose output follows from the others'."""
    p_min_mw: float
    p_max_mw: float
    q_min_mvar: float
    q_max_mvar: float
    v_set_pu: float
    bid_up: float = nan
    bid_down: float = nan


def read_generation(case: Case) -> tuple[Network, list[Generator]]:
    """The slack comes first, and is the network's one source. No other is part of the network."""
    if (name := case.network_file) is None:
        network, generators = _from_tables(case)
    elif name.lower().endswith(".m"):
        network, generators = _from_matpower(read_matpower_case(case.text(name), name), case.notes)
    else:
        network, generators = _from_pandapower(case.text(name), name, case.notes)
    faults = Faults(
        f"generator {each.name} stands at bus {each.bus_id}, which has no supply; connect it"
        for each in generators
        if each.bus_id not in network.buses.position
    )
    if (slacks := network.buses.is_source.sum()) != 1:
        faults.append(f"{name}: {slacks} slack buses; redispatch needs exactly one")
    faults.raise_if_any()
    return network, generators


def _from_tables(case: Case) -> tuple[Network, list[Generator]]:
    faults = Faults()
    buses = case.table("buses", _BUS_COLUMNS, faults)
    branches = case.table("branches", _BRANCH_COLUMNS, faults)
    units, position = case.table("generators", _GENERATOR_COLUMNS, faults), buses.index("bus")
    ends = np.array(read_ends(branches, position), float).reshape(-1, 2)
    at_bus = units.refer("bus", position, "bus", "the buses")
    if units["is_slack"].sum() != 1:
        faults.append(f"{units.origin}: set is_slack to 1 for exactly one generator")
    for row in np.flatnonzero((branches["r_pu"] == 0) & (branches["x_pu"] == 0)):
        branches.fault(row, "x_pu", "a branch needs an impedance")
    for row in np.flatnonzero(units["p_min_mw"] > units["p_max_mw"]):
        units.fault(row, "p_max_mw", "it lies below p_min_mw")
    units["generator"][:] = np.where(units["generator"] == "", units["bus"], units["generator"])
    units.index("generator")
    faults.raise_if_any()
    order, numbers = np.argsort(~units["is_slack"], kind="stable"), np.arange(len(buses))
    bus = {"BUS_I": numbers, "BUS_TYPE": np.where(numbers == at_bus[order[0]], SLACK_BUS, LOAD_BUS)}
    bus |= {"PD": buses["p_load_mw"], "QD": buses["q_load_mvar"], "BS": buses["shunt_mvar"]}
    constants = {"GS": 0, "BASE_KV": ANY_KV, "VM": units["v_set_pu"][order[0]]}
    bus |= {name: np.full(len(buses), float(value)) for name, value in constants.items()}
    names = "BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "RATE_A"
    branch = {name: branches[c.name] for name, c in zip(names, _BRANCH_COLUMNS[2:], strict=True)}
    branch |= {"F_BUS": ends[:, 0], "T_BUS": ends[:, 1], "BR_STATUS": np.ones(len(ends))}
    none = dict.fromkeys(("GEN_BUS", "GEN_STATUS", "PG", "QG", "VG"), np.zeros(0))
    tables = MatpowerCase(branches.origin, BASE_MVA, bus, none, branch, list(buses["bus"]))
    network = matpower_network(tables, None, case.notes)
    network = replace(network, buses=replace(network.buses, x=buses["x_km"], y=buses["y_km"]))
    return network, [
        Generator(*(units[column.name].item(row) for column in _GENERATOR_COLUMNS[:-1]))
        for row in order
    ]


def _from_matpower(tables: MatpowerCase, notes: list[str]) -> tuple[Network, list[Generator]]:
    """A generator at a bus of type 1 holds no voltage, and stays a fixed injection."""
    gen, rows = tables.gen, tables.rows_of(tables.gen["GEN_BUS"])
    kinds = tables.bus["BUS_TYPE"][rows]
    holds = (gen["GEN_STATUS"] > 0) & (kinds != LOAD_BUS) & (kinds <= SLACK_BUS)
    slacks = np.flatnonzero(holds & (kinds == SLACK_BUS))
    if not len(slacks) or "PMIN" not in gen:
        raise InputError(f"{tables.origin}: mpc.gen needs PMAX, PMIN, and a generator at the slack")
    is_slack = np.arange(len(rows)) == slacks[0]
    status = gen["GEN_STATUS"] * (is_slack | ~holds)
    network = matpower_network(replace(tables, gen=gen | {"GEN_STATUS": status}), ANY_KV, notes)
    columns = (
        np.where(is_slack, nan, gen["PG"]),
        *(gen[c] for c in ("PMIN", "PMAX", "QMIN", "QMAX", "VG")),
    )
    return network, [
        Generator(str(at + 1), tables.bus_ids[rows[at]], *(float(column[at]) for column in columns))
        for at in [slacks[0], *np.flatnonzero(holds & ~is_slack)]
    ]


def _from_pandapower(text: str, origin: str, notes: list[str]) -> tuple[Network, list[Generator]]:
    from distplan.io.pandapower.file import open_pandapower
    from distplan.io.pandapower.network import pandapower_network

    net = open_pandapower(text, origin)
    network, generators = pandapower_network(net, text, origin, notes, is_meshed=True), []
    limits = {"min_p_mw": -inf, "max_p_mw": inf, "min_q_mvar": -inf, "max_q_mvar": inf}
    for kind in ("ext_grid", "gen"):
        table = net[kind][
            net[kind].in_service & net[kind].bus.isin(net.bus.index[net.bus.in_service])
        ]
        given = table.reindex(columns=list(limits)).astype(float)
        p_mw: Any = table.p_mw * table.scaling if kind == "gen" else np.full(len(table), nan)
        if kind == "gen":  # with no limit given, a unit can only be turned down
            given = given.fillna({"min_p_mw": p_mw.clip(upper=0), "max_p_mw": p_mw})
            if table.slack.any() or not np.isfinite(p_mw + table.vm_pu).all():
                raise InputError(
                    f"{origin}: each gen needs p_mw and vm_pu, and none may be a slack"
                )
        rows = zip(table.itertuples(), p_mw, given.fillna(limits).to_numpy().tolist(), strict=True)
        generators += [
            Generator(
                "slack" if kind == "ext_grid" else str(row.Index),
                str(row.bus),
                mw,
                *bounds,
                row.vm_pu,
            )  # type: ignore[call-arg]
            for row, mw, bounds in rows
        ]
    if sum(each.name == "slack" for each in generators) > 1:
        raise InputError(f"{origin}: redispatch needs exactly one ext_grid; make the others gens")
    return network, generators
