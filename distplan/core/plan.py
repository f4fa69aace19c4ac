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
    """Its voltage level. The map of a large network shows the lower ones in less detail."""
    area: int | None = None
    """Its position in `Drawing.area_names`."""
    name: str = ""
    """The user's, beside the id in `label`."""
    aliases: tuple[str, ...] = ()
    """What else it is found by, such as the buses that are coupled to it."""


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
    via: tuple[tuple[float, float], ...] = ()
    """The x and y of each bend of its route, from its start."""
    aliases: tuple[str, ...] = ()
    """What else it is found by, such as its index and its switches."""


class View(Record):
    title: str
    note: str = ""
    links: list[Link]
    outside_band: list[int] = []
    """The nodes whose voltage breaks a limit."""


class Stage(Record):
    """The network of some years in a row. Links go by their places in `Drawing.staged_links`."""

    first_year: int
    last_year: int
    loading_percent: list[int | None]
    """The highest in those years, by link."""
    absent: list[int]
    open: list[int]
    over_limit: list[int]
    outside_band: list[int]


class Drawing(Record):
    """One set of nodes in several views, such as before and after."""

    nodes: list[Node]
    views: list[View]
    area_names: list[str] = []
    """As the plan's violations and tables have them."""
    stages: list[Stage] = []
    """The way to the last view, through every year."""
    former_links: list[Link] = []
    """Those that stand in some stage, but not in the last view."""
    km_per_degree: tuple[float, float] | None = None
    """East and north, where x and y are km that come from longitude and latitude."""

    @property
    def staged_links(self) -> list[Link]:
        return self.views[-1].links + self.former_links


class WorkItem(Record):
    """One action, with all that a budget or a GIS needs of it."""

    year: int
    area: int
    """Its position in `Works.areas`."""
    link: int
    """Its position in `Drawing.staged_links`."""
    node: int | None = None
    """Of a measure at one bus, the position of that in `Drawing.nodes`."""
    action: str
    element: str
    branch: str
    """These three as in `plan.csv`."""
    name: str
    from_bus: str
    from_name: str
    to_bus: str
    to_name: str
    kv: float
    """Of a transformer, the low side."""
    deed: str
    """The action in a planner's words."""
    details: str
    type: str
    cable_km: float = 0.0
    """Of all circuits that are laid."""
    transformers: int = 0
    is_regulated: bool = False
    """Those transformers have on-load tap changers."""
    cost: float
    why: str


class Area(Record):
    name: str
    buses: int
    fails_from_year: int | None
    """If nothing is done."""
    fails_with_plan: bool


class Works(Record):
    """A plan as work to budget for. Costs are at today's prices."""

    currency: str
    base_year: int | None = None
    """The calendar year of year 0."""
    areas: list[Area]
    items: list[WorkItem]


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
    works: Works | None = None
    """Becomes the report's summaries, `plan.xlsx` and `plan.geojson`."""


class Audit(Record):
    """An independent solver's verdict."""

    solver: str
    summary: str
    """What was checked, in a sentence."""
    findings: list[str] = []

    @property
    def passed(self) -> bool:
        return not self.findings
