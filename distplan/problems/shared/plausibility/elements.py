"""Data that no real network has, each with the network as it would be without the fault."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distplan.core.errors import counted
from distplan.core.network import Element, Impedance, Line, Network, Transformer, Winding
from distplan.physics.circuits import element_circuit
from distplan.problems.shared.plausibility import bounds
from distplan.problems.shared.plausibility.bounds import HIGHEST_KV, OUTLIER, UNIT_SLIP

_UNLIMITED_A = 9e6
"""From here on a rating stands for no limit, as 99999 kA does."""
_NO_OVERLOAD = "It is taken as it stands, so no overload will show"


class Suspect(NamedTuple):
    text: str
    mended: Network


class _Placed(NamedTuple):
    element: Any
    from_kv: float
    to_kv: float


class _Rule(NamedTuple):
    kind: type | tuple[type, ...]
    is_broken: Callable[[_Placed], bool]
    says: Callable[[_Placed], str]
    mend: Callable[[_Placed], Element]


def _with_type(placed: _Placed, **values: float) -> Element:
    return replace(placed.element, type=replace(placed.element.type, **values))


def _too_high(kind: type, field: str, name: str, unit: str, most: float, usual: float) -> _Rule:
    return _Rule(
        kind,
        lambda p: abs(getattr(p.element.type, field)) > most,
        lambda p: (
            f"has {name} of {getattr(p.element.type, field):,.6g} {unit}, where real ones "
            f"stay below {most:,g}"
        ),
        lambda p: _with_type(p, **{field: min(usual, getattr(p.element.type, field))}),
    )


def _is_far_from_one(*ratios: float) -> bool:
    return not all(0.65 < ratio < 1.5 for ratio in ratios)


def _ratios(placed: _Placed) -> tuple[tuple[float, float], tuple[float, float]]:
    """Of a transformer's two sides: rated over nominal voltage, and the taps."""
    unit, from_kv, to_kv = placed
    if isinstance(unit, Winding):  # its taps also refer it to the star point
        return (unit.hv_kv * unit.hv_tap / from_kv, unit.lv_kv * unit.lv_tap / to_kv), (1.0, 1.0)
    return (unit.hv_kv / from_kv, unit.lv_kv / to_kv), (unit.hv_tap, unit.lv_tap)


def _series_pu(placed: _Placed) -> float:
    return abs(element_circuit(*placed, 50.0).z)


def _shrunk(placed: _Placed) -> Element:
    element = placed.element
    if isinstance(element, Impedance):
        return replace(element, z_pu=element.z_pu / UNIT_SLIP)
    if isinstance(element, Line):
        return replace(element, length_km=element.length_km / UNIT_SLIP)
    return _with_type(placed, rating_kva=element.type.rating_kva * UNIT_SLIP, i0_percent=0.0)


