"""Errors that name their cause, for the user rather than the developer."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import SupportsInt

MAX_LISTED_FAULTS = 50
_MAX_PLACES = 10
OUT_OF_MEMORY = (
    "out of memory; take a smaller population, fewer islands or a smaller case, "
    "or allow the process more memory"
)


class DistplanError(Exception):
    """A failure that one message explains in full, with no need for a traceback."""


class WriteError(DistplanError):
    """A file could not be written."""


class InputError(DistplanError):
    """Bad input. Holds every fault found, each with its place and its fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"{len(self.faults)} faults in the input:"]
        lines += [f"  {fault}" for fault in self.faults[:MAX_LISTED_FAULTS]]
        if len(self.faults) > MAX_LISTED_FAULTS:
            lines.append(f"  ... and {len(self.faults) - MAX_LISTED_FAULTS} more")
        return "\n".join(lines)


class Faults(list[str]):
    """Collects faults, so that the user sees them all in one go, and each cause once."""

    def __init__(self, faults: Iterable[str] = ()) -> None:
        super().__init__(faults)
        self.unread: set[str] = set()
        """The columns, of any table, that are missing or have a cell that could not be read."""
        self._by_cause: dict[Hashable, tuple[int, str, str, list[str]]] = {}

    def add(self, cause: Hashable, fault: str, origin: str, row: int) -> None:
        """Of a cause that has a fault already, only the place is added to that one."""
        if cause not in self._by_cause:
            self._by_cause[cause] = len(self), fault, origin, []
            self.append(fault)
            return
        at, first, first_origin, places = self._by_cause[cause]
        places.append(f"row {row}" if origin == first_origin else f"{origin} row {row}")
        rest = f" and {len(places) - _MAX_PLACES:,} more" * (len(places) > _MAX_PLACES)
        self[at] = f"{first} (likewise {', '.join(places[:_MAX_PLACES])}{rest})"

    def add_unless_unread(self, columns: Iterable[str], fault: str) -> None:
        """For a fault that may merely follow from one in those columns."""
        if self.unread.isdisjoint(columns):
            self.append(fault)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Add the faults that a block raises, and go on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.faults)

    def raise_if_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, with the nearest match or else the choices."""
    choices = sorted(known)
    nearest = get_close_matches(name.lower(), choices, n=1)
    if nearest:
        return f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?"
    if not choices:
        return f"unknown {kind} '{name}'; there are none to choose from"
    return f"unknown {kind} '{name}'; choose from {', '.join(choices)}"


def some(names: Iterable[object], most: int = 10) -> str:
    """List the first few of `names`, and count the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: SupportsInt, noun: str) -> str:
    plural = "" if count == 1 else "es" if noun.endswith(("ch", "s")) else "s"
    return f"{int(count):,} {noun}{plural}"
