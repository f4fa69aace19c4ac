"""What things cost, and how they are paid for."""

from typing import Annotated

from pydantic import Field

from distplan.core.settings import Settings

Price = Annotated[float, Field(ge=0)]


class PriceSettings(Settings):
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
