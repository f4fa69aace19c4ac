"""A schedule as `plan.csv`, and back."""

from pathlib import Path

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import Faults, some
from distplan.core.network import Branch
from distplan.core.plan import Cell, Table
from distplan.io.plan_files import RouteFinder, open_plan
from distplan.io.tables import Column
from distplan.problems.scheduling.horizon import Horizon

ACTIONS = ("build", "replace", "remove")


def action_table(horizon: Horizon, schedule: Genome) -> Table:
    """Of `schedule[stage, route]`."""
    before, ids, rows = (
        np.vstack([horizon.today, schedule[:-1]]),
        horizon.buses.ids,
        list[list[Cell]](),
    )
    for stage, route in np.argwhere(schedule != before).tolist():
        old, new, km = before[stage, route], schedule[stage, route], float(horizon.routes.km[route])
        rows.append(
            [
                stage + 1,
                round(float(horizon.start_years[stage]), 6),
                "remove" if not new else "replace" if old else "build",
                *(ids[bus] for bus in horizon.routes.ends[route]),
                horizon.catalogue.types[new].name or None,
                round(km, 6),
                round(km * float(horizon.model.price[old, new]), 6),
            ]
        )
    columns = ["stage", "year", "action", "from_bus", "to_bus", "cable", "length_km", "cost"]
    return Table(columns=columns, rows=rows)


def read_actions(horizon: Horizon, path: Path) -> Genome:
    faults, numbers, stages = Faults(), horizon.catalogue.numbers, horizon.settings.stages
    numbers = {name: n for name, n in numbers.items() if horizon.catalogue.price[0, n] < np.inf}
    columns = Column("stage", "whole", 1, above=0), Column("cable", "text", "")
    sheet = open_plan(path, columns, faults, ACTIONS)
    cables = sheet.refer("cable", numbers, "cable", f"those with a cost: {some(numbers)}")
    finder = RouteFinder(horizon.buses, [Branch(a, b, ()) for a, b in horizon.routes.ends.tolist()])
    schedule = np.tile(horizon.today, (stages, 1))
    for row in np.argsort(sheet["stage"], kind="stable").tolist():
        stage, removes = sheet["stage"][row], sheet["action"][row] == "remove"
        if stage > stages:
            sheet.fault(row, "stage", f"the case has {stages} stage(s)")
        elif not (removes or sheet["cable"][row]):
            sheet.fault(row, "cable", "the cell is empty; name the cable to lay")
        elif (route := finder.find(sheet, row, is_new=True)) is not None:
            schedule[stage - 1 :, route] = 0 if removes else cables[row]
    faults.raise_if_any()
    return schedule.ravel()
