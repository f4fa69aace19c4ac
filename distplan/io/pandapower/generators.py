"""A pandapower network for redispatch. Imports pandapower: load late."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, isclose, nan
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from distplan.core.errors import Faults, InputError, some
from distplan.core.generators import CostCurve, Generation, Generator
from distplan.core.network import Buses
from distplan.io.pandapower.file import Net, copied, open_pandapower, quietly
from distplan.io.pandapower.network import pandapower_network
from distplan.io.pandapower.plain import rewritten_file
from distplan.io.pandapower.rewriting import Key, Rewriting, flags, in_service, numbers

_UNITS = ("ext_grid", "gen", "sgen")


def pandapower_generation(
    text: str, origin: str, reactive_limits: bool | None, notes: list[str]
) -> Generation:
    """`reactive_limits` replaces the stored `enforce_q_lims`, unless it is None."""
    net = open_pandapower(text, origin)
    if (changed := _as_run(net, reactive_limits, origin, notes)) is not None:
        with quietly():
            net, text = changed, pp.to_json(changed)
    network = pandapower_network(net, text, origin, notes, is_meshed=True)
    plain, buses = rewritten_file(text), network.buses
    costs = _costs(net, origin)
    units = [unit for name in _UNITS for unit in _generators(plain, name, buses, costs)]
    Faults(f"{origin}: {fault}" for fault in _faults(units, buses)).raise_if_any()
    if unused := list(_unused(net)):
        notes.append(f"{origin}: redispatch does not use {some(unused)}.")
    others_kva = buses.generation_kva.copy()
    for unit in units:
        if not unit.v_set_pu:
            others_kva[buses.position[unit.bus_id]] -= 1000 * complex(unit.p_mw, unit.q_mvar)
    network = replace(
        network,
        buses=replace(buses, generation_kva=others_kva.round(9)),
        branches=[replace(b, elements=(e,)) for b in network.branches for e in b.elements],
    )
    return Generation(network, units, "current", bool(plain.net.user_pf_options))


def _as_run(net: Net, reactive_limits: bool | None, origin: str, notes: list[str]) -> Net | None:
    """A copy with the user's choice of reactive limits, and with a slack; None if it has both."""
    changed, options = None, net.user_pf_options
    if isinstance(options, dict) and reactive_limits == (not options.get("enforce_q_lims")):
        changed = copied(net)
        changed.user_pf_options["enforce_q_lims"] = reactive_limits
    live = in_service(net.bus).index
    grids, gens = (in_service(t[t.bus.isin(live)]) for t in (net.ext_grid, net.gen))
    if grids.empty and len(gens) and not flags(gens, "slack").any():
        size_mw = numbers(gens, "max_p_mw").fillna(numbers(gens, "p_mw")).fillna(0.0)
        is_free = numbers(gens, "controllable") != 0
        largest = (size_mw[is_free] if is_free.any() else size_mw).idxmax()
        changed = copied(net) if changed is None else changed
        changed.gen["slack"] = changed.gen.index == largest
        notes.append(f"{origin}: no slack is in service, so gen {largest}, the largest, is one.")
    return changed


