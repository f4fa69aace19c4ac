"""A route: where a branch stands or could stand, and the forms that it may take."""

from dataclasses import dataclass, replace
from typing import Literal

from distplan.core.network import Branch, Element, Winding


@dataclass(frozen=True)
class Option:
    action: Literal["keep", "build", "replace", "add_parallel"]
    elements: tuple[Element, ...]
    price: float = 0.0
    description: str = ""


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
