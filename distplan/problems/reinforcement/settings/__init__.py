"""What a planner can set."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from distplan.problems.reinforcement.settings.forecast import ForecastSettings, Share
from distplan.problems.reinforcement.settings.measures import MeasureSettings
from distplan.problems.reinforcement.settings.prices import PriceSettings
from distplan.problems.reinforcement.settings.series import SeriesSettings
from distplan.problems.shared.inputs.settings import OutageSettings

Rules = Annotated[Literal["A", "B"], BeforeValidator(lambda name: str(name).upper())]


class ReinforcementSettings(
    SeriesSettings, MeasureSettings, PriceSettings, ForecastSettings, OutageSettings
):
    timing: Literal["together", "staged"] = "together"
    """together: all work is done in the first year in which today's network fails. staged: each
    action has its own year."""
    yearly_budget: float | None = Field(None, gt=0)
    """The most that a staged plan may invest in one year. What is left is not carried over."""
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
    detour_factor: float = Field(1.3, ge=1, le=10)
    """Route length over straight distance, for feeders proposed from coordinates."""

    @model_validator(mode="after")
    def _budget_needs_stages(self) -> Self:
        if self.yearly_budget is not None and self.timing != "staged":
            raise ValueError("yearly_budget spreads work over the years, so it needs timing=staged")
        return self
