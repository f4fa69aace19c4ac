"""What a planner can set."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from distplan.core.settings import Settings
from distplan.problems.shared.inputs.settings import OutageSettings

Growth = Annotated[float, Field(gt=-0.5, le=0.5)]
Share = Annotated[float, Field(ge=0, le=1)]
Price = Annotated[float, Field(ge=0)]
Rules = Annotated[Literal["A", "B"], BeforeValidator(lambda name: str(name).upper())]


class Connection(Settings):
    """New load or generation at an existing bus, from some year on. It does not grow."""

    bus: str
    name: str = "new connection"
    year: int = Field(0, ge=0)
    p_kw: float = 0.0
    q_kvar: float = 0.0
    dg_p_kw: float = Field(0.0, ge=0)
    dg_q_kvar: float = 0.0

    @property
    def load_kva(self) -> complex:
        return complex(self.p_kw, self.q_kvar)

    @property
    def generation_kva(self) -> complex:
        return complex(self.dg_p_kw, self.dg_q_kvar)


class ReinforcementSettings(OutageSettings):
    load_growth: Growth = 0.02
    """Yearly growth of every load; 0.02 is 2 %."""
    generation_growth: Growth = 0.0
    """Yearly growth of every generator."""
    connections: list[Connection] = []
    """New customers, such as [{name = "charging park", bus = 12, year = 5, p_kw = 2000}].
    Each may also have q_kvar, dg_p_kw and dg_q_kvar."""
    horizon_years: int = Field(30, ge=0, le=100)
    """The plan must hold, and is costed, from year 0 to this one."""
    n_minus_1: bool = True
    """After the loss of any one line, closing one open point must restore all supply."""
    transformer_outages: bool = False
    """N-1 also covers each transformer that a parallel one or an open point can back up."""
    rules: Rules = "A"
    """A allows every cable. B allows standard cables only, no removal, no new open point on a
    cable that leaves a substation, and at most max_new_feeders per substation."""
    max_new_feeders: int = Field(3, ge=0)
    """Per substation, under rules B."""
    move_open_points: bool = True
    """False: today's open points stay open. A new feeder still opens the line that it relieves."""
    parallel_circuits: bool = True
    """Allow a second cable on a route, or a second transformer."""

    by_areas: bool | None = None
    """Plan area by area, and not the network as a whole. Unset: only under the algorithm auto."""

    transformer_loading: float = Field(1.2, gt=0, le=5)
    """The load over rating at which an MV/LV station gets a larger transformer."""
    dg_state_load_share: Share = 0.25
    """Share of the load that is present when generation is at its peak."""
    peak_reduction: float = Field(0.0, ge=0, lt=1)
    """Share of every peak load that demand management takes away."""
    off_peak_growth_share: Share = 0.0
    """Share of the growth at MV/LV stations that is moved off the peak."""

    currency: str = "EUR"
    """The unit of every price."""
    discount_rate: float = Field(0.045, ge=0, le=0.5)
    """Per year."""
    lifetime_years: int = Field(30, ge=1, le=200)
    """An investment is paid as an annuity over this time, counted up to the horizon."""
    energy_price_per_kwh: Price = 0.07
    """The price of losses."""
    loss_hours: float = Field(2000.0, ge=0, le=8784)
    """Hours a year that the peak loss would last to give the year's loss."""
    no_load_hours: float = Field(8760.0, ge=0, le=8784)
    """Hours a year that transformers are energised."""
    transformer_cost: Price = 15_000.0
    """Of giving an MV/LV station a larger or a further transformer."""
    switch_cost: Price | None = None
    """Of a new open point on a line with no switch. Unset: assumed by voltage level."""
    feeder_bay_cost: Price | None = None
    """Of connecting a new feeder, its switches included. Unset: assumed by voltage level."""
    detour_factor: float = Field(1.3, ge=1, le=10)
    """Route length over straight distance, for feeders proposed from coordinates."""
