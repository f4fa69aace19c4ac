"""Routes, limits and states, turned into the arrays of a `Model`."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from distplan.core.arrays import Floats, Records
from distplan.core.network import Branch, Network, Transformer
from distplan.physics import lanes
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import build_grid
from distplan.physics.lane_flow import HELD_V2, P, Q
from distplan.physics.meshed_flow import PLANT_P
from distplan.physics.tearing import real_buses
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import (
    BUS,
    CHOICE,
    DIP,
    GENERATION_P,
    GENERATION_Q,
    INSTALLED_P,
    LANE_FIELDS,
    LOSS_COST,
    NO_DIP,
    NORMAL,
    OUTAGE,
    RESTRICTABLE_FIELDS,
    ROUTE,
    STATE_FIELDS,
    Model,
    find_spurs,
    mark_busbars,
)
from distplan.problems.reinforcement.model.forecast import Forecast, State
from distplan.problems.reinforcement.model.generators import (
    cap_of,
    installed_kw,
    q_per_p_of,
    restricted_bus,
)
from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.model.routes import RESTRICTIONS, Option, Route, is_regulated
from distplan.problems.reinforcement.settings import ReinforcementSettings

UNRATED_PU = 1e6


def compile_model(
    inputs: Inputs, torn: Network, routes: list[Route], settings: ReinforcementSettings
) -> Model:
    """With no states yet, and each choice's `cost` at its price."""
    values = [(route, value) for route in routes for value in route.values]
    forms = [route.torn_form(value) for route, value in values]
    survivors = {
        row: survivor
        for row, form in enumerate(forms if settings.transformer_outages else ())
        if form.closed and (survivor := _less_its_largest_transformer(form))
    }
    network = replace(torn, branches=[route.torn_form(route.existing_value) for route in routes])
    forms += survivors.values()
    grid = build_grid(network, forms, inputs.operation.all_regulators)
    choices = np.zeros(len(grid.forms), CHOICE)
    own = choices[: len(values)]
    own["allowed"] = [route.allows(value) for route, value in values]
    own["is_tie"] = [value < 0 for _, value in values]
    own["cost"] = [route.price(value) for route, value in values]
    choices["survivor"] = NONE
    choices["survivor"][list(survivors)] = np.arange(len(values), len(choices))
    choices["capacity"] = grid.forms["rating"].clip(max=UNRATED_PU)
    table = _route_table(inputs, routes, settings)
    table["is_spur"] = find_spurs(grid, table, choices)
    buses = mark_busbars(_bus_table(inputs)[real_buses(torn)], grid, table)
    _mark_measures(routes, table, choices, buses)
    for at in (each.branch for each in inputs.operation.offered_regulators):
        rows = table["zero_row"][at] + np.array(routes[at].values)
        rows = np.append(rows, np.setdiff1d(choices["survivor"][rows], NONE))
        grid.forms["bypassed"][rows] = [not is_regulated(forms[row].elements) for row in rows]
    may_restrict = (buses["restrictor"] != NONE).any()
    return Model(
        grid,
        table,
        choices,
        buses,
        states=lanes.zeros(0, len(buses), RESTRICTABLE_FIELDS if may_restrict else STATE_FIELDS),
        lanes=lanes.zeros(0, LANE_FIELDS),
        windows=lanes.zeros(0, 0, 4),
        max_new_feeders=settings.max_new_feeders if settings.rules == "B" else len(routes),
        n_minus_1=settings.n_minus_1,
        sunk_cost=0.0,
        has_measures=bool((table["options"] > table["plain_options"]).any()),
    )


def _mark_measures(routes: list[Route], table: Records, choices: Records, buses: Records) -> None:
    """Fills in what the three tables say of measures."""
    table["plain_options"], buses["restrictor"] = table["options"], NONE
    choices["cap"], choices["q_per_p"], choices["first_peer"] = np.inf, np.nan, 1
    last_peers = np.repeat(table["options"] + 1, 2 * table["options"] + 1)
    choices["last_peer"][: len(last_peers)] = last_peers
    for at, route in enumerate(routes):
        last = route.options[-1]
        if not last.measures and last.is_regulated == route.options[0].is_regulated:
            continue
        zero_row, first = table["zero_row"][at], 1
        regulations, restrictions = dict[Any, int](), dict[Any, int]()
        for (regulation, restriction), run in groupby(route.options, _measures_of):
            option, *peers = run
            after = first + 1 + len(peers)
            marks = {
                "first_peer": first,
                "last_peer": after,
                "regulation": regulations.setdefault(regulation, len(regulations)),
                "restriction": restrictions.setdefault(restriction, len(restrictions)),
                "cap": cap_of(option),
                "q_per_p": q_per_p_of(option),
            }
            rows = zero_row + np.array([*range(first, after), *range(1 - after, 1 - first)])
            for name, value in marks.items():
                choices[name][rows] = value
            first = after
        choices["last_peer"][zero_row] = after = choices["last_peer"][zero_row + 1]
        table["plain_options"][at] = after - 1
        if (bus := restricted_bus(last)) is not None:
            buses["restrictor"][bus] = at


