"""The search for one stage: as little work as will do, on the way from one network to another."""

from collections.abc import Iterator
from math import ceil

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Bools, Genome, Ints
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.condensing import condensed
from distplan.problems.reinforcement.search.annealing import Walk
from distplan.problems.reinforcement.search.differences import differing_parts
from distplan.problems.reinforcement.search.local_search import (
    NO_BUSES,
    SEARCH_TOLERANCE_V2,
    LocalSearch,
)

UNCONDENSED_BLOCKS = 3
"""Up to so many, solving them all is quicker than finding the states that bind."""
LESSER_OPTIONS = 3


class EraSearch(LocalSearch):
    def __init__(self, model: Model, genome: Genome, rng: Generator) -> None:
        """`genome` shows which states bind."""
        is_small = len(model.lanes) <= UNCONDENSED_BLOCKS
        super().__init__(model if is_small else condensed(model, genome), rng)

    def least_work(self, before: Genome, after: Genome, moves: int) -> Genome:
        """From `after` back towards `before`, for as long as that pays."""
        self._genome = after.copy()
        if not self._load(self._genome, SEARCH_TOLERANCE_V2):
            return self._genome
        self._walk(self._genome, NO_BUSES, Walk())
        for routes in differing_parts(self._model, after, before, with_neighbours=False):
            self._take_best([(routes, before[routes]), (routes, after[routes])], resizes=True)
        while self._take_back_switching(before):
            pass
        self._trim(before)
        work = np.flatnonzero(abs(self._genome) != abs(before))
        if (focus := self._feeders_of(work if len(work) else np.arange(len(before)))).size:
            self._walk(self._genome, focus, Walk(moves=min(moves, ceil(2 * len(focus)))))
        return self._genome

    def _take_back_switching(self, before: Genome) -> bool:
        """One branch exchange at a time, the dearest new feeder first."""
        has_gained, signs = False, np.sign(before)
        routes = np.flatnonzero((np.sign(self._genome) != signs) & (signs <= 0))
        dearness = self._model.choices["search_cost"][self._plan.rows[routes]]
        for route in routes[np.argsort(-dearness, kind="stable")].tolist():
            has_gained |= self._take_best([*self._exchanges(route, before)], resizes=True)
        return has_gained

    def _exchanges(self, route: int, before: Genome) -> Iterator[tuple[Ints, Genome]]:
        """The ways to give a route its earlier state, while an open point closes."""
        genome = self._genome
        value = np.sign(before[route]) * abs(genome[route])
        if genome[route] < 0 and not value:
            yield np.array([route]), np.array([value])
        if genome[route] > 0:
            ends, routes = self._model.grid.ends, self._model.routes
            may_close = self._model.choices["allowed"][routes["zero_row"] - genome]
            ties, is_behind = np.flatnonzero((genome < 0) & may_close), self._behind(route)
            for tie in ties[is_behind[ends[ties]].sum(axis=1) == 1].tolist():
                yield np.array([route, tie]), np.array([value, -genome[tie]])

    def _behind(self, route: int) -> Bools:
        """By bus: whether the route supplies it."""
        places, ends = self._plan.places, self._model.grid.ends[route]
        fed = places[ends[places["route"][ends] == route][0]]
        is_within = (fed["number"] <= places["number"]) & (
            places["number"] < fed["number"] + fed["size"]
        )
        return np.asarray(is_within & (places["head"] == fed["head"]))

    def _trim(self, before: Genome) -> None:
        """Put off each upgrade that can wait, or a part of it: the dearest first."""
        routes = np.flatnonzero((abs(self._genome) != abs(before)) & (before != 0))
        costs, table = self._model.choices["search_cost"], self._model.routes
        for route in routes[np.argsort(-costs[self._plan.rows[routes]], kind="stable"), None]:
            values = np.sign(self._genome[route]) * np.arange(1, table["options"][route[0]] + 1)
            own = costs[table["zero_row"][route] + values]
            cheaper = np.argsort(own, kind="stable")[: (own < costs[self._plan.rows[route]]).sum()]
            self._draft.books["pinned"] = route[0]
            self._take_best([(route, values[[at]]) for at in cheaper[:LESSER_OPTIONS]], False)
        self._draft.books["pinned"] = NONE

    def _take_best(self, changes: list[tuple[Ints, Genome]], resizes: bool) -> bool:
        """Of several changes, each as routes and their values, if any pays."""
        start = tried = self._genome
        least = self._priced() - 1e-12 * abs(self._draft.books["cost"][0])
        for routes, values in changes:
            tried = start.copy()
            tried[routes] = values
            focus = self._model.grid.ends[routes].ravel().astype(np.int64)
            self._walk(tried, focus, Walk(resizes_focus=resizes))
            if self._priced() < least:
                self._genome, least = tried, self._priced()
        if self._genome is not tried:
            self._walk(self._genome, NO_BUSES, Walk())
        return self._genome is not start

    def _feeders_of(self, routes: Ints) -> Ints:
        heads = self._plan.places["head"]
        touched = heads[self._model.grid.ends[routes]]
        return np.flatnonzero(np.isin(heads, touched[touched != NONE]))
