"""A genome as a list of actions, and such a list read back from `plan.csv`."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from distplan.core.arrays import Genome
from distplan.core.errors import Faults, some, unknown
from distplan.core.network import Element, Line, Transformer
from distplan.core.plan import Cell, Table
from distplan.io.plan_files import RouteFinder, open_plan
from distplan.io.tables import Column, Sheet
from distplan.problems.reinforcement.model.routes import Route
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.windings import bought_with, in_step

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


class Action(NamedTuple):
    kind: str
    route: int
    price: float


def list_actions(study: Study, genome: Genome) -> list[Action]:
    """Investments first, then switching."""
    actions = []
    for at in (genome != study.existing).nonzero()[0].tolist():
        legs = bought_with(study.model.routes, at)
        for kind, price in _changes(study.routes[at], int(genome[at])):
            if kind not in INVESTMENTS:
                actions.append(Action(kind, at, price))
            elif at == legs[0]:
                actions.append(Action(kind, at, price * len(legs)))
    return sorted(actions, key=lambda action: KINDS.index(action.kind))


def _changes(route: Route, value: int) -> Iterator[tuple[str, float]]:
    if value == 0:
        yield "remove", 0.0
        return
    if (option := route.option(value)).action != "keep":
        yield option.action, option.price
    if route.needs_switch(value):
        yield "add_switch", route.switch_price
    if (value > 0) != (route.today.closed or route.is_candidate):
        yield "close" if value > 0 else "open", 0.0


def action_table(study: Study, genome: Genome) -> Table:
    rows: list[list[Cell]] = []
    for kind, at, price in list_actions(study, genome):
        route = study.routes[at]
        branch = route.form(int(genome[at])) if genome[at] else route.today
        first, invests = branch.elements[0], kind in INVESTMENTS
        rows.append(
            [
                study.build_year,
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


def read_actions(study: Study, path: Path) -> Genome:
    """Years, lengths and costs are worked out afresh; the file's own are not read."""
    faults = Faults()
    sheet = open_plan(
        path, (Column("type", "text", ""), Column("circuits", "whole", 0, above=0)), faults
    )
    network, real = study.inputs.network, [r.today for r in study.routes if not r.today.is_joint]
    finder = RouteFinder(network.buses, real, network.bay_lines, network.lines_out)
    genome = study.existing.copy()
    # Investments first, as only what is built can be opened.
    for row in sorted(
        range(len(sheet)), key=lambda row: sheet["action"][row].lower() not in INVESTMENTS
    ):
        kind = sheet["action"][row].lower()
        if kind not in KINDS:
            sheet.fault(row, "action", unknown("action", kind, KINDS))
        elif (at := finder.find(sheet, row, is_new=kind == "build")) is not None:
            genome[at] = _apply(study.routes[at], int(genome[at]), kind, sheet, row)
    faults.raise_if_any()
    return in_step(study.model.routes, genome)


def _apply(route: Route, value: int, kind: str, sheet: Sheet, row: int) -> int:
    if kind in INVESTMENTS:
        name, circuits = sheet["type"][row], sheet["circuits"][row]
        offers = {number: o for number, o in enumerate(route.options, start=1) if o.action == kind}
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