_ALWAYS = (
    _Rule(
        Transformer,
        lambda p: _is_far_from_one(*_ratios(p)[0]),
        lambda p: (
            f"is rated {p.element.hv_kv:g}/{p.element.lv_kv:g} kV, but its buses have "
            f"{p.from_kv:g} and {p.to_kv:g} kV"
        ),
        lambda p: replace(p.element, hv_kv=p.from_kv, lv_kv=p.to_kv),
    ),
    _Rule(
        Transformer,
        lambda p: _is_far_from_one(*_ratios(p)[1]),
        lambda p: (
            f"has a tap that sets a winding to {p.element.hv_tap * p.element.lv_tap:.0%} of "
            "its rated voltage; check the tap position and the step"
        ),
        lambda p: replace(p.element, hv_tap=1.0, lv_tap=1.0),
    ),
    _Rule(
        Line,
        lambda p: _is_far_from_one(p.from_kv / p.to_kv),
        lambda p: f"joins buses of {p.from_kv:g} and {p.to_kv:g} kV",
        _shrunk,
    ),
    _too_high(Line, "c_nf_per_km", "a capacitance", "nF/km", bounds.HIGHEST_C_NF_PER_KM, 0),
    _too_high(Line, "g_us_per_km", "a conductance", "µS/km", 1000, 0),
    _too_high(Transformer, "i0_percent", "a no-load current", "%", 20, 0),
    _Rule(
        Transformer,
        lambda p: p.element.type.iron_loss_kw > 0.2 * p.element.type.rating_kva,
        lambda p: (
            f"has an iron loss of {p.element.type.iron_loss_kw:,.6g} kW at a rating of "
            f"{p.element.type.rating_kva:,.6g} kVA"
        ),
        lambda p: _with_type(p, iron_loss_kw=0.0),
    ),
)
_WITH_LENGTHS = (
    _Rule(
        Line,
        lambda p: p.element.length_km > bounds.longest_km(p.from_kv),
        lambda p: f"is {p.element.length_km:,.6g} km long at {p.from_kv:g} kV; is that in metres?",
        _shrunk,
    ),
    _too_high(Line, "r_ohm_per_km", "a resistance", "ohm/km", bounds.HIGHEST_R_OHM_PER_KM, 0.2),
    _too_high(Line, "x_ohm_per_km", "a reactance", "ohm/km", bounds.HIGHEST_X_OHM_PER_KM, 0.1),
    _too_high(
        Transformer, "vk_percent", "a short-circuit voltage", "%", bounds.HIGHEST_VK_PERCENT, 10
    ),
    _Rule(
        Transformer,
        lambda p: (
            p.element.type.rating_kva < max(bounds.SMALLEST_TRANSFORMER_KVA, 0.02 * p.from_kv**2)
        ),
        lambda p: f"is rated {p.element.type.rating_kva:,.6g} kVA at {p.from_kv:g} kV",
        _shrunk,
    ),
)
# These leave the load flow sound, so they are never the cause of its failing.
_RATINGS = (
    _Rule(
        Line,
        lambda p: bounds.HIGHEST_LINE_A < p.element.type.max_current_a < _UNLIMITED_A,
        lambda p: (
            f"has a max_i_ka of {p.element.type.max_current_a / 1000:,.6g}; is that in A? "
            + _NO_OVERLOAD
        ),
        lambda p: p.element,
    ),
    _Rule(
        Transformer,
        lambda p: p.element.type.rating_kva > bounds.HIGHEST_WINDING_A * 3**0.5 * p.element.lv_kv,
        lambda p: (
            f"has an sn_mva of {p.element.type.rating_kva / 1000:,.6g}; is that in kVA? "
            + _NO_OVERLOAD
        ),
        lambda p: p.element,
    ),
)


def suspects(network: Network) -> Iterator[Suspect]:
    """What may keep a load flow from solving."""
    placed = _placed(network)
    rules = (*_ALWAYS, *_WITH_LENGTHS * _has_lengths(network, placed))
    return _found(network, placed, rules, seeks_outliers=True)


def unlikely_elements(network: Network) -> Iterator[str]:
    """Whether or not the load flow solves. An equivalent circuit may hold any value."""
    if in_volts := _voltages_in_volts(network):  # all else is held against the voltages
        yield in_volts.text
        return
    placed = _placed(network)
    lines = (p.element for row in placed for p in row if isinstance(p.element, Line))
    if _has_lengths(network, placed) or any(line.type.name for line in lines):
        for suspect in _found(network, placed, (*_ALWAYS, *_WITH_LENGTHS, *_RATINGS)):
            yield suspect.text + "." * (not suspect.text.endswith("?"))


def _has_lengths(network: Network, placed: list[list[_Placed]]) -> bool:
    """Files that were converted from per-unit data give every line a length of 1 km."""
    lengths = {p.element.length_km for row in placed for p in row if isinstance(p.element, Line)}
    return network.has_lengths and lengths != {1.0}


