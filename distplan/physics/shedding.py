"""The least load shedding in the DC model, after Gallego et al. (2012), section 4.3.

Angles are eliminated, and the LP starts with one balance per island. A DC flow then finds
the most overloaded corridor, and only that limit is added. Where the first flow breaks no limit,
there is no LP to solve.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Ints, Records
from distplan.physics import dc, simplex
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.dc import Factors, Pattern
from distplan.physics.simplex import Tableau

CORRIDOR = np.dtype(
    [
        ("start", np.uint32),
        ("end", np.uint32),
        ("existing", np.int64),
        ("max_new", np.int64),
        # The rest is per circuit.
        ("mw_per_rad", np.float64),
        ("lower_mw", np.float64),
        ("upper_mw", np.float64),
        ("cost", np.float64),
        ("shift_rad", np.float64),
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("circuits", np.int64),
        ("is_free", np.bool_),  # of the angle law: by a phase shifter, or in the transport model
        ("spare_circuits", np.int64),  # that may be hired by the megawatt, free of the angle law
        ("spare_price", np.float64),  # per MW, between 0 and 1
        ("is_limited", np.bool_),
        ("flow_mw", np.float64),
        ("hired_mw", np.float64),
    ],
    align=True,
)
LOAD, GEN_MIN, GEN_MAX = range(3)
OVERLOAD_MW = 1e-8
DRIFT_MW = 1e-5
# Covers what the simplex's nudges add to its running objective.
CEILING_SLACK_MW = 1e-3


class DcGrid(NamedTuple):
    pattern: Pattern
    corridors: Records
    shifted: Ints
    """The corridors that have a fixed phase shift."""


class DcWork(NamedTuple):
    state: Records
    """By corridor. The caller sets its first four fields."""
    factors: Factors
    lp: Tableau
    injection: Floats
    angle: Floats
    """Both have a last entry for the outside, where generation comes from and load goes."""
    owner: Ints
    """By variable: the corridor of a transfer."""


@kernel
def new_dc_work(grid: DcGrid) -> DcWork:
    buses, corridors = len(grid.pattern.first_edge) - 1, len(grid.corridors)
    columns = 3 * buses + 4 * corridors
    return DcWork(
        np.zeros(corridors, STATE),
        dc.new_factors(grid.pattern),
        simplex.new_tableau(columns, buses + corridors),
        np.zeros(buses + 1),
        np.zeros(buses + 1),
        np.zeros(columns + 1, np.int64),
    )


@leaf
def factorise(grid: DcGrid, work: DcWork) -> None:
    for at in range(len(work.state)):
        state = work.state[at]
        susceptance = 0.0 if state.is_free else state.circuits * grid.corridors[at].mw_per_rad
        dc.set_susceptance(grid.pattern, work.factors, at, susceptance)
    dc.refactorise(grid.pattern, work.factors)


@leaf
def flow(grid: DcGrid, work: DcWork) -> float:
    """Solve for the angles of `work.injection`. Returns the islands' summed imbalance."""
    for bus in range(len(work.angle)):
        work.angle[bus] = work.injection[bus]
    for at in grid.shifted:
        corridor = grid.corridors[at]
        driven_mw = work.factors.susceptance[at] * corridor.shift_rad
        work.angle[corridor.start] += driven_mw
        work.angle[corridor.end] -= driven_mw
    return dc.solve_angles(grid.pattern, work.factors, work.angle)


@inlined
def flow_mw(grid: DcGrid, work: DcWork, at: int) -> float:
    return float(work.factors.susceptance[at] * driving_rad(grid, work, at))


@inlined
def driving_rad(grid: DcGrid, work: DcWork, at: int) -> float:
    corridor = grid.corridors[at]
    return float(work.angle[corridor.start] - work.angle[corridor.end] - corridor.shift_rad)


@inlined
def loading(grid: DcGrid, at: int, mw: float) -> float:
    """Of one circuit that carries `mw`. An angle limit may forbid one direction altogether."""
    corridor = grid.corridors[at]
    limit_mw = corridor.upper_mw if mw > 0.0 else corridor.lower_mw
    if limit_mw != 0.0:
        return float(mw / limit_mw)
    if abs(mw) <= DRIFT_MW:
        return 0.0
    return 1.0 + abs(mw) / float(corridor.upper_mw - corridor.lower_mw)


@leaf
def most_overloaded(grid: DcGrid, work: DcWork) -> int:
    """After a `flow`; -1 if no corridor is."""
    worst, most_mw = -1, OVERLOAD_MW
    for at in range(len(work.state)):
        corridor, state, mw = grid.corridors[at], work.state[at], flow_mw(grid, work, at)
        over_mw = max(
            mw - state.circuits * corridor.upper_mw, state.circuits * corridor.lower_mw - mw
        )
        if over_mw > most_mw and (over_mw > DRIFT_MW or not state.is_limited):
            worst, most_mw = at, over_mw
    return worst


