"""The gradient step: LPs on sensitivities, within a shrinking trust region."""

from time import perf_counter

import numpy as np

from distplan.core.arrays import Genome
from distplan.problems.congestion.market import Market, State

PROBE_MW = 1e-4
MARGIN_MW = 1e-5  # so that the last step lands inside the limits
PENALTY = 100.0  # per MW beyond a limit, in highest bids
SHRINK = 0.5
MAX_STEPS = 40


def polished(
    market: Market, genome: Genome, evaluations: float, seconds: float
) -> tuple[Genome, int]:
    """The best plan on the way, and the load flows used."""
    best, best_rank, used = genome, (np.inf, np.inf), 0
    deadline = perf_counter() + seconds
    probes = np.vstack([np.zeros(len(genome)), PROBE_MW * np.eye(len(genome))])
    radius, last_merit = float((market.upper - market.lower).max()), np.inf
    price = PENALTY * max(market.bids.max(), market.gene_bids.max(), 1.0)
    for _ in range(MAX_STEPS):
        if used + len(probes) > evaluations or perf_counter() > deadline:
            break
        state, used = market.operate(genome + probes), used + len(probes)
        if not state.converged.all():
            if best is genome:
                break
            genome, radius = (genome + best) / 2, radius * SHRINK
            continue
        rank = float(state.margins[0].clip(min=0).sum()), float(state.cost[0])
        if rank < best_rank:
            best, best_rank = genome, rank
        merit = rank[1] + price * rank[0]
        radius, last_merit = (
            radius * (SHRINK if merit >= last_merit else 1.0),
            min(merit, last_merit),
        )
        step = _step(market, genome, state, radius, price)
        if abs(step).max() < MARGIN_MW / 10:
            break
        genome = (genome + step).clip(market.lower, market.upper)
    return best, used


def _step(market: Market, genome: Genome, state: State, radius: float, price: float) -> Genome:
    """Its variables: each gene's and the slack's rise over the market, their falls, excesses."""
    from scipy import optimize, sparse

    rates = (state.margins[1:] - state.margins[0]).T / PROBE_MW
    near = state.margins[0] + radius * abs(rates).sum(axis=1) > -MARGIN_MW
    rates, count, offset = rates[near], int(near.sum()), genome - market.scheduled
    slack_rate = (state.output_mw[1:, 0] - state.output_mw[0, 0]) / PROBE_MW
    balance, rows = np.append(slack_rate, -1.0), np.hstack([rates, np.zeros((count, 1))])
    low = np.append(np.maximum(market.lower, genome - radius) - market.scheduled, -np.inf)
    high = np.append(np.minimum(market.upper, genome + radius) - market.scheduled, np.inf)
    ranges = [low.clip(min=0), high.clip(min=0)], [(-high).clip(min=0), (-low).clip(min=0)]
    solution = optimize.linprog(
        np.append(np.hstack([market.gene_bids, market.bids[:, :1]]), np.full(count, price)),
        sparse.hstack([sparse.csr_array(np.hstack([rows, -rows])), -sparse.eye_array(count)]),
        rates @ offset - state.margins[0, near] - MARGIN_MW,
        np.concatenate([balance, -balance, np.zeros(count)])[None],
        [slack_rate @ offset - (state.output_mw[0, 0] - market.market_mw[0])],
        np.hstack([*ranges, np.outer([0, 1], np.full(count, 1e30))]).T,
    )
    if not solution.success:
        return np.zeros(len(genome))
    up, down = solution.x[: 2 * len(balance)].reshape(2, -1)
    return (up - down)[:-1] - offset
