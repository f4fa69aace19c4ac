"""Meshed load flows per second on IEEE 30, a new dispatch per flow, one thread each.

Both start flat, and return voltages and branch flows. pandapower has numba, and is also timed
with `recycle`, which its documentation offers for runs that change only the powers.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import numpy as np
import pandapower as pp
from common import best_seconds, problem_of, show

from distplan.core.arrays import Floats
from distplan.problems.congestion.audit import redispatched_net

FLOWS = {"distplan": 5000, "pandapower": 20, "pandapower, recycling": 20}
RECYCLE = {"bus_pq": False, "gen": True, "trafo": False}


def main() -> None:
    problem = problem_of("ieee30-congestion", scenario="intact")
    dispatches = problem.sample(FLOWS["distplan"], np.random.default_rng(0))
    net = redispatched_net(problem.market, problem.existing()).net

    def by_pandapower(genomes: Floats, **options: object) -> Floats:
        voltages = []
        for genome in genomes:
            net.gen["p_mw"] = genome
            pp.runpp(net, **options)
            voltages.append(net.res_bus.vm_pu.to_numpy().copy())
        return np.array(voltages)

    solvers = {
        "distplan": lambda genomes: abs(problem.market.operate(genomes).voltage_pu),
        "pandapower": partial(by_pandapower, init="flat"),
        "pandapower, recycling": partial(by_pandapower, recycle=RECYCLE),
    }
    for solve in solvers.values():
        np.testing.assert_allclose(
            solve(dispatches[:5]), solvers["distplan"](dispatches[:5]), atol=1e-6
        )
    times = best_seconds(
        {n: partial(solve, dispatches[: FLOWS[n]]) for n, solve in solvers.items()}
    )
    each_us = {name: 1e6 * seconds / FLOWS[name] for name, seconds in times.items()}
    rows = [[name, us, us / each_us["distplan"]] for name, us in each_us.items()]
    show("Newton load flow, IEEE 30", ["Solver", "µs per flow", "distplan is faster by"], rows)


if __name__ == "__main__":
    main()
