"""What a user can set of a congestion case."""

from pydantic import Field

from distplan.core.generators import FlowLimit
from distplan.problems.shared.inputs.settings import LimitSettings, Names


class CongestionSettings(LimitSettings):
    """A limit that is set replaces those that a network file stores; its default does not."""

    currency: str = "USD"
    """The unit of the bids, and of the costs that a network file stores."""
    lines_out: Names = []
    """Lines and transformers that have failed, by their buses ("1-2") or their id ("line 7")."""
    generators_out: Names = []
    """Generators that have failed, by name. Their lost output is not charged."""
    outage_holds_voltage: bool = False
    """A failed generator still holds its bus's voltage."""
    load_factor: float = Field(1.0, gt=0, le=10)
    """Scales the active and reactive power of every load."""
    flow_limit: FlowLimit | None = None
    """What a rating limits. Unset: current in pandapower, MVA in MATPOWER, and MW in tables."""
    reactive_limits: bool | None = None
    """A generator at a reactive limit lets its voltage go. Unset: if a file has enforce_q_lims."""
    shedding_per_mwh: float | None = Field(None, gt=0)
    """The price of shedding load, at its power factor. Unset: none is shed."""
    bid_per_mwh: float = Field(40.0, gt=0)
    """Up and down, for a generator that has no bid and no cost curve of its own."""
