"""A network in the terms of the report's map."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import isfinite
from typing import Literal

from distplan.core.network import Branch, Buses, Line, Network
from distplan.core.plan import Link, Node

Change = Literal["built", "upgraded", "switched"] | None


def draw_buses(buses: Buses, areas: Sequence[int] | None = None) -> list[Node]:
    coupled: dict[int, list[str]] = defaultdict(list)
    for bus, at in buses.position.items():
        if bus != buses.ids[at]:
            coupled[at].append(f"bus {buses.label_of(bus)}")
    places = zip(
        buses.ids,
        buses.is_source.tolist(),
        buses.x.tolist(),
        buses.y.tolist(),
        buses.v_nom_kv.tolist(),
        strict=True,
    )
    return [
        Node(
            label=bus,
            is_source=is_source,
            x=x if isfinite(x + y) else None,
            y=y if isfinite(x + y) else None,
            kv=kv,
            area=None if areas is None else areas[at],
            name=buses.names.get(bus, ""),
            aliases=tuple(coupled.get(at, ())),
        )
        for at, (bus, is_source, x, y, kv) in enumerate(places)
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
        via=_bends(network.buses, branch),
        aliases=(
            *(f"{each.kind} {each.id}" for each in branch.elements if each.id),
            *(f"switch {switch}" for each in branch.elements for switch in each.switches),
        ),
    )


def _bends(buses: Buses, branch: Branch) -> tuple[tuple[float, float], ...]:
    """None for a route that lies far from its buses, as one in other coordinates does."""
    course = next((e.course for e in branch.elements if isinstance(e, Line) and e.course), ())
    if not course:
        return ()
    start, end = (complex(buses.x[bus], buses.y[bus]) for bus in (branch.from_bus, branch.to_bus))
    gaps = [abs(way[0] - start) + abs(way[-1] - end) for way in (course, course[::-1])]
    length = sum(abs(far - near) for near, far in pairwise(course))
    if not min(gaps) <= length + abs(end - start):
        return ()
    course = course[::-1] if gaps[1] < gaps[0] else course
    return tuple((at.real, at.imag) for at in course if at not in (start, end))
