"""What a user can set of a scheduling case."""

from typing import Literal

from pydantic import Field

from distplan.problems.shared.inputs.settings import DesignSettings


class SchedulingSettings(DesignSettings):
    stages: int = Field(10, ge=1, le=240)
    """Equal parts of the horizon. Work is done as a stage begins, for the load at its end."""
    load_growth: float = Field(0.05, gt=-0.5, le=0.5)
    """Yearly growth of every load, from the year in which it arrives."""
    maintenance_per_km_year: float = Field(0.0, ge=0)
    """Of any line in service."""
    yearly_budget: float | None = Field(None, gt=0)
    """For work, maintenance and losses together. A stage gets its share, and cannot save it."""
    method: Literal["dp", "ndga", "inc"] = "dp"
    """dp schedules the way to a target network. The baselines look at one stage at a time: ndga
    searches for the least immediate cost, inc connects by the shortest line and sizes to need."""
    generated_buses: int | None = Field(None, ge=4, le=2000)
    """In place of the tables of buses and branches: a random town with so many buses."""
    generated_new_share: float = Field(0.3, ge=0, le=0.7)
    """Of those, the share that arrives during the horizon."""
    generator_seed: int = Field(0, ge=0)
    """Another seed makes another case."""
