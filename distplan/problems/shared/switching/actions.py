"""A switching plan as `plan.csv`, and back."""

from pathlib import Path

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import Faults
from distplan.core.names import with_name
from distplan.core.network import Network
from distplan.core.plan import Cell, Table
from distplan.io.plan_files import RouteFinder, open_plan
from distplan.io.tables import Column
from distplan.physics.grid import switched
from distplan.problems.shared.switching.network import Switching

_STATES = {"close": 1, "open": 0}


def action_table(switching: Switching, genome: Genome) -> Table:
    changed = np.flatnonzero(genome != switching.today)
    # A line that stays open, but at its other end, takes a closing as well as an opening.
    rows: list[list[Cell]] = [
        ["close", *identify(switching, at), None if genome[at] > 0 else open_end(switching, at, 0)]
        for at in changed[switching.today[changed] <= 0]
    ]
    rows += (
        ["open", *identify(switching, at), open_end(switching, at, genome[at])]
        for at in changed[genome[changed] <= 0]
    )
    return Table(columns=["action", "element", "branch", "from_bus", "to_bus", "at_bus"], rows=rows)


def read_actions(switching: Switching, path: Path) -> Genome:
    faults, genome = Faults(), switching.today.copy()
    sheet = open_plan(path, [Column("at_bus", "text", "")], faults, _STATES)
    network = switching.network
    finder = RouteFinder(network.buses, network.branches, network.bay_lines, network.lines_out)
    opened_at: dict[int, str] = {}
    for row, action in enumerate(sheet["action"]):
        if (at := finder.find(sheet, row)) is not None:
            end = sheet["at_bus"][row]
            if action == "close" and end and opened_at.get(at, "") not in ("", end):
                continue  # it stays open at its other end
            genome[at], opened_at[at] = _STATES[action], end if action == "open" else ""
            if action == "open" and end and end != open_end(switching, at, 0):
                genome[at] = -1
                if end != open_end(switching, at, -1):
                    sheet.fault(row, "at_bus", f"this line cannot be opened at '{end}' alone")
            if not (genome[at] or switching.model.switchable[at]):
                sheet.fault(row, "action", "only a line that has a switch can be opened")
    faults.raise_if_any()
    return genome


def identify(switching: Switching, at: int | np.intp) -> list[Cell]:
    elements = switching.network.branches[at].elements
    first = elements[0]
    return [first.kind, "+".join(element.id for element in elements), first.from_id, first.to_id]


def open_end(switching: Switching, at: int | np.intp, state: int) -> str | None:
    """The bus at which a branch is open, if that is at one end only."""
    element = switched(switching.network.branches[at], state).elements[0]
    ends = {"from": element.to_id, "to": element.from_id}
    return None if state > 0 else ends.get(element.live_end or "")


def steps_table(actions: Table, network: Network) -> Table:
    columns = ["Action", "Element", "Id", "From bus", "To bus", "At bus"]
    rows = with_names([row[1:] for row in actions.rows], network)
    rows = [[action[0], *row] for action, row in zip(actions.rows, rows, strict=True)]
    return Table(title="What to switch", columns=columns, rows=rows)


def with_names(rows: list[list[Cell]], network: Network) -> list[list[Cell]]:
    """Each row has an element's kind and id, and then buses."""
    names = {
        (branch.elements[0].kind, "+".join(each.id for each in branch.elements)): name
        for branch in network.branches
        if (name := branch.given_name)
    }
    return [
        [
            kind,
            with_name(str(own), names.get((str(kind), str(own)), "")),
            *(bus and network.buses.label_of(str(bus)) for bus in buses),
        ]
        for kind, own, *buses in rows
    ]
