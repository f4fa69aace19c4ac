"""A schedule as work to budget for: each action with its area, names and quantities."""

import numpy as np

from distplan.core.network import Branch
from distplan.core.plan import Area, Cell, Table, WorkItem, Works
from distplan.problems.reinforcement.model.routes import is_regulated
from distplan.problems.reinforcement.output.actions import (
    EQUIPPING,
    action_table,
    in_order,
    measure_of,
)
from distplan.problems.reinforcement.output.failures import name_areas
from distplan.problems.reinforcement.output.pictures import staged_routes
from distplan.problems.reinforcement.output.review import Review
from distplan.problems.reinforcement.output.steps import in_step_order


def list_works(review: Review, steps: Table | None) -> Works:
    """In the order of `steps`, whose words it takes."""
    settings = review.study.settings
    return Works(
        currency=settings.currency,
        base_year=settings.base_year,
        areas=_areas(review),
        items=_items(review, steps),
    )


def _areas(review: Review) -> list[Area]:
    study, today, planned = review.study, review.today.failures, review.planned.failures
    names = name_areas(study, review.area)
    sizes = np.bincount(review.area[: len(study.inputs.network.buses)], minlength=len(names))
    return [
        Area(
            name=name,
            buses=int(sizes[at]),
            fails_from_year=min((f.first_year for f in today.by_area.get(at, ())), default=None),
            fails_with_plan=at in planned.by_area,
        )
        for at, name in enumerate(names)
    ]


def _items(review: Review, steps: Table | None) -> list[WorkItem]:
    if steps is None:
        return []
    study, schedule, buses = review.study, review.schedule, review.study.inputs.network.buses
    links = {route: at for at, route in enumerate(staged_routes(review).tolist())}
    rows = dict(zip(in_order(schedule), _records(action_table(schedule)), strict=True))
    items = []
    for action, step in zip(in_step_order(schedule), _records(steps), strict=True):
        route, row = study.routes[action.route], rows[action]
        before = route.form(int(schedule.before(action.year)[action.route]))
        branch = route.form(action.value) if action.value else before
        units = _units_bought(action.kind, before, branch)
        transformers, measure = units * branch.is_transformer, measure_of(schedule, action)
        node = measure.bus if measure and measure.bus >= 0 else None
        bus = branch.to_bus if node is None else node
        items.append(
            WorkItem(
                year=action.year,
                area=int(review.area[bus]),
                link=links[action.route],
                node=node,
                action=action.kind,
                element=str(row["element"]),
                branch=str(row["branch"] or ""),
                name=str(row["name"] or ""),
                from_bus=str(row["from_bus"]),
                from_name=str(row["from_name"] or ""),
                to_bus=str(row["to_bus"]),
                to_name=str(row["to_name"] or ""),
                kv=float(buses.v_nom_kv[bus]),
                deed=str(step["Action"]),
                details=str(step["Details"] or ""),
                type=str(row["type"] or ""),
                cable_km=round(units * branch.length_km, 6),
                transformers=transformers,
                is_regulated=bool(transformers) and is_regulated(branch.elements),
                cost=action.price,
                why=str(step["Why"] or ""),
            )
        )
    return items


def _records(table: Table) -> list[dict[str, Cell]]:
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def _units_bought(kind: str, before: Branch, after: Branch) -> int:
    """Circuits or transformers."""
    if kind not in EQUIPPING:
        return 0
    stood, stand = (sum(each.parallel for each in b.elements) for b in (before, after))
    return stand - stood * (kind == "add_parallel")
