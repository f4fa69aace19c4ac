"""Other people's searches on a reconfiguration case, on two processes each.

They cannot take our moves, so a gene picks the open branch of one fundamental loop. Any choice is
then made radial by the spanning forest that our own samples use. Each gives the seconds of its
start-up, the seconds until it reached the target (infinite past the cap), and its best loss.
"""

from functools import cache
from math import inf
from multiprocessing import get_context
from time import perf_counter

import numpy as np
from common import problem_of

from distplan.core.arrays import Bools, Floats
from distplan.physics.topology import spanning_forest

PROCESSES, ISLANDS, POPULATION, GENERATIONS_PER_EPOCH = 2, 4, 50, 5
NO_FLOW_KW = 1e6
Run = tuple[float, float, float]


class Loops:
    def __init__(self, case: str) -> None:
        problem = problem_of(case)
        self.network, self.today = problem.switching.network, problem.existing()
        self._ends = problem.switching.model.grid.ends
        self.loops = [
            [tie, *problem.loop(self.today, tie)] for tie in np.flatnonzero(self.today <= 0)
        ]
        self.upper = [len(loop) - 1 for loop in self.loops]

    def closed(self, genes: Floats) -> Bools:
        rank = 1.0 * (self.today <= 0)
        rank[[loop[int(gene)] for loop, gene in zip(self.loops, genes, strict=True)]] = 2
        order = np.argsort(rank, kind="stable")
        return spanning_forest(self._ends, self.network.buses.is_source, order)[0]


loops_of = cache(Loops)


@cache
def _grid_model(case: str) -> object:
    from peers import GridModelPeer

    return GridModelPeer(loops_of(case).network)


class ByGridModel:
    """A problem for pygmo."""

    def __init__(self, case: str) -> None:
        self.case = case

    def get_bounds(self) -> tuple[list[int], list[int]]:
        return [0] * self.get_nix(), loops_of(self.case).upper

    def get_nix(self) -> int:
        return len(loops_of(self.case).loops)

    def fitness(self, genes: Floats) -> Floats:
        return self.batch_fitness(genes)

    def batch_fitness(self, genes: Floats) -> Floats:
        closed = [loops_of(self.case).closed(row) for row in genes.reshape(-1, self.get_nix())]
        loss_kw = _grid_model(self.case).flows(np.array(closed), "iterative_current")[1]
        return np.nan_to_num(loss_kw, nan=NO_FLOW_KW)


def by_pygmo(case: str, method: str, seed: int, target_kw: float, cap_s: float) -> Run:
    """A ring of islands, with its genetic algorithm or, in batches, its ant colony."""
    import pygmo as pg

    def archipelago() -> pg.archipelago:
        algorithm = pg.sga(GENERATIONS_PER_EPOCH, seed=seed)
        if method == "gaco":
            algorithm = pg.gaco(GENERATIONS_PER_EPOCH, ker=POPULATION // 2, memory=True, seed=seed)
            algorithm.set_bfe(pg.bfe(pg.member_bfe()))
        return pg.archipelago(
            ISLANDS,
            pg.ring(),
            algo=algorithm,
            prob=ByGridModel(case),
            pop_size=POPULATION,
            udi=pg.mp_island(),
            seed=seed,
            b=pg.bfe(pg.member_bfe()),
        )

    def best_after_an_epoch(islands: pg.archipelago) -> float:
        islands.evolve()
        islands.wait_check()
        return min(loss[0] for loss in islands.get_champions_f())

    started = perf_counter()
    pg.mp_island.init_pool(PROCESSES)
    best_after_an_epoch(archipelago())
    ready, islands, best_kw = perf_counter(), archipelago(), inf
    while best_kw > target_kw and perf_counter() - ready < cap_s:
        best_kw = best_after_an_epoch(islands)
    return ready - started, perf_counter() - ready if best_kw <= target_kw else inf, best_kw


@cache
def _net(case: str) -> object:
    from distplan.io.pandapower.export import PlannedNet

    net = PlannedNet(loops_of(case).network).net
    net.switch.drop(net.switch.index, inplace=True)
    return net


def _pandapower_loss_kw(case: str, genes: Floats) -> float:
    import pandapower as pp

    net = _net(case)
    net.line["in_service"] = loops_of(case).closed(genes)
    try:
        pp.runpp(net)
    except pp.LoadflowNotConverged:
        return NO_FLOW_KW
    return 1000 * net.res_line.pl_mw.sum()


@cache
def _pool(case: str) -> object:
    today = np.zeros(len(loops_of(case).loops))
    pool = get_context("spawn").Pool(PROCESSES, _pandapower_loss_kw, (case, today))
    pool.starmap(_pandapower_loss_kw, [(case, today)] * 100, chunksize=1)
    return pool


def by_pymoo(case: str, seed: int, target_kw: float, cap_s: float) -> Run:
    """Its genetic algorithm, set up as its documentation has it for whole-numbered genes."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling

    class ByPandapower(Problem):
        def _evaluate(self, x: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
            out["F"] = np.array(
                _pool(case).starmap(_pandapower_loss_kw, [(case, row) for row in x])
            )

    started, upper = perf_counter(), np.array(loops_of(case).upper)
    _pool(case)
    whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    search = GA(POPULATION, IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
    search.setup(
        ByPandapower(len(upper), 1, xl=0, xu=upper, vtype=int),
        seed=seed,
        termination=("n_gen", 10**9),
    )
    ready, best_kw = perf_counter(), inf
    while best_kw > target_kw and perf_counter() - ready < cap_s:
        search.next()
        best_kw = float(search.opt[0].F[0])
    return ready - started, perf_counter() - ready if best_kw <= target_kw else inf, best_kw
