"""Faults in the values of a pandapower network, each with its table, index and column."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from distplan.core.arrays import Bools
from distplan.core.errors import some
from distplan.core.network import SET_POINTS_PU, is_per_unit
from distplan.io.pandapower.equivalents import LOAD_SHARES, POWER_LIMITS
from distplan.io.pandapower.file import BUS_COLUMNS, MODELLED_TABLES, Net
from distplan.io.pandapower.options import option_faults
from distplan.io.pandapower.rewriting import flags, in_service, numbers
from distplan.io.pandapower.windings import SIDES, star_impedances

ANY, POSITIVE, NOT_NEGATIVE = "a number", "greater than 0", "0 or more"
NOT_ZERO, SHARE = "a number other than 0", "greater than 0, and at most 1"
PER_UNIT = "in per unit, between {:g} and {:g}".format(*SET_POINTS_PU)
_WARD = dict.fromkeys(("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"), ANY)
_PHASES = [f"p_{phase}_mw" for phase in "abc"] + [f"q_{phase}_mvar" for phase in "abc"]
_INJECTION = {"p_mw": ANY, "q_mvar": ANY, "scaling": ANY}
_NETWORK_NUMBERS = {"f_hz": NOT_NEGATIVE, "sn_mva": POSITIVE}
_NUMBERS = {
    "bus": {"vn_kv": POSITIVE},
    "ext_grid": {"vm_pu": PER_UNIT, "va_degree": ANY},
    "line": {
        **dict.fromkeys(("length_km", "parallel", "df"), POSITIVE),
        "max_i_ka": NOT_NEGATIVE,
        # The equivalents in transmission cases have negative resistances and capacitances.
        **dict.fromkeys(("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"), ANY),
        "g_us_per_km": NOT_NEGATIVE,
    },
    "trafo": {
        **dict.fromkeys(("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"), POSITIVE),
        **dict.fromkeys(("vkr_percent", "i0_percent", "shift_degree"), ANY),
        "vk_percent": NOT_ZERO,
        "pfe_kw": NOT_NEGATIVE,
    },
    "trafo3w": {
        **{
            name.format(side): POSITIVE
            for name in ("sn_{}_mva", "vn_{}_kv", "vk_{}_percent")
            for side in SIDES
        },
        **{f"vkr_{side}_percent": NOT_NEGATIVE for side in SIDES},
        **dict.fromkeys(("i0_percent", "shift_mv_degree", "shift_lv_degree"), ANY),
        "pfe_kw": NOT_NEGATIVE,
    },
    "impedance": {
        **{f"{name}_pu": ANY for name in ("rft", "xft", "rtf", "xtf", "gf", "bf", "gt", "bt")},
        "sn_mva": POSITIVE,
    },
    "dcline": {
        **dict.fromkeys(("p_mw", "loss_percent", "loss_mw"), ANY),
        **dict.fromkeys(("vm_from_pu", "vm_to_pu"), PER_UNIT),
    },
    "gen": {"p_mw": ANY, "scaling": ANY, "vm_pu": PER_UNIT},
    "ward": _WARD,
    "xward": _WARD | {"r_ohm": ANY, "x_ohm": ANY, "vm_pu": PER_UNIT},
    "motor": {
        **dict.fromkeys(("pn_mech_mw", "loading_percent", "scaling"), NOT_NEGATIVE),
        "efficiency_percent": POSITIVE,
        "cos_phi": SHARE,
    },
    **dict.fromkeys(
        ("asymmetric_load", "asymmetric_sgen"), dict.fromkeys((*_PHASES, "scaling"), ANY)
    ),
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
    "trafo3w": [
        "max_loading_percent",
        *(f"tap_{name}" for name in ("pos", "neutral", "step_percent", "step_degree")),
    ],
    "load": LOAD_SHARES,
    "gen": POWER_LIMITS,
    "sgen": POWER_LIMITS,
    "shunt": ["vn_kv"],
}
_ALL_BUS_COLUMNS = (
    dict.fromkeys(MODELLED_TABLES, ("bus",))
    | BUS_COLUMNS
    | {"trafo3w": ("hv_bus", "mv_bus", "lv_bus"), "dcline": ("from_bus", "to_bus")}
)
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}


def value_faults(net: Net) -> Iterator[str]:
    yield from option_faults(net)
    for name, rule in _NETWORK_NUMBERS.items():
        if isinstance(net[name], str) or not _obeys(pd.Series([net[name]]), rule, name).all():
            yield f"{name} must be {rule}, as a number, but is {net[name]!r}"
    for name in MODELLED_TABLES:
        table = net[name]
        if table.empty and name not in BUS_COLUMNS:
            continue
        state = "closed" if name == "switch" else "in_service"
        if missing := [
            c for c in (state, *_ALL_BUS_COLUMNS[name], *_NUMBERS.get(name, ())) if c not in table
        ]:
            yield f"table {name}: column {some(missing)} is missing"
            continue
        if not table.index.is_unique:
            yield f"table {name}: index {some(table.index[table.index.duplicated()])} stands twice"
            continue
        for column in _ALL_BUS_COLUMNS[name]:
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
        for kind, name in (SWITCHED_TABLES | {"t3": "trafo3w"}).items():
            stray = (net.switch.et == kind) & ~net.switch.element.isin(net[name].index)
            yield from _where(net.switch, "switch", stray, f"element is no {name} of the network")


def physical_faults(net: Net) -> Iterator[str]:
    """For a network with no `value_faults`."""
    line, trafo, switch = net.line, net.trafo, net.switch
    slacks = net.gen[flags(net.gen, "slack")]
    sources = [*in_service(net.ext_grid).bus, *in_service(slacks).bus]
    if not in_service(net.bus).index.isin(sources).any():
        yield "no ext_grid is in service, nor a gen with slack=True; add one at the substation"
    no_impedance = (line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0) & line.in_service
    yield from _where(line, "line", no_impedance, "it has no impedance; use a bus-bus switch")
    too_lossy = numbers(trafo, "vkr_percent").abs() > numbers(trafo, "vk_percent").abs()
    too_lossy &= trafo.in_service
    yield from _where(trafo, "trafo", too_lossy, "vkr_percent must not exceed vk_percent")
    couplers = switch[switch.et == "b"]
    for name, table, ends in (
        ("line", line[line.in_service], ["from_bus", "to_bus"]),
        ("switch", couplers, ["bus", "element"]),
    ):
        kv = [net.bus.vn_kv.loc[table[end]].to_numpy(float) for end in ends]
        yield from _where(table, name, ~np.isclose(*kv), "its two buses have different vn_kv")
    loads = in_service(net.load)
    for power in "pq":
        shares = [f"const_{kind}_{power}_percent" for kind in "zi"]
        too_much = sum(numbers(loads, name).fillna(0.0) for name in shares) > 100
        yield from _where(loads, "load", too_much, f"{' and '.join(shares)} add up to over 100")
    gens = in_service(net.gen)
    crossed = numbers(gens, "min_q_mvar") > numbers(gens, "max_q_mvar")
    if net.user_pf_options.get("enforce_q_lims"):
        yield from _where(gens, "gen", crossed, "min_q_mvar must not exceed max_q_mvar")
    yield from _impedance_faults(net)
    yield from _three_winding_faults(net)


def unsound_lines(net: Net, lines: pd.DataFrame) -> Bools:
    """Those that would be refused if they were in service."""
    rules = _NUMBERS["line"].items()
    is_sound = np.all([_obeys(lines[column], rule, column) for column, rule in rules], axis=0)
    is_sound &= np.isclose(*(lines[end].map(net.bus.vn_kv) for end in BUS_COLUMNS["line"]))
    return np.asarray(~is_sound | (lines.r_ohm_per_km == 0) & (lines.x_ohm_per_km == 0), bool)


def _impedance_faults(net: Net) -> Iterator[str]:
    table, xwards = in_service(net.impedance), in_service(net.xward)
    forth, back = (
        numbers(table, f"r{way}_pu") + 1j * numbers(table, f"x{way}_pu") for way in ("ft", "tf")
    )
    yield from _where(table, "impedance", forth == 0, "it is 0; use a bus-bus switch")
    yield from _where(
        table,
        "impedance",
        ~np.isclose(forth, back, rtol=1e-9, atol=0),
        "one that differs by direction is not modelled; set rtf_pu and xtf_pu to rft_pu and xft_pu",
    )
    is_short = (numbers(xwards, "r_ohm") == 0) & (numbers(xwards, "x_ohm") == 0)
    yield from _where(xwards, "xward", is_short, "it has no impedance; use a ward and a gen")


def _three_winding_faults(net: Net) -> Iterator[str]:
    if (units := in_service(net.trafo3w)).empty:
        return
    for side in SIDES:
        vkr, vk = f"vkr_{side}_percent", f"vk_{side}_percent"
        too_lossy = numbers(units, vkr) > numbers(units, vk)
        yield from _where(units, "trafo3w", too_lossy, f"{vkr} must not exceed {vk}")
    with np.errstate(invalid="ignore"):
        is_short = (abs(star_impedances(units)[0]) < 1e-9).any(axis=0)
    message = "a leg of its star equivalent has no reactance; change a vk_percent slightly"
    yield from _where(units, "trafo3w", is_short, message)
    switch = net.switch[(net.switch.et == "t3") & net.switch.element.isin(units.index)]
    at_terminal = [switch.bus == switch.element.map(units[f"{side}_bus"]) for side in SIDES]
    yield from _where(switch, "switch", ~np.any(at_terminal, axis=0), "bus is not of its trafo3w")


def negative_values(net: Net) -> Iterator[str]:
    """Notes on what only an equivalent circuit can have."""
    for name, columns in (
        ("line", ("r_ohm_per_km", "c_nf_per_km")),
        ("trafo", ("vk_percent", "vkr_percent")),
    ):
        table = in_service(net[name])
        for column in columns:
            negative = f"{column} is negative, and is taken as it stands."
            yield from _where(table, name, numbers(table, column) < 0, negative)


def _obeys(column: Any, rule: str, name: str) -> Any:
    values = pd.to_numeric(column, errors="coerce").astype(float).to_numpy()
    in_range = {
        ANY: values > -inf,
        POSITIVE: values > 0,
        NOT_NEGATIVE: values >= 0,
        NOT_ZERO: (values > -inf) & (values != 0),
        PER_UNIT: is_per_unit(values),
        SHARE: (values > 0) & (values <= 1),
    }[rule]
    return in_range | column.isna().to_numpy() if name == "max_i_ka" else in_range & (values < inf)


def _where(table: Any, name: str, is_faulty: Any, message: str) -> Iterator[str]:
    if len(indices := table.index[np.asarray(is_faulty, bool)]):
        yield f"{name} {some(indices)}: {message}"
