"""A plan as a pandapower network: what is written, and what is audited. Load late."""

from dataclasses import replace

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.network import Branch
from distplan.core.operation import ElementLimits, Operation, RegulatedLine
from distplan.io.pandapower.export import Key, planned_net
from distplan.io.pandapower.rewriting import numbers
from distplan.problems.reinforcement.model.generators import restrictions
from distplan.problems.reinforcement.model.measures import regulators_in
from distplan.problems.reinforcement.model.study import Study


class PlanInPandapower:
    """At the load of year 0. A later connection is in it, out of service.

    `planned.net` has the generators unrestricted, and the file that it writes restricted.
    """

    def __init__(self, study: Study, genome: Genome) -> None:
        today, self.network = study.inputs.network, study.network_after(genome)
        self.planned = planned = planned_net(today, self.network)
        planned.limit_new_lines(len(today.branches), study.settings.normal_loading)
        planned.enable_taps([regulator.branch for regulator in study.operation.regulators])
        self.first_years: dict[Key, int] = {}
        for new in study.inputs.connections:
            name = f"{new.name} (from year {new.year})"
            for key in planned.add_injection(name, new.bus, new.load_kva, new.generation_kva):
                planned.net[key[0]].loc[key[1], "in_service"] = new.year == 0
                self.first_years[key] = new.year
        self.operation = self._with_regulators(study, genome)
        """With the plan's regulators, and with limits for every branch of `network`."""
        first = len(self.network.branches) - self._line_regulator_count
        self.line_regulators = {keys[0] for keys in planned.keys[first:]}
        self._restrict_generators(study, genome)

    def _with_regulators(self, study: Study, genome: Genome) -> Operation:
        """Each line regulator becomes a further branch, with its line's limits."""
        operation, settings, branches = study.operation, study.settings, self.network.branches
        regulators, lines, units = list(operation.regulators), {}, list[Branch]()
        for each in regulators_in(operation, study.routes, genome):
            branch = branches[each.branch]
            if isinstance(line := branch.elements[0], RegulatedLine):
                lines[each.branch], bus = line, (branch.from_bus, branch.to_bus)[line.held_end]
                regulators.append(replace(each, branch=len(branches) + len(units), held_end=1))
                units.append(Branch(bus, bus, (line.regulator,), switchable=False))
            else:
                regulators.append(each)
        self.planned.add_line_regulators(lines)
        self.network, self._line_regulator_count = (
            replace(self.network, branches=branches + units),
            len(units),
        )

        def extended(limits: ElementLimits, loading: float) -> ElementLimits:
            new = np.full(len(branches) - len(limits.loading), loading)
            return limits._replace(loading=np.r_[limits.loading, new, limits.loading[list(lines)]])

        return replace(
            operation,
            normal=extended(operation.normal, settings.normal_loading),
            emergency=extended(operation.emergency, settings.emergency_loading),
            regulators=regulators,
            offered_regulators=(),
        )

    def _restrict_generators(self, study: Study, genome: Genome) -> None:
        planned, buses, sgen = self.planned, self.network.buses, self.planned.net.sgen
        node = {planned.bus_index[name]: at for name, at in buses.position.items()}
        self.sgen_nodes = np.array([node.get(bus, len(buses)) for bus in sgen.bus], int)
        """By row of the sgen table, as are the next two. Beyond the nodes, if it is at none."""
        caps, q_per_p = restrictions(study.routes, genome, len(buses) + 1)
        self.sgen_caps = caps[self.sgen_nodes]
        """On the sum of those at its node, over their installed power; else infinite."""
        self.sgen_q_per_p = q_per_p[self.sgen_nodes]
        """NaN unless its power factor is fixed."""
        is_capped, is_fixed = np.isfinite(self.sgen_caps), ~np.isnan(self.sgen_q_per_p)
        if is_capped.any() or is_fixed.any():
            p_mw, q_mvar = (
                sgen[name] * self.sgen_caps.clip(max=1.0) for name in ("p_mw", "q_mvar")
            )
            sgen = sgen.assign(p_mw=p_mw, q_mvar=q_mvar.mask(is_fixed, p_mw * self.sgen_q_per_p))
            if is_capped.any():
                sgen["max_p_mw"] = numbers(sgen, "max_p_mw").mask(is_capped, p_mw)
            planned.written_instead = {"sgen": sgen}
