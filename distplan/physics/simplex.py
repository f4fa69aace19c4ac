"""A bounded dual simplex on a dense tableau, for LPs that need few of their rows.

A column is a transfer between two buses, from 0 up to its limit. A row weighs the buses'
injections. Rows can be added to a solved LP, which is then restored in a few pivots.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Ints, Records
from distplan.physics.compiled import inlined, kernel, leaf

FEASIBLE_MW = 1e-9
ROUNDING_MW = 1e-6
SMALLEST_PIVOT = 1e-9
# Most costs are zero. A nudge far above rounding errors, and far below any true reduced cost,
# breaks their ties, so that the method cannot cycle.
NUDGE = 1e-9
SOLVED, ABOVE_CEILING, FAILED = range(3)

VARIABLE = np.dtype(
    [
        ("into", np.uint32),
        ("out_of", np.uint32),
        ("cost", np.float64),
        ("lower", np.float64),
        ("upper", np.float64),
        ("value", np.float64),
    ],
    align=True,
)
COLUMNS, ROWS = 0, 1
OBJECTIVE = 0


class Tableau(NamedTuple):
    variables: Records
    """The objective, the columns, and then a variable for each row."""
    table: Floats
    """[row, slot]: how basic variables follow the others. Row 0 holds the reduced costs."""
    basic: Ints
    nonbasic: Ints
    direction: Floats
    """By slot: +1 where it can rise, -1 where it can fall, 0 where it is fixed."""
    ratio: Floats
    candidates: Ints
    counts: Ints


@kernel
def new_tableau(columns: int, rows: int) -> Tableau:
    return Tableau(
        np.zeros(1 + columns + rows, VARIABLE),
        np.empty((1 + rows, columns)),
        np.zeros(1 + rows, np.int64),
        np.zeros(columns, np.int64),
        np.zeros(columns),
        np.zeros(columns),
        np.zeros(columns, np.int64),
        np.zeros(2, np.int64),
    )


@inlined
def reset(lp: Tableau) -> None:
    lp.counts[COLUMNS], lp.counts[ROWS] = 0, 1
    lp.variables[OBJECTIVE].value = 0.0


@inlined
def add_column(
    lp: Tableau, into: int, out_of: int, upper: float, cost: float, starts_full: bool
) -> None:
    """Before any row. Only a column with no cost may start full."""
    if upper <= 0.0:
        return
    slot = lp.counts[COLUMNS]
    column, direction = lp.variables[1 + slot], -1.0 if starts_full else 1.0
    column.into, column.out_of, column.cost = into, out_of, cost
    column.lower, column.upper, column.value = 0.0, upper, upper if starts_full else 0.0
    lp.table[0, slot] = cost + direction * NUDGE * (1.0 + (slot * 40503 & 65535) / 65536)
    lp.nonbasic[slot], lp.direction[slot] = 1 + slot, direction
    lp.counts[COLUMNS] += 1


@leaf
def add_row(lp: Tableau, weights: Floats, value: float, lower: float, upper: float) -> None:
    """Keep the weighted sum of injections, which now is `value`, within bounds."""
    columns, row = lp.counts[COLUMNS], lp.counts[ROWS]
    new = lp.table[row]
    for slot in range(columns):
        number = lp.nonbasic[slot]
        variable = lp.variables[np.uint64(number)]
        new[slot] = weights[variable.into] - weights[variable.out_of] if number <= columns else 0.0
    for earlier in range(1, row):
        if lp.basic[earlier] <= columns:
            variable = lp.variables[lp.basic[earlier]]
            _add_multiple(
                new, lp.table[earlier], weights[variable.into] - weights[variable.out_of], columns
            )
    variable = lp.variables[columns + row]
    variable.into = variable.out_of = 0
    variable.lower, variable.upper, variable.value = lower, upper, value
    lp.basic[row] = columns + row
    lp.counts[ROWS] += 1


@inlined
def _add_multiple(target: Floats, source: Floats, factor: float, count: int) -> None:
    if factor != 0.0:
        for slot in range(np.uint64(count)):
            target[slot] += factor * source[slot]


@leaf
def restore(lp: Tableau, ceiling: float) -> int:
    """Pivot until every row holds. The objective only rises, so it can stop at `ceiling`."""
    for _ in range(100 + 20 * (lp.counts[COLUMNS] + lp.counts[ROWS])):
        row, gap = 0, 0.0
        for each in range(1, lp.counts[ROWS]):
            variable = lp.variables[lp.basic[each]]
            outside = min(max(variable.value, variable.lower), variable.upper) - variable.value
            if abs(outside) > abs(gap):
                row, gap = each, outside
        if abs(gap) <= FEASIBLE_MW:
            return SOLVED
        leaving = lp.variables[lp.basic[row]]
        bound = leaving.lower if gap > 0.0 else leaving.upper
        slot = _entering(lp, row, gap)
        if slot < 0 and abs(gap) > ROUNDING_MW:
            return FAILED
        if slot >= 0:
            _move(lp, slot, (bound - leaving.value) / lp.table[row, slot])
            _pivot(lp, row, slot)
            lp.direction[slot] = np.sign(gap) if leaving.lower < leaving.upper else 0.0
        leaving.value = bound
        if lp.variables[OBJECTIVE].value > ceiling:
            return ABOVE_CEILING
    return FAILED


@leaf
def _entering(lp: Tableau, row: int, gap: float) -> int:
    """The long-step ratio test: cheaper columns that cannot close the gap go to their far bound."""
    rates, costs, sign = lp.table[row], lp.table[0], np.sign(gap)
    count = np.uint64(0)
    for slot in range(np.uint64(lp.counts[COLUMNS])):
        rate = sign * rates[slot] * lp.direction[slot]
        lp.candidates[count], lp.ratio[count] = slot, abs(costs[slot] / rate)
        count += np.uint64(rate > SMALLEST_PIVOT)
    left = abs(gap)
    while count > 0:
        least, lowest = np.uint64(0), np.inf
        for at in range(count):
            if lp.ratio[at] < lowest:
                least, lowest = np.uint64(at), lp.ratio[at]
        chosen = lp.candidates[least]
        variable = lp.variables[lp.nonbasic[chosen]]
        span = variable.upper - variable.lower
        left -= span * abs(rates[chosen])
        count -= np.uint64(1)
        if left <= FEASIBLE_MW or count == 0:
            return int(chosen)
        _move(lp, chosen, span * lp.direction[chosen])
        lp.direction[chosen] = -lp.direction[chosen]
        lp.candidates[least], lp.ratio[least] = lp.candidates[count], lp.ratio[count]
    return -1


@inlined
def _move(lp: Tableau, slot: int, step: float) -> None:
    lp.variables[lp.nonbasic[slot]].value += step
    for row in range(np.uint64(lp.counts[ROWS])):
        lp.variables[np.uint64(lp.basic[row])].value += lp.table[row, slot] * step


@leaf
def _pivot(lp: Tableau, row: int, slot: int) -> None:
    columns, own = lp.counts[COLUMNS], lp.table[row]
    inverse = 1.0 / own[slot]
    for each in range(np.uint64(columns)):
        own[each] *= -inverse
    own[slot] = inverse
    for other in range(lp.counts[ROWS]):
        if other != row:
            factor = lp.table[other, slot]
            lp.table[other, slot] = 0.0
            _add_multiple(lp.table[other], own, factor, columns)
    lp.basic[row], lp.nonbasic[slot] = lp.nonbasic[slot], lp.basic[row]
