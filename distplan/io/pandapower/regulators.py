"""Tap changers and line regulators in pandapower's tables. Imports pandapower: load late."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower.control import DiscreteTapControl

from distplan.core.arrays import Ints
from distplan.core.network import TapChanger, TapControl, Transformer
from distplan.io.pandapower.building import transformer_columns
from distplan.io.pandapower.file import Net
from distplan.io.pandapower.rewriting import append_rows

INPUT_BAND_PU = (0.7, 1.3)
"""Stored for the bus before a regulator, which has no customer, so that no default applies."""


class Insertion(NamedTuple):
    """A regulator at one end of a line."""

    line: int
    column: str
    """Of the line table: from_bus or to_bus."""
    unit: Transformer


def tap_columns(taps: TapChanger) -> dict[str, Any]:
    return {
        "tap_side": taps.side,
        "tap_neutral": taps.neutral,
        "tap_min": taps.lowest,
        "tap_max": taps.highest,
        "tap_step_percent": 100 * taps.step,
        "tap_step_degree": 0.0,
        "tap_pos": taps.position,
        "tap_changer_type": "Ratio",
    }


def insert_regulators(net: Net, insertions: Sequence[Insertion]) -> Ints:
    """Each line then ends at a new bus, with its switch. Returns the index of the transformers."""
    if not insertions:
        return np.zeros(0, int)
    held = [int(net.line.at[each.line, each.column]) for each in insertions]
    buses = net.bus.loc[held].assign(name=[f"input of {each.unit.id}" for each in insertions])
    buses["min_vm_pu"], buses["max_vm_pu"] = INPUT_BAND_PU
    inputs, rows = append_rows(net, "bus", buses).tolist(), []
    for (line, column, unit), old, new in zip(insertions, held, inputs, strict=True):
        assert unit.tap_changer is not None
        switch = net.switch
        switch.loc[(switch.et == "l") & (switch.element == line) & (switch.bus == old), "bus"] = new
        net.line.at[line, column] = new
        row = {"name": unit.id, "hv_bus": new, "lv_bus": old, "in_service": True, "oltc": True}
        row |= {"vn_hv_kv": unit.hv_kv, "vn_lv_kv": unit.lv_kv, "shift_degree": 0.0}
        row |= dict.fromkeys(net.trafo.filter(like="leakage_"), 0.5)
        if unit.max_loading:
            row["max_loading_percent"] = 100 * unit.max_loading
        rows.append(row | transformer_columns(unit) | tap_columns(unit.tap_changer))
    return append_rows(net, "trafo", pd.DataFrame(rows).assign(tap_dependency_table=False))


def add_controllers(net: Net, controls: dict[int, TapControl]) -> None:
    """By transformer. They act under `runpp(net, run_control=True)`."""
    for index, control in controls.items():
        # Regulators in series hunt if they step together, so each waits for those above it.
        level = 1 + sum(bool(net.trafo.at[index, kv] <= 1) for kv in ("vn_hv_kv", "vn_lv_kv"))
        DiscreteTapControl(net, index, control.low_pu, control.high_pu, side="lv", level=level)
