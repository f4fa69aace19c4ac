"""SimBench's profiles in a pandapower file, and who follows them. Imports pandapower: load late."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from distplan.core.errors import InputError
from distplan.core.network import Network
from distplan.core.profiles import Kind, Profiles
from distplan.io.cells import tidy
from distplan.io.columns import cell_text
from distplan.io.files import parse_json
from distplan.io.pandapower.export import PlannedNet
from distplan.io.pandapower.file import deserialise
from distplan.io.pandapower.operation import generator_kinds
from distplan.io.pandapower.rewriting import numbers
from distplan.io.profiles.columns import Columns, refuse_too_large, typed_profiles
from distplan.io.profiles.following import Follower


def stored_profiles(network: Network, file: str, notes: list[str]) -> Profiles:
    """Its tables side by side. Storage has the names of generators, so its own gain a suffix."""
    origin, columns = f"{file}, profiles", dict[str, Any]()
    for name, stored in deserialise(network.pandapower_json).profiles.items():
        table = _table(stored, f"{origin} '{name}'")
        if table.empty:
            continue
        for title in table:
            own = f"{title}_storage" if name == "storage" and title != "time" else str(title)
            cells = table[title].to_numpy()
            if len(cells) != len(next(iter(columns.values()), cells)):
                raise InputError(f"{origin}: its tables differ in their number of time steps")
            if not pd.Series(columns.setdefault(own, cells)).equals(pd.Series(cells)):
                raise InputError(f"{origin}: its tables differ in their column {title}")
    whole = Columns(origin, list(columns), list(columns.values()), lambda step: step + 1)
    return typed_profiles(whole, notes)


def _table(stored: Any, origin: str) -> pd.DataFrame:
    """It was left as plain JSON, so that no object is built from it."""
    try:
        content = stored["_object"]
        content = parse_json(content, origin) if isinstance(content, str) else content
        refuse_too_large(len(content["data"]), len(content["columns"]), origin)
        table = pd.DataFrame(content["data"], columns=content["columns"])
        if table.columns.has_duplicates:
            raise InputError(f"{origin}: a column stands twice; give each its own name")
        if str(stored.get("dtype", {}).get("time")).startswith("datetime"):
            is_number = pd.api.types.is_numeric_dtype(table.time)
            table["time"] = pd.to_datetime(table.time, unit="ms") if is_number else table.time
    except (AttributeError, KeyError, TypeError, ValueError, json.JSONDecodeError):
        raise InputError(
            f"{origin}: this is no table; store a DataFrame, as SimBench does"
        ) from None
    return table


def followers_in_file(network: Network) -> Iterator[Follower]:
    planned = PlannedNet(network)
    net = planned.net
    node = {planned.bus_index[name]: at for name, at in network.buses.position.items()}
    is_wind, is_pv = generator_kinds(net)
    kinds: dict[str, Any] = {"load": "load", "storage": "storage", "gen": "generation"}
    kinds["sgen"] = np.select([is_wind, is_pv], ["wind", "pv"], "generation")
    for name, own in kinds.items():
        table = net[name]
        mva = numbers(table, "p_mw") + 1j * numbers(table, "q_mvar").fillna(0.0) * (name != "gen")
        kva = 1000 * mva * numbers(table, "scaling") * table.in_service.astype(bool)
        kind: Kind
        for kind, profile, bus, power in zip(
            np.broadcast_to(own, len(table)).tolist(),
            profile_names(table),
            table.bus,
            kva,
            strict=True,
        ):
            if bus in node and not np.isnan(power):
                yield Follower(kind, profile, node[bus], power, is_plant=name == "gen")


def profile_names(table: pd.DataFrame) -> list[str]:
    """By row; empty where it names none."""
    cells = table.reindex(columns=["profile"])["profile"]
    return ["" if pd.isna(cell) else cell_text(tidy(cell)) for cell in cells]
