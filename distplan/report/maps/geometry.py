"""From node positions to the canvas: its scale, and the course of each link."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from distplan.core.plan import Link
from distplan.report.maps.stress import Points

WIDTH = 600
MIN_HEIGHT, MAX_HEIGHT = 160, 540
MARGIN = 34
PARALLEL_GAP, PARALLEL_SHARE = 9, 0.15
"""In pixels, and at most this share of the links' length."""
CLEARANCE = 16
DETOURS = np.array([0, 0.08, -0.08, 0.15, -0.15, 0.22, -0.22, 0.3, -0.3])
"""How far a link may bow out to miss other nodes, as a share of its length."""


@dataclass(frozen=True)
class Canvas:
    """Takes positions to one scale with north up. The page zooms from there."""

    centre: complex
    units_per_pixel: float
    height: int

    @classmethod
    def around(cls, positions: Points) -> "Canvas":
        x, y = positions.real, positions.imag
        spans = np.array([np.ptp(x), np.ptp(y)])
        units_per_pixel = (spans / (np.array([WIDTH, MAX_HEIGHT]) - 2 * MARGIN)).max() or 1.0
        height = max(round(spans[1] / units_per_pixel) + 2 * MARGIN, MIN_HEIGHT)
        return cls(complex(x.min(), y.min()) + complex(*spans) / 2, units_per_pixel, height)

    def place(self, positions: Points) -> Points:
        centred = positions - self.centre
        return centred.conj() / self.units_per_pixel + complex(WIDTH, self.height) / 2


def link_bends(links: list[Link], points: Points, canvas: Canvas, detour: bool) -> list[Points]:
    """Between each link's ends: its real route, or else a bow.

    Bows fan parallel links out and, with `detour`, lead round other nodes.
    """
    circuits = Counter(_ends(link) for link in links if not link.via)
    drawn: Counter[tuple[int, int]] = Counter()
    bends = []
    for link in links:
        if link.via:
            route = canvas.place(np.array(link.via).view(complex).ravel())
            bends.append(route[np.isfinite(route)])
            continue
        start, end = ends = _ends(link)
        bow = _clearest_bow(points, start, end, canvas.height) if detour else 0.0
        if circuits[ends] > 1:
            gap = min(PARALLEL_GAP, PARALLEL_SHARE * abs(points[end] - points[start]))
            bow += gap * (drawn[ends] - (circuits[ends] - 1) / 2)
            drawn[ends] += 1
        curve = _parabola(points[start], points[end], bow, 13)[1:-1] if bow else points[:0]
        bends.append(curve if link.start == start else curve[::-1])
    return bends


def _parabola(start: complex, end: complex, bow: float, count: int) -> Points:
    """Its middle lies `bow` to one side of the straight line."""
    t, chord = np.linspace(0, 1, count, dtype=complex), end - start
    return start + t * chord + 4 * t * (1 - t) * bow * 1j * chord / (abs(chord) or 1)


def _ends(link: Link) -> tuple[int, int]:
    return min(link.start, link.end), max(link.start, link.end)


def _clearest_bow(points: Points, start: int, end: int, height: int) -> float:
    others = np.delete(points, [start, end])
    if not others.size:
        return 0.0
    length = abs(points[end] - points[start])
    enough = min(CLEARANCE, length / 5)
    best_bow, best_room = 0.0, -1.0
    for bow in DETOURS * length:
        course = _parabola(points[start], points[end], bow, 49)
        on_canvas = 0 < course[24].real < WIDTH and 0 < course[24].imag < height
        room = np.abs(course[:, None] - others).min()
        if on_canvas and room > best_room:
            best_bow, best_room = float(bow), room
        if best_room >= enough:
            break
    return best_bow
