"""Reading a `plan.csv` back: its rows, and the branches that they mean."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path

from distplan.core.errors import Faults, unknown
from distplan.core.network import Branch, Buses
from distplan.io.cells import csv_readings, decode
from distplan.io.files import read_bytes
from distplan.io.tables import Column, Sheet

PLAN_NOTES: ContextVar[list[str]] = ContextVar("plan_notes")
"""Where to say how a plan was read; a problem's `read_plan` is given its path alone."""

_COLUMNS = (
    Column("action", "text"),
    Column("from_bus", "text"),
    Column("to_bus", "text"),
    Column("branch", "text", default=""),
)


def open_table(path: Path, columns: Sequence[Column], faults: Faults) -> Sheet:
    notes = PLAN_NOTES.get([])
    text = decode(read_bytes(path), path.name, notes)
    # A plan that we wrote has further columns, which only describe it.
    return Sheet(csv_readings(text, path.name), columns, faults, notes, names_unused=False)


def open_plan(
    path: Path, further: Sequence[Column], faults: Faults, actions: Collection[str] = ()
) -> Sheet:
    """Given `actions`, it refuses any other, and puts them in lower case."""
    sheet = open_table(path, (*_COLUMNS, *further), faults)
    for row, action in enumerate(sheet["action"] if actions else ()):
        sheet["action"][row] = action.lower()
        if action and action.lower() not in actions:
            sheet.fault(row, "action", unknown("action", action, actions))
    faults.raise_if_any()
    return sheet


class RouteFinder:
    """Finds a branch by its two buses, in either order, and by its id where that is not enough."""

    def __init__(
        self,
        buses: Buses,
        branches: Sequence[Branch],
        bay_lines: Mapping[str, str] | None = None,
        lines_out: Mapping[frozenset[str], str] | None = None,
    ) -> None:
        """A row that names a bus within an open bay means the line of that bay."""
        self._bay_lines, self._lines_out = bay_lines or {}, lines_out or {}
        internal = {name: at for at, name in enumerate(buses.ids)}
        self._position, self._branches = internal | buses.position, branches
        self._between: dict[frozenset[int], list[int]] = defaultdict(list)
        for at, branch in enumerate(branches):
            self._between[frozenset((branch.from_bus, branch.to_bus))].append(at)

    def find(self, sheet: Sheet, row: int, is_new: bool = False) -> int | None:
        """A branch with no elements is a candidate. Records a fault where it returns None."""
        names = {column: sheet[column][row] for column in ("from_bus", "to_bus")}
        lines = {self._bay_lines[name] for name in names.values() if name in self._bay_lines}
        for at, branch in enumerate(self._branches if len(lines) == 1 and not is_new else ()):
            if branch.is_line and lines & {element.id for element in branch.elements}:
                return at
        ends = frozenset(self._position.get(name, -1) for name in names.values())
        found, wanted = self._between.get(ends, []), "" if is_new else sheet["branch"][row]
        out = None if is_new else self._lines_out.get(frozenset(names.values()))
        if out and (wanted == out or not (wanted or found)):
            advice = "if it is sound, put it in service with an open switch"
            sheet.fault(
                row, "to_bus", f"line {out} is out of service, and taken as faulted; {advice}"
            )
            return None
        for column, name in names.items():
            if name not in self._position:
                sheet.fault(row, column, f"unknown bus '{name}'; use one of the case's")
                return None
        if is_new:
            found = [at for at in found if not self._branches[at].elements]
        elif wanted:
            found = [at for at in found if self._id(at) == wanted]
        if len(found) > 1 and not wanted:  # an existing branch is named by its id
            found = [at for at in found if not self._branches[at].elements] or found
        if len(found) == 1:
            return found[0]
        buses = " and ".join(f"'{name}'" for name in names.values())
        if found:
            sheet.fault(row, "branch", f"several branches join {buses}; give the id of one")
        else:
            kind = "candidate" if is_new else f"branch '{wanted}'" if wanted else "branch"
            sheet.fault(row, "to_bus", f"the case has no {kind} between {buses}")
        return None

    def _id(self, at: int) -> str:
        return "+".join(element.id for element in self._branches[at].elements)