@leaf
def least_shed(
    grid: DcGrid, demand: Floats, work: DcWork, shed_price: float, ceiling: float
) -> float:
    """In MW, forced generation that must be spilt included. `demand[LOAD and so on, bus]`.

    Infinite once it is sure to pass `ceiling`, and NaN if rounding errors prevail, or if phase
    shifts overload a loop whatever is shed.
    """
    lp, outside = work.lp, demand.shape[1]
    factorise(grid, work)
    _add_columns(grid, demand, work, shed_price)
    _inject(demand, work)
    for island in range(outside):
        if work.factors.pivots[island].island == island:
            _add_balance(work, island)
    while True:
        outcome = simplex.restore(lp, ceiling + CEILING_SLACK_MW)
        if outcome != simplex.SOLVED:
            return np.inf if outcome == simplex.ABOVE_CEILING else np.nan
        _inject(demand, work)
        flow(grid, work)
        overloaded = most_overloaded(grid, work)
        if overloaded < 0:
            break
        if work.state[overloaded].is_limited:
            return np.nan
        _add_limit(grid, work, overloaded)
    shed_mw = 0.0
    for number in range(1, 1 + lp.counts[simplex.COLUMNS]):
        column = lp.variables[number]
        if column.cost > 0.0 and max(column.into, column.out_of) == outside:
            shed_mw += column.value
    return shed_mw


@leaf
def read_flows(grid: DcGrid, work: DcWork) -> None:
    """Fill in `flow_mw` and `hired_mw` after a `least_shed`."""
    lp, outside = work.lp, len(work.angle) - 1
    for at in range(len(work.state)):
        work.state[at].flow_mw, work.state[at].hired_mw = flow_mw(grid, work, at), 0.0
    for number in range(1, 1 + lp.counts[simplex.COLUMNS]):
        column, at = lp.variables[number], work.owner[number]
        if max(column.into, column.out_of) < outside:
            mw = column.value if column.into == grid.corridors[at].end else -column.value
            if column.cost > 0.0:
                work.state[at].hired_mw += mw
            else:
                work.state[at].flow_mw += mw


@leaf
def _add_columns(grid: DcGrid, demand: Floats, work: DcWork, shed_price: float) -> None:
    lp, outside = work.lp, demand.shape[1]
    simplex.reset(lp)
    for bus in range(outside):
        simplex.add_column(lp, bus, outside, demand[GEN_MAX, bus] - demand[GEN_MIN, bus], 0.0, True)
        simplex.add_column(lp, bus, outside, demand[LOAD, bus], shed_price, False)
        simplex.add_column(lp, outside, bus, demand[GEN_MIN, bus], shed_price, False)
    for at in range(len(work.state)):
        state = work.state[at]
        state.is_limited = False
        if state.is_free:
            _add_transfers(grid, work, at, state.circuits, 0.0)
        if state.spare_circuits:
            _add_transfers(grid, work, at, state.spare_circuits, state.spare_price)


@leaf
def _add_transfers(grid: DcGrid, work: DcWork, at: int, circuits: int, price: float) -> None:
    corridor, number = grid.corridors[at], 1 + work.lp.counts[simplex.COLUMNS]
    start, end = corridor.start, corridor.end
    work.owner[number] = work.owner[number + 1] = at
    simplex.add_column(work.lp, end, start, circuits * corridor.upper_mw, price, False)
    simplex.add_column(work.lp, start, end, -circuits * corridor.lower_mw, price, False)


@leaf
def _inject(demand: Floats, work: DcWork) -> None:
    for bus in range(demand.shape[1]):
        work.injection[bus] = demand[GEN_MIN, bus] - demand[LOAD, bus]
    for number in range(1, 1 + work.lp.counts[simplex.COLUMNS]):
        column = work.lp.variables[np.uint64(number)]
        if column.value != 0.0:
            work.injection[column.into] += column.value
            work.injection[column.out_of] -= column.value
    work.injection[-1] = 0.0


@leaf
def _add_balance(work: DcWork, island: int) -> None:
    weights, surplus_mw = work.angle, 0.0
    for bus in range(len(weights) - 1):
        weights[bus] = work.factors.pivots[bus].island == island
        surplus_mw += weights[bus] * work.injection[bus]
    weights[-1] = 0.0
    simplex.add_row(work.lp, weights, surplus_mw, 0.0, 0.0)


@leaf
def _add_limit(grid: DcGrid, work: DcWork, at: int) -> None:
    """The corridor's distribution factors are the angles that its own susceptance would inject."""
    corridor, state, mw, weights = (
        grid.corridors[at],
        work.state[at],
        flow_mw(grid, work, at),
        work.angle,
    )
    for bus in range(len(weights)):
        weights[bus] = 0.0
    weights[corridor.start] = work.factors.susceptance[at]
    weights[corridor.end] = -work.factors.susceptance[at]
    dc.solve_angles(grid.pattern, work.factors, weights)
    simplex.add_row(
        work.lp, weights, mw, state.circuits * corridor.lower_mw, state.circuits * corridor.upper_mw
    )
    state.is_limited = True
