"""The problem as the kernels see it: a whole network, or one area of it.

A gene is a route. Its value k > 0 means the route's k-th option, closed; -k means the same
option, open; 0 means no cable. On an existing route, option 1 is what stands there today.

A route's options come in runs of peers, which have the same measures and differ in size alone.
The first run has no measures.

Closed loops are torn, so every plan is a tree. A joint is an open point that no plan may close, and
that carries power all the same. After the loss of a route on its loop, it joins the tree.

In an area's model, each area below it is a station: a load, and a route that joins nothing. Its
options are that area's plans, each with a cost and a window for the supply voltage.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Records
from distplan.physics import meshed_flow
from distplan.physics.grid import Grid
from distplan.physics.tree import NONE, on_loops

GENE_TYPE = np.int16

NORMAL, OUTAGE = range(2)
"""The two modes of operation, each with its limits."""
SAG, RISE = range(2)
"""The two sides of a voltage band."""
LOSS_COST, LANE_FIELDS = 2, 3
DIP, SWELL, STATE_FIELDS = range(meshed_flow.STATE_FIELDS, meshed_flow.STATE_FIELDS + 3)
GENERATION_P, GENERATION_Q, INSTALLED_P, RESTRICTABLE_FIELDS = range(STATE_FIELDS, STATE_FIELDS + 4)
"""States have these further fields only where a plan may restrict generators."""
NO_DIP = -1e3

ROUTE = np.dtype(
    [
        ("zero_row", np.int32),  # gene value v is row zero_row + v of the grid
        ("options", np.int32),
        ("plain_options", np.int32),  # those with no measure
        ("substation", np.int32),  # the bus that a candidate feeder leaves from; else NONE
        ("today", GENE_TYPE),
        ("is_line", np.bool_),
        ("is_transformer", np.bool_),
        ("can_open", np.bool_),
        ("can_fail", np.bool_),
        ("is_backup", np.bool_),  # an open point today, or a candidate that the user listed
        ("is_spur", np.bool_),
        ("is_joint", np.bool_),
        ("is_connection", np.bool_),  # to a new customer's bus, which has just one that is closed
        ("on_loop", np.bool_),  # one that is closed
        ("unit", np.int32),  # the same for the windings of one transformer; else 0
        ("loading", np.float64, 2),  # the limit, by mode
    ],
    align=True,
)
CHOICE = np.dtype(
    [
        ("allowed", np.bool_),
        ("is_tie", np.bool_),
        ("first_peer", GENE_TYPE),
        ("last_peer", GENE_TYPE),  # the option after its peers
        ("regulation", np.int8),  # numbers the route's tap positions and regulators; 0 as today
        ("restriction", np.int8),  # likewise, on the generators at the bus that it feeds today
        ("cap", np.float64),  # on their power, over that installed; infinite if there is none
        ("q_per_p", np.float64),  # under a fixed power factor; else NaN
        ("survivor", np.int32),  # the row left when a parallel transformer fails; else NONE
        ("window", np.int32),  # of a station
        ("capacity", np.float64),  # rated current, per unit
        ("cost", np.float64),  # present value of the investment and of no-load losses
        ("search_cost", np.float64),  # that, and an estimate of the rest of the iron loss
    ],
    align=True,
)
BUS = np.dtype(
    [
        ("band_v2", np.float64, 4),  # at 2 * mode + side
        ("supply", np.int32),  # the transformer that joins it to a source for good; else NONE
        ("is_busbar", np.bool_),  # it has such a transformer, or is a source: feeders start here
        ("restrictor", np.int32),  # the route whose options restrict its generators; else NONE
        ("first_station", np.int32),
        ("last_station", np.int32),
    ],
    align=True,
)


class Model(NamedTuple):
    grid: Grid
    routes: Records
    choices: Records
    """By row of the grid."""
    buses: Records
    states: Floats
    """As `meshed_flow` takes them. At DIP and SWELL, a busbar also has how far outages in the area
    above move the squared voltages behind it."""
    lanes: Floats
    """[block, field, lane]. At a mode, 1 where its limits apply. At LOSS_COST, the present cost of
    a per-unit loss."""
    windows: Floats
    """[window, block, 2 * mode + side, lane], as squared voltages."""
    max_new_feeders: int
    n_minus_1: bool
    sunk_cost: float
    """Of the losses before the plan is built."""
    has_measures: bool = False


def find_spurs(grid: Grid, routes: Records, choices: Records) -> Bools:
    """The closed routes that neither a backup nor a parallel transformer could stand in for."""
    rows = routes["zero_row"] + routes["today"]
    on_a_loop = on_loops(grid, rows, np.flatnonzero(routes["is_backup"]))
    return np.asarray((routes["today"] > 0) & ~on_a_loop & (choices["survivor"][rows] == NONE))


def mark_busbars(buses: Records, grid: Grid, routes: Records) -> Records:
    """A copy with `supply` and `is_busbar` filled in."""
    buses = buses.copy()
    buses["supply"], buses["is_busbar"] = NONE, False
    buses["is_busbar"][grid.sources] = True
    at_source = buses["is_busbar"][grid.ends]
    is_fixed = ~routes["is_line"] & ~routes["can_open"] & (routes["today"] > 0)
    supplies = np.flatnonzero(is_fixed & (at_source.sum(axis=1) == 1))
    fed = grid.ends[supplies][~at_source[supplies]]
    buses["supply"][fed], buses["is_busbar"][fed] = supplies, True
    return buses