def _found(
    network: Network,
    placed: list[list[_Placed]],
    rules: tuple[_Rule, ...],
    seeks_outliers: bool = False,
) -> Iterator[Suspect]:
    """Each is mended on top of those before it, since an input may have several faults."""
    for find in (_voltages_in_volts, _set_points):
        if suspect := find(network):
            yield suspect
            network, placed = suspect.mended, _placed(suspect.mended)
    if seeks_outliers:
        rules += (_outliers([each for row in placed for each in row]),)
    for rule in rules:
        if suspect := _broken(network, placed, rule):
            yield suspect
            network, placed = suspect.mended, _placed(suspect.mended)


def _placed(network: Network) -> list[list[_Placed]]:
    kv = network.buses.v_nom_kv.tolist()
    return [
        [_Placed(element, kv[b.from_bus], kv[b.to_bus]) for element in b.elements]
        for b in network.branches
    ]


def _outliers(placed: list[_Placed]) -> _Rule:
    """Where lengths and ratings are nominal, only this marks an impedance."""
    kinds, by_level = (Line, Transformer, Impedance), dict[float, list[float]]()
    for each in placed:
        if isinstance(each.element, kinds):
            by_level.setdefault(each.to_kv, []).append(_series_pu(each))
    median = {kv: float(np.median(values)) for kv, values in by_level.items()}
    return _Rule(
        kinds,
        lambda p: _series_pu(p) > OUTLIER * median.get(p.to_kv, np.inf) > 0,
        lambda p: (
            f"has an impedance of {_series_pu(p) * p.to_kv**2:,.4g} ohm, "
            f"{_series_pu(p) / median[p.to_kv]:,.0f} times the median at {p.to_kv:g} kV"
        ),
        _shrunk,
    )


def _broken(network: Network, rows: list[list[_Placed]], rule: _Rule) -> Suspect | None:
    alike = [each for row in rows for each in row if isinstance(each.element, rule.kind)]
    if not (broken := [each for each in alike if rule.is_broken(each)]):
        return None
    is_general = bounds.is_general(len(broken), len(alike))
    mended = {id(each): rule.mend(each) for each in (alike if is_general else broken)}
    branches = [
        replace(branch, elements=tuple(mended.get(id(each), each.element) for each in row))
        for branch, row in zip(network.branches, rows, strict=True)
    ]
    first = broken[0].element
    others = f" (like {len(broken) - 1:,} more)" * (len(broken) > 1)
    name = f"{first.kind} {first.id} from bus {first.from_id} to {first.to_id}"
    return Suspect(f"{name}{others} {rule.says(broken[0])}", replace(network, branches=branches))


def _voltages_in_volts(network: Network) -> Suspect | None:
    buses = network.buses
    if not (is_high := buses.v_nom_kv > HIGHEST_KV).any():
        return None
    first = int(is_high.argmax())
    kv = np.where(is_high, buses.v_nom_kv / UNIT_SLIP, buses.v_nom_kv)
    return Suspect(
        f"bus {buses.label(first)} has a nominal voltage of {buses.v_nom_kv[first]:,.0f} kV; "
        f"is that in volts, at {counted(is_high.sum(), 'bus')}?",
        replace(network, buses=replace(buses, v_nom_kv=kv)),
    )


def _set_points(network: Network) -> Suspect | None:
    buses = network.buses
    held = np.maximum(buses.source_pu, buses.held_pu)
    if not (is_odd := (held > 0) & (abs(held - 1) > 0.3)).any():
        return None
    first = int(is_odd.argmax())
    source_pu, held_pu = (np.where(is_odd, pu > 0, pu) for pu in (buses.source_pu, buses.held_pu))
    return Suspect(
        f"the voltage at bus {buses.label(first)} is set to {held[first]:g} pu, and should be "
        "near 1",
        replace(network, buses=replace(buses, source_pu=source_pu, held_pu=held_pu)),
    )
