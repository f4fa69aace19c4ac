"""A network's generators one by one, as redispatch needs them."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

from distplan.core.arrays import Complexes, Floats
from distplan.core.network import Network

FlowLimit = Literal["mw", "mva", "current"]


@dataclass(frozen=True)
class CostCurve:
    """The cost per hour of an output in MW, but for a constant."""

    coefficients: tuple[float, ...]
    """Of the output, of its square, and so on."""
    kinks: tuple[tuple[float, float], ...] = ()
    """An output, and by how much the marginal cost jumps there."""

    @classmethod
    def of_segments(cls, starts_mw: Floats, slopes: Floats) -> "CostCurve":
        """The first and the last go on without end."""
        jumps = zip(starts_mw[1:].tolist(), (slopes[1:] - slopes[:-1]).tolist(), strict=True)
        return cls((float(slopes[0]),), tuple(jumps))


@dataclass(frozen=True, kw_only=True)
class Generator:
    name: str
    bus_id: str
    p_mw: float
    """NaN for a slack whose output follows from the others'."""
    p_min_mw: float = -inf
    p_max_mw: float = inf
    v_set_pu: float = 0.0
    """0 if it holds no voltage. It then delivers `q_mvar`."""
    q_mvar: float = 0.0
    q_min_mvar: float = -inf
    q_max_mvar: float = inf
    is_slack: bool = False
    is_controllable: bool = True
    bid_up: float = nan
    bid_down: float = nan
    cost: CostCurve | None = None
    row: tuple[str, int] | None = None
    """Its table and index in pandapower's plain network."""


@dataclass(frozen=True)
class Generation:
    network: Network
    """One element a branch. Its sources are the slacks; the other generators are no part of it."""
    generators: list[Generator]
    """The slacks come first."""
    flow_limit: FlowLimit
    """What the input's ratings are meant for."""
    reactive_limits: bool
    start_pu: Complexes | None = None
    """The voltages that the input stores."""
    charging_kvar: Floats | None = None
    """[closed branch, end]: what it delivers at nominal voltage, beyond its element's own."""