def _measures_of(option: Option) -> tuple[Any, Any]:
    """What sets its regulation apart, and its restriction."""
    restriction = tuple(each for each in option.measures if each.kind in RESTRICTIONS)
    return (option.measure("set_tap"), option.is_regulated), restriction


def _less_its_largest_transformer(form: Branch) -> Branch | None:
    units = [each for each in form.elements if isinstance(each, Transformer)]
    if sum(unit.parallel for unit in units) < 2:
        return None
    *others, largest = sorted(units, key=lambda unit: unit.type.rating_kva)
    rest = [replace(largest, parallel=largest.parallel - 1)] * (largest.parallel > 1)
    return replace(form, elements=(*others, *rest))


def _route_table(inputs: Inputs, routes: list[Route], settings: ReinforcementSettings) -> Records:
    table, operation = np.zeros(len(routes), ROUTE), inputs.operation
    table["options"] = options = np.array([len(route.options) for route in routes])
    table["zero_row"] = np.cumsum(2 * options + 1) - options - 1
    table["substation"] = [r.today.from_bus if r.is_candidate else NONE for r in routes]
    table["today"] = [route.existing_value for route in routes]
    table["is_backup"] = table["today"] < 0 if inputs.candidates is None else table["today"] <= 0
    table["is_line"] = [route.today.is_line for route in routes]
    table["is_joint"] = [route.today.is_joint for route in routes]
    table["on_loop"] = [route.on_loop for route in routes]
    table["can_open"] = [route.can_open for route in routes]
    table["is_transformer"] = [route.today.is_transformer for route in routes]
    units = [route.unit for route in routes]
    table["unit"] = np.unique(["", *units], return_inverse=True)[1][1:]
    has_two_windings = table["is_transformer"] & (table["unit"] == 0)
    table["can_fail"] = table["is_line"] | (has_two_windings & settings.transformer_outages)
    table["loading"] = settings.normal_loading, settings.emergency_loading
    existing = table["loading"][: len(inputs.network.branches)]
    existing[:, NORMAL], existing[:, OUTAGE] = operation.normal.loading, operation.emergency.loading
    return table


def _bus_table(inputs: Inputs) -> Records:
    table, modes = np.zeros(len(inputs.network.buses), BUS), inputs.operation
    bands = [pu for mode in (modes.normal, modes.emergency) for pu in mode[:2]]
    table["band_v2"] = np.column_stack(bands) ** 2
    return table


def with_states(
    model: Model,
    forecast: Forecast,
    checked: list[State],
    costed: dict[State, float] | None = None,
) -> Model:
    """The limits hold in the `checked` states. `costed` has the present cost of a per-unit loss."""
    costed = costed or {}
    by_state = np.zeros((len(checked) + len(costed), len(model.buses), model.states.shape[2]))
    by_state[:, :, DIP:STATE_FIELDS] = NO_DIP
    for row, state in zip(by_state, [*checked, *costed], strict=True):
        _fill_state(row, model, forecast, state)
    states = lanes.in_blocks(by_state)
    fields = np.zeros((len(states) * lanes.LANES, LANE_FIELDS))
    fields[: len(checked), NORMAL] = 1.0
    fields[: len(checked), OUTAGE] = [state.condition.n_minus_1 for state in checked]
    fields[len(checked) : len(by_state), LOSS_COST] = list(costed.values())
    return model._replace(states=states, lanes=lanes.in_blocks(fields))


def _fill_state(row: Floats, model: Model, forecast: Forecast, state: State) -> None:
    """Twins draw nothing."""
    buses, (year, condition, edge) = forecast.inputs.network.buses, state
    real, demand_kva = row[: len(buses)], forecast.demand_kva(state)
    real[:, P], real[:, Q] = demand_kva.real / KVA_PER_PU, demand_kva.imag / KVA_PER_PU
    real[:, HELD_V2] = (condition.sources_pu(buses) + condition.held_pu(buses)) ** 2
    plant_kva = condition.of_plants(buses) * forecast.generation_growths(year).other
    real[:, PLANT_P] = plant_kva.real / KVA_PER_PU
    if row.shape[1] > STATE_FIELDS:
        pu = forecast.generation_kva(state) / KVA_PER_PU
        real[:, GENERATION_P], real[:, GENERATION_Q] = pu.real, pu.imag
        real[:, INSTALLED_P] = installed_kw(forecast, year) / KVA_PER_PU
    branches, ends, targets_pu = forecast.inputs.operation.targets
    held, firsts = np.unique(model.grid.ends[branches, ends], return_index=True)
    is_free = row[held, HELD_V2] == 0
    row[held[is_free], HELD_V2] = targets_pu[firsts[is_free], edge + 1] ** 2
