"""A plan's work as GeoJSON (RFC 7946): a feature for each action."""

import json
from typing import Any

from distplan.core.plan import Drawing, Link, Plan
from distplan.core.result import RESULT_FORMAT_VERSION

DECIMALS = 7
"""Of a degree: about a centimetre."""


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
            "geometry": _geometry(drawing, links[item.link], drawing.km_per_degree),
            "properties": item.model_dump(exclude={"link"})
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


def _geometry(
    drawing: Drawing, link: Link, km_per_degree: tuple[float, float]
) -> dict[str, Any] | None:
    """A point where it has no extent, or only one end has a place. None where neither has."""
    start, end, (east, north) = drawing.nodes[link.start], drawing.nodes[link.end], km_per_degree
    positions = [
        [round(x / east, DECIMALS), round(y / north, DECIMALS)]
        for x, y in ((start.x, start.y), *link.via, (end.x, end.y))
        if x is not None and y is not None
    ]
    if not positions:
        return None
    if all(position == positions[0] for position in positions):
        return {"type": "Point", "coordinates": positions[0]}
    return {"type": "LineString", "coordinates": positions}
