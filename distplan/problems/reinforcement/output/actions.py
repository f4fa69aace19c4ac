"""A schedule as a list of actions, and such a list read back from `plan.csv`."""

from pathlib import Path

import numpy as np

from distplan.core.errors import Faults, some, unknown
from distplan.core.network import Element, Line, Transformer
from distplan.core.operation import RegulatedLine
from distplan.core.plan import Cell, Table
from distplan.io.plan_files import PLAN_NOTES, RouteFinder, open_plan
from distplan.io.tables import Column, Sheet
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.routes import (
    LIFTINGS,
    RESTRICTIONS,
    Measure,
    Option,
    Route,
)
from distplan.problems.reinforcement.model.schedule import Action, Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.plan_years import YEAR_COLUMN, read_years

EQUIPPING = ("build", "replace", "add_parallel")
INVESTMENTS = (*EQUIPPING, *LIFTINGS)
UNDOINGS = {lifting: kind for kind, lifting in LIFTINGS.items() if lifting != kind}
KINDS = (*INVESTMENTS, *UNDOINGS, "add_switch", "remove", "close", "open")
COLUMNS = [
    *("year", "action", "element", "branch", "from_bus", "to_bus", "type", "circuits"),
    *("length_m", "cost", "setting", "at_bus", "name", "from_name", "to_name", "switches"),
]
_COST = Column("cost", "text", "")
_NOT_OFFERED = {
    "set_tap": "it needs tap_change among the measures, a transformer with a tap range and no tap "
    "control, and a voltage limit that today's network breaks by the horizon",
    "add_regulator": "it needs line_regulator among the measures, a closed line that passes a "
    "multiple of 100 m from its busbar, and a voltage limit that today's network breaks by the "
    "horizon",
    "set_power_factor": "it needs power_factor among the measures, and a generator at the bus",
    "curtail": "it needs curtailment among the measures, and a generator at the bus",
}


def in_order(schedule: Schedule) -> list[Action]:
    """Year by year: investments first, then switching."""
    return sorted(schedule.actions, key=lambda action: (action.year, KINDS.index(action.kind)))


def measure_of(schedule: Schedule, action: Action) -> Measure | None:
    """The one that an action takes or undoes. A tap that is set back has today's position."""
    year, kind, at, value, price = action
    route = schedule.study.routes[at]
    if kind in UNDOINGS:
        return route.option(int(schedule.before(year)[at])).measure(UNDOINGS[kind])
    if kind not in LIFTINGS:
        return None
    return route.option(value).measure(kind) or Measure(kind, price, _todays_tap(route) or 0)


def _todays_tap(route: Route) -> int | None:
    taps = getattr(route.options[0].elements[0], "tap_changer", None)
    return taps.position if taps else None


def action_table(schedule: Schedule) -> Table:
    rows = [_cells(schedule, action) for action in in_order(schedule)]
    return Table(columns=COLUMNS, rows=[[row.get(name) for name in COLUMNS] for row in rows])


def _cells(schedule: Schedule, action: Action) -> dict[str, Cell]:
    year, kind, at, value, price = action
    route, buses = schedule.study.routes[at], schedule.study.inputs.network.buses
    branch = route.form(value or int(schedule.before(year)[at]))
    first, measure = branch.elements[0], measure_of(schedule, action)
    cells: dict[str, Cell] = {"year": year, "action": kind, "cost": round(price, 2)}
    if measure:
        cells["setting"] = None if kind in UNDOINGS else measure.setting
        cells["at_bus"] = buses.ids[measure.bus] if measure.bus >= 0 else None
    if measure and measure.kind in RESTRICTIONS:
        ends = [buses.ids[measure.bus]] * 2
        cells["element"] = "generators"
    else:
        ends = [first.from_id, first.to_id]
        cells["element"], cells["name"] = first.kind, branch.given_name or None
        cells["branch"] = None if route.is_candidate else "+".join(e.id for e in branch.elements)
    for end, bus in zip(("from", "to"), ends, strict=True):
        cells[f"{end}_bus"], cells[f"{end}_name"] = bus, buses.names.get(bus)
    if kind in EQUIPPING:
        cells["type"], cells["circuits"] = _type_name(first), first.parallel
        cells["length_m"] = round(branch.length_km * 1000, 3) if branch.is_line else None
    elif kind == "add_regulator" and isinstance(first, RegulatedLine):
        cells["type"] = first.regulator.type.name
    elif kind in ("open", "close"):
        cells["switches"] = "; ".join(s for e in branch.elements for s in e.switches) or None
    return cells


def _type_name(element: Element) -> str:
    return element.type.name if isinstance(element, Line | Transformer) else ""


