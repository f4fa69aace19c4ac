"""What the network of some years costs, given those that stand before and after it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.routes import Route
from distplan.problems.reinforcement.model.study import Study


class Transitions:
    """Prices of getting from one value of a route to another; infinite where there is no way."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.leaving = cache(self._leaving)
        self.reaching = cache(self._reaching)

    def from_network(self, before: Genome) -> Floats:
        """By row."""
        return self._by_row(self._study.prices.copy(), before, self.leaving)

    def to_network(self, after: Genome) -> Floats:
        """By row. Whatever a route gets that `after` leaves as it is today is taken to stay."""
        return self._by_row(np.zeros(len(self._study.prices)), after, self.reaching)

    def _by_row(
        self, prices: Floats, network: Genome, of_route: Callable[[int, int], Floats]
    ) -> Floats:
        routes = self._study.model.routes
        firsts = routes["zero_row"] - routes["options"]
        for at in np.flatnonzero(network != routes["today"]).tolist():
            own = of_route(at, int(network[at]))
            prices[firsts[at] : firsts[at] + len(own)] = own
        return prices

    def _leaving(self, at: int, before: int) -> Floats:
        route = self._study.routes[at]
        return np.array([_price(route, before, after) for after in route.values])

    def _reaching(self, at: int, after: int) -> Floats:
        route = self._study.routes[at]
        return np.array([_price(route, before, after) for before in route.values])


def _price(route: Route, before: int, after: int) -> float:
    if (works := route.works(before, after)) is None:
        return np.inf
    needs_switch = route.needs_switch(after) and not route.needs_switch(before)
    return sum(work.price for work in works) + route.switch_price * needs_switch


def costed_after(study: Study, before: Genome, years: range, states: list[State]) -> Model:
    """Each investment costs what it would save to put it off until these years are over."""
    financing = study.financing
    share = financing.present_share(years[0]) - financing.present_share(years[-1] + 1)
    prices = Transitions(study).from_network(before)
    return study.model_of(years, states, np.nan_to_num(prices, posinf=0.0) * share)
