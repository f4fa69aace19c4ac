"""A scheduling case: its routes, today's lines, and the loads and prices of each stage."""

from dataclasses import replace

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Genomes, Ints
from distplan.core.errors import Faults, some
from distplan.core.network import Branch, Network
from distplan.core.scores import Scores
from distplan.io.cases import Case
from distplan.io.network_tables import refuse_too_many_buses
from distplan.io.tables import Column, Sheet
from distplan.physics.batch_flow import radial_flows
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import build_grid, switched_grid, switched_rows
from distplan.physics.topology import spanning_forest
from distplan.problems.scheduling.generator import generate_town
from distplan.problems.scheduling.kernels import EXCESS, Model, stage_accounts
from distplan.problems.scheduling.settings import SchedulingSettings
from distplan.problems.scheduling.targets import Targets
from distplan.problems.shared.forest.catalogue import Catalogue
from distplan.problems.shared.forest.routes import (
    NO_ROUTES,
    ROUTE_COLUMNS,
    Routes,
    candidate_routes,
    listed_routes,
)
from distplan.problems.shared.inputs.cables import read_cables, warn_of_other_levels
from distplan.problems.shared.inputs.table_network import read_bus_table
from distplan.problems.shared.output.designed_network import Laid, laid_branch

GENE_TYPE = np.int8
FAILED_STAGE = 1.0
"""The least violation of a schedule with a stage that fails, be it for want of a load flow."""
MAX_BUSES = 2000
MAX_CABLES = 100


def _tell_of_late_buses(case: Case, sheet: Sheet, horizon_years: int) -> None:
    if not (is_late := sheet["year"] >= horizon_years).any():
        return
    words = (
        f"{sheet.origin}, column year: the load at bus {some(sheet['bus'][is_late], 5)} does not "
        f"arrive within the horizon of {horizon_years} years, and has no effect."
    )
    if sheet["year"].max() > 1900:
        case.warnings.append(f"{words} Is it a calendar year? Count from 0, which is today.")
    else:
        case.notes.append(words)


