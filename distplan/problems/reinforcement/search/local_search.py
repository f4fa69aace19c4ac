"""Iterated local search, one neighbourhood of feeders at a time.

An episode anneals the topology of a few feeders that ties join, trims their sizes, and is kept
only if the plan gains by it. Its length follows the size of those feeders, not of the network.
"""

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Floats, Genome, Ints
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, Model
from distplan.problems.reinforcement.model.feeders import new_plan
from distplan.problems.reinforcement.search.annealing import Walk, take_walk
from distplan.problems.reinforcement.search.draft import load, new_draft
from distplan.problems.reinforcement.search.moves import move_at_random
from distplan.problems.shared.kernels.random_stream import new_stream

SEARCH_TOLERANCE_V2 = 2e-4
FOCUS_BUSES = (20, 200)
MOVES_PER_BUS = (1.0, 10.0)
HEAT = (0.03, 1.0)
"""At first, as a share of what a feeder of the focus costs."""
COOLING = 0.02
"""Over a whole episode."""
PIN_CHANCE = 0.3
MAX_MENDS = 4
_NO_BUSES = np.zeros(0, np.int64)


class LocalSearch:
    """A plan that is not radial, or is against the rules, comes back as it is."""

    def __init__(self, model: Model, rng: Generator | None = None) -> None:
        """Sizing needs no `rng`."""
        self._model, self._plan = model, new_plan(model)
        self._draft = new_draft(model, self._plan)
        self._rng, self._stream = rng, new_stream(rng) if rng else np.zeros(1, np.uint64)

    def resized(self, genome: Genome) -> Genome:
        """The same topology, sized afresh."""
        genome = np.array(genome, GENE_TYPE)
        if self._load(genome, SEARCH_TOLERANCE_V2):
            self._walk(genome, _NO_BUSES, Walk(resizes_focus=True))
        return genome

    def mended(self, genome: Genome) -> Genome:
        """Upsized until the evaluation finds no limit broken, where sizes can do that."""
        genome = np.array(genome, GENE_TYPE)
        for _ in range(MAX_MENDS):
            before = genome.copy()
            if self._load(genome, TOLERANCE_V2):
                self._walk(genome, _NO_BUSES, Walk(secures_exactly=True))
            if (genome == before).all():
                break
        return genome

    def neighbour(self, genome: Genome) -> Genome:
        if not self._load(np.array(genome, GENE_TYPE), SEARCH_TOLERANCE_V2):
            return genome
        buses = np.arange(len(self._model.buses))
        move_at_random(self._model, self._plan, self._draft, buses, self._stream)
        return self._plan.rows - self._model.routes["zero_row"]

    def improved(self, genome: Genome, failures: Floats, moves: int) -> tuple[Genome, int]:
        """Also returns the moves made. `failures` counts, by bus, the episodes that did not pay."""
        genome, made, rng = np.array(genome, GENE_TYPE), 1, self._rng
        assert rng is not None
        if not self._load(genome, SEARCH_TOLERANCE_V2):
            return genome, made
        self._walk(genome, _NO_BUSES, Walk())
        while made < moves:
            focus, before = self._focus(failures, rng), self._priced()
            tried, used = self._episode(genome, focus, moves - made, rng)
            made += used
            if self._priced() < before - 1e-7 * abs(self._draft.books["cost"][0]):
                failures[focus] = 0
            else:
                failures[focus] += 1
            if self._priced() < before:
                genome = tried
            else:
                self._walk(genome, _NO_BUSES, Walk())
        return genome, made

    def _episode(
        self, genome: Genome, focus: Ints, most: int, rng: Generator
    ) -> tuple[Genome, int]:
        places, tried = self._plan.places[focus], genome.copy()
        routes = places["route"][places["route"] != NONE]
        rows = self._plan.rows[routes]
        investment = self._model.choices["search_cost"][rows]
        losses = self._model.grid.forms["r"][rows] * self._draft.ohmic_cost[routes]
        feeders = max(1, int((places["head"] == focus).sum()))
        heat = _log_uniform(HEAT, rng) * (investment.sum() + losses.sum() + 1e-9) / feeders
        moves = min(most, max(1, round(_log_uniform(MOVES_PER_BUS, rng) * len(focus))))
        walked = round(0.8 * moves)
        if walked:
            self._draft.books["pinned"] = self._pin(tried, routes, rng)
            self._walk(tried, focus, Walk(True, walked, heat, COOLING ** (1 / walked)))
            self._draft.books["pinned"] = NONE
        self._walk(tried, focus, Walk(moves=moves - walked))
        return tried, moves

    def _pin(self, genome: Genome, routes: Ints, rng: Generator) -> int:
        """Now and then undo an upgrade, the dearer the likelier, and return its route.

        Doing without it may take many moves, and until the last only the excess shows progress.
        """
        upgraded = routes[(genome[routes] > 1) & (self._model.routes["today"][routes] != 0)]
        weights = self._model.choices["cost"][self._plan.rows[upgraded]].clip(min=0.0) ** 2
        if rng.random() > PIN_CHANCE or not weights.any():
            return NONE
        route = int(rng.choice(upgraded, p=weights / weights.sum()))
        genome[route] = 1
        return route

    def _focus(self, failures: Floats, rng: Generator) -> Ints:
        """Feeders that ties join, with their busbars, around a bus that has seldom disappointed."""
        places, grid = self._plan.places, self._model.grid
        rivals = rng.integers(len(places), size=3)
        feeder = np.where(places["head"] == NONE, np.arange(len(places)), places["head"])
        sizes = np.bincount(feeder, minlength=len(places))
        ties = feeder[grid.ends[self._model.choices["is_tie"][self._plan.rows]]]
        chosen = np.zeros(len(places), np.bool_)
        chosen[feeder[rivals[failures[rivals].argmin()]]] = True
        wanted = _log_uniform(FOCUS_BUSES, rng)
        while sizes @ chosen < wanted:
            reached = ties[chosen[ties[:, ::-1]] & ~chosen[ties]]
            if not len(reached):
                break
            chosen[reached[rng.integers(len(reached))]] = True
        chosen[places["busbar"][chosen]] = True
        return np.flatnonzero(chosen[feeder])

    def _load(self, genome: Genome, tolerance_v2: float) -> bool:
        self._draft.books["tolerance_v2"] = tolerance_v2
        return load(self._model, self._plan, self._draft, genome)

    def _walk(self, genome: Genome, focus: Ints, walk: Walk) -> None:
        take_walk(self._model, self._plan, self._draft, genome, focus, walk, self._stream)

    def _priced(self) -> float:
        books = self._draft.books[0]
        return float(books["cost"] + books["excess_price"] * books["excess"])


def _log_uniform(bounds: tuple[float, float], rng: Generator) -> float:
    return float(bounds[0] * (bounds[1] / bounds[0]) ** rng.random())
