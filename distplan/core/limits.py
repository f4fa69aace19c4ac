"""How deep and how long a value may be, in any file or argument."""

import re
from typing import Any

from distplan.core.errors import InputError

MAX_NESTING = 100  # well within what recursive readers and writers can follow
MAX_DIGITS = 100  # a float holds 308, and Python prints no more than 4,300
TOO_DEEP = f"nested too deeply; the limit is {MAX_NESTING} levels"
TOO_LONG = f"a whole number is too long; the limit is {MAX_DIGITS} digits"

_TOO_LARGE = 10**MAX_DIGITS
_TOO_MANY_DIGITS = re.compile(rf"\s*[-+]?\d{{{MAX_DIGITS + 1},}}+\s*")


def refuse_excess(value: object, origin: str, reads_text: bool = False) -> None:
    """Goes level by level, since it looks for what recursion could not follow.

    With `reads_text`, digits in a text count as a number: a setting would convert them.
    """
    level: list[Any] = [value]
    for _ in range(MAX_NESTING + 1):
        nests = {}  # by id, as a list may hold itself
        for item in level:
            if isinstance(item, float):
                continue
            if isinstance(item, list | tuple | dict):
                nests[id(item)] = item.values() if isinstance(item, dict) else item
            elif (isinstance(item, int) and abs(item) >= _TOO_LARGE) or (
                reads_text and isinstance(item, str) and _TOO_MANY_DIGITS.fullmatch(item)
            ):
                raise InputError(f"{origin}: {TOO_LONG}")
        if not nests:
            return
        level = [item for nest in nests.values() for item in nest]
    raise InputError(f"{origin}: {TOO_DEEP}")
