"""What things cost, and how they are paid for."""

from typing import Annotated, Literal

from pydantic import Field

from distplan.core.settings import Settings

Price = Annotated[float, Field(ge=0)]
PriceSetName = Literal[
    "dena2012-rural", "dena2012-urban", "agora2023-rural", "agora2023-urban", "dena2025"
]


class PriceSettings(Settings):
    currency: str = "EUR"
    """The unit of every price."""
    prices: PriceSetName | None = None
    """Published prices in EUR, for what the case gives none for: dena2012-rural, dena2012-urban,
    agora2023-rural, agora2023-urban or dena2025. Unset: distplan's placeholders."""
    discount_rate: float = Field(0.045, ge=0, le=0.5)
    """Per year."""
    lifetime_years: int = Field(30, ge=1, le=200)
    """An investment is paid as an annuity over this time, counted up to the horizon."""
    annuity: Literal["grond", "usual"] = "grond"
    """usual: the annuities are worth the price in the year of the work. grond: each is paid a year
    early, which makes them dearer by the discount rate."""
    energy_price_per_kwh: Price = 0.07
    """The price of losses."""
    loss_hours: float = Field(2000.0, ge=0, le=8784)
    """Hours a year that the peak loss would last to give the year's loss."""
    no_load_hours: float = Field(8760.0, ge=0, le=8784)
    """Hours a year that transformers are energised."""
    transformer_cost: Price = 15_000.0
    """Of giving an MV/LV station a larger or a further transformer. Unless it is given, a set
    of prices replaces it."""
    switch_cost: Price | None = None
    """Of a new open point on a line with no switch. Unset: assumed by voltage level."""
    feeder_bay_cost: Price | None = None
    """Of connecting a new feeder, its switches included. Unset: assumed by voltage level."""
