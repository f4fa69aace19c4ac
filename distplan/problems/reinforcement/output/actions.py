"""A schedule as a list of actions, and such a list read back from `plan.csv`."""

from pathlib import Path

import numpy as np

from distplan.core.errors import Faults, some, unknown
from distplan.core.network import Element, Line, Transformer
from distplan.core.plan import Cell, Table
from distplan.io.plan_files import RouteFinder, open_plan
from distplan.io.tables import Column, Sheet
from distplan.problems.reinforcement.model.routes import Route
from distplan.problems.reinforcement.model.schedule import Action, Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.plan_years import YEAR_COLUMN, read_years

INVESTMENTS = ("build", "replace", "add_parallel")
KINDS = (*INVESTMENTS, "add_switch", "remove", "close", "open")
COLUMNS = [
    "year",
    "action",
    "element",
    "branch",
    "from_bus",
    "to_bus",
    "type",
    "circuits",
    "length_m",
    "cost",
]


def in_order(schedule: Schedule) -> list[Action]:
    """Year by year: investments first, then switching."""
    return sorted(schedule.actions, key=lambda action: (action.year, KINDS.index(action.kind)))


def action_table(schedule: Schedule) -> Table:
    rows: list[list[Cell]] = []
    for year, kind, at, value, price in in_order(schedule):
        route = schedule.study.routes[at]
        branch = route.form(value or int(schedule.before(year)[at]))
        first, invests = branch.elements[0], kind in INVESTMENTS
        rows.append(
            [
                year,
                kind,
                first.kind,
                None if route.is_candidate else "+".join(e.id for e in branch.elements),
                first.from_id,
                first.to_id,
                _type_name(first) if invests else None,
                first.parallel if invests else None,
                round(branch.length_km * 1000, 3) if invests and branch.is_line else None,
                round(price, 2),
            ]
        )
    return Table(columns=COLUMNS, rows=rows)


def _type_name(element: Element) -> str:
    return element.type.name if isinstance(element, Line | Transformer) else ""


def read_actions(study: Study, path: Path) -> Schedule:
    """Lengths and costs are worked out afresh; the file's own are not read."""
    faults = Faults()
    columns = Column("type", "text", ""), Column("circuits", "whole", 0, above=0), YEAR_COLUMN
    sheet = open_plan(path, columns, faults)
    network, real = study.inputs.network, [r.today for r in study.routes if not r.today.is_joint]
    finder = RouteFinder(network.buses, real, network.bay_lines, network.lines_out)
    years, networks = read_years(study, sheet), np.tile(study.existing, (len(study.years), 1))
    faults.raise_if_any()
    kinds = [action.lower() for action in sheet["action"]]
    # Investments first, as only what is built can be opened.
    for row in sorted(range(len(sheet)), key=lambda r: (years[r], kinds[r] not in INVESTMENTS)):
        kind, year = kinds[row], years[row]
        if kind not in KINDS:
            sheet.fault(row, "action", unknown("action", kind, KINDS))
        elif (at := finder.find(sheet, row, is_new=kind == "build")) is not None:
            route = study.routes[at]
            value = _apply(route, int(networks[year, at]), kind, sheet, row)
            if year and route.works(int(networks[year - 1, at]), value) is None:
                sheet.fault(row, "action", f"cannot {kind} after what was done here before")
            networks[year:, at] = value
    faults.raise_if_any()
    return Schedule(study, networks)


def _apply(route: Route, value: int, kind: str, sheet: Sheet, row: int) -> int:
    if kind in INVESTMENTS:
        name, circuits = sheet["type"][row], sheet["circuits"][row]
        wanted = "build" if kind == "replace" and route.is_candidate and value else kind
        offers = {number: o for number, o in enumerate(route.options, 1) if o.action == wanted}
        is_only = kind == "add_parallel" and len(offers) == 1
        for number, option in offers.items():
            first = option.elements[0]
            is_named = kind == "add_parallel" or _type_name(first) == name
            if is_only or (is_named and circuits in (0, first.parallel)):
                return -number if value < 0 else number
        choices = some(dict.fromkeys(_type_name(o.elements[0]) for o in offers.values())) or "none"
        sheet.fault(row, "type", f"cannot {kind} with '{name}' here; the rules allow: {choices}")
    elif value == 0:
        sheet.fault(row, "action", f"cannot {kind} where nothing is built; add a 'build' row")
    return {"open": -abs(value), "close": abs(value), "remove": 0}.get(kind, value)