class Horizon:
    """A schedule is the cable on each route in each stage, or 0."""

    def __init__(self, case: Case, settings: SchedulingSettings) -> None:
        self.settings, faults = settings, Faults()
        cables = read_cables(case, faults)
        if len(cables) > MAX_CABLES:
            faults.append(f"cables: {len(cables)} types; the limit is {MAX_CABLES}")
        self.catalogue = catalogue = Catalogue.of(cables, settings, faults)
        warn_of_other_levels(case, "cables", [settings.v_nom_kv or 1.0])
        if settings.generated_buses:
            faults.raise_if_any()
            generate_town(case, settings, settings.generated_buses, catalogue)
        sheet, self.buses = read_bus_table(
            case, settings, [Column("year", default=0, at_least=0)], faults
        )
        refuse_too_many_buses(len(sheet), sheet.origin, MAX_BUSES)
        for row in np.flatnonzero(self.buses.is_source & (sheet["year"] > 0)):
            sheet.fault(row, "year", "a source must stand from year 0")
        self._arrival = sheet["year"]
        _tell_of_late_buses(case, sheet, settings.horizon_years)
        self.stage_years = settings.horizon_years / settings.stages
        self.start_years = np.arange(settings.stages) * settings.horizon_years / settings.stages
        self.discount = (1 + settings.discount_rate) ** -self.start_years
        self.end_years = np.append(self.start_years[1:], settings.horizon_years)
        built, standing = self._read_lines(case, faults)
        # By year and not by stage, so that the routes are the same for any number of stages.
        groups = np.unique(
            [self.has_arrived(year + 1) for year in range(settings.horizon_years)], axis=0
        )
        self.routes = candidate_routes(case, sheet, self.buses, list(groups), built, faults)
        self.today = np.pad(standing, (0, len(self.routes.km) - len(standing))).astype(GENE_TYPE)
        self.model = self._model()

    def has_arrived(self, year: float) -> Bools:
        """The buses whose load arrives before that year."""
        return (self._arrival < year) | self.buses.is_source

    def load_factors(self, year: float) -> Floats:
        return self.has_arrived(year) * (1 + self.settings.load_growth) ** (year - self._arrival)

    def accounts(self, schedules: Genomes) -> Floats:
        shape = len(schedules), self.settings.stages, len(self.today)
        return stage_accounts(self.model, np.ascontiguousarray(schedules.reshape(shape), GENE_TYPE))

    def score(self, schedules: Genomes) -> Scores:
        """The violation is the number of failing stages, plus under 1 for how badly they fail."""
        accounts = self.accounts(schedules)
        cost = (accounts[:, :EXCESS].sum(axis=1) * self.discount).sum(axis=1)
        excess = accounts[:, EXCESS].sum(axis=1)
        return Scores(cost[:, None], (accounts[:, EXCESS] > 0).sum(axis=1) + excess / (1 + excess))

    def static(
        self, year: float, standing: Genome, years_of_upkeep: float, years_of_loss: float
    ) -> "Static":
        """The search for one network that serves the load of that year."""
        settings, kept = self.settings, self._needed(self.has_arrived(year), standing)
        inside = np.flatnonzero(kept[self.routes.ends].all(axis=1))
        routes = Routes((np.cumsum(kept) - 1)[self.routes.ends[inside]], self.routes.km[inside])
        trees = Targets(
            self._network(year, []).on_buses(kept).buses,
            routes,
            self.catalogue,
            settings,
            settings.loss_cost_per_kw_year * years_of_loss,
            standing=standing[inside],
            upkeep_per_km=settings.maintenance_per_km_year * years_of_upkeep,
        )
        return Static(trees, routes, inside, len(standing))

    def laid(self, cables: Genome, year: float, title: str) -> Laid:
        branches = [self._branch(route, cables[route]) for route in np.flatnonzero(cables).tolist()]
        state = Laid(
            title,
            self._network(year, branches),
            self.settings.limits,
            None,
            np.zeros(len(branches)),
            None,
        )
        network = state.trimmed().network
        closed = switched_rows(np.ones((1, len(branches))))
        flow = radial_flows(switched_grid(network), closed, network.buses.demand_kva)
        if not flow.solved[0]:
            return state
        vm_pu = np.zeros(len(self.buses))
        vm_pu[state.is_used] = flow.vm_pu[0]
        return replace(state, vm_pu=vm_pu, loading=flow.loading[0], loss_kw=float(flow.loss_kw[0]))

    def _read_lines(self, case: Case, faults: Faults) -> tuple[Routes, Ints]:
        if not case.has_table("branches"):
            return NO_ROUTES, np.zeros(0, int)
        sheet, numbers = (
            case.table("branches", (*ROUTE_COLUMNS, Column("cable", "text")), faults),
            self.catalogue.numbers,
        )
        cables = sheet.refer("cable", numbers, "cable", f"the cables: {some(numbers)}")
        return listed_routes(sheet, self.buses, faults), cables

    def _model(self) -> Model:
        settings, types, count = self.settings, range(len(self.catalogue.types)), len(self.today)
        forms = [self._branch(route, cable) for route in range(count) for cable in types]
        price = self.catalogue.price.copy()
        # Taking a line down is free, and a smaller cable is paid like a new one.
        price = np.where(np.isfinite(price), price, np.where(np.isfinite(price[0]), price[0], 0.0))
        demand = [self._network(year, []).buses.demand_kva for year in self.end_years]
        return Model(
            build_grid(self._network(0, forms[:: len(types)]), forms),
            self.routes.km,
            self.today,
            price,
            np.array(demand) / KVA_PER_PU,
            settings.limits,
            settings.maintenance_per_km_year * self.stage_years,
            settings.loss_cost_per_kw_year * KVA_PER_PU * self.stage_years,
            (settings.yearly_budget or np.inf) * self.stage_years,
        )

    def _network(self, year: float, branches: list[Branch]) -> Network:
        buses = replace(
            self.buses,
            load_kva=self.buses.load_kva * self.load_factors(year),
            generation_kva=self.buses.generation_kva * self.has_arrived(year),
        )
        return Network(buses, branches, self.settings.frequency_hz)

    def _branch(self, route: int, cable: int) -> Branch:
        (start, end), km = self.routes.ends[route].tolist(), float(self.routes.km[route])
        if not cable:
            return Branch(start, end, ())
        return laid_branch(self.buses, start, end, self.catalogue.types[cable], km)

    def _needed(self, arrived: Bools, standing: Genome) -> Bools:
        """With the buses that lines reach already, and those that must be passed on the way."""
        ends, needed = self.routes.ends.astype(np.int32), arrived.copy()
        needed[ends[standing > 0]] = True
        order = np.lexsort((self.routes.km, (~needed[ends]).sum(axis=1)))
        tree = ends[spanning_forest(ends, self.buses.is_source, order)[0]]
        while (
            idle := ((np.bincount(tree.ravel(), minlength=len(needed)) == 1) & ~needed)[tree]
        ).any():
            tree = tree[~idle.any(axis=1)]
        needed[tree] = True
        return needed


class Static:
    """A forest problem on some of the buses, and the way back from its plans to all routes."""

    def __init__(self, trees: Targets, routes: Routes, numbers: Ints, route_count: int) -> None:
        self.trees, self._ends, self._numbers, self._count = (
            trees,
            routes.ends,
            numbers,
            route_count,
        )

    def cables(self, genome: Genome) -> Genome:
        cables, chosen = np.zeros(self._count, GENE_TYPE), self.trees.solve(genome).cable
        for fed, parent in (self._ends.T, self._ends.T[::-1]):
            is_used = genome[fed] == parent
            cables[self._numbers[is_used]] = chosen[fed[is_used]]
        return cables
