"""From node positions to the canvas: its scale, the course of each link, and room for labels."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from distplan.core.plan import Drawing, Link
from distplan.report.maps.stress import Points

WIDTH = 600
MIN_HEIGHT, MAX_HEIGHT = 160, 540
MARGIN = 34
PARALLEL_GAP = 9
CLEARANCE = 16
DETOURS = np.array([0, 0.08, -0.08, 0.15, -0.15, 0.22, -0.22, 0.3, -0.3])
"""How far a link may bow out to miss other nodes, as a share of its length."""


@dataclass(frozen=True)
class Course:
    """A parabola whose middle lies `bow` to one side of the straight line."""

    start: complex
    end: complex
    bow: float = 0.0

    @property
    def middle(self) -> complex:
        chord = self.end - self.start
        return self.start + chord / 2 + self.bow * 1j * chord / (abs(chord) or 1)

    @property
    def control(self) -> complex:
        return 2 * self.middle - (self.start + self.end) / 2

    def sample(self, count: int = 25) -> Points:
        t = np.linspace(0, 1, count)
        return (1 - t) ** 2 * self.start + 2 * t * (1 - t) * self.control + t**2 * self.end

    @property
    def path(self) -> str:
        via = f"Q{_xy(self.control)} " if self.bow else "L"
        return f"M{_xy(self.start)}{via}{_xy(self.end)}"


def fit_to_canvas(positions: Points) -> tuple[Points, int]:
    """The positions at one scale with north up, and the height of canvas that they need."""
    x, y = positions.real, positions.imag
    spans = np.array([np.ptp(x), np.ptp(y)])
    units_per_pixel = (spans / (np.array([WIDTH, MAX_HEIGHT]) - 2 * MARGIN)).max() or 1.0
    height = max(round(spans[1] / units_per_pixel) + 2 * MARGIN, MIN_HEIGHT)
    centred = positions - complex(x.min() + spans[0] / 2, y.min() + spans[1] / 2)
    return centred.conj() / units_per_pixel + complex(WIDTH, height) / 2, height


def link_courses(drawing: Drawing, points: Points, height: int, detour: bool) -> list[list[Course]]:
    """Each view's links, with parallel ones fanned out and, if asked, bowed round other nodes."""
    at = points.tolist()
    courses = []
    for view in drawing.views:
        circuits = Counter(map(_ends, view.links))
        drawn: Counter[tuple[int, int]] = Counter()
        in_view = []
        for start, end in map(_ends, view.links):
            bow = _clearest_bow(points, start, end, height) if detour else 0.0
            bow += PARALLEL_GAP * (drawn[start, end] - (circuits[start, end] - 1) / 2)
            drawn[start, end] += 1
            in_view.append(Course(at[start], at[end], bow))
        courses.append(in_view)
    return courses


def label_centres(points: Points, labels: list[str], courses: list[Course]) -> Points:
    """For each node, the spot beside it that is farthest from links and from earlier labels."""
    obstacles = np.concatenate([points, *(course.sample() for course in courses)])
    directions = np.exp(2j * np.pi * (np.arange(12) - 3) / 12)
    centres = []
    for point, label in zip(points, labels, strict=True):
        half_width = 3.0 * len(label)
        spots = point + directions.real * (half_width + 9) + 13j * directions.imag
        outlines = spots[:, None] + np.linspace(-half_width, half_width, 5)
        room = np.abs(outlines[..., None] - obstacles).min(axis=(1, 2))
        room[(outlines.real.min(axis=1) < 0) | (outlines.real.max(axis=1) > WIDTH)] = -1
        centres.append(spots[room.argmax()])
        obstacles = np.append(obstacles, outlines[room.argmax()])
    return np.array(centres)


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
        course = Course(points[start], points[end], bow)
        on_canvas = 0 < course.middle.real < WIDTH and 0 < course.middle.imag < height
        room = np.abs(course.sample(49)[:, None] - others).min()
        if on_canvas and room > best_room:
            best_bow, best_room = float(bow), room
        if best_room >= enough:
            break
    return best_bow


def _xy(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"
