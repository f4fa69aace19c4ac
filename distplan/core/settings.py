"""The base of everything a user can set: unknown keys and bad values are named, not ignored."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from distplan.core.errors import InputError, unknown


class Settings(BaseModel):
    """Subclass with one typed field per setting; a field's docstring describes it to users."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], origins: Mapping[str, str] | str = "") -> Self:
        """Validate `values`. `origins` says where the user wrote them, as a whole or by key."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            faults = [cls._explain(detail, origins) for detail in error.errors()]
            raise InputError(*dict.fromkeys(faults)) from None

    @classmethod
    def _explain(cls, detail: Mapping[str, Any], origins: Mapping[str, str] | str) -> str:
        path = [str(part + 1 if isinstance(part, int) else part) for part in detail["loc"]]
        key = ".".join(path)
        reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if detail["type"] == "extra_forbidden":
            nested = len(path) > 1
            fault = f"unknown key '{key}'" if nested else unknown("setting", key, cls.model_fields)
        elif detail["type"] == "missing":
            fault = f"'{key}' is required"
        else:
            fault = f"{key} = {detail['input']!r}: {reason}" if path else reason
        origin = origins if isinstance(origins, str) else origins.get(path[0] if path else "")
        return f"{origin}: {fault}" if origin else fault
