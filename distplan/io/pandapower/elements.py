"""Rows of pandapower's branch tables as elements."""

from cmath import phase, rect
from math import asin, degrees, hypot, inf, isnan, radians
from typing import Any

from distplan.core.names import name_from
from distplan.core.network import (
    Coupler,
    Impedance,
    Line,
    LineType,
    TapChanger,
    Transformer,
    TransformerType,
)
from distplan.io import geodata

UNLIMITED_KA = 99_999.0
SWITCH_RX_RATIO = 2.0  # pandapower's default

Row = dict[str, Any]


def line_of(index: int, row: Row) -> Line:
    rated_a = 1000 * row["max_i_ka"] if row["max_i_ka"] < UNLIMITED_KA else inf
    per_km = (float(row[f"{name}_per_km"]) for name in ("r_ohm", "x_ohm", "c_nf", "g_us"))
    r, x, c, g = per_km
    return Line(
        id=str(index),
        name=_name(index, row),
        from_id=str(row["from_bus"]),
        to_id=str(row["to_bus"]),
        type=LineType(text(row, "std_type"), r, x, c, g, rated_a),
        length_km=float(row["length_km"]),
        course=geodata.course(row.get("geo")),
        parallel=int(row["parallel"]),
        derating=float(row["df"]),
        max_loading=_max_loading(row),
    )


def transformer_of(index: int, row: Row, kind: type[Transformer] = Transformer) -> Transformer:
    taps, shift_deg = {"hv": 1.0, "lv": 1.0}, float(row["shift_degree"])
    for changer in ("tap", "tap2"):
        if (side := text(row, f"{changer}_side")) in taps:
            turn = tap_turn(row, changer)
            taps[side] *= abs(turn)
            shift_deg += degrees(phase(turn)) * (1 if side == "hv" else -1)
    data = (float(row[name]) for name in ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent"))
    return kind(
        id=str(index),
        name=_name(index, row),
        from_id=str(row["hv_bus"]),
        to_id=str(row["lv_bus"]),
        type=TransformerType(text(row, "std_type"), 1000 * float(row["sn_mva"]), *data),
        hv_kv=float(row["vn_hv_kv"]),
        lv_kv=float(row["vn_lv_kv"]),
        hv_tap=taps["hv"],
        lv_tap=taps["lv"],
        shift_deg=shift_deg,
        tap_changer=_tap_changer(row),
        hv_resistance_share=number(row, "leakage_resistance_ratio_hv", 0.5),
        hv_reactance_share=number(row, "leakage_reactance_ratio_hv", 0.5),
        parallel=int(row["parallel"]),
        derating=float(row["df"]),
        max_loading=_max_loading(row),
    )


def _tap_changer(row: Row) -> TapChanger | None:
    """None where the row gives it no range, or it shifts the phase. One of no type is idle."""
    kind, degree = text(row, "tap_changer_type"), number(row, "tap_step_degree", 0.0)
    step = number(row, "tap_step_percent", 0.0) / 100 * (-1 if degree % 360 else 1)
    neutral, lowest, highest = (number(row, f"tap_{n}", inf) for n in ("neutral", "min", "max"))
    position = number(row, "tap_pos", neutral) if kind else neutral
    has_range = all(n.is_integer() for n in (position, neutral, lowest, highest))
    is_ratio = kind in ("", "Ratio", "Symmetrical") and step != 0 and not degree % 180
    if not (has_range and is_ratio and text(row, "tap_side") in ("hv", "lv")):
        return None
    return TapChanger(row["tap_side"], int(position), int(neutral), int(lowest), int(highest), step)


def tap_turn(row: Row, changer: str) -> complex:
    """The winding's voltage over the rated one. As in pandapower, a changer of no type is idle."""
    steps = number(row, f"{changer}_pos", float("nan")) - number(
        row, f"{changer}_neutral", float("nan")
    )
    steps = 0.0 if isnan(steps) else steps
    share = steps * number(row, f"{changer}_step_percent", 0.0) / 100
    angle = radians(number(row, f"{changer}_step_degree", 0.0))
    kind = text(row, f"{changer}_changer_type")
    if kind == "Ideal":
        return rect(1.0, steps * angle if angle else 2 * asin(share / 2))
    return 1 + rect(share, angle) if kind in ("Ratio", "Symmetrical") else 1 + 0j


def impedance_of(index: int, row: Row) -> Impedance:
    mva = float(row["sn_mva"])
    z_pu, y_from_pu, y_to_pu = (
        complex(float(row[f"{real}_pu"]), float(row[f"{imaginary}_pu"]))
        for real, imaginary in (("rft", "xft"), ("gf", "bf"), ("gt", "bt"))
    )
    return Impedance(
        id=str(index),
        name=_name(index, row),
        from_id=str(row["from_bus"]),
        to_id=str(row["to_bus"]),
        z_pu=z_pu / mva,
        y_from_pu=y_from_pu * mva,
        y_to_pu=y_to_pu * mva,
    )


def coupler_of(index: int, row: Row) -> Coupler:
    direction = complex(SWITCH_RX_RATIO, 1) / hypot(SWITCH_RX_RATIO, 1)
    return Coupler(
        id=str(index),
        name=_name(index, row),
        from_id=str(row["bus"]),
        to_id=str(row["element"]),
        impedance_ohm=max(number(row, "z_ohm", 0.0), 0.0) * direction,
    )


def _name(index: int, row: Row) -> str:
    """A name that only repeats the index is none."""
    name = name_from(row.get("name"))
    return "" if name == str(index) else name


def _max_loading(row: Row) -> float | None:
    """pandapower fills the column with 0 where there is no limit."""
    percent = number(row, "max_loading_percent", 0.0)
    return percent / 100 if 0 < percent < inf else None


def number(row: Row, column: str, default: float) -> float:
    value = row.get(column)
    return float(value) if isinstance(value, int | float) and not isnan(value) else default


def text(row: Row, column: str) -> str:
    value = row.get(column)
    return value if isinstance(value, str) else ""