def _generators(
    plain: Rewriting, name: str, buses: Buses, costs: dict[Key, CostCurve]
) -> Iterator[Generator]:
    """The user's own. A row that stands for a DC line or the like stays part of the network."""
    table = in_service(plain.net[name])
    table = table[table.bus.astype(str).isin(buses.position)]
    scaling, is_slack = numbers(table, "scaling"), name == "ext_grid"
    p_mw = numbers(table, "p_mw") * scaling
    columns = {
        "p_mw": p_mw,
        # With no limit given, a unit can only be turned down.
        "p_min_mw": numbers(table, "min_p_mw").fillna(-inf if is_slack else p_mw.clip(upper=0)),
        "p_max_mw": numbers(table, "max_p_mw"),
        "v_set_pu": numbers(table, "vm_pu").fillna(0.0) * (name != "sgen"),
        "q_mvar": (numbers(table, "q_mvar") * scaling).fillna(0.0) * (name == "sgen"),
        "q_min_mvar": numbers(table, "min_q_mvar").fillna(-inf),
        "q_max_mvar": numbers(table, "max_q_mvar").fillna(inf),
        "is_controllable": (numbers(table, "controllable") != 0) | is_slack,
    }
    usual_max = inf if is_slack else np.maximum(p_mw, columns["p_min_mw"])
    columns["p_max_mw"] = columns["p_max_mw"].fillna(usual_max)
    rows: dict[int, Any] = pd.DataFrame(columns).to_dict("index")
    for index, values in rows.items():
        kind, own = plain.origins.get((name, index), (name, index))[:2]
        if kind in _UNITS:
            label = str(own) if kind == "gen" else f"{kind} {own}"
            yield Generator(
                name="slack" if kind == "ext_grid" and len(table) == 1 else label,
                bus_id=str(table.bus[index]),
                is_slack=is_slack,
                cost=costs.get((kind, own)),
                row=(name, index),
                **values,
            )


def _faults(units: list[Generator], buses: Buses) -> Iterator[str]:
    held_pu = (buses.source_pu + buses.held_pu).tolist()
    for unit in units:
        at = buses.position[unit.bus_id]
        if unit.is_controllable and unit.p_min_mw > unit.p_max_mw:
            yield f"generator {unit.name}: min_p_mw exceeds max_p_mw"
        held_pu[at] = held_pu[at] or unit.v_set_pu
        if unit.v_set_pu and not isclose(unit.v_set_pu, held_pu[at], rel_tol=1e-5):
            yield f"generator {unit.name} shares bus {unit.bus_id} with another vm_pu"


def _costs(net: Net, origin: str) -> dict[Key, CostCurve]:
    poly, pwl, curves = net.poly_cost, net.pwl_cost[net.pwl_cost.power_type != "q"], {}
    terms = (numbers(poly, name).fillna(0.0) for name in ("cp1_eur_per_mw", "cp2_eur_per_mw2"))
    for at, kind, element, *coefficients in zip(
        poly.index, poly.et, numbers(poly, "element"), *terms, strict=True
    ):
        if not np.isfinite(coefficients).all():
            raise InputError(f"{origin}: poly_cost {at} is not finite")
        curves[kind, element] = CostCurve(tuple(coefficients))
    for at, kind, element, points in zip(
        pwl.index, pwl.et, numbers(pwl, "element"), pwl.points, strict=True
    ):
        try:
            starts_mw, ends_mw, slopes = np.array(points, float).reshape(len(points), 3).T
        except (TypeError, ValueError):
            starts_mw = ends_mw = slopes = np.array([nan])
        is_joined = np.allclose(starts_mw[1:], ends_mw[:-1]) and (starts_mw <= ends_mw).all()
        if not (len(slopes) and is_joined and np.isfinite(slopes).all()):
            raise InputError(
                f"{origin}: pwl_cost {at}: points must be [from MW, to MW, cost per MWh], "
                "each beginning where the last one ends"
            )
        curves[kind, element] = CostCurve.of_segments(starts_mw, slopes)
    return curves


def _unused(net: Net) -> Iterator[str]:
    for name in ("load", "storage"):
        if flags(in_service(net[name]), "controllable").any():
            yield f"{name}.controllable"
    for column in ("min_vm_pu", "max_vm_pu"):
        if 0 < numbers(net.gen, column).max() < 2:
            yield f"gen.{column}"
    if kinds := sorted({*net.poly_cost.et, *net.pwl_cost.et} - {*_UNITS}, key=str):
        yield f"the costs of {some(kinds)}"
    reactive = (numbers(net.poly_cost, c).abs() for c in ("cq1_eur_per_mvar", "cq2_eur_per_mvar2"))
    if any(column.max() > 0 for column in reactive) or (net.pwl_cost.power_type == "q").any():
        yield "the costs of reactive power"
