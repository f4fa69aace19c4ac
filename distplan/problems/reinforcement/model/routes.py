"""A route: where a branch stands or could stand, and the forms that it may take."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from distplan.core.network import Branch, Element, Transformer, Winding
from distplan.core.operation import RegulatedLine

RESTRICTIONS = ("set_power_factor", "curtail")
LIFTINGS = {
    "set_tap": "set_tap",
    "add_regulator": "remove_regulator",
    "set_power_factor": "lift_power_factor",
    "curtail": "lift_curtailment",
}
"""By the kind of a measure: that of the work that undoes it."""


class Work(NamedTuple):
    kind: str
    price: float


class Measure(NamedTuple):
    """What a route may have beside its size. A regulated transformer is a type of its own."""

    kind: str
    price: float
    setting: float = 0.0
    """A tap position, a power factor, or a cap in per cent of the installed power."""
    bus: int = -1
    """That a regulator holds, or whose generators are restricted."""

    @property
    def lifting(self) -> Work:
        """Taking a device or a cap away is free, as removing a line is."""
        is_reset = self.kind in ("set_tap", "set_power_factor")
        return Work(LIFTINGS[self.kind], self.price * is_reset)


@dataclass(frozen=True)
class Option:
    action: Literal["keep", "build", "replace", "add_parallel"]
    elements: tuple[Element, ...]
    price: float = 0.0
    """With that of its measures."""
    description: str = ""
    measures: tuple[Measure, ...] = ()
    base: "Option | None" = None
    """The same without measures, if it has any."""

    @property
    def equipment(self) -> "Option":
        return self.base or self

    @property
    def is_regulated(self) -> bool:
        return is_regulated(self.elements)

    def measure(self, kind: str) -> Measure | None:
        for each in self.measures:
            if each.kind == kind:
                return each
        return None


def is_regulated(elements: tuple[Element, ...]) -> bool:
    return any(
        isinstance(each, RegulatedLine) or (isinstance(each, Transformer) and each.control)
        for each in elements
    )


@dataclass(frozen=True)
class Route:
    today: Branch
    options: list[Option]
    can_open: bool
    can_be_empty: bool
    switch_price: float
    can_close: bool = True
    on_loop: bool = False
    """One that is closed today, and stays so."""
    torn_ends: tuple[int, int] | None = None
    """Where one of its buses is a twin in the model."""
    bay_price: float = 0.0
    """The part of a candidate's prices that is paid only once."""

    @property
    def unit(self) -> str:
        """The three-winding transformer that it is a part of, if any."""
        return next((each.unit for each in self.today.elements if isinstance(each, Winding)), "")

    @property
    def is_candidate(self) -> bool:
        return not self.today.elements

    @property
    def existing_value(self) -> int:
        return 0 if self.is_candidate else 1 if self.today.closed else -1

    @property
    def values(self) -> range:
        return range(-len(self.options), len(self.options) + 1)

    def allows(self, value: int) -> bool:
        return self.can_close if value > 0 else self.can_open if value else self.can_be_empty

    def option(self, value: int) -> Option:
        return self.options[abs(value) - 1]

    def needs_switch(self, value: int) -> bool:
        return value < 0 and not self.today.switchable

    def form(self, value: int) -> Branch:
        if value == self.existing_value:
            return self.today
        elements = self.option(value).elements if value else ()
        switchable = self.today.switchable or value < 0
        return Branch(self.today.from_bus, self.today.to_bus, elements, value > 0, switchable)

    def torn_form(self, value: int) -> Branch:
        if self.torn_ends is None:
            return self.form(value)
        return replace(self.form(value), from_bus=self.torn_ends[0], to_bus=self.torn_ends[1])

    def price(self, value: int) -> float:
        switch = self.switch_price if self.needs_switch(value) else 0.0
        return self.option(value).price + switch if value else 0.0

    def works(self, before: int, after: int) -> list[Work] | None:
        """What it takes to get from one value to another, switches and switching aside.

        None where there is no way: what was replaced or removed does not come back.
        """
        if abs(before) == abs(after):
            return []
        if not after:
            return [Work("remove", 0.0)]
        new = self.option(after)
        if not before:
            return [Work("build", new.price)] if self.is_candidate else None
        old = self.option(before)
        works = self._equipping(old.equipment, new.equipment)
        if works is None or not (old.measures or new.measures):
            return works
        works += [Work(each.kind, each.price) for each in new.measures if each not in old.measures]
        # The tap goes with the unit that a regulated one replaces.
        lifted = (each for each in old.measures if not new.measure(each.kind))
        return works + [m.lifting for m in lifted if not (m.kind == "set_tap" and new.is_regulated)]

    def _equipping(self, old: Option, new: Option) -> list[Work] | None:
        if new is old:
            return []
        if new.action in ("build", "replace"):
            return [Work("replace", new.price - self.bay_price)]
        is_added = old.action != "replace" and new.elements[0].parallel > old.elements[0].parallel
        return [Work("add_parallel", new.price - old.price)] if is_added else None
