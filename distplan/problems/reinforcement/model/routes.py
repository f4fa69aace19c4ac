"""A route: where a branch stands or could stand, and the forms that it may take."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from distplan.core.network import Branch, Element, Winding


@dataclass(frozen=True)
class Option:
    action: Literal["keep", "build", "replace", "add_parallel"]
    elements: tuple[Element, ...]
    price: float = 0.0
    description: str = ""


class Work(NamedTuple):
    kind: str
    price: float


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
        if new.action in ("build", "replace"):
            return [Work("replace", new.price - self.bay_price)]
        old = self.option(before)
        is_added = old.action != "replace" and new.elements[0].parallel > old.elements[0].parallel
        return [Work("add_parallel", new.price - old.price)] if is_added else None
