"""The `routing` problem, as searches and commands see it."""

from math import inf
from pathlib import Path

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome
from distplan.core.errors import Faults, some
from distplan.core.plan import Audit, Plan
from distplan.io.cases import Case
from distplan.io.network_tables import read_ends
from distplan.io.plan_files import open_plan
from distplan.io.tables import Column
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.topology import spanning_forest
from distplan.problems.routing.description import describe_plan
from distplan.problems.routing.inputs import DEFAULT_CABLES, DEFAULT_CABLES_NOTE, generated_buses
from distplan.problems.routing.settings import RoutingSettings
from distplan.problems.shared.forest.catalogue import Catalogue
from distplan.problems.shared.forest.routes import NO_ROUTES, candidate_routes
from distplan.problems.shared.forest.trees import Trees
from distplan.problems.shared.inputs.cables import read_cables, warn_of_other_levels
from distplan.problems.shared.inputs.table_network import read_bus_table
from distplan.problems.shared.money import discount_factors
from distplan.problems.shared.operation.reading import note_unused_operation
from distplan.problems.shared.output.designed_network import audit_laid


class Routing(Trees):
    """Trees from many substations to every consumer, at least construction and loss cost."""

    Settings = RoutingSettings
    example = "district"
    guide = """\
        buses.csv   bus, x_km, y_km, p_kw, q_kvar, is_source, capacity_kva (of a source; empty for
                    no limit)
        cables.csv  cable, i_nom_a, r_ohm_per_km, x_ohm_per_km, cost_per_m; optional: c_uf_per_km
        routes.csv  from_bus, to_bus, length_m. Optional: without it, any straight line will do.
        """

    def __init__(self, case: Case, settings: RoutingSettings) -> None:
        note_unused_operation(case)
        faults = Faults()
        if settings.generated_consumers:
            case.provide("buses", generated_buses(settings, settings.generated_consumers))
        capacity = Column("capacity_kva", default=inf, at_least=0)
        sheet, buses = read_bus_table(case, settings, [capacity], faults)
        for row in np.flatnonzero(buses.is_source & (sheet["capacity_kva"] == 0)):
            sheet.fault(
                row, "capacity_kva", "a source needs more than 0; leave it empty for no limit"
            )
        cables = read_cables(case, faults) if case.has_table("cables") else DEFAULT_CABLES
        case.notes += [DEFAULT_CABLES_NOTE] * (cables is DEFAULT_CABLES)
        catalogue = Catalogue.of(cables, settings, faults)
        warn_of_other_levels(case, "cables", [settings.v_nom_kv or 1.0])
        if len(
            idle := np.flatnonzero(
                ~buses.is_source & np.isfinite(sheet["capacity_kva"]) & (sheet["capacity_kva"] > 0)
            )
        ):
            case.notes.append(
                f"{sheet.origin}: capacity_kva has no effect at bus "
                f"{some((buses.ids[at] for at in idle), 5)}, which is no source."
            )
        everyone = np.ones(len(buses), np.bool_)
        years = discount_factors(settings.discount_rate, settings.horizon_years - 1).sum()
        super().__init__(
            buses,
            candidate_routes(case, sheet, buses, [everyone], NO_ROUTES, faults),
            catalogue,
            settings,
            settings.loss_cost_per_kw_year * float(years),
            capacity_kva=np.where(buses.is_source, sheet["capacity_kva"], inf),
            takes_any_route=not case.has_table("routes"),
        )

    def existing(self) -> Genome:
        return self.genes.lower.copy()

    def describe(self, genome: Genome) -> Plan:
        return describe_plan(self, genome)

    def metrics(self, genome: Genome) -> dict[str, float]:
        solved, bound = self.solve(genome), self.lower_bound()
        construction, loss = solved.construction[0], solved.loss[0]
        cost = construction + self.forest.loss_price * loss
        return {
            "construction_cost": construction,
            "loss_cost": self.forest.loss_price * loss,
            "loss_kw": loss * KVA_PER_PU,
            "lower_bound": bound,
            "gap_percent": 100 * (cost / bound - 1) if bound else inf,
        }

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        laid = self.laid(genome)
        return laid.missing_flow() if laid.network.branches else None

    def read_plan(self, path: Path) -> Genome:
        """A line may be listed in either direction. With no cable named, the best is taken."""
        from scipy.sparse import coo_array, csgraph

        faults, count, numbers = Faults(), len(self.buses), self.catalogue.numbers
        sheet = open_plan(path, [Column("cable", "text", "")], faults, ["build"])
        ends = np.array(read_ends(sheet, self.buses.position), np.int32).reshape(-1, 2)
        cables = sheet.refer("cable", numbers, "cable", f"the cables: {some(numbers)}").clip(min=0)
        faults.raise_if_any()
        is_source = self.buses.is_source
        for row in np.flatnonzero(~spanning_forest(ends, is_source, np.arange(len(ends)))[0]):
            sheet.fault(row, "to_bus", "this line closes a loop, or joins two sources; drop one")
        faults.raise_if_any()
        supply = np.array([(count, source) for source in np.flatnonzero(is_source)])
        starts, stops = np.vstack([ends, supply]).T
        graph = coo_array((np.ones(len(starts)), (starts, stops)), (count + 1, count + 1))
        parents = csgraph.breadth_first_order(graph.tocsr(), count, directed=False)[1][:count]
        genome = self.existing()
        genome[:count] = np.where(is_source, -1, parents.clip(min=-1))
        fed = np.where(parents[ends[:, 1]] == ends[:, 0], ends[:, 1], ends[:, 0])
        genome[count + fed] = cables
        return genome

    def audit(self, genome: Genome) -> Audit:
        capacity_kva = self.forest.capacity[self.buses.is_source] * KVA_PER_PU
        return audit_laid([self.laid(genome)], capacity_kva)

    def export(self, genome: Genome) -> dict[str, str]:
        return self.laid(genome).export()