def read_actions(study: Study, path: Path) -> Schedule:
    """Lengths and costs are worked out afresh; the file's own are not used."""
    faults = Faults()
    columns = Column("type", "text", ""), Column("circuits", "whole", 0, above=0), YEAR_COLUMN
    sheet = open_plan(path, (*columns, Column("setting", default=np.nan), _COST), faults)
    network, real = study.inputs.network, [r.today for r in study.routes if not r.today.is_joint]
    finder = RouteFinder(network.buses, real, network.bay_lines, network.lines_out)
    years, networks = read_years(study, sheet), np.tile(study.existing, (len(study.years), 1))
    faults.raise_if_any()
    kinds = [action.lower() for action in sheet["action"]]
    # Equipment first, as only what is built can be opened, or have a measure.
    for row in sorted(range(len(sheet)), key=lambda r: (years[r], kinds[r] not in EQUIPPING)):
        kind, year = kinds[row], years[row]
        if kind not in KINDS:
            sheet.fault(row, "action", unknown("action", kind, KINDS))
            continue
        if (measure := UNDOINGS.get(kind, kind)) in RESTRICTIONS:
            at = _restrictor(study, measure, sheet, row)
        else:
            at = finder.find(sheet, row, is_new=kind == "build")
        if at is not None:
            route = study.routes[at]
            value = _apply(route, int(networks[year, at]), kind, sheet, row)
            if year and route.works(int(networks[year - 1, at]), value) is None:
                sheet.fault(row, "action", f"cannot {kind} after what was done here before")
            networks[year:, at] = value
    faults.raise_if_any()
    schedule = Schedule(study, networks)
    _tell_of_other_costs(schedule, sheet)
    return schedule


def _tell_of_other_costs(schedule: Schedule, sheet: Sheet) -> None:
    try:
        listed = sum(float(cost) for cost in sheet["cost"])
    except ValueError:  # a plan by hand has none
        return
    if abs(listed - (priced := schedule.spending.sum())) > 1.0 + 0.01 * len(sheet):
        PLAN_NOTES.get([]).append(
            f"The plan's column cost, {listed:,.0f} in all, is not used. At the case's prices the "
            f"work costs {priced:,.0f}."
        )


def _restrictor(study: Study, kind: str, sheet: Sheet, row: int) -> int | None:
    """The route whose options restrict the generators at a row's bus."""
    name, position = sheet["from_bus"][row], study.inputs.network.buses.position
    if name not in position:
        sheet.fault(row, "from_bus", f"unknown bus '{name}'; use one of the case's")
    elif sheet["to_bus"][row] != name:
        sheet.fault(row, "to_bus", "give the generators' bus as both from_bus and to_bus")
    elif (at := int(study.model.buses["restrictor"][position[name]])) == NONE:
        sheet.fault(row, "action", f"cannot {kind} here; {_NOT_OFFERED[kind]}")
    else:
        return at
    return None


def _apply(route: Route, value: int, kind: str, sheet: Sheet, row: int) -> int:
    if kind in EQUIPPING:
        return _equipped(route, value, kind, sheet, row)
    if value == 0:
        sheet.fault(row, "action", f"cannot {kind} where nothing is built; add a 'build' row")
    elif kind in LIFTINGS or kind in UNDOINGS:
        return _with_measure(route, value, kind, sheet, row)
    return {"open": -abs(value), "close": abs(value), "remove": 0}.get(kind, value)


def _equipped(route: Route, value: int, kind: str, sheet: Sheet, row: int) -> int:
    """It keeps its measures, but a regulated transformer has no off-load tap."""
    name, circuits = sheet["type"][row], sheet["circuits"][row]
    wanted = "build" if kind == "replace" and route.is_candidate and value else kind
    offers = [each for each in route.options if each.action == wanted and not each.measures]
    is_only = kind == "add_parallel" and len(offers) == 1
    for option in offers:
        first = option.elements[0]
        is_named = kind == "add_parallel" or _type_name(first) == name
        if is_only or (is_named and circuits in (0, first.parallel)):
            kept = set(route.option(value).measures if value else ())
            restrictions = {each for each in kept if each.kind in RESTRICTIONS}
            return _value(route, value, option, kept) or _value(route, value, option, restrictions)
    choices = some(dict.fromkeys(_type_name(each.elements[0]) for each in offers)) or "none"
    sheet.fault(row, "type", f"cannot {kind} with '{name}' here; the rules allow: {choices}")
    return value


def _with_measure(route: Route, value: int, kind: str, sheet: Sheet, row: int) -> int:
    now, setting, own = route.option(value), sheet["setting"][row], UNDOINGS.get(kind, kind)
    others = {each for each in now.measures if each.kind != own}
    alike = (each.measure(own) for each in route.options if each.equipment is now.equipment)
    offers = {each.setting: {each} for each in alike if each}
    if kind in UNDOINGS:
        if now.measure(own):
            return _value(route, value, now.equipment, others)
        sheet.fault(row, "action", f"cannot {kind}, as no earlier row has '{own}' here")
    elif not offers:
        sheet.fault(row, "action", f"cannot {kind} here; {_NOT_OFFERED[kind]}")
    else:
        if kind == "set_tap":
            offers[_todays_tap(route) or 0] = set()
        for offered, measures in offers.items():
            if abs(offered - setting) < 1e-6 or (np.isnan(setting) and len(offers) == 1):
                return _value(route, value, now.equipment, others | measures)
        allowed = ", ".join(f"{each:g}" for each in sorted(offers))
        sheet.fault(row, "setting", f"to {kind} here, give one of: {allowed}")
    return value


def _value(route: Route, value: int, equipment: Option, measures: set[Measure]) -> int:
    """Open if `value` is; 0 if there is no such option."""
    for number, option in enumerate(route.options, 1):
        if option.equipment is equipment and set(option.measures) == measures:
            return -number if value < 0 else number
    return 0
