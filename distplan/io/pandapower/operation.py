"""What a pandapower network stores about its operation: tap control and SimBench's study cases."""

from collections import defaultdict
from collections.abc import Iterator
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from distplan.core.arrays import Bools
from distplan.core.errors import Faults, some
from distplan.core.network import TapControl
from distplan.core.operation import Condition
from distplan.io.pandapower.controllers import tap_controllers
from distplan.io.pandapower.elements import Row, number, tap_turn, text
from distplan.io.pandapower.file import Net
from distplan.io.pandapower.rewriting import in_service
from distplan.io.profiles import UNUSED_IN_FILE

# SimBench's tables give its regulated busbars this voltage; its converter drops it for some grids.
AUTO_TAP_SET_PU = 1.025
OUTAGE_CASE = "n1"
_CASE_COLUMNS = {
    "pload": "load_factor",
    "qload": "reactive_factor",
    "Wind_p": "wind_factor",
    "PV_p": "pv_factor",
    "RES_p": "generation_factor",
    "Slack_vm": "source_pu",
}


class _Target(NamedTuple):
    side: str
    low_pu: float
    high_pu: float
    origin: str


def generator_kinds(net: Net) -> tuple[Bools, Bools]:
    """Which sgens are wind, and which PV, by SimBench's rule."""
    kinds = net.sgen.reindex(columns=["type"])["type"].astype(str)
    is_pv = kinds.str.contains("PV", na=False).to_numpy(bool)
    return kinds.str.contains("Wind|WP", na=False).to_numpy(bool) & ~is_pv, is_pv


def study_cases(net: Net, origin: str, faults: Faults, notes: list[str]) -> tuple[Condition, ...]:
    table = net.get("loadcases")
    if not isinstance(table, pd.DataFrame) or table.empty:
        return ()
    if missing := [column for column in _CASE_COLUMNS if column not in table]:
        notes.append(f"loadcases has no column {some(missing)}, and is not used.")
        return ()
    if others := [column for column in table if column not in _CASE_COLUMNS]:
        notes.append(f"loadcases: columns not used: {some(others)}.")
    values = table[list(_CASE_COLUMNS)].apply(pd.to_numeric, errors="coerce").astype(float)
    is_sound = np.isfinite(values).all(axis=1) & values.Slack_vm.between(0.5, 1.5)
    is_sound &= (values.drop(columns="qload") >= 0).all(axis=1) & ~table.index.duplicated()
    if not is_sound.all():
        faults.append(
            f"{origin}: loadcases {some(table.index[~is_sound])}: a case needs a name of its own, "
            "factors of 0 or more, and a Slack_vm between 0.5 and 1.5"
        )
        return ()
    # With no case of that name, no outage would be studied at all.
    names_outages = OUTAGE_CASE in table.index
    return tuple(
        Condition(
            str(name),
            weight=1 / len(table),
            n_minus_1=name == OUTAGE_CASE or not names_outages,
            **factors,
        )
        for name, factors in values.rename(columns=_CASE_COLUMNS).to_dict("index").items()
    )


def tap_controls(net: Net, origin: str, faults: Faults, notes: list[str]) -> dict[int, TapControl]:
    """By transformer. A controller beats `autoTap`."""
    rows = net.trafo[net.trafo.in_service.astype(bool)].to_dict("index")
    targets = dict(_auto_taps(rows)) | _controllers(net, origin, faults)
    controls, unmodelled = {}, defaultdict(list)
    for index, row in rows.items():
        if (target := targets.get(index)) is None:
            continue
        if not 0.5 < target.low_pu <= target.high_pu < 1.5:
            faults.append(
                f"{origin}: trafo {index}: its tap control needs a set point, or a lower and an "
                "upper voltage, between 0.5 and 1.5 pu"
            )
        elif reason := _why_unmodelled(row, target):
            unmodelled[reason].append(index)
        else:
            controls[index] = _control(row, target)
    notes += (
        f"the tap control of trafo {some(indices)} is not modelled, as {reason}; the taps stay as "
        "saved."
        for reason, indices in unmodelled.items()
    )
    return controls


