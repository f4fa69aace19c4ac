"""The one network model: buses and the branches between them, in physical units."""

from dataclasses import dataclass, field, fields, replace
from math import hypot, inf
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Records
from distplan.core.names import with_name

if TYPE_CHECKING:
    from distplan.core.operation import Condition

SET_POINTS_PU = (0.5, 1.5)
"""A voltage set point beyond these is in another unit, such as kV or per cent."""


def is_per_unit(set_point: Floats) -> Bools:
    return (set_point > SET_POINTS_PU[0]) & (set_point < SET_POINTS_PU[1])


@dataclass(frozen=True)
class Buses:
    """One entry per electrical node. Powers are three-phase, as kW + j kvar."""

    ids: list[str]
    v_nom_kv: Floats
    source_pu: Floats
    """The voltage that a source holds; 0 at any other bus."""
    source_deg: Floats
    """Its angle, which matters where sources are joined."""
    held_pu: Floats
    """The voltage that generators hold; 0 at a source, and where there are none."""
    q_min_kvar: Floats
    q_max_kvar: Floats
    """What they can deliver to hold it; infinite where no limit is enforced."""
    load_kva: Complexes
    generation_kva: Complexes
    wind_kva: Complexes
    pv_kva: Complexes
    plant_kva: Complexes
    """These three are parts of the generation. Plants are the generators that hold a voltage."""
    charging_kva: Complexes
    """Drawn by the storage that was saved as charging, or as idle."""
    discharging_kva: Complexes
    """Delivered by the other storage."""
    shunt_kva: Complexes
    """Drawn at nominal voltage."""
    current_share: Complexes
    impedance_share: Complexes
    """The shares of P + jQ that follow the voltage, and its square. As in pandapower, they apply to
    the bus's whole net demand, plants aside."""
    v_min_pu: Floats
    v_max_pu: Floats
    """The limits that the input stores; NaN where it has none."""
    x: Floats
    y: Floats
    """NaN where unknown."""
    position: dict[str, int]
    """Every id of the user's, also of buses that closed couplers fuse into one node."""
    names: dict[str, str] = field(default_factory=dict)
    """By id, where the input has one."""

    def __len__(self) -> int:
        return len(self.ids)

    def label(self, bus: int | np.integer) -> str:
        """'7 (Mill Lane)': its id, and its name if it has one."""
        return self.label_of(self.ids[bus])

    def label_of(self, bus_id: str) -> str:
        return with_name(bus_id, self.names.get(bus_id, ""))

    @property
    def is_source(self) -> Bools:
        return self.source_pu > 0

    @property
    def is_internal(self) -> Bools:
        """Not one of the user's: a transformer's star point, say."""
        return np.isin(np.arange(len(self)), list(self.position.values()), invert=True)

    @property
    def is_voltage_dependent(self) -> Bools:
        return np.asarray((self.current_share != 0) | (self.impedance_share != 0))

    @property
    def place(self) -> Complexes:
        return np.asarray(self.x + 1j * self.y, complex)

    @property
    def storage_kva(self) -> Complexes:
        """Drawn, as saved."""
        return self.charging_kva - self.discharging_kva

    @property
    def demand_kva(self) -> Complexes:
        return self.load_kva + self.storage_kva - self.generation_kva

    @property
    def has_power(self) -> Bools:
        powers = self.load_kva, self.generation_kva, self.charging_kva, self.discharging_kva
        return np.any(powers, axis=0)

    def arrays(self) -> dict[str, Records]:
        others = "ids", "position", "names"
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in others}

    @classmethod
    def named(cls, ids: list[str], **arrays: Records) -> "Buses":
        """Powers that are not given are 0, and limits and coordinates unknown."""
        nothing, unknown = np.zeros(len(ids), complex), np.full(len(ids), np.nan)
        blanks: dict[str, Records] = {
            f.name: nothing for f in fields(cls) if f.name.endswith(("_kva", "_share"))
        }
        blanks |= dict.fromkeys(("source_deg", "held_pu"), np.zeros(len(ids)))
        blanks |= {"q_min_kvar": np.full(len(ids), -inf), "q_max_kvar": np.full(len(ids), inf)}
        blanks |= dict.fromkeys(("v_min_pu", "v_max_pu", "x", "y"), unknown)
        position = {name: at for at, name in enumerate(ids)}
        return cls(ids, **(blanks | arrays), position=position, names={})


@dataclass(frozen=True)
class LineType:
    name: str
    r_ohm_per_km: float
    x_ohm_per_km: float
    c_nf_per_km: float = 0.0
    g_us_per_km: float = 0.0
    max_current_a: float = inf


@dataclass(frozen=True)
class TransformerType:
    name: str
    rating_kva: float
    vk_percent: float
    vkr_percent: float
    iron_loss_kw: float = 0.0
    i0_percent: float = 0.0


