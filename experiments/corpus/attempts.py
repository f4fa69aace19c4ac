"""One step on one file of the corpus, as a worker process takes it."""

import logging
import traceback
import warnings
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from matpower_reference import reference_voltages
from public_files import Source, fitting_problems, saved

import distplan
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.physics.network_flow import network_flows
from distplan.problems.shared.switching.network import ANY_VOLTAGE_KV
from distplan.report.summary import has_flow, verdict
from distplan.workflows.request import Request, set_up

OPENING, SWEEP, NEWTON = "opening", "base case by sweep", "base case by Newton"
SAME_PU = 1e-6

Outcome = dict[str, Any]
Voltages = dict[str, float] | None


class Step(NamedTuple):
    name: str
    what: str
    """One of the three above, or a problem."""
    source: Source
    path: Path
    budget: int
    time_limit_s: float


def attempt(step: Step) -> Outcome:
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    try:
        if step.what == OPENING:
            path, shape = saved(step.source, step.path)
            return {"status": "opened", "path": str(path), "fits": fitting_problems(shape)}
        return _compared(step) if step.what in (SWEEP, NEWTON) else _solved(step)
    except distplan.InputError as error:
        return {"status": "refused", "detail": str(error)}
    except Exception:
        return {"status": "crashed", "detail": traceback.format_exc(limit=-3)}


def _solved(step: Step) -> Outcome:
    with TemporaryDirectory() as folder:
        limits = {"budget": step.budget, "time_limit": step.time_limit_s, "islands": 1}
        result = distplan.solve(step.path, problem=step.what, local=True, out=folder, **limits)
    if not has_flow(result):
        return {"status": "found no load flow", "detail": result.plan.headline}
    found = verdict(result)
    status = "failed its audit" if found.title == "Failed audit" else "ran"
    return {"status": status, "verdict": found.title, "detail": "; ".join(found.faults[:1])}


def _compared(step: Step) -> Outcome:
    ours = (_by_sweep if step.what == SWEEP else _by_newton)(step.path)
    theirs = _reference(step.path)
    if theirs is None:
        return {"status": "no reference" if ours else "neither solves"}
    if ours is None:
        return {"status": "differs", "detail": "only the reference has a solution"}
    if missing := sorted(theirs.keys() - ours.keys()):
        return {"status": "differs", "detail": f"bus {missing[0]} has no voltage"}
    error_pu = max(abs(ours[bus] - vm_pu) for bus, vm_pu in theirs.items())
    status = "agrees" if error_pu <= SAME_PU else "differs"
    return {"status": status, "error_pu": error_pu, "detail": f"by {error_pu:.1e} pu"}


def _by_sweep(path: Path) -> Voltages:
    """As the problems for distribution networks solve it."""
    network = read_network_file(open_case(str(path)), ANY_VOLTAGE_KV, keeps_dark=True)
    flows = network_flows(network)
    return _by_id(network.buses.position, flows.vm_pu[0]) if flows.solved[0] else None


def _by_newton(path: Path) -> Voltages:
    """As `congestion` does."""
    market = set_up(Request(case=str(path), problem="congestion")).problem.market
    flows = market.intact_flows(np.ones(len(market.elements)))
    vm_pu = np.where(flows.supplied[0], abs(flows.voltage_pu[0]), np.nan)
    return _by_id(market.network.buses.position, vm_pu) if flows.converged[0] else None


def _by_id(position: dict[str, int], vm_pu: np.ndarray) -> dict[str, float]:
    return {bus: float(vm_pu[at]) for bus, at in position.items() if not np.isnan(vm_pu[at])}


@lru_cache(1)
def _reference(path: Path) -> Voltages:
    if path.suffix == ".m":
        return reference_voltages(path)
    net = pp.from_json(str(path))
    try:
        pp.runpp(net, numba=False, tolerance_mva=1e-9 * net.sn_mva, max_iteration=50)
    except pp.LoadflowNotConverged:
        return None
    return {str(bus): vm_pu for bus, vm_pu in net.res_bus.vm_pu.dropna().items()}
