"""What a planner can set."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from distplan.core.settings import Settings


class Stage(Settings):
    year: int = Field(default=0, ge=0, le=200)
    load: str = "load_mw"
    generation: str | None = None
    scale: float = Field(default=1.0, ge=0)
    """Of both load and generation."""
    cost_factor: float | None = Field(default=None, gt=0)
    """In place of the one that the year and the discount rate give."""


class TransmissionSettings(Settings):
    generation: str = "gen_max_mw"
    """The column of generation limits. One that adds up to the load forbids rescheduling."""
    model: Literal["dc", "transport"] = "dc"
    """The transport model drops the angle law."""
    shed_tolerance_mw: float = Field(0.0, ge=0)
    """The load that may be shed in each stage and outage."""
    shifter_cost: float | None = Field(None, ge=0)
    """Of a phase shifter; a corridor needs one per circuit. Unset: no shifters."""
    n_minus_1: bool = False
    """The plan must also hold, after rescheduling, with any one circuit out."""
    stages: list[Stage] = Field([Stage()], min_length=1, max_length=50)
    """Each has a year, and may name its own load and generation columns, or scale both."""
    currency: str = "cost units"
    """The unit of the costs, for the report."""
    discount_rate: float = Field(0.1, ge=0, lt=1)
    """An investment in year t counts (1 - discount_rate)^t."""

    @property
    def cost_factors(self) -> list[float]:
        return [s.cost_factor or (1 - self.discount_rate) ** s.year for s in self.stages]

    @model_validator(mode="after")
    def _stages_are_in_order(self) -> Self:
        if any(one.year >= other.year for one, other in pairwise(self.stages)):
            raise ValueError("stages: each needs a later year than the one before")
        if any(one < other for one, other in pairwise(self.cost_factors)):
            raise ValueError("stages: a later one's cost_factor must not be higher")
        return self
