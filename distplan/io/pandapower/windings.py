"""Three-winding transformers as pandapower solves them: a star of two-winding ones."""

from typing import Any

import numpy as np
import pandas as pd

from distplan.core.errors import some
from distplan.io.pandapower.rewriting import Rewriting, flags, in_service, numbers

SIDES = ("hv", "mv", "lv")
# Only the current at a winding's terminal counts as its loading. So the star end of each leg is
# rated at half its voltage, where it never binds, and a second tap changer doubles that again.
_STAR_TAP = {"tap2_changer_type": "Ratio", "tap2_neutral": 0.0, "tap2_pos": 1.0}
_STAR_TAP |= {"tap2_step_percent": 100.0, "tap2_step_degree": 0.0}


def replace_three_windings(plain: Rewriting) -> None:
    net = plain.net
    units, switch = in_service(net.trafo3w), net.switch
    net.switch = switch = switch[(switch.et != "t3") | switch.element.isin(units.index)].copy()
    if units.empty:
        return
    hv_buses = net.bus.loc[units.hv_bus].set_axis(units.index)
    star = plain.add("bus", hv_buses.filter(["vn_kv", "geo"]), "trafo3w", "star of")
    option = str(net.user_pf_options.get("trafo3w_losses", "hv")).lower()
    loss_side = units.loss_side if "loss_side" in units else pd.Series(option, units.index)
    vk_percent, vkr_percent = star_impedances(units)
    for at, side in enumerate(SIDES):
        terminal, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
        leg = {
            f"{terminal}_bus": units[f"{side}_bus"],
            f"{inner}_bus": star,
            f"vn_{terminal}_kv": numbers(units, f"vn_{side}_kv"),
            f"vn_{inner}_kv": numbers(units, "vn_hv_kv") / 2,
            "tap2_side": inner,
            "sn_mva": numbers(units, f"sn_{side}_mva"),
            "vk_percent": vk_percent[at],
            "vkr_percent": vkr_percent[at],
            "shift_degree": 0.0 if side == "hv" else numbers(units, f"shift_{side}_degree"),
            "parallel": 1,
            "df": 1.0,
            **{
                name: numbers(units, name) * (loss_side == side)
                for name in ("pfe_kw", "i0_percent")
            },
            **units.filter(["name", "max_loading_percent"]),
            **{name: 0.5 for name in net.trafo if name.startswith("leakage_")},
            **_taps(units, side, terminal, inner),
            **_STAR_TAP,
        }
        legs = pd.Series(plain.add("trafo", pd.DataFrame(leg), "trafo3w", side), units.index)
        own = (switch.et == "t3") & (switch.bus == switch.element.map(units[f"{side}_bus"]))
        switch["element"] = switch.element.mask(own, switch.element.map(legs)).astype(np.int64)
        switch.loc[own, "et"] = "t"
    if option == "star":
        plain.add("shunt", _magnetising_shunts(units, star), "trafo3w")
    is_idle = flags(units, "tap_at_star_point") & numbers(units, "tap_step_degree").isna()
    if (is_idle := is_idle & (_steps(units).abs() > 0)).any():
        plain.notes.append(
            f"tap_pos of trafo3w {some(units.index[is_idle], 5)} has no effect at the star point "
            "without a tap_step_degree, as in pandapower; set that to 0 for it to count."
        )


def star_impedances(units: pd.DataFrame) -> tuple[Any, Any]:
    """vk and vkr, [side, unit], each on its own winding's rating. Either may be negative."""
    mva, vk, vkr = (
        np.array([numbers(units, name.format(side)) for side in SIDES])
        for name in ("sn_{}_mva", "vk_{}_percent", "vkr_{}_percent")
    )
    # The file gives hv-mv, mv-lv and lv-hv, each on the smaller rating of the pair.
    pairs = (vkr + 1j * np.sqrt(vk**2 - vkr**2)) / np.minimum(mva, np.roll(mva, -1, axis=0))
    legs = (pairs.sum(axis=0) / 2 - np.roll(pairs, -1, axis=0)) * mva
    return np.sign(legs.imag) * abs(legs), legs.real


def _steps(units: pd.DataFrame) -> pd.Series:
    return numbers(units, "tap_pos") - numbers(units, "tap_neutral")


def _taps(units: pd.DataFrame, side: str, terminal: str, inner: str) -> dict[str, Any]:
    names = ("pos", "neutral", "min", "max", "step_percent", "step_degree")
    taps = pd.DataFrame({f"tap_{name}": numbers(units, f"tap_{name}") for name in names})
    text = units.reindex(columns=["tap_side", "tap_changer_type"]).astype(object)
    at_star = flags(units, "tap_at_star_point")
    # At the star point, the step is that which gives the inverse ratio on the leg's other end.
    step = taps.tap_step_percent / 100 * np.exp(1j * np.radians(taps.tap_step_degree))
    inverse = -step / (1 + step * _steps(units))
    taps["tap_step_percent"] = taps.tap_step_percent.mask(at_star, 100 * inverse.abs())
    taps["tap_step_degree"] = taps.tap_step_degree.mask(at_star, np.angle(inverse, deg=True))
    is_tapped = text.tap_side == side
    return dict(taps.where(is_tapped, axis=0)) | {
        "tap_side": np.where(is_tapped, np.where(at_star, inner, terminal), np.array(None)),
        "tap_changer_type": text.tap_changer_type.where(is_tapped, None),
    }


def _magnetising_shunts(units: pd.DataFrame, star: Any) -> pd.DataFrame:
    p_mw = numbers(units, "pfe_kw") / 1000
    s_mva = numbers(units, "i0_percent") / 100 * numbers(units, "sn_hv_mva")
    q_mvar = (s_mva**2 - p_mw**2).clip(lower=0) ** 0.5
    rated = {"vn_kv": numbers(units, "vn_hv_kv"), "step": 1, "max_step": 1}
    return pd.DataFrame({"bus": star, "p_mw": p_mw, "q_mvar": q_mvar, **rated})
