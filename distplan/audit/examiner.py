"""Judging pandapower's solutions against a plan's limits. Imports pandapower: load late."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from distplan.audit.pandapower_flows import Solution
from distplan.core.arrays import Floats
from distplan.core.errors import some
from distplan.core.network import Network
from distplan.core.operation import ElementLimits
from distplan.io.pandapower_export import PlannedNet
from distplan.physics.radial import Limits

SOLVER = f"pandapower {pp.__version__}"
# Room for the two solvers' own tolerances, and no more.
SLACK = 1e-6
LOSS_TOLERANCE = 1e-5
LOSS_FLOOR_KW = 1e-4


class Examiner:
    """Limits are the same for all, or by bus of `network` and by branch of the planned network."""

    def __init__(self, planned: PlannedNet, network: Network) -> None:
        net = self._net = planned.net
        self._is_users = network.pandapower_json is not None
        names = list(network.buses.position)
        self._bus_names = np.array(names, object)
        self._bus_rows = net.bus.index.get_indexer([planned.bus_index[n] for n in names])
        self._nodes = np.array(list(network.buses.position.values()), int)
        self._counts = len(network.buses), len(planned.keys)
        branch = {key: at for at, keys in enumerate(planned.keys) for key in keys}
        self._branches = {
            table: np.array([branch.get((table, index), -1) for index in net[table].index], int)
            for table in ("line", "trafo")
        }

    def voltage_limits(self, limits: Limits | ElementLimits) -> tuple[Floats, Floats]:
        """The lowest and the highest, by row of the bus table."""
        band = np.tile([[0.0], [np.inf]], len(self._net.bus))
        for by_row, by_node in zip(band, limits[:2], strict=True):
            by_row[self._bus_rows] = np.broadcast_to(by_node, self._counts[0])[self._nodes]
        return band[0], band[1]

    def loading_limits(self, limits: Limits | ElementLimits, table: str) -> Floats:
        """By row. What belongs to no branch is dead, and has none."""
        by_branch = np.broadcast_to(limits.loading, self._counts[1])
        return np.append(by_branch, np.inf)[self._branches[table]]

    def findings(
        self, solution: Solution, limits: Limits | ElementLimits, loss_kw: float | None = None
    ) -> list[str]:
        """All that is wrong with a solution; `loss_kw` is what the search computed for it."""
        faults = self._faults(solution, limits)
        findings = [f"{solution.situation.label}: {fault}" for fault in faults]
        return findings + self.loss_findings(solution, loss_kw)

    def loss_findings(self, solution: Solution, loss_kw: float | None) -> list[str]:
        if (
            loss_kw is None
            or not solution.converged
            or np.isnan(solution.vm_pu[self._bus_rows]).any()
        ):
            return []
        floor_kw = max(LOSS_FLOOR_KW, solution.resolution_kw)
        if np.isclose(solution.loss_kw, loss_kw, LOSS_TOLERANCE, floor_kw):
            return []
        return [
            f"{solution.situation.label}: the loss is {solution.loss_kw:.4f} kW, "
            f"but {loss_kw:.4f} kW was costed"
        ]

    def _faults(self, solution: Solution, limits: Limits | ElementLimits) -> Iterator[str]:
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
        for sign, by_row in zip((-1, 1), self.voltage_limits(limits), strict=True):
            limit = by_row[self._bus_rows]
            excess = sign * (vm_pu - limit)
            if excess[bus := excess.argmax()] > SLACK:
                yield f"bus {self._bus_names[bus]} is at {vm_pu[bus]:.4f} pu (limit {limit[bus]:g})"
        for table, percent in solution.loading_percent.items():
            limit = self.loading_limits(limits, table)
            excess = np.nan_to_num(percent) / 100 - limit
            if excess.max(initial=0.0) > SLACK:
                worst = self._net[table].iloc[row := excess.argmax()]
                yield (
                    f"{table} {worst.name if self._is_users else worst['name']} is loaded to "
                    f"{percent[row]:.2f} % (limit {100 * limit[row]:g} %)"
                )
