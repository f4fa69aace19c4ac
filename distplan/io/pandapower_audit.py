"""Judging pandapower's solutions against a plan's limits. Imports pandapower: load late."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from distplan.core.errors import some
from distplan.core.network import Network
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
                worst = np.nanargmax(percent)
                yield (
                    f"{table} {self._net[table].index[worst]} is loaded to {percent[worst]:.2f} % "
                    f"(limit {100 * limits.loading:g} %)"
                )
        if loss_kw is not None and not np.isclose(
            solution.loss_kw, loss_kw, LOSS_TOLERANCE, LOSS_FLOOR_KW
        ):
            yield f"the loss is {solution.loss_kw:.4f} kW, but {loss_kw:.4f} kW was costed"


def audit_one_state(
    before: Network, after: Network, limits: Limits, loss_kw: float | None
) -> Audit:
    planned = planned_net(before, after)
    (solution,) = solve_situations(planned.net, [Situation("in normal operation")])
    return Audit(
        solver=SOLVER,
        summary="One load flow, checked for supply, radial operation, loading, voltage and losses.",
        findings=Examiner(planned, before).findings(solution, limits, loss_kw),
    )
