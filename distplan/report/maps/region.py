"""A large network of several voltage levels: an overview, and close-ups of its lowest level.

At the scale of the whole, what one station supplies is a smudge. So the overview marks each such
area once, and the areas where most happens get a map of their own.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from distplan.core.errors import counted
from distplan.core.plan import Drawing, Link, View
from distplan.report.maps.scene import MAX_DETAILED_ELEMENTS, Scene, Spot, build_scene

MAX_CLOSE_UPS = 12
MAX_NODES_IN_CLOSE_UPS = 2000
BREACHES, WORK = ("over", "voltage"), ("built", "upgraded", "switched")
AREA_MARKS = BREACHES + WORK
"""An area gets the first that applies to one of its links or nodes."""
ABOVE = -1


@dataclass(frozen=True)
class Maps:
    overview: Scene
    low_kv: float | None = None
    """The level that the overview only sketches."""
    close_ups: list[tuple[str, Scene]] = field(default_factory=list)
    """Under their titles."""
    omitted: int = 0
    """Further areas with work or broken limits."""
    omitted_failing: int = 0
    """Those of them that break a limit in the last view."""


@dataclass
class _Area:
    station: int
    """The node at which it is fed."""
    name: str
    node_count: int
    links: list[list[Link]]
    """By view, with those that lead out of it."""
    outside_band: list[int]
    """By view, how many of its nodes are."""

    def tally(self, view: int) -> Counter[str | None]:
        links = self.links[view]
        tally: Counter[str | None] = Counter(link.change for link in links)
        tally["over"] = sum(link.over_limit for link in links)
        tally["voltage"] = self.outside_band[view]
        return tally

    def count(self, marks: tuple[str, ...], view: int) -> int:
        tally = self.tally(view)
        return sum(tally[mark] for mark in marks)

    def facts(self, view: int) -> list[str]:
        tally = self.tally(view)
        words = {"over": "over the limit", "voltage": "outside the voltage limits"}
        return [f"{tally[mark]:,} {words.get(mark, mark)}" for mark in AREA_MARKS if tally[mark]]

    @property
    def interest(self) -> tuple[int, int, int]:
        """What is still wrong in the end comes first, then the work."""
        return self.count(BREACHES, -1), self.count(WORK, -1), self.count(BREACHES, 0)


def build_maps(drawing: Drawing) -> Maps:
    levels = {node.kv for node in drawing.nodes if node.kv is not None}
    if len(levels) < 2 or len(drawing.nodes) <= MAX_DETAILED_ELEMENTS:
        return Maps(build_scene(drawing))
    low_kv = min(levels)
    is_low = [node.kv == low_kv for node in drawing.nodes]
    areas = _areas(drawing, is_low)
    overview = build_scene(drawing, is_sketched=is_low)
    panels = [
        replace(panel, marks=panel.marks + _area_marks(areas, overview, view))
        for view, panel in enumerate(overview.panels)
    ]
    notable = sorted((a for a in areas if any(a.interest)), key=lambda a: a.interest, reverse=True)
    close_ups: list[tuple[str, Scene]] = []
    nodes_left = MAX_NODES_IN_CLOSE_UPS
    for area in notable:
        if len(close_ups) == MAX_CLOSE_UPS or nodes_left <= 0:
            break
        nodes_left -= area.node_count
        close_ups.append((_title(area, -1), build_scene(_close_up(drawing, area))))
    omitted = notable[len(close_ups) :]
    failing = sum(area.count(BREACHES, -1) > 0 for area in omitted)
    return Maps(replace(overview, panels=panels), low_kv, close_ups, len(omitted), failing)


def _areas(drawing: Drawing, is_low: list[bool]) -> list[_Area]:
    """What the closed links of the last view join at the lowest level."""
    closed = [link for link in drawing.views[-1].links if link.closed]
    inner = [(link.start, link.end) for link in closed if is_low[link.start] and is_low[link.end]]
    ends, count = np.array(inner, dtype=int).reshape(-1, 2), len(is_low)
    graph = csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    area_of = np.where(is_low, connected_components(graph, directed=False)[1], ABOVE).tolist()
    fed_at = [
        link.start if is_low[link.start] else link.end
        for link in closed
        if is_low[link.start] != is_low[link.end]
    ]
    stations = {area_of[node]: node for node in [*range(count), *fed_at]}
    links: dict[int, list[list[Link]]] = defaultdict(lambda: [[] for _ in drawing.views])
    for at, view in enumerate(drawing.views):
        for link in view.links:
            for area in {area_of[link.start], area_of[link.end]}:
                links[area][at].append(link)
    sizes = Counter(area_of)
    outside = [Counter(area_of[node] for node in view.outside_band) for view in drawing.views]
    low = [area for area in sizes if area != ABOVE]
    names = _names(drawing, [stations[area] for area in low])
    return [
        _Area(stations[area], name, sizes[area], links[area], [each[area] for each in outside])
        for area, name in zip(low, names, strict=True)
    ]


def _names(drawing: Drawing, stations: list[int]) -> list[str]:
    """The plan's own where it has any. Open points may split one of its areas into parts."""
    nodes = [drawing.nodes[station] for station in stations]
    parts = Counter(node.area for node in nodes)
    return [
        f"Area fed at {node.label}"
        if node.area is None
        else drawing.area_names[node.area]
        + f", the part fed at {node.label}" * (parts[node.area] > 1)
        for node in nodes
    ]


def _area_marks(areas: list[_Area], scene: Scene, view: int) -> list[Spot]:
    marks = []
    for area in areas:
        tally = area.tally(view)
        if style := next((mark for mark in AREA_MARKS if tally[mark]), None):
            marks.append(Spot(style, scene.points[area.station], _title(area, view)))
    return sorted(marks, key=lambda mark: mark.style in BREACHES)  # so that none is covered


def _title(area: _Area, view: int) -> str:
    facts = area.facts(view) or [f"{fact} at first" for fact in area.facts(0)]
    size = counted(area.node_count, "node")
    return f"{area.name}, of {size}: {', '.join(facts)}"


def _close_up(drawing: Drawing, area: _Area) -> Drawing:
    kept = sorted({end for links in area.links for link in links for end in (link.start, link.end)})
    position = {node: at for at, node in enumerate(kept)}
    nodes = [
        drawing.nodes[node].model_copy(update={"is_source": True})
        if node == area.station
        else drawing.nodes[node]
        for node in kept
    ]

    def renumbered(link: Link) -> Link:
        return link.model_copy(update={"start": position[link.start], "end": position[link.end]})

    views = [
        View(
            title=view.title,
            links=[*map(renumbered, links)],
            outside_band=[position[node] for node in view.outside_band if node in position],
        )
        for view, links in zip(drawing.views, area.links, strict=True)
    ]
    return Drawing(nodes=nodes, views=views, area_names=drawing.area_names)
