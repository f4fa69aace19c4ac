"""Iterated local search, one neighbourhood of feeders at a time.

An episode anneals the topology of a few feeders that ties join, trims their sizes, and is kept
only if the plan gains by it. Its length follows the size of those feeders, not of the network.
Episodes are short and cold at first, and go deeper where they have stopped paying.
"""

from math import ceil

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Floats, Genome, Ints
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, Model
from distplan.problems.reinforcement.model.feeders import new_plan
from distplan.problems.reinforcement.model.windings import in_step
from distplan.problems.reinforcement.search.annealing import Walk, take_walk
from distplan.problems.reinforcement.search.differences import differing_parts
from distplan.problems.reinforcement.search.draft import load, new_draft
from distplan.problems.reinforcement.search.measures import starting_points
from distplan.problems.reinforcement.search.moves import move_at_random
from distplan.problems.shared.kernels.random_stream import new_stream

SEARCH_TOLERANCE_V2 = 2e-4
FAILURES_TO_FULL_DEPTH = 6
FORGIVENESS = 0.7
"""The share of its failures that a bus keeps after an episode that pays."""
# Each from the shallowest episode to the deepest.
FOCUS_BUSES = (70, 500)
MOVES_PER_BUS = (0.3, 10.0)
NEIGHBOURS_CHANCE = (0.1, 0.25)
RESTART_CHANCE = (0.02, 0.4)
PIN_CHANCE = (0.03, 1.0)
HEAT = (0.005, 0.3)
"""At first, as a share of what a feeder of the focus costs."""
COOLING = 0.02
"""Over a whole episode."""
MAX_MENDS = 4
RIVALS = 3
NO_BUSES = np.zeros(0, np.int64)


