"""The search space of forests at one load: for `routing`, and for the networks of `scheduling`."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Bools, Floats, Genome, Genomes, Ints
from distplan.core.network import Buses, Network
from distplan.core.plan import Cell, Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Scores
from distplan.core.sums import weighted_sum
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.shared.forest import dandelion
from distplan.problems.shared.forest.catalogue import Catalogue
from distplan.problems.shared.forest.exchange import exchange
from distplan.problems.shared.forest.flow import Solved, solve_forests
from distplan.problems.shared.forest.model import GENE_TYPE, LINK, Forest
from distplan.problems.shared.forest.prices import pressures, updated
from distplan.problems.shared.forest.prim import districts, grow_forests
from distplan.problems.shared.forest.relinking import relinked
from distplan.problems.shared.forest.routes import Routes
from distplan.problems.shared.inputs.settings import DesignSettings
from distplan.problems.shared.kernels.random_stream import new_stream
from distplan.problems.shared.kernels.scoring import NO_FLOW
from distplan.problems.shared.output.designed_network import Laid, laid_branch

PHASES = 8
MOVES_PER_BUS, FEWEST_MOVES = 8, 50_000
SIZING_PHASES = 80
SAMPLE_NOISE = 0.3


class Trees:
    def __init__(
        self,
        buses: Buses,
        routes: Routes,
        catalogue: Catalogue,
        settings: DesignSettings,
        loss_price_per_kw: float,
        *,
        standing: Ints | None = None,
        upkeep_per_km: float = 0.0,
        capacity_kva: Floats | None = None,
        takes_any_route: bool = False,
    ) -> None:
        """`standing` is the cable that each route has already."""
        self.buses, self.catalogue, self.settings = buses, catalogue, settings
        self.objectives: tuple[Objective, ...] = (
            Objective("construction and loss cost", settings.currency),
        )
        count, near = len(buses), routes.ends.ravel()
        order = np.argsort(near, kind="stable")
        order = order[~buses.is_source[routes.ends[order // 2]].all(axis=1)]
        links = np.zeros(len(order), LINK)
        links["far"], links["km"] = near[order ^ 1], routes.km[order // 2]
        links["standing"] = 0 if standing is None else standing[order // 2]
        self.forest = Forest(
            buses.is_source,
            settings.source_pu**2,
            buses.demand_kva / KVA_PER_PU,
            np.full(count, np.inf) if capacity_kva is None else capacity_kva / KVA_PER_PU,
            settings.limits,
            buses.place * (1.0 if takes_any_route else np.nan),
            np.searchsorted(near[order], np.arange(count + 1)),
            links,
            catalogue.per_km,
            catalogue.price + upkeep_per_km,
            float(loss_price_per_kw * KVA_PER_PU),
        )
        is_fed = ~buses.is_source
        upper = np.concatenate([is_fed * count - 1, is_fed * (len(catalogue.types) - 1)])
        self.genes = Genes(np.repeat([-1, 0], count).astype(GENE_TYPE), upper.astype(GENE_TYPE))
        self.move_count = len(links)
        self.evaluations_per_call = max(MOVES_PER_BUS * count, min(FEWEST_MOVES, 10 * count**2))
        self._along = self._map_order()

    def evaluate(self, genomes: Genomes) -> Scores:
        return self._scores(solve_forests(self.forest, genomes))

    def solve(self, genome: Genome) -> Solved:
        return solve_forests(self.forest, genome[None])

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Prim's algorithm on perturbed costs; each substation keeps to a district it can feed."""
        costs, grown = self._least_costs(), np.zeros((count, len(self.genes)), GENE_TYPE)
        for genome in grown:
            noise = SAMPLE_NOISE * rng.random() * rng.random((1, len(costs)))
            genome[:] = grow_forests(
                self.forest, costs * (1 + noise) + 2 * costs.max() * self._crosses
            )[0]
        return grown

    @cached_property
    def _crosses(self) -> Bools:
        """By link: whether it leads into another district."""
        forest, district = self.forest, districts(self.forest, self.buses.place)
        return district.repeat(np.diff(forest.first_link)) != district[forest.links["far"]]

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        """One bus hangs on another neighbour, and all cables are chosen afresh."""
        forest, moved, count = self.forest, genomes.copy(), len(self.buses)
        buses = rng.choice(np.flatnonzero(~forest.is_source), len(moved))
        links = rng.integers(forest.first_link[buses], forest.first_link[buses + 1])
        moved[np.arange(len(moved)), buses], moved[:, count:] = forest.links["far"][links], 0
        is_unfinished = (moved[:, :count][:, ~forest.is_source] < 0).any(axis=1)
        moved[is_unfinished] = self.sample(int(is_unfinished.sum()), rng)
        return moved

    def by_hand(self) -> tuple[Genome, int]:
        """The shortest forest, each line sized for its current and losses, then for voltage."""
        return self._sized_forest

    @cached_property
    def _sized_forest(self) -> tuple[Genome, int]:
        genome, prices, limits = self._shortest_forest(), np.zeros(0), self.forest.limits
        for flows in range(1, SIZING_PHASES):  # noqa: B007
            solved = self.solve(genome)
            if limits.v_min_pu <= solved.vm_pu.min() and solved.vm_pu.max() <= limits.v_max_pu:
                break
            prices = updated(self.forest, prices, solved)
            at = pressures(self.forest, genome, prices, solved)
            genome = exchange(self.forest, genome, at, self._along, (0, 0), np.zeros(1, np.uint64))
        return genome, flows

    def lower_bound(self) -> float:
        """The shortest forest in the cheapest cable, with no losses."""
        solved = self.solve(self._shortest_forest())
        return float(weighted_sum(solved.km, self.forest.price.min(axis=1)[solved.standing]))

    def local_search(
        self, genome: Genome, prices: Floats, evaluations: int, rng: Generator
    ) -> tuple[Genome, Floats, int]:
        """Phases of edge exchange; a load flow after each sets the prices of the next."""
        if self.evaluate(genome[None]).violation[0] >= NO_FLOW:
            genome = self.by_hand()[0]
        best, least, stream = None, np.inf, new_stream(rng)
        solved, moves = self.solve(genome), evaluations // PHASES - 1
        if moves < 0:
            return genome, prices, 0
        for _ in range(PHASES):
            prices = updated(self.forest, prices, solved)
            singles = moves * 3 // 4 if solved.violation[0] else moves // 8
            at = pressures(self.forest, genome, prices, solved)
            genome = exchange(
                self.forest, genome, at, self._along, (singles, moves - singles), stream
            )
            solved = self.solve(genome)
            if solved.violation[0] == 0 and (cost := self._scores(solved).objective[0]) < least:
                best, least = genome, cost
        return genome if best is None else best, prices, PHASES * (moves + 1)

    def relink(self, genome: Genome, guide: Genome, prices: Floats) -> tuple[Genome, int]:
        if not prices.size or self.evaluate(np.array([genome, guide])).violation.max() >= NO_FLOW:
            return genome, 0
        at = pressures(self.forest, genome, prices, self.solve(genome))
        relinked_genome, moves = relinked(self.forest, genome, guide, at)
        return relinked_genome, moves + 3

    def code_bounds(self) -> Ints:
        return dandelion.code_bounds(self.forest.is_source)

    def encode(self, genomes: Genomes) -> Genomes:
        return dandelion.encode(self.forest.is_source, genomes[:, : len(self.buses)])

    def decode(self, codes: Genomes) -> Genomes:
        parents = dandelion.decode(self.forest.is_source, codes)
        return np.hstack([parents, np.zeros_like(parents)])

    def compile(self) -> None:
        genome = self.by_hand()[0]
        prices = self.local_search(genome, np.zeros(0), PHASES, np.random.default_rng(0))[1]
        self.relink(genome, genome, prices)

    def actions(self, genome: Genome) -> Table:
        solved, ids, types = self.solve(genome), self.buses.ids, self.catalogue.types
        fed = np.flatnonzero(solved.cable != solved.standing)
        fed = fed[solved.cable[fed] > 0]
        costs = solved.km[fed] * self.catalogue.price[solved.standing[fed], solved.cable[fed]]
        columns = genome[fed], fed, solved.cable[fed], solved.km[fed].round(9), costs.round(6)
        rows: list[list[Cell]] = [
            ["build", ids[start], ids[end], types[cable].name, km, cost]
            for start, end, cable, km, cost in zip(*(c.tolist() for c in columns), strict=True)
        ]
        return Table(
            columns=["action", "from_bus", "to_bus", "cable", "length_km", "cost"], rows=rows
        )

    def laid(self, genome: Genome, title: str = "Planned") -> Laid:
        solved, types = self.solve(genome), self.catalogue.types
        fed = np.flatnonzero((solved.cable > 0) & (solved.km > 0))
        columns = genome[fed], fed, solved.cable[fed], solved.km[fed]
        branches = [
            laid_branch(self.buses, start, end, types[cable], km)
            for start, end, cable, km in zip(*(c.tolist() for c in columns), strict=True)
        ]
        has_flow = solved.violation[0] < NO_FLOW / 2
        return Laid(
            title,
            Network(self.buses, branches, self.settings.frequency_hz),
            self.forest.limits,
            solved.vm_pu if has_flow else None,
            solved.loading[fed],
            float(solved.loss[0] * KVA_PER_PU) if has_flow else None,
        )

    def _scores(self, solved: Solved) -> Scores:
        cost = solved.construction + self.forest.loss_price * solved.loss
        return Scores(cost[:, None], solved.violation)

    def _least_costs(self) -> Floats:
        """By link. A hair of length settles ties, and keeps what stands where it is free."""
        links = self.forest.links
        return links["km"] * (self.forest.price.min(axis=1)[links["standing"]] + 1e-9)

    def _shortest_forest(self) -> Genome:
        return grow_forests(self.forest, self._least_costs()[None])[0]

    def _map_order(self) -> Ints:
        """Near buses near each other: in the leaves of a k-d tree, or else as they are listed."""
        from scipy.spatial import KDTree

        points = np.column_stack([self.buses.x, self.buses.y])
        return np.array(KDTree(np.nan_to_num(points), leafsize=4).indices, int)
