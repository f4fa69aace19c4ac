"""Motors, wards, DC lines and their like, as the loads and generators that `runpp` sees."""

from typing import Any

import numpy as np
import pandas as pd

from distplan.core.errors import some
from distplan.io.pandapower.file import Net
from distplan.io.pandapower.rewriting import (
    Rewriting,
    flags,
    fused_rows,
    ideal_couplers,
    in_service,
    numbers,
)

LOAD_SHARES = [f"const_{kind}_{power}_percent" for kind in "iz" for power in "pq"]
POWER_LIMITS = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]


def replace_injections(plain: Rewriting) -> None:
    for replace in (_slack_generators, _motors, _asymmetric, _wards, _xward_sources, _dc_lines):
        replace(plain)


def _slack_generators(plain: Rewriting) -> None:
    """Their own rows stay, out of service."""
    net = plain.net
    slacks = in_service(net.gen[flags(net.gen, "slack")])
    if slacks.empty:
        return
    node = pd.Series(fused_rows(net, ideal_couplers(net)), net.bus.index)
    grids = in_service(net.ext_grid)
    angles = dict(zip(grids.bus.map(node), grids.va_degree, strict=True))
    sources = slacks.filter(["name", "bus", "vm_pu", "slack_weight", *POWER_LIMITS])
    va_degree = [angles.get(at, 0.0) for at in slacks.bus.map(node)]
    plain.add("ext_grid", sources.assign(va_degree=va_degree), "gen")
    net.gen.loc[slacks.index, ["in_service", "slack"]] = False


def _add_powers(plain: Rewriting, table: str, origin: str, p_mw: Any, q_mvar: Any) -> None:
    rows = in_service(plain.net[origin])
    scaling = numbers(rows, "scaling").fillna(1.0)
    powers = rows.filter(["name", "bus", "type"]).assign(p_mw=p_mw, q_mvar=q_mvar, scaling=scaling)
    plain.add(table, powers.assign(controllable=False), origin)


def _motors(plain: Rewriting) -> None:
    if len(motors := in_service(plain.net.motor)):
        p_mw = numbers(motors, "pn_mech_mw") * numbers(motors, "loading_percent")
        p_mw /= numbers(motors, "efficiency_percent")
        q_mvar = p_mw.abs() * np.sqrt(numbers(motors, "cos_phi") ** -2 - 1)
        _add_powers(plain, "load", "motor", p_mw, q_mvar)


def _asymmetric(plain: Rewriting) -> None:
    for table in ("load", "sgen"):
        if len(rows := in_service(plain.net[name := f"asymmetric_{table}"])):
            p_mw = sum(numbers(rows, f"p_{phase}_mw") for phase in "abc")
            q_mvar = sum(numbers(rows, f"q_{phase}_mvar") for phase in "abc")
            _add_powers(plain, table, name, p_mw, q_mvar)
            plain.notes.append(
                f"{name} {some(rows.index, 5)} is spread evenly over the three phases, as in "
                "runpp; a single phase may fare worse."
            )


def _wards(plain: Rewriting) -> None:
    for name in ("ward", "xward"):
        if len(rows := in_service(plain.net[name])):
            _add_powers(plain, "load", name, numbers(rows, "ps_mw"), numbers(rows, "qs_mvar"))
            shunts = {"p_mw": numbers(rows, "pz_mw"), "q_mvar": numbers(rows, "qz_mvar")}
            rated = {"vn_kv": rows.bus.map(plain.net.bus.vn_kv), "step": 1, "max_step": 1}
            plain.add("shunt", pd.DataFrame({"bus": rows.bus, **shunts, **rated}), name)


def _xward_sources(plain: Rewriting) -> None:
    """A voltage behind an impedance, which delivers no active power."""
    net = plain.net
    rows = in_service(net.xward)
    if (rows := rows[rows.bus.isin(in_service(net.bus).index)]).empty:
        return
    buses = net.bus.loc[rows.bus].set_axis(rows.index)
    inner = plain.add("bus", buses.filter(["vn_kv", "geo"]), "xward", "inside")
    r_pu, x_pu = (numbers(rows, name) / numbers(buses, "vn_kv") ** 2 for name in ("r_ohm", "x_ohm"))
    series = {"rft_pu": r_pu, "rtf_pu": r_pu, "xft_pu": x_pu, "xtf_pu": x_pu, "sn_mva": 1.0}
    series |= dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0)
    ends = {"from_bus": rows.bus, "to_bus": inner}
    plain.add("impedance", pd.DataFrame(ends | series), "xward", "in")
    _add_fixed_generators(plain, "xward", bus=inner, p_mw=0.0, vm_pu=numbers(rows, "vm_pu"))


def _dc_lines(plain: Rewriting) -> None:
    if (rows := in_service(plain.net.dcline)).empty:
        return
    sent_mw, is_forward = numbers(rows, "p_mw").abs(), numbers(rows, "p_mw") > 0
    received_mw = sent_mw * (1 - numbers(rows, "loss_percent") / 100) - numbers(rows, "loss_mw")
    for end, sends in (("from", is_forward), ("to", ~is_forward)):
        _add_fixed_generators(
            plain,
            "dcline",
            bus=rows[f"{end}_bus"],
            p_mw=received_mw.mask(sends, -sent_mw),
            vm_pu=numbers(rows, f"vm_{end}_pu"),
            min_q_mvar=numbers(rows, f"min_q_{end}_mvar"),
            max_q_mvar=numbers(rows, f"max_q_{end}_mvar"),
        )
    plain.notes.append(
        f"dcline {some(rows.index, 5)} is a generator at each end, as in runpp, so its transfer "
        "scales with the generation, and its loss is not counted."
    )


def _add_fixed_generators(plain: Rewriting, origin: str, **columns: Any) -> None:
    fixed = {"scaling": 1.0, "slack": False, "slack_weight": 0.0, "controllable": False}
    plain.add("gen", pd.DataFrame(columns | fixed), origin)


def spread_voltage_dependence(plain: Rewriting, users: Net) -> None:
    """Give every load the shares that `runpp` applies to its node, so that order does not matter.

    Those are the plain mean over the user's loads at one bus. Of fused buses, the last one counts.
    """
    loads, own = plain.net.load, in_service(users.load)
    shares = pd.DataFrame({name: numbers(own, name).fillna(0.0) for name in LOAD_SHARES})
    is_dependent = shares.any(axis=1)
    if is_dependent.any() and not users.user_pf_options.get("voltage_depend_loads", True):
        plain.notes.append("loads draw constant power, as it stores voltage_depend_loads = False.")
    elif is_dependent.any():
        node = pd.Series(fused_rows(users, ideal_couplers(users)), users.bus.index)
        by_bus = shares.groupby(own.bus).mean()
        by_bus = by_bus.loc[[bus for bus in set(users.load.bus) if bus in by_bus.index]]
        by_node = by_bus.groupby(node[by_bus.index].to_numpy()).last()
        loads[LOAD_SHARES] = by_node.reindex(loads.bus.map(node), fill_value=0.0).to_numpy()
        plain.notes.append(
            f"load {some(own.index[is_dependent], 5)} depends on the voltage. As in runpp, the "
            "mean shares of a bus's loads apply to all that is drawn or fed in there, gens aside."
        )
        return
    loads[LOAD_SHARES] = 0.0
