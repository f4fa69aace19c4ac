"""A plan as a pandapower network: what is written, and what is audited. Load late."""

from distplan.core.arrays import Genome
from distplan.io.pandapower.export import Key, planned_net
from distplan.problems.reinforcement.model.study import Study


class PlanInPandapower:
    """At the load of year 0. A later connection is in it, out of service."""

    def __init__(self, study: Study, genome: Genome) -> None:
        today, self.network = study.inputs.network, study.network_after(genome)
        self.planned = planned = planned_net(today, self.network)
        planned.limit_new_lines(len(today.branches), study.settings.normal_loading)
        planned.enable_taps([regulator.branch for regulator in study.operation.regulators])
        self.first_years: dict[Key, int] = {}
        for new in study.settings.connections:
            name = f"{new.name} (from year {new.year})"
            for key in planned.add_injection(name, new.bus, new.load_kva, new.generation_kva):
                planned.net[key[0]].loc[key[1], "in_service"] = new.year == 0
                self.first_years[key] = new.year
