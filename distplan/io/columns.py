"""What a table's column holds, and how a cell is read as text or as a flag."""

import re
from dataclasses import dataclass
from math import inf
from typing import Literal

from distplan.io.cells import Raw
from distplan.io.files import FORMULA_STARTS

_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "waar", "wahr", "ja", "vrai", "oui"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "onwaar", "falsch", "nee", "nein"), False)
_FLAGS |= dict.fromkeys(("faux", "non"), False)
_IS_CLOSED = dict.fromkeys(("closed", "close", "nc", "normallyclosed", "on"), True)
_IS_CLOSED |= dict.fromkeys(("open", "opened", "no", "normallyopen", "off"), False)
_LIKE_SPACES = str.maketrans("\u00a0\u2007\u2009\u202f", "    ", "\u200b\ufeff")


@dataclass(frozen=True)
class Column:
    name: str
    """Ends in the unit of its values, if they have one."""
    kind: Literal["text", "number", "whole", "flag"] = "number"
    default: str | float | None = None
    """For an empty cell or an absent column. Without one, both are faults."""
    at_least: float = -inf
    above: float = -inf
    may_be_empty: bool = False
    """The column is required, but not each of its cells."""
    is_caption: bool = False
    """Optional text that is only shown. It gets a column that no other wants, and has no faults."""

    @property
    def needs_value(self) -> bool:
        return self.default is None and not self.may_be_empty

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "whole")


def plain_spaces(text: str) -> str:
    """A no-break space looks like any other, so it must not tell two names apart."""
    return text if text.isascii() else text.translate(_LIKE_SPACES)


def normal_name(cell: Raw) -> str:
    """'Load points' and ' load_points ' are the same name."""
    return re.sub(r"[\W_]+", "_", cell_text(cell).lower()).strip("_")


def cell_text(cell: Raw) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    if whole := re.fullmatch(r"(\d+)[.,]0", cell):  # an id that went through a column of floats
        return whole[1]
    guarded = cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS)
    return plain_spaces(cell[1:] if guarded else cell)


def read_flag(cell: Raw) -> bool | None:
    return _FLAGS.get(re.sub(r"[.,]0+$", "", cell_text(cell).lower()))


def read_switch_state(cell: Raw) -> bool | None:
    """Whether it is closed, of a word such as 'open' or 'N.C.'."""
    return _IS_CLOSED.get(normal_name(cell).replace("_", ""))
