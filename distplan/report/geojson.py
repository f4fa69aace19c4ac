"""A plan's work as GeoJSON (RFC 7946): a feature for each action."""

import json
from typing import Any

from distplan.core.plan import Drawing, Link, Plan
from distplan.core.result import RESULT_FORMAT_VERSION

DECIMALS = 7
"""Of a degree: about a centimetre."""
_Place = tuple[float | None, float | None]


def plan_geojson(plan: Plan) -> str | None:
    """None unless the coordinates are geographic."""
    works, drawing = plan.works, plan.drawing
    if not (works and drawing and drawing.km_per_degree):
        return None
    links = drawing.staged_links
    features = [
        {
            "type": "Feature",
            "id": number,
            "geometry": _geometry(
                _course(drawing, links[item.link], item.node), drawing.km_per_degree
            ),
            "properties": item.model_dump(exclude={"link", "node"})
            | {
                "area": works.areas[item.area].name,
                "cost": round(item.cost, 2),
                "currency": works.currency,
            },
        }
        for number, item in enumerate(works.items, start=1)
    ]
    head = f'"type": "FeatureCollection", "format_version": {RESULT_FORMAT_VERSION}'
    lines = (json.dumps(feature, ensure_ascii=False, allow_nan=False) for feature in features)
    return "{" + head + ', "features": [\n' + ",\n".join(lines) + "\n]}\n"


def _course(drawing: Drawing, link: Link, node: int | None) -> list[_Place]:
    start, end = (drawing.nodes[at] for at in (link.start, link.end))
    if node is not None:
        return [(drawing.nodes[node].x, drawing.nodes[node].y)]
    return [(start.x, start.y), *link.via, (end.x, end.y)]


def _geometry(course: list[_Place], km_per_degree: tuple[float, float]) -> dict[str, Any] | None:
    """A point where it has no extent, or only one end has a place. None where neither has."""
    east, north = km_per_degree
    positions = [
        [round(x / east, DECIMALS), round(y / north, DECIMALS)]
        for x, y in course
        if x is not None and y is not None
    ]
    if not positions:
        return None
    if all(position == positions[0] for position in positions):
        return {"type": "Point", "coordinates": positions[0]}
    return {"type": "LineString", "coordinates": positions}
