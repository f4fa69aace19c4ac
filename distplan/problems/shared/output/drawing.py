"""A network in the terms of the report's map."""

from math import isfinite
from typing import Literal

from distplan.core.network import Branch, Buses, Network
from distplan.core.plan import Link, Node

Change = Literal["built", "upgraded", "switched"] | None


def draw_buses(buses: Buses) -> list[Node]:
    places = zip(
        buses.ids,
        buses.is_source.tolist(),
        buses.x.tolist(),
        buses.y.tolist(),
        buses.v_nom_kv.tolist(),
        strict=True,
    )
    return [
        Node(label=name, is_source=is_source, x=x, y=y, kv=kv)
        if isfinite(x + y)
        else Node(label=name, is_source=is_source, kv=kv)
        for name, is_source, x, y, kv in places
    ]


def draw_branch(
    network: Network, branch: Branch, loading: float | None, over_limit: bool, change: Change = None
) -> Link:
    return Link(
        start=branch.from_bus,
        end=branch.to_bus,
        label=network.name(branch),
        length=branch.length_km,
        closed=branch.closed,
        loading_percent=None if loading is None else round(100 * loading, 1),
        over_limit=over_limit,
        change=change,
    )
