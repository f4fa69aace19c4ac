"""How close a plan comes to an overload. Flows grow with the load, so one year tells all."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Genomes
from distplan.physics import dc, shedding
from distplan.physics.compiled import kernel, leaf
from distplan.physics.shedding import DcGrid, DcWork, new_dc_work
from distplan.problems.shared.kernels.scoring import Bars

BALANCED_MW = 1e-6
FULL = 1 + 1e-9
ISLANDED = 10.0  # counts like a loading of this size


class Model(NamedTuple):
    grid: DcGrid
    injection_mw: Floats
    n_minus_1: bool
    load_growth: float
    horizon_years: int
    budget: float
    year_worth: float


@leaf
def _loading(grid: DcGrid, work: DcWork, at: int) -> float:
    mw = shedding.flow_mw(grid, work, at) / max(work.state[at].circuits, 1)
    return shedding.loading(grid, at, mw)


@leaf
def _peak_loading(grid: DcGrid, work: DcWork) -> float:
    """Up to 1, its inverse is the factor by which the load can grow."""
    shedding.factorise(grid, work)
    if shedding.flow(grid, work) > BALANCED_MW:
        return ISLANDED
    peak = 0.0
    for at in range(len(work.state)):
        peak = max(peak, _loading(grid, work, at))
    if peak > FULL or not len(grid.shifted):
        return peak
    # What phase shifts drive does not grow, so only the rest counts, against the room they leave.
    for at in range(len(work.state)):
        work.state[at].flow_mw = shedding.flow_mw(grid, work, at)
    for bus in range(len(work.angle)):
        work.angle[bus] = work.injection[bus]
    dc.solve_angles(grid.pattern, work.factors, work.angle)
    peak = 0.0
    for at in range(len(work.state)):
        corridor, state = grid.corridors[at], work.state[at]
        angle = work.angle[corridor.start] - work.angle[corridor.end]
        growing_mw = work.factors.susceptance[at] * angle
        limit_mw = state.circuits * (corridor.upper_mw if growing_mw > 0 else corridor.lower_mw)
        if abs(growing_mw) > BALANCED_MW:
            peak = max(peak, growing_mw / (limit_mw - state.flow_mw + growing_mw))
    return peak


@leaf
def _survey(model: Model, genome: Genome, work: DcWork, peaks: Floats) -> None:
    """`peaks[0]` is the intact network's, `peaks[1 + corridor]` that with a circuit there out."""
    for bus in range(len(model.injection_mw)):
        work.injection[bus] = model.injection_mw[bus]
    for at in range(len(genome)):
        work.state[at].circuits = model.grid.corridors[at].existing + genome[at]
    for at in range(len(genome)):
        peaks[1 + at] = 0.0
        if model.n_minus_1 and work.state[at].circuits:
            work.state[at].circuits -= 1
            peaks[1 + at] = _peak_loading(model.grid, work)
            work.state[at].circuits += 1
    peaks[0] = _peak_loading(model.grid, work)


@kernel
def first_overload_year(model: Model, peak: float) -> int:
    year = 0
    while peak <= FULL and year < model.horizon_years:
        year, peak = year + 1, peak * (1 + model.load_growth)
    return year


@kernel
def score_plans(model: Model, genomes: Genomes, bars: Bars) -> tuple[Floats, Floats]:
    objective, violation = np.empty(len(genomes)), np.empty(len(genomes))
    work, peaks = new_dc_work(model.grid), np.empty(1 + genomes.shape[1])
    for plan in range(len(genomes)):
        _survey(model, genomes[plan], work, peaks)
        cost, excess, highest = 0.0, 0.0, 0.0
        for at in range(genomes.shape[1]):
            cost += model.grid.corridors[at].cost * genomes[plan, at]
        for peak in peaks:
            excess += peak - 1 if peak > FULL else 0.0
            highest = max(highest, peak)
        objective[plan] = cost - model.year_worth * first_overload_year(model, highest)
        violation[plan] = excess + (cost / model.budget - 1 if cost > model.budget * FULL else 0.0)
    return objective, violation


@kernel
def survey_plan(model: Model, genome: Genome) -> tuple[Floats, Floats]:
    """The peak loading of each state, and the intact network's loading by corridor."""
    work, peaks, loading = new_dc_work(model.grid), np.empty(1 + len(genome)), np.empty(len(genome))
    _survey(model, genome, work, peaks)
    shedding.flow(model.grid, work)
    for at in range(len(genome)):
        loading[at] = _loading(model.grid, work, at)
    return peaks, loading
