"""Judging pandapower's solutions against a plan's limits. Imports pandapower: load late."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandapower as pp

from distplan.core.arrays import Floats
from distplan.core.errors import some
from distplan.core.network import Network, side_by_side
from distplan.core.plan import Audit
from distplan.io.pandapower_export import PlannedNet, planned_net
from distplan.io.pandapower_flows import Situation, Solution, solve_situations
from distplan.physics.radial import Limits

SOLVER = f"pandapower {pp.__version__}"
# Room for the two solvers' own tolerances, and no more.
SLACK = 1e-6
LOSS_TOLERANCE = 1e-5
LOSS_FLOOR_KW = 1e-4


class Examiner:
    def __init__(self, planned: PlannedNet, network: Network) -> None:
        self._net = planned.net
        self._is_users = network.pandapower_json is not None
        names = list(network.buses.position)
        self._bus_names = np.array(names, object)
        self._bus_rows = self._net.bus.index.get_indexer([planned.bus_index[n] for n in names])

    def findings(
        self, solution: Solution, limits: Limits, loss_kw: float | None = None
    ) -> list[str]:
        """All that is wrong with a solution; `loss_kw` is what the search computed for it."""
        return [f"{solution.situation.label}: {f}" for f in self._faults(solution, limits, loss_kw)]

    def _faults(self, solution: Solution, limits: Limits, loss_kw: float | None) -> Iterator[str]:
        if solution.loops:
            yield f"the network is not radial; it has {solution.loops} closed loop(s)"
        if not solution.converged:
            yield "the load flow does not converge"
            return
        # pandapower converges happily, and with tiny losses, when buses are cut off.
        vm_pu = solution.vm_pu[self._bus_rows]
        if (cut_off := np.isnan(vm_pu)).any():
            yield f"no supply at bus {some(self._bus_names[cut_off])}"
            return
        for bus, limit in ((vm_pu.argmin(), limits.v_min_pu), (vm_pu.argmax(), limits.v_max_pu)):
            if not limits.v_min_pu - SLACK <= vm_pu[bus] <= limits.v_max_pu + SLACK:
                yield f"bus {self._bus_names[bus]} is at {vm_pu[bus]:.4f} pu (limit {limit:g})"
        for table, percent in solution.loading_percent.items():
            if np.nanmax(percent, initial=0.0) > 100 * (limits.loading + SLACK):
                worst = self._net[table].iloc[np.nanargmax(percent)]
                yield (
                    f"{table} {worst.name if self._is_users else worst['name']} is loaded to "
                    f"{np.nanmax(percent):.2f} % (limit {100 * limits.loading:g} %)"
                )
        if loss_kw is not None and not np.isclose(
            solution.loss_kw, loss_kw, LOSS_TOLERANCE, max(LOSS_FLOOR_KW, solution.resolution_kw)
        ):
            yield f"the loss is {solution.loss_kw:.4f} kW, but {loss_kw:.4f} kW was costed"


def audit_conditions(
    before: Network,
    after: Network,
    limits: Limits,
    states: list[tuple[str, float, float, float | None]],
) -> Audit:
    """Each state is a name, factors on load and on generation, and the loss that was costed."""
    planned = planned_net(before, after)
    net, examiner = planned.net, Examiner(planned, before)
    situations = [
        Situation(
            f"in {name}",
            {
                (t, "scaling"): net[t].scaling.to_numpy() * f
                for t, f in (("load", load), ("sgen", generation))
            },
        )
        for name, load, generation, _ in states
    ]
    solutions = zip(solve_situations(net, situations), states, strict=True)
    findings = [
        f for solution, state in solutions for f in examiner.findings(solution, limits, state[-1])
    ]
    return _audit(len(states), ["supply", "radial operation", "loading", "voltage"], findings)


def _audit(count: int, checks: list[str], findings: list[str]) -> Audit:
    flows = f"{count} load flows" if count > 1 else "One load flow"
    summary = f"{flows}, checked for {', '.join(checks)} and losses."
    return Audit(solver=SOLVER, summary=summary, findings=findings)


def audit_side_by_side(
    networks: dict[str, Network],
    limits: Limits,
    loss_kw: float | None,
    may_be_meshed: bool,
    capacity_kva: Floats | None,
) -> Audit:
    """Networks of our own making, by title, in one run. The loss is that of all together."""
    network = side_by_side(networks) if len(networks) > 1 else next(iter(networks.values()))
    planned = PlannedNet(network)
    (solution,) = solve_situations(planned.net, [Situation("as planned")])
    solution = replace(solution, loops=0) if may_be_meshed else solution
    findings = Examiner(planned, network).findings(solution, limits, loss_kw)
    checks = ["supply", *["radial operation"] * (not may_be_meshed), "loading", "voltage"]
    if capacity_kva is not None:
        checks.append("substation capacity")
        sources = np.array(network.buses.ids)[network.buses.is_source]
        allowed_kva = capacity_kva * (1 + SLACK) + solution.resolution_kw
        findings += [
            f"as planned: source {sources[at]} gives {abs(solution.source_kva[at]):,.1f} kVA "
            f"(limit {capacity_kva[at]:g})"
            for at in np.flatnonzero(abs(solution.source_kva) > allowed_kva)
        ]
    return _audit(len(networks), checks, findings)
