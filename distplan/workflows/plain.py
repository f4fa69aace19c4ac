"""Algorithm states as JSON, and back. Unlike a pickle, it can name no class but the expected."""

import base64
import dataclasses
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

_NUMERIC_KINDS = "biufc"


def to_plain(value: Any) -> Any:
    """Raises TypeError for what is not plain data."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _NUMERIC_KINDS:
        data = base64.b64encode(value.tobytes()).decode()
        shape = value.shape if isinstance(value, np.ndarray) else None
        return {"array": data, "dtype": value.dtype.str, "shape": shape}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return [to_plain(item) for item in value]
    if type(value) is tuple:
        return {"tuple": [to_plain(item) for item in value]}
    if isinstance(value, Mapping):
        return {"dict": [[to_plain(key), to_plain(item)] for key, item in value.items()]}
    if dataclasses.is_dataclass(value):
        fields = {f.name: to_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": type(value).__name__, "fields": fields}
    raise TypeError(f"a {type(value).__name__} is not plain data")


def from_plain(plain: Any, classes: Mapping[str, type]) -> Any:
    match plain:
        case list():
            return [from_plain(item, classes) for item in plain]
        case {"array": data, "dtype": dtype, "shape": shape}:
            array = np.frombuffer(base64.b64decode(data), dtype).copy()
            return array[0] if shape is None else array.reshape(shape)
        case {"tuple": items}:
            return tuple(from_plain(items, classes))
        case {"dict": pairs}:
            return dict(from_plain(pairs, classes))
        case {"class": name, "fields": fields}:
            return classes[name](**{key: from_plain(item, classes) for key, item in fields.items()})
    return plain


def dataclasses_in(*hints: Any) -> dict[str, type]:
    """By name: those among the type hints, and all that their fields lead to."""
    found: dict[str, type] = {}
    waiting = list(hints)
    while waiting:
        hint = waiting.pop()
        waiting += typing.get_args(hint)
        if isinstance(hint, type) and dataclasses.is_dataclass(hint) and hint.__name__ not in found:
            found[hint.__name__] = hint
            waiting += typing.get_type_hints(hint).values()
    return found
