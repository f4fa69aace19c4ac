"""What the network of some years costs, given those that stand before and after it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.routes import Route
from distplan.problems.reinforcement.model.study import Study


class Transitions:
    """Prices of getting from one value of a route to another; infinite where there is no way."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.leaving = cache(partial(_leaving, study.routes))
        """For a route and its value: the price of each of its values."""
        self._reaching = cache(partial(_reaching, study.routes))

    def from_network(self, before: Genome) -> Floats:
        """By row."""
        return self._by_row(self._study.prices.copy(), before, self.leaving)

    def to_network(self, after: Genome) -> Floats:
        """By row. Where there is no way, or `after` changes nothing, as from today's network."""
        return self._by_row(np.zeros(len(self._study.prices)), after, self._reaching)

    def price(self, before: Genome, after: Genome, routes: Ints) -> float:
        """Of the values that those routes have."""
        columns = after + self._study.model.routes["options"][routes]
        steps = zip(routes.tolist(), before.tolist(), columns.tolist(), strict=True)
        return float(sum(self.leaving(at, value)[column] for at, value, column in steps))

    def _by_row(
        self, prices: Floats, network: Genome, of_route: Callable[[int, int], Floats]
    ) -> Floats:
        routes = self._study.model.routes
        firsts = routes["zero_row"] - routes["options"]
        for at in np.flatnonzero(network != routes["today"]).tolist():
            own = of_route(at, int(network[at]))
            prices[firsts[at] : firsts[at] + len(own)] = own
        return prices


def _leaving(routes: list[Route], at: int, before: int) -> Floats:
    return np.array([_price(routes[at], before, after) for after in routes[at].values])


def _reaching(routes: list[Route], at: int, after: int) -> Floats:
    prices = np.array([_price(routes[at], before, after) for before in routes[at].values])
    return np.where(np.isinf(prices), routes[at].price(after), prices)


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
