"""Every year's flows by dense least squares: the check on the sparse, one-year method."""

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.corridors import TransmissionSystem

SOLVER = f"numpy {np.__version__} least squares"
SLACK = 1e-9


def is_within_limits(system: TransmissionSystem, circuits: Ints, injections_mw: Floats) -> Bools:
    """For each row of `injections_mw[year, bus]`. An island out of balance is not."""
    start, end, mw_per_rad, lower_mw, upper_mw, *_, shift_rad = np.array(system.corridors).T
    buses = np.eye(len(system.bus_ids))
    incidence = buses[start.astype(int)] - buses[end.astype(int)]
    per_angle = (circuits * mw_per_rad)[:, None] * incidence
    driven_mw = circuits * mw_per_rad * shift_rad
    sources_mw = injections_mw + driven_mw @ incidence
    angles = np.linalg.lstsq(incidence.T @ per_angle, sources_mw.T, rcond=1e-12)[0]
    flows_mw = (per_angle @ angles).T - driven_mw
    room = circuits * (1 + SLACK)
    balanced = abs(flows_mw @ incidence - injections_mw).max(axis=1) <= 1e-8 * abs(
        injections_mw
    ).sum(axis=1)
    return balanced & ((room * lower_mw <= flows_mw) & (flows_mw <= room * upper_mw)).all(axis=1)
