"""What a map shows: the strokes, marks and labels that `map.html` writes out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from distplan.core.plan import Drawing, Link, Node, View
from distplan.report.cells import format_cell
from distplan.report.maps import geometry
from distplan.report.maps.geometry import Course
from distplan.report.maps.layout import given_positions, has_coordinates, node_positions

MAX_LABELLED_NODES = 70
MAX_LABEL_LENGTH = 14
MAX_DETAILED_ELEMENTS = 1500
"""Beyond this many nodes or links, paths merge by style, and buses and hover titles go."""
MAX_MARKS_OF_A_KIND = 150
MARK_SPACING = 10

LOADING_BANDS = {"load-1": 40, "load-2": 60, "load-3": 80, "load-4": math.inf}
LEGEND = {
    "load-1": "Loaded below 40 %",
    "load-2": "40 to 60 %",
    "load-3": "60 to 80 %",
    "load-4": "80 % or more",
    "plain": "In service",
    "over": "Over its limit",
    "voltage": "Voltage outside its limits",
    "open": "Open",
    "built": "Built",
    "upgraded": "Upgraded",
    "switched": "Switched",
}
"""Each style, which is a class in the style sheet, with its meaning."""


@dataclass(frozen=True)
class Stroke:
    style: str
    path: str
    title: str = ""


@dataclass(frozen=True)
class Spot:
    """A mark of some style, or a node, with its hover title or label."""

    style: str
    at: complex
    text: str
    view: int | None = None


@dataclass(frozen=True)
class Panel:
    view: View
    highlights: list[Stroke]
    strokes: list[Stroke]
    marks: list[Spot]
    sketch: list[Stroke]
    """Drawn faintly, beneath the rest."""


@dataclass(frozen=True)
class Scene:
    width: int
    height: int
    scale: float
    """Of strokes and marks, which thin as the network grows."""
    is_schematic: bool
    is_detailed: bool
    panels: list[Panel]
    nodes: list[Spot]
    labels: list[Spot]
    legend: dict[str, str]
    points: list[complex]
    """Of every node, drawn or not."""


def build_scene(drawing: Drawing, is_sketched: Sequence[bool] | None = None) -> Scene:
    """Nodes that are sketched, and their links, get no marks and count for nothing in the scale."""
    nodes, views = drawing.nodes, drawing.views
    is_drawn = [not each for each in is_sketched] if is_sketched else [True] * len(nodes)
    link_counts = [sum(is_drawn[k.start] and is_drawn[k.end] for k in view.links) for view in views]
    points, height = geometry.fit_to_canvas(node_positions(drawing))
    is_detailed = max(sum(is_drawn), *link_counts) <= MAX_DETAILED_ELEMENTS
    is_labelled = is_detailed and len(nodes) <= MAX_LABELLED_NODES
    courses = geometry.link_courses(drawing, points, height, detour=is_labelled)
    panels = [
        _panel(view, in_view, nodes, points.tolist(), is_drawn, is_detailed)
        for view, in_view in zip(views, courses, strict=True)
    ]

    labels = []
    if is_labelled:
        texts = [_shorten(node.label) for node in nodes]
        distinct = list(dict.fromkeys(course for in_view in courses for course in in_view))
        centres = geometry.label_centres(points, texts, distinct)
        places = zip(centres, texts, nodes, strict=True)
        labels = [Spot("label", at, text, node.view) for at, text, node in places]

    used = {stroke.style for panel in panels for stroke in panel.strokes + panel.highlights}
    used |= {"voltage" for view in views if view.outside_band}
    if is_sketched:
        used |= {link.change for view in views for link in view.links if link.change}
        used |= {stroke.style for panel in panels for stroke in panel.sketch}
    if used & LOADING_BANDS.keys():
        used |= LOADING_BANDS.keys()
    return Scene(
        width=geometry.WIDTH,
        height=height,
        scale=round(min(max((60 / sum(is_drawn)) ** 0.3, 0.18), 1.0), 2),
        is_schematic=not has_coordinates(given_positions(drawing)),
        is_detailed=is_detailed,
        panels=panels,
        nodes=[
            Spot("source" if node.is_source else "bus", at, node.label, node.view)
            for node, at, drawn in zip(nodes, points.tolist(), is_drawn, strict=True)
            if (is_detailed and drawn) or node.is_source
        ],
        labels=labels,
        legend={style: meaning for style, meaning in LEGEND.items() if style in used},
        points=points.tolist(),
    )


def _panel(
    view: View,
    courses: list[Course],
    nodes: list[Node],
    points: list[complex],
    is_drawn: list[bool],
    is_detailed: bool,
) -> Panel:
    highlights, strokes, sketch = [], [], []
    marks: dict[str, list[Spot]] = defaultdict(list)
    for link, course in zip(view.links, courses, strict=True):
        style, path = _style(link), course.path
        if not (is_drawn[link.start] and is_drawn[link.end]):
            sketch.append(Stroke(style, path))
            continue
        title = _describe(link, nodes) if is_detailed else ""
        strokes.append(Stroke(style, path, title))
        if link.change:
            highlights.append(Stroke(link.change, path, title))
        # Marks say by shape what the strokes say by colour.
        if mark := (style if style in ("over", "open") else link.change):
            marks[mark].append(Spot(mark, course.middle, title))
    if not is_detailed:
        highlights, strokes = _merge(highlights), _merge(strokes)
    strokes.sort(key=lambda stroke: stroke.style == "over")
    legible = [spots for spots in marks.values() if len(spots) <= MAX_MARKS_OF_A_KIND]
    legible.append(_voltage_marks([n for n in view.outside_band if is_drawn[n]], nodes, points))
    return Panel(
        view, highlights, strokes, [spot for spots in legible for spot in spots], _merge(sketch)
    )


def _voltage_marks(outside_band: list[int], nodes: list[Node], points: list[complex]) -> list[Spot]:
    """No stroke says the same, so a crowd is thinned to one mark a place and never left out."""
    if len(outside_band) > MAX_DETAILED_ELEMENTS:
        cells = ((points[node] / MARK_SPACING, node) for node in outside_band)
        outside_band = list({(round(at.real), round(at.imag)): n for at, n in cells}.values())
    return [
        Spot("voltage", points[node], f"{nodes[node].label}\nvoltage outside its limits")
        for node in outside_band
    ]


def _style(link: Link) -> str:
    if link.over_limit:
        return "over"
    if not link.closed:
        return "open"
    if link.loading_percent is None or not math.isfinite(link.loading_percent):
        return "plain"
    return next(style for style, top in LOADING_BANDS.items() if link.loading_percent < top)


def _describe(link: Link, nodes: list[Node]) -> str:
    facts = [f"{nodes[link.start].label} to {nodes[link.end].label}"]
    if not link.closed:
        facts.append("open")
    elif link.loading_percent is not None:
        facts.append(f"loaded {format_cell(round(link.loading_percent, 1))} %")
    if link.over_limit:
        facts.append("over its limit")
    if link.change:
        facts.append(link.change)
    return f"{link.label}\n{', '.join(facts)}"


def _merge(strokes: list[Stroke]) -> list[Stroke]:
    paths = defaultdict(list)
    for stroke in strokes:
        paths[stroke.style].append(stroke.path)
    return [Stroke(style, "".join(parts)) for style, parts in sorted(paths.items())]


def _shorten(label: str) -> str:
    return label if len(label) <= MAX_LABEL_LENGTH else label[: MAX_LABEL_LENGTH - 1] + "…"
