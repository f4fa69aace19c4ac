"""Branches as per-unit two-ports, on a base of 1 MVA and each bus's nominal voltage."""

from math import pi, sqrt
from typing import NamedTuple

from distplan.core.network import Branch, Coupler, Element, Impedance, Line, Network, Transformer
from distplan.core.operation import RegulatedLine

KVA_PER_PU = 1000.0


class Circuit(NamedTuple):
    """From end, ideal transformer, pi section, to end.

    Phase shift is kept apart: it changes no magnitude, except on a closed loop.
    """

    z: complex
    y_from: complex = 0j
    y_to: complex = 0j
    ratio: float = 1.0
    rating_from: float = float("inf")
    rating_to: float = float("inf")
    """Rated terminal currents."""


class Gauge(NamedTuple):
    """One terminal's loading, as |per_volt * V + per_amp * I| at the series impedance's to end."""

    per_volt: complex
    per_amp: complex
    at_from: bool = False


def element_circuit(element: Element, from_kv: float, to_kv: float, hertz: float) -> Circuit:
    match element:
        case Line(type=cable):
            base_ohm = from_kv**2
            z = complex(cable.r_ohm_per_km, cable.x_ohm_per_km) * element.length_km / base_ohm
            y = complex(cable.g_us_per_km * 1e-6, 2 * pi * hertz * cable.c_nf_per_km * 1e-9)
            half_y = y * element.length_km * base_ohm * element.parallel / 2
            rated_a = cable.max_current_a * element.parallel * element.derating
            ratings = current_pu(rated_a, from_kv), current_pu(rated_a, to_kv)
            return Circuit(z / element.parallel, half_y, half_y, 1.0, *ratings)
        case Transformer():
            return _transformer_circuit(element, from_kv, to_kv)
        case Impedance():
            return Circuit(element.z_pu, element.y_from_pu, element.y_to_pu)
        case Coupler():
            return Circuit(element.impedance_ohm / from_kv**2)


def current_pu(current_a: float, v_nom_kv: float) -> float:
    return current_a * sqrt(3) * v_nom_kv / KVA_PER_PU


def _transformer_circuit(unit: Transformer, from_kv: float, to_kv: float) -> Circuit:
    """The T model on the low-voltage side, turned into its equivalent pi section."""
    data = unit.type
    rating = data.rating_kva / KVA_PER_PU * unit.parallel
    lv_pu = unit.lv_kv * unit.lv_tap / to_kv
    vx_percent = sqrt(max(data.vk_percent**2 - data.vkr_percent**2, 0.0))
    z = complex(data.vkr_percent, vx_percent if data.vk_percent > 0 else -vx_percent)
    z *= lv_pu**2 / rating / 100
    iron = data.iron_loss_kw / KVA_PER_PU * unit.parallel
    magnetising = sqrt(max((data.i0_percent / 100 * rating) ** 2 - iron**2, 0.0))
    y = complex(iron, -magnetising) / lv_pu**2
    z_hv = complex(z.real * unit.hv_resistance_share, z.imag * unit.hv_reactance_share)
    z_lv = z - z_hv
    series = z + z_hv * z_lv * y
    return Circuit(
        series,
        y * z_lv / series,
        y * z_hv / series,
        unit.hv_kv * unit.hv_tap / from_kv / lv_pu,
        rating * unit.derating * from_kv / unit.hv_kv,
        rating * unit.derating * to_kv / unit.lv_kv,
    )


def branch_circuits(network: Network, branch: Branch) -> list[Circuit]:
    v_nom_kv = network.buses.v_nom_kv
    from_kv, to_kv = float(v_nom_kv[branch.from_bus]), float(v_nom_kv[branch.to_bus])
    return [element_circuit(e, from_kv, to_kv, network.frequency_hz) for e in branch.elements]


def with_regulator(own: Circuit, line: RegulatedLine) -> tuple[Circuit, list[Gauge]]:
    """The line's `own` circuit and its regulator at neutral as one, from the other end to the bus
    that is held. `at_from` marks the gauges that stand before the taps."""
    unit = _transformer_circuit(line.regulator, line.regulator.hv_kv, line.regulator.lv_kv)
    series = own.z + unit.z + own.z * unit.z * own.y_to
    y_from, y_to = own.y_from + own.y_to * unit.z / series, own.y_to * own.z / series
    whole = own._replace(z=series, y_from=y_from, y_to=y_to)
    outer = whole._replace(rating_from=float("inf"), rating_to=unit.rating_to)
    inner = [gauge._replace(at_from=True) for gauge in gauges([whole], whole)]
    return whole, inner + gauges([outer], outer)


def in_parallel(circuits: list[Circuit]) -> Circuit:
    """The exact equivalent. The current that unequal taps circulate lands in its shunts."""
    if len(circuits) == 1:
        return circuits[0]
    ratio = sum(abs(1 / c.z) * c.ratio for c in circuits) / sum(abs(1 / c.z) for c in circuits)
    series = sum(ratio / (c.z * c.ratio) for c in circuits)
    y_from = sum((1 / c.z + c.y_from) * (ratio / c.ratio) ** 2 for c in circuits) - series
    y_to = sum(1 / c.z + c.y_to for c in circuits) - series
    return Circuit(1 / series, y_from, y_to, ratio)


def gauges(circuits: list[Circuit], whole: Circuit) -> list[Gauge]:
    """A gauge for each rated terminal of the `circuits` that make up `whole`."""
    found = []
    for part in circuits:
        step = whole.ratio / part.ratio
        # The part's own series current, and the voltage at its from side, in terms of V and I.
        current = Gauge(0j, 1 + 0j)
        if part is not whole:
            current = Gauge((step - 1) / part.z, step * whole.z / part.z)
        if part.rating_from < float("inf"):
            scale = part.ratio * part.rating_from
            per_volt = current.per_volt + part.y_from * step
            per_amp = current.per_amp + part.y_from * step * whole.z
            found.append(Gauge(per_volt / scale, per_amp / scale, at_from=True))
        if part.rating_to < float("inf"):
            scale = part.rating_to
            found.append(Gauge((current.per_volt - part.y_to) / scale, current.per_amp / scale))
    return found


def stub_admittance(circuit: Circuit, live_end: str | None) -> tuple[complex, complex]:
    """What an open circuit still draws at its from bus and its to bus."""
    if live_end == "from":
        far = circuit.y_to / (1 + circuit.z * circuit.y_to)
        return (circuit.y_from + far) / circuit.ratio**2, 0j
    if live_end == "to":
        return 0j, circuit.y_to + circuit.y_from / (1 + circuit.z * circuit.y_from)
    return 0j, 0j