class LocalSearch:
    """A plan that is not radial, or is against the rules, comes back as it is."""

    def __init__(self, model: Model, rng: Generator | None = None) -> None:
        """Sizing needs no `rng`."""
        self._model, self._plan = model, new_plan(model)
        self._draft = new_draft(model, self._plan)
        self._rng, self._stream = rng, new_stream(rng) if rng else np.zeros(1, np.uint64)

    def resized(self, genome: Genome) -> Genome:
        """The same topology and measures, sized afresh."""
        genome = np.array(genome, GENE_TYPE)
        if self._load(genome, SEARCH_TOLERANCE_V2):
            self._walk(genome, NO_BUSES, Walk(resizes_focus=True))
        return genome

    def refitted(self, genome: Genome) -> Genome:
        """The same topology, with its measures and sizes chosen afresh."""
        if not self._model.has_measures:
            return self.resized(genome)
        buses, found = np.arange(len(self._model.buses)), []
        for start in starting_points(self._model, genome):
            if not self._load(start, SEARCH_TOLERANCE_V2):
                return np.array(genome, GENE_TYPE)
            self._walk(start, buses, Walk(resizes_focus=True, chooses_measures=True))
            found.append((self._priced(), start))
        best, *others = (start for _, start in sorted(found, key=lambda each: each[0]))
        for other in others:
            best = self.recombined(best, other)[0]
        return best

    def mended(self, genome: Genome) -> Genome:
        """Upsized until the evaluation finds no limit broken, where sizes can do that."""
        genome = in_step(self._model.routes, np.array(genome, GENE_TYPE))
        for _ in range(MAX_MENDS):
            before = genome.copy()
            if self._load(genome, TOLERANCE_V2):
                self._walk(genome, NO_BUSES, Walk(secures_exactly=True))
            genome = in_step(self._model.routes, genome)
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
        self._walk(genome, NO_BUSES, Walk())
        while made < moves:
            bus, before = self._most_promising(failures, rng), self._priced()
            depth = min(1.0, failures[bus] / FAILURES_TO_FULL_DEPTH) * np.sqrt(rng.random())
            focus = self._focus(bus, _at(depth, FOCUS_BUSES) * rng.uniform(0.5, 1.5), rng)
            tried, used = self._episode(genome, focus, depth, moves - made, rng)
            made += used
            if self._priced() < before - 1e-7 * abs(self._draft.books["cost"][0]):
                failures[focus] *= FORGIVENESS
            else:
                failures[focus] += 1
            genome = self._better(genome, tried, before)
        return genome, made

    def recombined(self, genome: Genome, other: Genome) -> tuple[Genome, int]:
        """With each part of `other` that pays. Also returns how many were tried."""
        genome, other, tries = np.array(genome, GENE_TYPE), np.array(other, GENE_TYPE), 0
        if not (self._load(other, SEARCH_TOLERANCE_V2) and self._load(genome, SEARCH_TOLERANCE_V2)):
            return genome, tries
        self._walk(genome, NO_BUSES, Walk())
        for with_neighbours in (True, False):
            for routes in differing_parts(self._model, genome, other, with_neighbours):
                tried, before = genome.copy(), self._priced()
                tried[routes], tries = other[routes], tries + 1
                self._walk(tried, NO_BUSES, Walk())
                genome = self._better(genome, tried, before)
        return genome, tries

    def _better(self, genome: Genome, tried: Genome, priced_before: float) -> Genome:
        """The draft stands at `tried`, and is left at the one returned."""
        if self._priced() < priced_before:
            return tried
        self._walk(genome, NO_BUSES, Walk())
        return genome

    def _episode(
        self, genome: Genome, focus: Ints, depth: float, most: int, rng: Generator
    ) -> tuple[Genome, int]:
        places, tried = self._plan.places[focus], genome.copy()
        routes = places["route"][places["route"] != NONE]
        rows = self._plan.rows[routes]
        investment = self._model.choices["search_cost"][rows]
        losses = self._model.grid.forms["r"][rows] * self._draft.ohmic_cost[routes]
        feeder_cost = (investment + losses).sum() / max(1, (places["head"] == focus).sum())
        if rng.random() < _at(depth, RESTART_CHANCE):
            self._restart(tried, focus)
            depth *= rng.random()  # many quick restarts find more basins than a few thorough ones
        elif rng.random() < _at(depth, PIN_CHANCE):
            self._draft.books["pinned"] = self._pin(tried, routes, rng)
        heat = _at(depth, HEAT) * 3 ** rng.uniform(-1, 0.5) * max(feeder_cost, 1e-9)
        moves = min(most, ceil(_at(depth, MOVES_PER_BUS) * len(focus)))
        walked, neighbours_chance = ceil(0.8 * moves), _at(depth, NEIGHBOURS_CHANCE)
        cooling = COOLING ** (1 / walked)
        self._walk(tried, focus, Walk(True, walked, heat, cooling, neighbours_chance))
        self._draft.books["pinned"] = NONE
        self._walk(tried, focus, Walk(moves=moves - walked, neighbours_chance=neighbours_chance))
        return tried, moves

    def _restart(self, genome: Genome, focus: Ints) -> None:
        """Go back to today's network wherever that changes nothing outside the focus."""
        today, is_inside = self._model.routes["today"], self._model.buses["is_busbar"].copy()
        is_inside[focus] = True
        for routes in differing_parts(self._model, genome, today, with_neighbours=False):
            ends = self._model.grid.ends[routes]
            if is_inside[ends].all() and np.isin(ends, focus).any():
                genome[routes] = today[routes]

    def _pin(self, genome: Genome, routes: Ints, rng: Generator) -> int:
        """Undo an upgrade, the dearer the likelier, and return its route.

        Doing without it may take many moves, and until the last only the excess shows progress.
        """
        upgraded = routes[(genome[routes] > 1) & (self._model.routes["today"][routes] != 0)]
        weights = self._model.choices["cost"][self._plan.rows[upgraded]].clip(min=0.0) ** 2
        if not weights.any():
            return NONE
        route = int(rng.choice(upgraded, p=weights / weights.sum()))
        genome[route] = 1
        return route

    def _most_promising(self, failures: Floats, rng: Generator) -> int:
        """Of a few buses, the one that has least often disappointed; mostly one past a limit."""
        rivals = rng.integers(len(failures), size=RIVALS)
        if self._draft.books["excess"][0] > 0:
            failing = np.flatnonzero(self._plan.places["excess"].any(axis=1))
            if len(failing) and rng.random() < 0.7:
                rivals = rng.choice(failing, RIVALS)
        return int(rivals[failures[rivals].argmin()])

    def _focus(self, bus: int, wanted: float, rng: Generator) -> Ints:
        """Feeders that ties join, with their busbars, until they have the `wanted` buses."""
        places, grid = self._plan.places, self._model.grid
        feeder = np.where(places["head"] == NONE, np.arange(len(places)), places["head"])
        sizes = np.bincount(feeder, minlength=len(places))
        ties = feeder[grid.ends[self._model.choices["is_tie"][self._plan.rows]]]
        chosen = np.zeros(len(places), np.bool_)
        chosen[feeder[bus]] = True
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


def _at(depth: float, bounds: tuple[float, float]) -> float:
    return float(bounds[0] * (bounds[1] / bounds[0]) ** depth)
