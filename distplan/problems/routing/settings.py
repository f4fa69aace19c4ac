"""What a user can set of a routing case."""

from pydantic import Field

from distplan.io.network_tables import MAX_BUSES
from distplan.problems.shared.inputs.settings import DesignSettings


class RoutingSettings(DesignSettings):
    generated_consumers: int | None = Field(None, ge=1, le=MAX_BUSES - 1000)
    """In place of the table of buses: so many consumers, spread evenly over a 1 km square."""
    generated_substations: int = Field(20, ge=1, le=1000)
    """Placed at random among them."""
    generated_load_kva: float = Field(17_000.0, gt=0)
    """Of all the generated consumers together."""
    generated_capacity_kva: float = Field(1050.0, gt=0)
    """Of each generated substation."""
    generator_seed: int = Field(0, ge=0)
    """Another seed makes another case."""
