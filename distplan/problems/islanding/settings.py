"""What a user can set of an islanding case."""

from typing import Annotated

from pydantic import Field

from distplan.problems.shared.inputs.settings import NetworkSettings

Concession = Annotated[float, Field(ge=0, le=10)]


class IslandingSettings(NetworkSettings):
    concession: Concession = 0.05
    """By what share the loss may exceed the least, for the sake of less shortage."""
    other_concessions: list[Concession] = Field([0.02, 0.1, 0.2], max_length=20)
    """Also searched, to show the trade-off."""
    priority_weight: float = Field(10.0, ge=1, le=1000)
    """A kW counts this much more for each level of priority."""
    switching_weight_kw: float = Field(1.0, ge=0)
    """What one switching from the normal state to the islands counts as."""
    island_pu: float = Field(1.0, gt=0.5, lt=1.5)
    """The voltage that an island's largest generator holds."""
    emergency_v_min_pu: float = Field(0.9, ge=0, lt=1.5)
    """Lowest voltage in an island."""
    emergency_v_max_pu: float = Field(1.1, gt=0)
    """Highest voltage in an island."""
    emergency_loading: float = Field(1.2, gt=0, le=5)
    """Highest current over rating in an island."""
