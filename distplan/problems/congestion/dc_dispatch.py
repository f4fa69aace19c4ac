"""A dispatch by the DC model, as a start where the market's has no AC load flow."""

import numpy as np

from distplan.core.arrays import Genome
from distplan.problems.congestion.market import Market

ANGLES_RAD, PRICES = (0.05, 0.15, 0.3), (1.0, 3.0, 10.0, 100.0)
"""A branch's MW cost more beyond each of these angles across it."""


def sparing_dispatch(market: Market, loss_share: float) -> tuple[Genome, float] | None:
    """The generators' output that strains the branches least, and that of the slacks together."""
    from scipy import optimize, sparse

    mesh, live, operation = market.mesh, market.in_service > 0, market.operation
    ends, admittance = np.argsort(mesh.rank)[mesh.ends[live]], mesh.admittance[live]
    mw_per_rad = abs(admittance[:, 0, 1])
    x_rad = np.where(admittance[:, 1, 1].imag > 0, -1.0, 1.0) / mw_per_rad
    units, buses = (
        np.append(market.movable, market.slacks),
        sparse.eye_array(len(mesh.rank)).tocsc(),
    )
    leaving = buses[:, ends[:, 0]] - buses[:, ends[:, 1]]
    # The variables: outputs, angles, and each flow in segments, forwards and then backwards.
    segments = sparse.hstack([s * sparse.eye_array(len(ends)) for s in (1, -1) for _ in PRICES])
    rows = sparse.block_array(
        [
            [buses[:, operation.at_bus[units]], None, -leaving @ segments],
            [None, leaving.T, -sparse.diags_array(x_rad) @ segments],
        ]
    )
    fixed_mw = market.market_mw * np.isin(np.arange(len(market.market_mw)), units, invert=True)
    drawn_mw = operation.drawn_mw(fixed_mw, market.load_kva * (1 + loss_share))
    moved, is_slack = len(market.movable), market.control.is_slack
    widths_mw = np.outer(np.diff([0, *ANGLES_RAD, np.inf]), mw_per_rad).ravel()
    low, high = (
        np.concatenate(
            [genes[:moved], mw[market.slacks], np.where(is_slack, mesh.source_rad, free)]
        )
        for genes, mw, free in (
            (market.lower, market.least_mw, -np.inf),
            (market.upper, market.most_mw, np.inf),
        )
    )
    solution = optimize.linprog(
        np.append(np.zeros(len(low)), np.tile(np.outer(PRICES, abs(x_rad)).ravel(), 2)),
        A_eq=rows,
        b_eq=np.append(drawn_mw, mesh.shift_rad[live]),
        bounds=np.column_stack(
            [np.append(low, np.zeros(2 * len(widths_mw))), np.append(high, np.tile(widths_mw, 2))]
        ),
    )
    if not solution.success:
        return None
    genome = np.append(solution.x[:moved], market.scheduled[moved:])
    return genome.clip(market.lower, market.upper), float(solution.x[moved : len(units)].sum())
