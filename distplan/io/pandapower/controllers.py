"""Controllers and relays are objects of any class. Only active tap controllers are ever built."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from distplan.core.errors import some

TAP_CONTROLLERS = ("DiscreteTapControl", "ContinuousTapControl")
_TIME_SERIES = "ConstControl"


@dataclass(frozen=True)
class Unbuilt:
    """Rows of the controller table. Their objects are plain JSON, and are written back so."""

    rows: pd.DataFrame
    order: list[Any]

    def returned_to(self, built: pd.DataFrame) -> pd.DataFrame:
        parts = [table.astype(object) for table in (built, self.rows) if len(table)]
        return pd.concat(parts).loc[self.order].infer_objects()


def take_unbuilt(content: dict[str, Any]) -> Unbuilt | None:
    """Out of a file's plain JSON. A table of any other shape is left to the check on classes."""
    try:
        table = json.loads(content["controller"]["_object"])
        rows = pd.DataFrame(table["data"], table["index"], table["columns"], dtype=object)
        rows = rows.rename(columns={"controller": "object"})
        is_built = rows.in_service.astype(bool) & rows.object.map(_is_tap_controller).astype(bool)
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    if is_built.all() or not rows.index.is_unique:
        return None
    for part in ("index", "data"):
        table[part] = [each for each, keeps in zip(table[part], is_built, strict=True) if keeps]
    content["controller"]["_object"] = json.dumps(table)
    return Unbuilt(rows[~is_built], rows.index.tolist())


def _is_tap_controller(stored: Any) -> bool:
    return (
        isinstance(stored, dict)
        and stored.get("_class") in TAP_CONTROLLERS
        and str(stored.get("_module")).startswith("pandapower.control.")
    )


def tap_controllers(table: pd.DataFrame) -> dict[int, dict[str, Any]]:
    """The attributes of those in service on two-winding transformers."""
    return {
        at: vars(each)
        for at, each in table.object[table.in_service.astype(bool)].items()
        if type(each).__name__ in TAP_CONTROLLERS and vars(each).get("element") != "trafo3w"
    }


def controller_notes(table: pd.DataFrame, controls_taps: bool) -> Iterator[str]:
    modelled, by_class = tap_controllers(table) if controls_taps else {}, defaultdict(list)
    for at, each in table.object[table.in_service.astype(bool)].items():
        if at not in modelled:
            name = each.get("_class") if isinstance(each, dict) else type(each).__name__
            by_class["unreadable" if each is None else str(name)].append(at)
    for name, indices in by_class.items():
        fate = (
            "plays a time series, which is not used; the saved values count"
            if name == _TIME_SERIES
            else "is not modelled; what it controls is taken as saved"
        )
        yield f"controller {some(indices, 5)} ({name}) {fate}."
