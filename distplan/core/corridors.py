"""A transmission system: buses, and corridors of like circuits between them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from distplan.core.arrays import Floats
from distplan.core.names import with_name

GEN_MIN_COLUMN = "gen_min_mw"
MAX_NEW_CIRCUITS = 100


class Corridor(NamedTuple):
    """Values are per circuit. Corridors between the same buses may differ in them."""

    start: int
    end: int
    mw_per_rad: float
    lower_mw: float
    upper_mw: float
    cost: float
    existing: int
    max_new: int
    shift_rad: float = 0.0
    """A fixed one: the flow is `mw_per_rad` times the angle across it, less this."""


@dataclass(frozen=True)
class TransmissionSystem:
    bus_ids: list[str]
    power_mw: dict[str, Floats]
    """By column, then by bus."""
    corridors: list[Corridor]
    x: Floats
    y: Floats
    transfer_mw: Floats | float = 0.0
    """By bus: what DC links deliver there."""
    bus_names: dict[str, str] = field(default_factory=dict)
    """By id, where the input has one."""

    def label(self, corridor: int) -> str:
        """'3-4 (Mill to Bridge)'."""
        ids = [self.bus_ids[bus] for bus in self.corridors[corridor][:2]]
        names = [self.bus_names.get(bus) or bus for bus in ids]
        return with_name("-".join(ids), " to ".join(names) * (names != ids))