def _auto_taps(rows: dict[int, Row]) -> Iterator[tuple[int, _Target]]:
    for index, row in rows.items():
        if number(row, "autoTap", 0.0):
            set_pu, origin = number(row, "autoTapSetp", 0.0), "the file's autoTap"
            if not set_pu:
                set_pu = AUTO_TAP_SET_PU
                origin += "; it has no autoTapSetp, so SimBench's usual set point is assumed"
            yield index, _Target(text(row, "autoTapSide").lower() or "lv", set_pu, set_pu, origin)


def _controllers(net: Net, origin: str, faults: Faults) -> dict[int, _Target]:
    targets: dict[int, _Target] = {}
    for at, stored in tap_controllers(net.controller).items():
        low = stored.get("vm_lower_pu", stored.get("vm_set_pu"))
        high = stored.get("vm_upper_pu", low)
        try:
            columns = np.broadcast_arrays(
                np.atleast_1d(np.asarray(stored["element_index"], int)),
                np.asarray(stored["side"], str),
                *(np.asarray(pu, float) for pu in (low, high)),
            )
        except (KeyError, TypeError, ValueError):
            faults.append(f"{origin}: controller {at} is incomplete; create it again")
            continue
        for index, side, low, high in zip(*(column.tolist() for column in columns), strict=True):
            target = _Target(side, low, high, "the file's tap controller")
            if stored.get("element") != "trafo" or index not in net.trafo.index:
                faults.append(f"{origin}: controller {at} controls no trafo of the network")
            elif targets.setdefault(index, target) is not target and targets[index] != target:
                faults.append(f"{origin}: trafo {index} has controllers that disagree; keep one")
    return targets


def _end_taps(row: Row) -> list[float]:
    """The winding's voltage at the end positions, over the rated one."""
    step = number(row, "tap_step_percent", nan) / 100
    step *= -1 if number(row, "tap_step_degree", 0.0) % 360 == 180 else 1
    neutral = number(row, "tap_neutral", nan)
    return sorted(1 + (number(row, end, nan) - neutral) * step for end in ("tap_min", "tap_max"))


def _why_unmodelled(row: Row, target: _Target) -> str:
    lowest, highest = _end_taps(row)
    if target.side != "lv":
        return "it does not hold the low-voltage side"
    if text(row, "tap_changer_type") == "Ideal" or number(row, "tap_step_degree", 0.0) % 180:
        return "its taps shift the phase"
    if text(row, "tap_side") not in ("hv", "lv") or not (
        0 < lowest < highest and isfinite(highest)
    ):
        return "tap_side, tap_neutral, tap_min, tap_max and tap_step_percent give it no range"
    return ""


def _control(row: Row, target: _Target) -> TapControl:
    lowest, highest = _end_taps(row)
    saved, side = abs(tap_turn(row, "tap")), row["tap_side"]
    step = abs(row["tap_step_percent"]) / 100 / lowest
    band = target.low_pu, target.high_pu
    return TapControl(*band, side, lowest / saved, highest / saved, step, target.origin)


def unused_data(net: Net) -> Iterator[str]:
    """Notes on what the file holds to no effect."""
    for name, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        rows: dict[int, Any] = in_service(net[name]).to_dict("index")
        if idle := [
            index
            for index, row in rows.items()
            if abs(number(row, f"{tap}_pos", nan) - number(row, f"{tap}_neutral", nan)) > 0
            and not text(row, f"{tap}_changer_type")
        ]:
            yield (
                f"{tap}_pos of {name} {some(idle, 5)} has no effect without a {tap}_changer_type, "
                "as in pandapower; set that to Ratio for it to count."
            )
    if "in_ka" in net.switch and net.switch.in_ka.notna().any():
        yield "switch.in_ka is not used: switches are taken to carry any current."
    if isinstance(net.get("profiles"), dict) and net.profiles:
        yield UNUSED_IN_FILE
    if isinstance(relays := net.get("protection"), dict) and '"index":[]' not in str(relays):
        yield "its protection devices are not used."
