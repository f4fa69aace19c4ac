"""A plan as people read it. Problems fill these in; the report draws whatever it gets."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Cell = str | int | float | None


class Record(BaseModel):
    """Plain data that is stored as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Table(Record):
    """Text and whole numbers are shown as they are, floats rounded for reading."""

    title: str = ""
    note: str = ""
    columns: list[str]
    rows: list[list[Cell]]


class Figure(Record):
    """A headline number."""

    label: str
    value: Cell
    unit: str = ""
    note: str = ""


class Chart(Record):
    """Series over a shared x axis, as stacked bars or as lines."""

    title: str
    note: str = ""
    kind: Literal["bars", "lines"]
    x_label: str
    y_label: str
    x: list[float]
    series: dict[str, list[float | None]]
    limits: dict[str, float] = {}
    """Horizontal lines, by label."""


class Node(Record):
    label: str
    is_source: bool = False
    x: float | None = None
    y: float | None = None
    """Drawn to one scale. Where coordinates are missing, the report lays the network out."""
    view: int | None = None
    """The only one in which it shows, if not in all."""
    kv: float | None = None
    """Its voltage level, by which the map of a large network is split."""
    area: int | None = None
    """Its position in `Drawing.area_names`."""


class Link(Record):
    start: int
    end: int
    """Positions in `Drawing.nodes`."""
    label: str
    length: float = 1.0
    """In any one unit; guides the layout."""
    closed: bool = True
    loading_percent: float | None = None
    over_limit: bool = False
    change: Literal["built", "upgraded", "switched"] | None = None


class View(Record):
    title: str
    note: str = ""
    links: list[Link]
    outside_band: list[int] = []
    """The nodes whose voltage breaks a limit."""


class Drawing(Record):
    """One set of nodes in several views, such as before and after."""

    nodes: list[Node]
    views: list[View]
    area_names: list[str] = []
    """As the plan's violations and tables have them."""


class Plan(Record):
    actions: Table
    """Becomes `plan.csv`: one action a row, in the user's own ids."""
    headline: str = ""
    """The plan in a sentence or two."""
    steps: Table | None = None
    """The actions in a planner's words; `actions` is shown where this is missing."""
    figures: list[Figure] = []
    costs: dict[str, float] = {}
    """Parts that add up to the objective."""
    violations: list[str] = []
    """Which limit is broken at which element; empty for a feasible plan."""
    drawing: Drawing | None = None
    charts: list[Chart] = []
    tables: list[Table] = []
    assumptions: list[str] = []


class Audit(Record):
    """An independent solver's verdict."""

    solver: str
    summary: str
    """What was checked, in a sentence."""
    findings: list[str] = []

    @property
    def passed(self) -> bool:
        return not self.findings
