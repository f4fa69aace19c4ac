"""A meshed network with its generators, from per-unit tables, MATPOWER or pandapower."""

from dataclasses import replace
from math import inf, nan

import numpy as np

from distplan.core.errors import Faults
from distplan.core.generators import Generation, Generator
from distplan.core.network import SET_POINTS_PU
from distplan.io.cases import Case
from distplan.io.matpower.control import voltage_control
from distplan.io.matpower.generators import ANY_KV, matpower_generation
from distplan.io.matpower.network import (
    charging_kvar,
    passive_buses,
    supplied_part,
    wired,
)
from distplan.io.matpower.tables import (
    LOAD_BUS,
    SLACK_BUS,
    MatpowerCase,
    read_matpower_case,
)
from distplan.io.network_tables import END_COLUMNS, read_ends
from distplan.io.tables import Column

BASE_MVA = 100.0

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
    Column("v_set_pu", above=SET_POINTS_PU[0]),
    *BID_COLUMNS,
    Column("is_slack", "flag"),
)
_GENERATOR_FIELDS = (
    "name bus_id p_mw p_min_mw p_max_mw q_min_mvar q_max_mvar v_set_pu bid_up bid_down is_slack"
)


def read_generation(case: Case, reactive_limits: bool | None) -> Generation:
    """With `reactive_limits` None, the input decides whether they are enforced."""
    if (name := case.network_file) is None:
        return _from_tables(case, bool(reactive_limits))
    if name.lower().endswith(".m"):
        tables = read_matpower_case(case.text(name), name)
        return matpower_generation(tables, bool(reactive_limits), case.notes)
    from distplan.io.pandapower.generators import pandapower_generation

    generation = pandapower_generation(case.text(name), name, reactive_limits, case.notes)
    case.network_read = generation.network
    return generation


def _from_tables(case: Case, reactive_limits: bool) -> Generation:
    faults = Faults()
    buses = case.table("buses", _BUS_COLUMNS, faults)
    branches = case.table("branches", _BRANCH_COLUMNS, faults)
    units, position = case.table("generators", _GENERATOR_COLUMNS, faults), buses.index("bus")
    buses.require_rows("bus")
    if len(buses) > 1:
        branches.require_rows("branch")
    units.require_rows("generator")
    ends = np.array(read_ends(branches, position), float).reshape(-1, 2)
    at_bus = units.refer("bus", position, "bus", "the buses")
    if units["is_slack"].sum() != 1:
        fault = f"{units.origin}: set is_slack to 1 for exactly one generator"
        faults.add_unless_unread(["is_slack"], fault)
    for row in np.flatnonzero((branches["r_pu"] == 0) & (branches["x_pu"] == 0)):
        branches.fault(row, "x_pu", "a branch needs an impedance")
    for row in np.flatnonzero(units["p_min_mw"] > units["p_max_mw"]):
        units.fault(row, "p_max_mw", "it lies below p_min_mw")
    for row in np.flatnonzero(units["v_set_pu"] >= (most_pu := SET_POINTS_PU[1])):
        pu = units["v_set_pu"][row]
        units.fault(row, "v_set_pu", f"{pu:g} must be less than {most_pu:g}; it is per unit")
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
    base_kv, notes = bus["BASE_KV"], case.notes
    nodes = passive_buses(tables, base_kv, voltage_control(tables, notes), notes)
    network = wired(tables, replace(nodes, x=buses["x_km"], y=buses["y_km"]), notes)
    needed = nodes.has_power | np.isin(numbers, at_bus)
    network = supplied_part(network, needed, branches.origin, notes)
    columns = dict(zip(_GENERATOR_FIELDS.split(), _GENERATOR_COLUMNS, strict=True))
    generators = [
        Generator(**{name: units[column.name].item(row) for name, column in columns.items()})
        for row in order
    ]
    is_kept = np.isin(tables.bus_ids, network.buses.ids)[tables.branch_ends].all(axis=1)
    charging = charging_kvar(tables, base_kv)[is_kept]
    return Generation(network, generators, "mw", reactive_limits, charging_kvar=charging)
