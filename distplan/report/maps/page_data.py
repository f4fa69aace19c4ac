"""What the page's map is drawn from. Each link stands once; a view holds only its state."""

import json
from math import isfinite
from typing import Any

import numpy as np
from markupsafe import Markup

from distplan.core.plan import Drawing, Link, Stage, View, Works
from distplan.report.maps.geometry import Canvas, link_bends
from distplan.report.maps.layout import node_positions
from distplan.report.maps.stress import Points

MAX_NODES_WITH_DETOURS = 70
DECIMALS = 4
# A link's state in a view is the sum of these, as one digit of base 32. map_model.js reads it.
STANDS, OPEN, OVER_LIMIT = 1, 2, 4
CHANGES = {None: 0, "built": 8, "upgraded": 16, "switched": 24}
_DIGITS = np.frombuffer(b"0123456789abcdefghijklmnopqrstuv", np.uint8)
_CHANGE_BY_ACTION = {"build": "built"} | dict.fromkeys(("add_switch", "close", "open"), "switched")
_INERT = {ord(mark): f"\\u{ord(mark):04x}" for mark in "<>&"}

Data = dict[str, Any]


def map_data(drawing: Drawing, works: Works | None = None) -> Markup:
    """JSON in which no name can end the script element that holds it."""
    text = json.dumps(map_content(drawing, works), separators=(",", ":"), allow_nan=False)
    return Markup(text.translate(_INERT))


def map_content(drawing: Drawing, works: Works | None = None) -> Data:
    positions, nodes = node_positions(drawing), drawing.nodes
    canvas = Canvas.around(positions)
    points, links = canvas.place(positions), _Links()
    detour = len(nodes) <= MAX_NODES_WITH_DETOURS and not drawing.km_per_degree
    *earlier, staged = places = [
        links.add(own, link_bends(own, points, canvas, detour))
        for own in (*(view.links for view in drawing.views[:-1]), drawing.staged_links)
    ]
    places = [*earlier, staged[: len(drawing.views[-1].links)]]
    views = zip(drawing.views, places, strict=True)
    return {
        "kmPerUnit": canvas.units_per_pixel if drawing.km_per_degree else None,
        "areas": drawing.area_names,
        "nodes": {
            "xy": _flat(points),
            "id": [node.label for node in nodes],
            "name": [node.name for node in nodes],
            "aliases": [node.aliases for node in nodes],
            "kv": [node.kv if node.kv and isfinite(node.kv) else 0 for node in nodes],
            "area": [node.area for node in nodes],
            "sources": [at for at, node in enumerate(nodes) if node.is_source],
            "onlyIn": {at: node.view for at, node in enumerate(nodes) if node.view is not None},
        },
        "links": links.rows,
        "views": [_view(view, own, len(links.rows)) for view, own in views],
        "stages": [_stage(stage, staged, len(links.rows)) for stage in drawing.stages],
        "work": _work(works, staged) if works else [],
    }


class _Links:
    def __init__(self) -> None:
        self.rows: list[tuple[object, ...]] = []
        """Start, end, label, aliases, and the x and y of each bend."""
        self._places: dict[tuple[object, ...], int] = {}

    def add(self, links: list[Link], bends: list[Points]) -> list[int]:
        """Those of one view. Returns their places in `rows`."""
        places: dict[int, None] = {}
        for link, own in zip(links, bends, strict=True):
            row = link.start, link.end, link.label, link.aliases, _flat(own) if len(own) else ()
            place = self._places.setdefault(row, len(self.rows))
            if place in places or place == len(self.rows):  # twins may share a route and a name
                place = len(self.rows)
                self.rows.append(row)
            places[place] = None
        return list(places)


def _view(view: View, places: list[int], count: int) -> Data:
    state, loading = np.zeros(count, int), list[float | None]([None]) * count
    for place, link in zip(places, view.links, strict=True):
        faults = OPEN * (not link.closed) + OVER_LIMIT * link.over_limit
        state[place] = STANDS + faults + CHANGES[link.change]
        if link.loading_percent is not None and isfinite(link.loading_percent):
            loading[place] = round(link.loading_percent, 1)
    texts = {"title": view.title, "note": view.note}
    return texts | {"state": _digits(state), "loading": loading, "outside": view.outside_band}


def _stage(stage: Stage, staged: list[int], count: int) -> Data:
    """The page marks its changes, from the work."""
    places, state, loading = np.array(staged, int), np.zeros(count, int), np.full(count, None)
    state[places] = STANDS
    state[places[stage.open]] += OPEN
    state[places[stage.over_limit]] += OVER_LIMIT
    state[places[stage.absent]] = 0
    loading[places] = stage.loading_percent
    return {
        "years": [stage.first_year, stage.last_year],
        "state": _digits(state),
        "loading": loading.tolist(),
        "outside": stage.outside_band,
    }


def _work(works: Works, staged: list[int]) -> list[Data]:
    return [
        {
            "link": staged[item.link],
            "node": item.node,
            "year": item.year,
            "change": _CHANGE_BY_ACTION.get(item.action, "upgraded"),
            "text": ", ".join(
                filter(None, [item.deed, item.details, _price(item.cost, works.currency)])
            ),
        }
        for item in works.items
    ]


def _price(cost: float, currency: str) -> str:
    return f"{cost:,.0f} {currency}" if cost else ""


def _digits(state: Any) -> str:
    return str(_DIGITS[state].tobytes().decode())


def _flat(points: Points) -> tuple[float, ...]:
    return tuple(np.ascontiguousarray(points).view(float).round(DECIMALS).tolist())