@dataclass(frozen=True)
class TapControl:
    """An on-load tap changer that holds the voltage of its transformer's low-voltage bus."""

    low_pu: float
    high_pu: float
    """The dead band as stored; both are the set point where only that is."""
    tap_side: Literal["hv", "lv"]
    lowest_tap: float
    highest_tap: float
    """The tapped winding's voltage at the end positions, over that in the network model."""
    largest_step: float
    """The share by which one step can move the voltage."""
    origin: str


@dataclass(frozen=True)
class TapChanger:
    """One that changes the ratio alone, in equal steps."""

    side: Literal["hv", "lv"]
    position: int
    """The one that has effect."""
    neutral: int
    lowest: int
    highest: int
    step: float
    """The share of the winding's rated voltage that each position adds."""

    def ratio_at(self, position: int) -> float:
        return 1 + (position - self.neutral) * self.step


@dataclass(frozen=True, kw_only=True)
class _Element:
    id: str
    from_id: str
    to_id: str
    """In the user's own ids, and in the direction of the branch."""
    parallel: int = 1
    derating: float = 1.0
    max_loading: float | None = None
    """The limit on current over rating that the input stores."""
    live_end: Literal["from", "to"] | None = None
    """The end that stays connected while the branch is open."""
    name: str = field(default="", compare=False)
    """The input's, beside the id."""
    switches: tuple[str, ...] = field(default=(), compare=False)
    """Those at its ends, each as '12 (Mill Lane west)'."""
    kind: ClassVar[str]

    def answers_to(self, name: str) -> bool:
        """To '3-4' and '4-3', to 'line 7', and to '7'."""
        ends = f"{self.from_id}-{self.to_id}", f"{self.to_id}-{self.from_id}"
        return name in (*ends, f"{self.kind} {self.id}", self.id)


@dataclass(frozen=True, kw_only=True)
class Line(_Element):
    kind: ClassVar[str] = "line"
    type: LineType
    length_km: float
    course: tuple[complex, ...] = field(default=(), compare=False, repr=False)
    """Its route on the ground, from either end, in the buses' coordinates. Empty if unknown."""


@dataclass(frozen=True, kw_only=True)
class Transformer(_Element):
    """Two windings, with the tap changer on either. The from end is the high-voltage side."""

    kind: ClassVar[str] = "transformer"
    type: TransformerType
    hv_kv: float
    lv_kv: float
    hv_tap: float = 1.0
    lv_tap: float = 1.0
    """Winding voltage at the present tap position, over the rated one."""
    shift_deg: float = 0.0
    hv_resistance_share: float = 0.5
    hv_reactance_share: float = 0.5
    control: TapControl | None = None
    tap_changer: TapChanger | None = None


@dataclass(frozen=True, kw_only=True)
class Winding(Transformer):
    """One leg of a three-winding transformer's star equivalent. Its id is like '7 mv'."""

    kind: ClassVar[str] = "trafo3w"

    @property
    def unit(self) -> str:
        return self.id.partition(" ")[0]


@dataclass(frozen=True, kw_only=True)
class Impedance(_Element):
    """A pi section with no rating, per unit on 1 MVA and the nominal voltages of its buses."""

    kind: ClassVar[str] = "impedance"
    z_pu: complex
    y_from_pu: complex = 0j
    y_to_pu: complex = 0j


@dataclass(frozen=True, kw_only=True)
class Coupler(_Element):
    """A switch between two buses that is open, or has an impedance."""

    kind: ClassVar[str] = "switch"
    impedance_ohm: complex = 0j


@dataclass(frozen=True, kw_only=True)
class Joint(Coupler):
    """Where a closed loop was torn: the two buses are one, though the branch counts as open."""

    kind: ClassVar[str] = "joint"


Element = Line | Transformer | Impedance | Coupler


@dataclass(frozen=True)
class Branch:
    """A route between two buses. Parallel elements on it are switched, and lost, together."""

    from_bus: int
    to_bus: int
    elements: tuple[Element, ...]
    """Empty where nothing is built."""
    closed: bool = True
    switchable: bool = True
    opens_at_either_end: bool = False
    """It has a switch at each end, and stays live from the one that is left closed."""

    def opened_at_other_end(self) -> "Branch":
        turned = (
            replace(e, live_end="to" if e.live_end == "from" else "from") for e in self.elements
        )
        return replace(self, elements=tuple(turned), closed=False)

    @property
    def line(self) -> Line:
        """Of a branch that is one line."""
        (line,) = self.elements
        assert isinstance(line, Line)
        return line

    @property
    def is_line(self) -> bool:
        return all(isinstance(element, Line) for element in self.elements)

    @property
    def is_transformer(self) -> bool:
        return bool(self.elements) and isinstance(self.elements[0], Transformer)

    @property
    def is_joint(self) -> bool:
        return bool(self.elements) and isinstance(self.elements[0], Joint)

    @property
    def given_name(self) -> str:
        """The names that the input has for its elements."""
        return " + ".join(dict.fromkeys(e.name for e in self.elements if e.name))

    @property
    def length_km(self) -> float:
        return max((e.length_km for e in self.elements if isinstance(e, Line)), default=0.0)


