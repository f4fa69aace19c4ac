"""The names that a user's file gives its elements, as they stand beside the ids."""

import re
from math import isfinite

LONGEST_IN_A_SENTENCE = 80
# Controls, halves of surrogate pairs, non-characters, and what turns the direction of writing.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]"
)


def name_from(cell: object) -> str:
    """On one line, and fit for a terminal, XML and UTF-8. Empty for a blank of any kind."""
    if isinstance(cell, float):
        return f"{cell:.15g}" if isfinite(cell) else ""
    if isinstance(cell, bool) or not isinstance(cell, str | int):
        return ""
    return " ".join(_UNPRINTABLE.sub(" ", str(cell)).split())


def with_name(label: str, name: str) -> str:
    """'7 (Mill Lane)', or '7' where the name adds nothing."""
    if len(name) > LONGEST_IN_A_SENTENCE:
        name = name[: LONGEST_IN_A_SENTENCE - 1] + "…"
    return f"{label} ({name})" if name and name != label else label
