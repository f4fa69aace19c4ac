"""How load and generation develop."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from distplan.core.settings import Settings

MOST_GROWTH = 0.5
FIRST_CALENDAR_YEAR = 1900

Growth = Annotated[float, Field(gt=-MOST_GROWTH, le=MOST_GROWTH)]
Share = Annotated[float, Field(ge=0, le=1)]


class Connection(Settings):
    """New load or generation at a bus or a place, from some year on. It does not grow."""

    bus: str = ""
    name: str = "new connection"
    year: int = Field(0, ge=0)
    p_kw: float = 0.0
    q_kvar: float = 0.0
    dg_p_kw: float = Field(0.0, ge=0)
    dg_q_kvar: float = 0.0
    x: float | None = None
    y: float | None = None
    """East and north, as the network's own coordinates are given."""
    v_nom_kv: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _has_one_site(self) -> Self:
        if (self.x is None, self.y is None) != (bool(self.bus),) * 2:
            raise ValueError("give either its bus, or both x and y")
        if self.bus and self.v_nom_kv is not None:
            raise ValueError("v_nom_kv is for a connection with x and y; a bus has its own")
        return self

    @property
    def place(self) -> tuple[float, float]:
        assert self.x is not None and self.y is not None
        return self.x, self.y

    @property
    def load_kva(self) -> complex:
        return complex(self.p_kw, self.q_kvar)

    @property
    def generation_kva(self) -> complex:
        return complex(self.dg_p_kw, self.dg_q_kvar)


class ForecastSettings(Settings):
    load_growth: Growth = 0.02
    """Yearly growth of every load that no table growth covers; 0.02 is 2 %."""
    generation_growth: Growth = 0.0
    """Yearly growth of every generator that no table growth covers."""
    base_year: int | None = Field(None, ge=FIRST_CALENDAR_YEAR, le=2200)
    """The calendar year of year 0, so that growth and connections may give calendar years."""
    connections: list[Connection] = []
    """New customers, such as [{name = "charging park", bus = 12, year = 5, p_kw = 2000}].
    Each may also have q_kvar, dg_p_kw and dg_q_kvar. With x and y in place of bus, and perhaps
    v_nom_kv, the search chooses where to connect it."""
    connection_candidates: int = Field(5, ge=1, le=100)
    """A customer with x and y may be connected to so many near buses, or the nearest substation."""
    horizon_years: int = Field(30, ge=0, le=100)
    """The plan must hold, and is costed, from year 0 to this one."""
    peak_reduction: float = Field(0.0, ge=0, lt=1)
    """Share of every peak load that demand management takes away."""
    off_peak_growth_share: Share = 0.0
    """Share of the growth at MV/LV stations that is moved off the peak."""

    def plan_year(self, year: int) -> int:
        """Of a calendar year, or of one that is already counted from year 0."""
        if year < FIRST_CALENDAR_YEAR:
            return year
        if self.base_year is None:
            raise ValueError(f"{year} is a calendar year; set base_year to that of year 0")
        if year < self.base_year:
            raise ValueError(f"{year} is before base_year, {self.base_year}, which is year 0")
        return year - self.base_year
