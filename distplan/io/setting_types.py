"""What a setting takes, as far as reading a cell or writing one depends on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from distplan.io.headers import implied_unit
from distplan.io.units import Unit, split_unit, unit_named

LARGEST_SHARE = 10
HIGHEST_FREQUENCY_HZ = 999


@dataclass(frozen=True)
class SettingType:
    kind: Literal["number", "whole", "flag", "text", "nested"]
    """Of its items, if it is a list."""
    is_list: bool
    choices: tuple[str, ...]
    most: float
    unit: Unit | None

    @classmethod
    def of(cls, name: str, field: FieldInfo) -> "SettingType":
        parts = list(_parts(field))
        is_list = any(part in (list, tuple, set) for part in parts)
        choices = tuple(part for part in parts if isinstance(part, str))
        bounds = (getattr(part, bound, None) for part in parts for bound in ("le", "lt"))
        most = min((bound for bound in bounds if isinstance(bound, int | float)), default=inf)
        if dict in parts or any(hasattr(part, "model_fields") for part in parts):
            return cls("nested", is_list, (), most, None)
        if choices or str in parts or not any(part in (bool, int, float) for part in parts):
            return cls("text", is_list, choices, most, None)
        if bool in parts:
            return cls("flag", is_list, (), most, None)
        unit = split_unit(name.removesuffix("_year"))[1] or implied_unit(name)
        if unit is None and float in parts and most <= LARGEST_SHARE:
            unit = unit_named("pu")
        if name.endswith("_hz"):
            most = min(most, HIGHEST_FREQUENCY_HZ)
        return cls("number" if float in parts else "whole", is_list, (), most, unit)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "whole")

    @property
    def is_share(self) -> bool:
        return self.unit is not None and self.unit.quantity == "share"


def _parts(annotation: Any) -> Iterator[Any]:
    """Every type, literal and constraint within it."""
    if isinstance(annotation, FieldInfo):
        inner = (annotation.annotation, *annotation.metadata)
    else:
        yield get_origin(annotation) or annotation
        inner = get_args(annotation)
    for part in inner:
        yield from _parts(part)
