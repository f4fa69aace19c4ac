"""The base of everything a user can set: unknown keys and bad values are named, not ignored."""

import re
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
    def faults_of_each(cls, values: Mapping[str, Any], origins: Mapping[str, str]) -> list[str]:
        """Of `values` that are only a part of the settings: each is judged on its own."""
        try:
            cls.model_validate(dict(values))
        except ValidationError as error:
            details = (d for d in error.errors() if d["loc"] and d["loc"][0] in values)
            return [cls._explain(detail, origins) for detail in details]
        return []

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
            reason = _notation(detail) or reason
            fault = f"{key} = {detail['input']!r}: {reason}" if path else reason
        if isinstance(origins, str):
            origin = origins
        else:  # a rule between settings names them in its reason
            keys = path[:1] or re.findall(r"\w+", reason)
            origin = " and ".join(dict.fromkeys(origins[key] for key in keys if key in origins))
        return f"{origin}: {fault}" if origin else fault


def _notation(detail: Mapping[str, Any]) -> str | None:
    """The fix for a number or a flag that is written in another way."""
    if detail["type"] == "bool_parsing":
        return "it should be yes or no"
    if detail["type"] in ("less_than", "less_than_equal"):
        return _in_per_cent(detail)
    if detail["type"] not in ("float_parsing", "int_parsing"):
        return None
    if share := re.fullmatch(r"(-?\d+(?:[.,]\d+)?) ?%", text := str(detail["input"])):
        return f"write a share as a plain number, here {float(share[1].replace(',', '.')) / 100:g}"
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        return f"write it without a comma, as {text.replace(',', '')} or {text.replace(',', '.')}"
    if re.fullmatch(r"-?\d+,\d+", text):
        return f"write it with a decimal point, as {text.replace(',', '.')}"
    if re.fullmatch(r"-?\d+([., ]\d+){2,}|-?\d+ \d{3}", text):
        return "write it with a decimal point, and without thousands separators"
    return None


def _in_per_cent(detail: Mapping[str, Any]) -> str | None:
    """For a share that is beyond its bound, but would be within it as a percentage."""
    (most,) = detail["ctx"].values()
    if not (isinstance(most, float) and most <= 10):
        return None
    value = float(detail["input"])  # text, where it comes from the command line
    least = 50 if str(detail["loc"][-1]).endswith("_pu") else 0  # a lower one is rather in kV
    if not least < value <= 100 * most:
        return None
    rule = detail["msg"].replace("Input should", "it should")
    return f"{rule}; if that is in per cent, write {value / 100:g}"
