"""A case under its settings, worked out: routes, the build year, and the kernels' model."""

from dataclasses import replace
from math import inf

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Genome, Genomes, Records
from distplan.core.network import Branch, Network, Transformer
from distplan.core.scores import Bar, Scores
from distplan.physics import circuits
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import Grid, build_grid
from distplan.physics.radial import Limits
from distplan.physics.topology import survey_graph
from distplan.physics.tree import NONE, on_loops
from distplan.problems.reinforcement.model.arrays import CHOICE, ROUTE, Model
from distplan.problems.reinforcement.model.evaluation import score_plans
from distplan.problems.reinforcement.model.forecast import Forecast, State
from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.model.proposals import propose_feeders
from distplan.problems.reinforcement.model.routes import RouteMaker, substation_buses
from distplan.problems.reinforcement.model.survey import Survey, survey_plan
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.shared.kernels.scoring import score_with
from distplan.problems.shared.money import annuity_factor, discount_factors

GENE_TYPE = np.int16
UNRATED_PU = 1e6


class Study:
    def __init__(self, inputs: Inputs, settings: ReinforcementSettings) -> None:
        self.inputs, self.settings = inputs, settings
        self.operation = inputs.operation
        self.forecast = Forecast(inputs, settings)
        candidates = inputs.candidates
        if candidates is None:
            candidates = propose_feeders(
                inputs.network, substation_buses(inputs), settings.detour_factor
            )
        self.routes = RouteMaker(inputs, settings).routes(candidates)
        self.existing = np.array([route.existing_value for route in self.routes], GENE_TYPE)
        self.discount = discount_factors(settings.discount_rate, settings.horizon_years)
        self.years = range(settings.horizon_years + 1)

        self.model = self._uncosted_model()
        self.bottleneck_year = next((year for year in self.years if self._fails_in(year)), None)
        """The first year in which today's network breaks a limit, if any."""
        self.build_year = self.years[-1] if self.bottleneck_year is None else self.bottleneck_year
        self.states = self.forecast.extremes(self.build_year)
        self.model = self._costed_model()
        squared_load = (abs(self.model.yearly_demand) ** 2).sum(axis=1) + np.finfo(float).tiny
        self.last_loss_cost = float(self.model.yearly_loss_cost @ (squared_load / squared_load[-1]))
        """An estimate of all years' loss cost, per unit of loss in the last year."""

    def score(self, genomes: Genomes, bar: Bar | None = None) -> Scores:
        return score_with(score_plans, self.model, genomes.astype(GENE_TYPE, copy=False), bar)

    def network_after(self, genome: Genome) -> Network:
        """Today's branches, in order, and then the new ones."""
        forms = [
            route.form(value) for route, value in zip(self.routes, genome.tolist(), strict=True)
        ]
        existing = len(self.inputs.network.branches)
        built = [form for form in forms[existing:] if form.elements]
        return replace(self.inputs.network, branches=forms[:existing] + built)

    def is_radial(self, genome: Genome) -> bool:
        loops, supplied = survey_graph(self.network_after(genome))
        return not len(loops) and bool(supplied.all())

    def survey(self, genome: Genome, states: list[State], outages: bool = True) -> Survey:
        model = self.model._replace(
            states=self._demands_pu(states), n_minus_1=self.model.n_minus_1 and outages
        )
        return survey_plan(model, genome)

    def losses_kw(self, genome: Genome, states: list[State]) -> Floats:
        return self.survey(genome, states, outages=False).loss_kw

    def restorations(self, genome: Genome) -> dict[int, int]:
        """For each route whose loss an open point can make good: the one to close."""
        ties = self.survey(genome, self.states).tie.tolist()
        return {route: tie for route, tie in enumerate(ties) if tie != NONE}

    def _demands_pu(self, states: list[State]) -> Complexes:
        return np.array([self.forecast.demand_kva(state) for state in states]) / KVA_PER_PU

    def yearly_loss_costs(self, genome: Genome, years: range) -> Floats:
        """Undiscounted, if that network stood in each of `years`."""
        if not years:
            return np.zeros(0)
        peaks = [self.forecast.peak(year) for year in years]
        loss_kw = self.survey(genome, peaks, outages=False).loss_kw
        idle = sum(
            self._idle_cost(r.form(v)) for r, v in zip(self.routes, genome.tolist(), strict=True)
        )
        return loss_kw * self.settings.loss_hours * self.settings.energy_price_per_kwh + idle

    def yearly_annuities(self, price: float, first_year: int) -> Floats:
        """By year, from 0 to the horizon."""
        settings, years = self.settings, np.array(self.years)
        due = (first_year <= years) & (years < first_year + settings.lifetime_years)
        return due * price * annuity_factor(settings.discount_rate, settings.lifetime_years)

    def _idle_cost(self, form: Branch) -> float:
        """A year's iron loss beyond the hours for which the peak loss already counts it."""
        settings = self.settings
        iron_kw = sum(
            unit.type.iron_loss_kw * unit.parallel
            for unit in form.elements
            if isinstance(unit, Transformer) and (form.closed or unit.live_end)
        )
        return (
            iron_kw * (settings.no_load_hours - settings.loss_hours) * settings.energy_price_per_kwh
        )

    def _values(self) -> list[tuple[int, int]]:
        """The route and the gene value of each row."""
        return [
            (at, value)
            for at, route in enumerate(self.routes)
            for value in range(-len(route.options), len(route.options) + 1)
        ]

    def _uncosted_model(self) -> Model:
        settings, values = self.settings, self._values()
        network = replace(self.inputs.network, branches=[route.today for route in self.routes])
        forms = [self.routes[at].form(value) for at, value in values]
        grid = build_grid(network, forms)
        choices = np.zeros(len(forms), CHOICE)
        choices["allowed"] = [self.routes[at].allows(value) for at, value in values]
        choices["is_tie"] = [value < 0 for _, value in values]
        choices["capacity"] = [_capacity(network, form) for form in forms]
        routes = np.zeros(len(self.routes), ROUTE)
        routes["zero_row"] = [row for row, (_, value) in enumerate(values) if value == 0]
        routes["options"] = [len(route.options) for route in self.routes]
        routes["substation"] = [r.today.from_bus if r.is_candidate else NONE for r in self.routes]
        routes["can_open"] = [route.can_open for route in self.routes]
        routes["can_fail"] = [route.today.is_line for route in self.routes]
        routes["is_spur"] = routes["can_fail"] & ~self._on_a_loop(grid, routes)
        no_demand = np.zeros((0, len(network.buses)), complex)
        return Model(
            grid,
            routes,
            choices,
            settings.max_new_feeders if settings.rules == "B" else len(routes),
            settings.limits,
            Limits(settings.v_min_pu, settings.v_max_pu, settings.emergency_loading),
            settings.n_minus_1,
            states=no_demand,
            yearly_demand=no_demand,
            yearly_loss_cost=np.zeros(0),
            sunk_cost=0.0,
        )

    def _on_a_loop(self, grid: Grid, routes: Records) -> Bools:
        """The routes that an open point, or a feeder that the user listed, could back up."""
        listed = self.inputs.candidates is not None
        ties = np.flatnonzero(self.existing <= 0 if listed else self.existing < 0)
        return on_loops(grid, routes["zero_row"] + self.existing, ties) | (self.existing <= 0)

    def _fails_in(self, year: int) -> bool:
        states = self._demands_pu(self.forecast.states_in(year))
        model, bar = self.model._replace(states=states), Bar(np.array([inf]), np.zeros(1))
        return bool(score_with(score_plans, model, self.existing[None], bar).violation[0] > 0)

    def _costed_model(self) -> Model:
        settings, first = self.settings, self.build_year
        per_price = self.yearly_annuities(1.0, first) @ self.discount
        standing = self.discount[first:]
        choices = self.model.choices.copy()
        choices["cost"] = [
            self.routes[at].price(value) * per_price
            + self._idle_cost(self.routes[at].form(value)) * standing.sum()
            for at, value in self._values()
        ]
        loss_price = KVA_PER_PU * settings.loss_hours * settings.energy_price_per_kwh
        sunk = self.yearly_loss_costs(self.existing, range(first)) @ self.discount[:first]
        return self.model._replace(
            choices=choices,
            states=self._demands_pu(self.states),
            yearly_demand=self._demands_pu([self.forecast.peak(y) for y in self.years[first:]]),
            yearly_loss_cost=standing * loss_price,
            sunk_cost=float(sunk),
        )


def _capacity(network: Network, form: Branch) -> float:
    parts = circuits.branch_circuits(network, form)
    return min(sum(part.rating_to for part in parts), UNRATED_PU)
