"""A case under its settings, worked out: routes, the build year, and the kernels' model."""

from dataclasses import replace
from math import inf

import numpy as np

from distplan.core.arrays import Floats, Genome, Genomes
from distplan.core.network import Network
from distplan.core.scores import Bar, Scores
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.tearing import on_closed_loops, tear_loops
from distplan.physics.topology import spanning_forest
from distplan.problems.reinforcement.model.arrays import LOSS_COST, Model
from distplan.problems.reinforcement.model.compiling import compile_model, with_states
from distplan.problems.reinforcement.model.connecting import (
    with_connections_as_spurs,
    with_new_customers,
)
from distplan.problems.reinforcement.model.curtailment import Curtailment
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.financing import Financing
from distplan.problems.reinforcement.model.forecast import Forecast, State
from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.model.measures import with_measures
from distplan.problems.reinforcement.model.meshes import refuse_outages_of_a_dense_mesh
from distplan.problems.reinforcement.model.proposals import propose_feeders
from distplan.problems.reinforcement.model.route_maker import RouteMaker, substation_buses
from distplan.problems.reinforcement.model.running_costs import idle_costs
from distplan.problems.reinforcement.model.survey import Survey, survey_plan
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.shared.inputs.meshes import refuse_dense_mesh


class Study:
    def __init__(
        self, inputs: Inputs, settings: ReinforcementSettings, forecast: Forecast | None = None
    ) -> None:
        self.inputs, self.settings = inputs, settings
        refuse_dense_mesh(inputs.network)
        self.forecast = forecast or Forecast(inputs, settings)
        candidates = inputs.candidates
        if candidates is None:
            candidates = propose_feeders(
                inputs.network, substation_buses(inputs), settings.detour_factor
            )
        torn = tear_loops(inputs.network)
        on_loop = on_closed_loops(torn)
        maker = RouteMaker(inputs, settings, self.forecast.peak_flows_kva(torn, on_loop))
        routes = maker.routes(candidates + inputs.connecting_cables, torn, on_loop)
        routes = with_new_customers(routes, inputs, settings)
        self.routes, self.operation = with_measures(routes, torn, self.forecast)
        self.inputs = inputs = replace(inputs, operation=self.operation)
        self.forecast = replace(self.forecast, inputs=inputs)
        self.closed_loops = len(torn.buses) - len(inputs.network.buses)
        self.financing = Financing(settings)
        self.discount = self.financing.discount
        self.years = range(settings.horizon_years + 1)

        model = compile_model(inputs, torn, self.routes, settings)
        self.model = with_connections_as_spurs(model, self.routes)
        refuse_outages_of_a_dense_mesh(self.model)
        self.prices = self.model.choices["cost"].copy()
        """By row, to get there from today's network."""
        self._idle_costs = self._yearly_costs_by_row()
        self.curtailment = Curtailment(self.model, self.forecast)
        self.existing = self.model.routes["today"].copy()
        self.bottleneck_year = self._first_failing_year()
        """The first year in which today's network breaks a limit, if any."""
        self.build_year = self.years[-1] if self.bottleneck_year is None else self.bottleneck_year
        self._plan_from_build_year()

    def _plan_from_build_year(self) -> None:
        self.states = self.states_of(self.years[self.build_year :])
        self.model = self._costed_model()

    def score(self, genomes: Genomes, bar: Bar | None = None) -> Scores:
        return score(self.model, genomes, bar)

    def network_after(self, genome: Genome) -> Network:
        """Today's branches, in order, and then the new ones."""
        forms = [
            route.form(value) for route, value in zip(self.routes, genome.tolist(), strict=True)
        ]
        existing = len(self.inputs.network.branches)
        built = [form for form in forms[existing:] if form.elements and not form.is_joint]
        return replace(self.inputs.network, branches=forms[:existing] + built)

    def is_radial(self, genome: Genome) -> bool:
        """But for today's loops, and supplied throughout."""
        ends, is_source = self.model.grid.ends, self.model.grid.source_v2 > 0
        taken, supplied = spanning_forest(ends, is_source, np.flatnonzero(genome > 0))
        return bool(taken.sum() == (genome > 0).sum() and supplied.all())

    def survey(self, genome: Genome, states: list[State], outages: bool = True) -> Survey:
        model = self.model if states is self.states else self._in_states(states)
        return survey_plan(model._replace(n_minus_1=model.n_minus_1 and outages), genome)

    def losses_kw(self, genome: Genome, states: list[State]) -> Floats:
        return self.survey(genome, states, outages=False).loss_kw[: len(states)]

    def yearly_loss_costs(self, genome: Genome, years: range) -> Floats:
        """Undiscounted, if that network stood in each of `years`."""
        if not years:
            return np.zeros(0)
        idle = self._idle_costs[self.model.routes["zero_row"] + genome].sum()
        return self._lost_kwh(genome, years) * self.settings.energy_price_per_kwh + idle

    def _lost_kwh(self, genome: Genome, years: range) -> Floats:
        loss_kw = self.losses_kw(genome, [self.forecast.peak(year) for year in years])
        return loss_kw * self.settings.loss_hours

    def states_of(self, years: range) -> list[State]:
        """Those in which a network must hold, to hold in all of these years."""
        return self.forecast.distinct(self.forecast.extremes(years))

    def model_of(self, years: range, states: list[State], investments: Floats) -> Model:
        """For a network that stands in those years. `investments` are present costs, by row."""
        model = with_states(self.model, self.forecast, states, self._loss_costs(years))
        choices = model.choices.copy()
        choices["cost"] = investments + self._idle_costs * self.discount[years].sum()
        choices["cost"] += self.curtailment.present_costs(years, self.discount)
        conductance = model.grid.forms["shunt"].real.sum(axis=1)
        choices["search_cost"] = choices["cost"] + conductance * model.lanes[:, LOSS_COST].sum()
        return model._replace(choices=choices, sunk_cost=0.0)

    def violation(self, genome: Genome, states: list[State]) -> float:
        return float(score(self._in_states(states), genome[None]).violation[0])

    def _in_states(self, states: list[State]) -> Model:
        return with_states(self.model, self.forecast, states)

    def _yearly_costs_by_row(self) -> Floats:
        return idle_costs(self.model, self.routes, self.settings)

    def _first_failing_year(self) -> int | None:
        return next((year for year in self.years if self._fails_in(year)), None)

    def _fails_in(self, year: int) -> bool:
        model, bar = (
            self._in_states(self.forecast.states_in(year)),
            Bar(np.full(1, inf), np.zeros(1)),
        )
        return bool(score(model, self.existing[None], bar).violation[0] > 0)

    def _costed_model(self) -> Model:
        first = self.build_year
        investments = self.prices * self.financing.present_share(first)
        model = preferring(
            self.model_of(self.years[first:], self.states, investments), self.existing
        )
        sunk = self.yearly_loss_costs(self.existing, range(first)) @ self.discount[:first]
        return model._replace(sunk_cost=float(np.nan_to_num(sunk)))

    def _loss_costs(self, years: range) -> dict[State, float]:
        """The present cost of a per-unit loss at the peak of each year."""
        price = KVA_PER_PU * self.settings.loss_hours * self.settings.energy_price_per_kwh
        return {self.forecast.peak(year): price * self.discount[year] for year in years if price}


def preferring(model: Model, genome: Genome) -> Model:
    """Among plans that cost the same, a search should take the one nearest to this."""
    choices = model.choices.copy()
    trifle = 1e-9 * (1.0 + choices["cost"].max(initial=0.0))
    choices["search_cost"][model.routes["zero_row"] + genome] -= trifle
    return model._replace(choices=choices)
