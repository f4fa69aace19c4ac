"""The model of a few years, in which an option costs what it adds to the whole plan."""

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.problems.reinforcement.model.arrays import RISE, SAG, Model
from distplan.problems.reinforcement.model.schedule import beyond_budget
from distplan.problems.reinforcement.model.study import Study, preferring
from distplan.problems.reinforcement.model.survey import overshoots
from distplan.problems.reinforcement.model.transitions import Transitions

PROHIBITIVE = 20.0
"""Times the dearest price: what a search is charged for a step that cannot be taken."""
SLACK = 1e-6


class EraModels:
    def __init__(self, study: Study, target: Genome) -> None:
        """A limit that `target` breaks is widened to what it attains."""
        self.study, self.transitions = study, Transitions(study)
        self._limits = _attained_limits(study, target)

    def running(self, years: range) -> Model:
        """With no price on any investment."""
        return self._model(years, np.zeros(len(self.study.prices)))

    def between(
        self, before: Genome, after: Genome | None, years: range, perturbation: Floats | float = 1.0
    ) -> Model:
        """For the network that follows one and leads to the other.

        Work that `after` has anyway costs only the interest of doing it sooner. Any other work
        costs its whole price.
        """
        study, share = self.study, self.study.financing.present_share
        prices = priced_out(self.transitions.from_network(before), study)
        investments = prices * share(years[0]) * perturbation
        if after is not None:
            investments += self.transitions.to_network(after) * share(years[-1] + 1)
        return preferring(self._model(years, investments), before)

    def _model(self, years: range, investments: Floats) -> Model:
        model = self.study.model_of(years, self.study.states_of(years), investments)
        return model._replace(buses=self._limits.buses, routes=self._limits.routes)


def priced_out(prices: Floats, study: Study) -> Floats:
    """With a prohibitive one for what is impossible, or more than a year's budget."""
    is_out = np.isinf(prices) | (beyond_budget(prices, study.settings.yearly_budget) > 0)
    return np.where(is_out, PROHIBITIVE * (1.0 + study.prices.max(initial=0.0)), prices)


def _attained_limits(study: Study, target: Genome) -> Model:
    """Else each year would buy all there is, to come a hair nearer a limit out of reach."""
    model = study.model
    if study.score(target[None]).violation[0] == 0:
        return model
    buses, routes = model.buses.copy(), model.routes.copy()
    loading, sag, rise = overshoots(model, study.survey(target, study.states))
    routes["loading"] = np.where(loading[1] > 0, loading[0]["value"] + SLACK, routes["loading"].T).T
    for side, (extremes, past) in ((SAG, sag), (RISE, rise)):
        band_v2 = buses["band_v2"][:, side::2]
        band_v2[:] = np.where(past > 0, (extremes["value"] + SLACK) ** 2, band_v2.T).T
    return model._replace(buses=buses, routes=routes)
