"""A plan over time: the network of every year, and the actions that lead from each to the next."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Genomes
from distplan.problems.reinforcement.model.connecting import without_spent_placeholders
from distplan.problems.reinforcement.model.routes import Work
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.windings import bought_with, in_step


class Era(NamedTuple):
    """The years from one stage of work up to the next, and the network that stands in them."""

    years: range
    genome: Genome


class Action(NamedTuple):
    year: int
    kind: str
    route: int
    value: int
    """The route's, after that year's work."""
    price: float


class Schedule:
    def __init__(self, study: Study, networks: Genomes) -> None:
        """`networks` is [year, route], each after that year's work."""
        networks = without_spent_placeholders(study.routes, networks)
        self.study, self.networks = study, in_step(study.model.routes, networks)

    @classmethod
    def together(cls, study: Study, genome: Genome) -> "Schedule":
        """All the work is done in the build year."""
        is_built = np.array(study.years)[:, None] >= study.build_year
        return cls(study, np.where(is_built, genome, study.existing).astype(study.existing.dtype))

    @property
    def last(self) -> Genome:
        return np.asarray(self.networks[-1])

    def before(self, year: int) -> Genome:
        """The network that the year's work is done on."""
        return np.asarray(self.networks[year - 1]) if year else self.study.existing

    @cached_property
    def work_years(self) -> list[int]:
        return [y for y in self.study.years if (self.networks[y] != self.before(y)).any()]

    @cached_property
    def eras(self) -> list[Era]:
        """They cover every year, so the first is today's network unless work is done in year 0."""
        starts = sorted({0, *self.work_years})
        stops = [*starts[1:], len(self.networks)]
        return [Era(range(a, b), self.networks[a]) for a, b in zip(starts, stops, strict=True)]

    @cached_property
    def is_radial(self) -> bool:
        return all(self.study.is_radial(era.genome) for era in self.eras)

    @cached_property
    def has_flows(self) -> bool:
        """In the peak of every year, which the cost needs, and wherever limits are checked."""
        study = self.study
        for years, genome in self.eras:
            states = [*map(study.forecast.peak, years), *study.states_of(years)]
            if np.isnan(study.losses_kw(genome, list(dict.fromkeys(states)))).any():
                return False
        return True

    @cached_property
    def actions(self) -> list[Action]:
        """By year and route. A transformer's windings are bought as one."""
        study, actions, fitted = self.study, [], set[int]()
        for year in self.work_years:
            before, after = self.before(year), self.networks[year]
            for at in np.flatnonzero(before != after).tolist():
                old, new, legs = (
                    int(before[at]),
                    int(after[at]),
                    bought_with(study.model.routes, at),
                )
                works = study.routes[at].works(old, new)
                assert works is not None
                bought = [Work(kind, price * len(legs)) for kind, price in works if at == legs[0]]
                for kind, price in (*bought, *self._switching(at, old, new, fitted)):
                    actions.append(Action(year, kind, at, new, price))
        return actions

    def _switching(self, at: int, before: int, after: int, fitted: set[int]) -> Iterator[Work]:
        """`fitted` has the routes that have got a switch. A new feeder is built closed."""
        route = self.study.routes[at]
        if route.needs_switch(after) and at not in fitted:
            fitted.add(at)
            yield Work("add_switch", route.switch_price)
        if after and (after > 0) != (before >= 0):
            yield Work("close" if after > 0 else "open", 0.0)

    @cached_property
    def spending(self) -> Floats:
        """By year, at today's prices."""
        years, prices = [a.year for a in self.actions], [a.price for a in self.actions]
        return np.bincount(np.array(years, int), prices, len(self.networks)).astype(float)

    @property
    def overspending(self) -> Floats:
        """By year, as a share of the budget."""
        return beyond_budget(self.spending, self.study.settings.yearly_budget)


def beyond_budget(spending: Floats, budget: float | None) -> Floats:
    """As a share of it. Rounding in a sum of prices breaks no budget."""
    share = np.zeros_like(spending) if budget is None else spending / budget - 1.0
    return np.where(share > 1e-9, share, 0.0)