@dataclass(frozen=True, eq=False)
class Network:
    buses: Buses
    branches: list[Branch]
    frequency_hz: float = 50.0
    has_lengths: bool = True
    """False where the input gives ohms alone, and lengths are estimated from them."""
    pandapower_json: str | None = field(default=None, repr=False)
    """The user's own file. Kept as text, so that no worker has to import pandapower."""
    study_cases: tuple["Condition", ...] = ()
    """Those that the input stores."""
    breakers: frozenset[tuple[str, str]] = frozenset()
    """The line and the bus of each circuit breaker that the input marks, by their ids."""
    bay_lines: dict[str, str] = field(default_factory=dict)
    """By id, for each bus of the input that lies within a line's bay: that line."""
    lines_out: dict[frozenset[str], str] = field(default_factory=dict)
    """By the ids of its two buses, each line of the input that is out of service for good."""
    km_per_degree: tuple[float, float] | None = None
    """East and north, where the input's coordinates are longitude and latitude."""

    @property
    def coordinates_are_km(self) -> bool:
        """Whether distances on the map agree with the lines' lengths; a schematic's do not."""
        known = self.distances_over_lengths()
        return bool(known) and known[len(known) // 4] > 0.3 and known[3 * len(known) // 4] < 1.2

    def distances_over_lengths(self) -> list[float]:
        """Of the lines, in rising order. Empty where it is unknown for most."""
        x, y = self.buses.x, self.buses.y
        shares = [
            hypot(x[b.from_bus] - x[b.to_bus], y[b.from_bus] - y[b.to_bus]) / b.length_km
            for b in self.branches
            if b.length_km
        ]
        known = sorted(share for share in shares if share > 0)
        return known if self.has_lengths and 2 * len(known) >= len(shares) else []

    def on_buses(self, kept: Bools) -> "Network":
        """The part between those buses."""
        if kept.all():
            return self
        place = (np.cumsum(kept) - 1).tolist()
        ids = [self.buses.ids[bus] for bus in np.flatnonzero(kept)]
        buses = Buses.named(ids, **{name: a[kept] for name, a in self.buses.arrays().items()})
        buses = replace(buses, names=self.buses.names)
        branches = [
            replace(b, from_bus=place[b.from_bus], to_bus=place[b.to_bus])
            for b in self.branches
            if kept[b.from_bus] and kept[b.to_bus]
        ]
        return replace(self, buses=buses, branches=branches, pandapower_json=None)

    def label(self, branch: Branch) -> str:
        """'3-4 (Mill Lane)': in the user's own bus ids, and by its name if it has one."""
        return with_name(self._ends(branch), branch.given_name)

    def _ends(self, branch: Branch) -> str:
        if branch.elements and isinstance(leg := branch.elements[0], Winding):
            return f"{leg.unit} ({leg.id.removeprefix(leg.unit).lstrip()} winding)"
        if branch.elements:
            return f"{branch.elements[0].from_id}-{branch.elements[0].to_id}"
        return f"{self.buses.ids[branch.from_bus]}-{self.buses.ids[branch.to_bus]}"

    def name(self, branch: Branch) -> str:
        """'line 3-4 (Mill Lane)'."""
        return f"{branch.elements[0].kind if branch.elements else 'line'} {self.label(branch)}"


def side_by_side(networks: dict[str, Network]) -> Network:
    """As one, not connected. Each name gains its network's title."""
    ids: list[str] = []
    branches, names = [], dict[str, str]()
    for title, network in networks.items():
        for branch in network.branches:
            elements = tuple(
                replace(e, **{k: f"{getattr(e, k)} ({title})" for k in ("id", "from_id", "to_id")})  # type: ignore[arg-type]
                for e in branch.elements
            )
            start, end = branch.from_bus + len(ids), branch.to_bus + len(ids)
            branches.append(replace(branch, from_bus=start, to_bus=end, elements=elements))
        ids += [f"{name} ({title})" for name in network.buses.ids]
        names |= {f"{bus} ({title})": name for bus, name in network.buses.names.items()}
    parts = [network.buses.arrays() for network in networks.values()]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Network(replace(Buses.named(ids, **arrays), names=names), branches, network.frequency_hz)
