"""Faults in the values of a pandapower network, each with its table, index and column."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from distplan.core.errors import some
from distplan.io.pandapower.file import MODELLED_TABLES, VOLTAGE_DEPENDENCE, Net

ANY, POSITIVE, NOT_NEGATIVE = "a number", "greater than 0", "0 or more"
_INJECTION = {"p_mw": ANY, "q_mvar": ANY, "scaling": ANY}
_NETWORK_NUMBERS = {"f_hz": NOT_NEGATIVE, "sn_mva": POSITIVE}
_NUMBERS = {
    "bus": {"vn_kv": POSITIVE},
    "ext_grid": {"vm_pu": POSITIVE, "va_degree": ANY},
    "line": {
        **dict.fromkeys(("length_km", "max_i_ka", "parallel", "df"), POSITIVE),
        **dict.fromkeys(("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"), NOT_NEGATIVE),
        "x_ohm_per_km": ANY,
    },
    "trafo": {
        **dict.fromkeys(
            ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "parallel", "df"), POSITIVE
        ),
        **dict.fromkeys(("vkr_percent", "pfe_kw"), NOT_NEGATIVE),
        **dict.fromkeys(("i0_percent", "shift_degree"), ANY),
    },
    **dict.fromkeys(("load", "sgen", "storage"), _INJECTION),
    "shunt": {"p_mw": ANY, "q_mvar": ANY, "step": ANY},
}
_NUMBERS_OR_BLANKS = {
    "bus": ["min_vm_pu", "max_vm_pu"],
    "ext_grid": ["slack_weight"],
    "line": ["max_loading_percent"],
    "trafo": [
        *("max_loading_percent", "tap_min", "tap_max", "autoTap", "autoTapSetp"),
        *(
            f"{changer}_{name}"
            for changer in ("tap", "tap2")
            for name in ("pos", "neutral", "step_percent", "step_degree")
        ),
    ],
    "switch": ["z_ohm", "in_ka"],
    "load": VOLTAGE_DEPENDENCE,
    "shunt": ["vn_kv"],
}
BUS_COLUMNS = {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    **dict.fromkeys(("switch", "ext_grid", "load", "sgen", "storage", "shunt"), ("bus",)),
}
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}


def value_faults(net: Net) -> Iterator[str]:
    for name, rule in _NETWORK_NUMBERS.items():
        if isinstance(net[name], str) or not _obeys(pd.Series([net[name]]), rule, name).all():
            yield f"{name} must be {rule}, as a number, but is {net[name]!r}"
    for name in MODELLED_TABLES:
        table = net[name]
        state = "closed" if name == "switch" else "in_service"
        if missing := [
            c for c in (state, *BUS_COLUMNS[name], *_NUMBERS.get(name, ())) if c not in table
        ]:
            yield f"table {name}: column {some(missing)} is missing"
            continue
        if not table.index.is_unique:
            yield f"table {name}: index {some(table.index[table.index.duplicated()])} stands twice"
            continue
        for column in BUS_COLUMNS[name]:
            yield from _where(
                table,
                name,
                ~table[column].isin(net.bus.index),
                f"{column} is no bus of the network",
            )
        used = table if name == "switch" else table[table.in_service.astype(bool)]
        for column, rule in _NUMBERS.get(name, {}).items():
            yield from _where(
                used, name, ~_obeys(used[column], rule, column), f"{column} must be {rule}"
            )
        for column in table.columns.intersection(_NUMBERS_OR_BLANKS.get(name, [])):
            is_text = table[column].map(lambda value: isinstance(value, str))
            yield from _where(table, name, is_text, f"{column} must be a number, or blank")
    if "et" in net.switch:
        unknown = ~net.switch.et.isin([*SWITCHED_TABLES, "t3"])
        yield from _where(net.switch, "switch", unknown, "et must be b, l, t or t3")
        for kind, name in SWITCHED_TABLES.items():
            stray = (net.switch.et == kind) & ~net.switch.element.isin(net[name].index)
            yield from _where(net.switch, "switch", stray, f"element is no {name} of the network")


def physical_faults(net: Net) -> Iterator[str]:
    """For a network with no `value_faults`."""
    line, trafo, switch = net.line, net.trafo, net.switch
    if not net.ext_grid.bus[net.ext_grid.in_service].isin(net.bus.index[net.bus.in_service]).any():
        yield "no ext_grid is in service; add one at the substation"
    no_impedance = (line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0) & line.in_service
    yield from _where(line, "line", no_impedance, "it has no impedance; use a bus-bus switch")
    too_lossy = (trafo.vkr_percent > trafo.vk_percent) & trafo.in_service
    yield from _where(trafo, "trafo", too_lossy, "vkr_percent must not exceed vk_percent")
    couplers = switch[switch.et == "b"]
    for name, table, ends in (
        ("line", line[line.in_service], ["from_bus", "to_bus"]),
        ("switch", couplers, ["bus", "element"]),
    ):
        kv = [net.bus.vn_kv.loc[table[end]].to_numpy(float) for end in ends]
        yield from _where(table, name, ~np.isclose(*kv), "its two buses have different vn_kv")


def _obeys(column: Any, rule: str, name: str) -> Any:
    values = pd.to_numeric(column, errors="coerce").astype(float)
    in_range = {ANY: values > -inf, POSITIVE: values > 0, NOT_NEGATIVE: values >= 0}[rule]
    return in_range & ((values < inf) | (name == "max_i_ka"))


def _where(table: Any, name: str, is_faulty: Any, message: str) -> Iterator[str]:
    if len(indices := table.index[np.asarray(is_faulty, bool)]):
        yield f"{name} {some(indices)}: {message}"
