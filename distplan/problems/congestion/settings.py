"""What a user can set of a congestion case."""

from typing import Literal

from pydantic import Field

from distplan.problems.shared.inputs.settings import Names, VoltageSettings


class CongestionSettings(VoltageSettings):
    currency: str = "USD"
    """The unit of the bids."""
    lines_out: Names = []
    """Lines and transformers that have failed, by their buses ("1-2") or their id ("line 7")."""
    generators_out: Names = []
    """Generators that have failed, by name. Their lost output is not charged."""
    outage_holds_voltage: bool = False
    """A failed generator still holds its bus's voltage."""
    load_factor: float = Field(1.0, gt=0, le=10)
    """Scales the active and reactive power of every load."""
    flow_limit: Literal["mw", "mva"] = "mw"
    """Whether a branch's limit applies to its active or its apparent power, at either end."""
    reactive_limits: bool = False
    """A generator at a reactive limit lets its voltage go. The slack has no such limit."""
    shedding_per_mwh: float | None = Field(None, gt=0)
    """The price of shedding load, at its power factor. Unset: none is shed."""
    bid_per_mwh: float = Field(40.0, gt=0)
    """Up and down, for a generator that has no bid of its own."""
