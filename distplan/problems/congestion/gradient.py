"""The gradient step: LPs on sensitivities, within a shrinking trust region."""

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.core.clock import search_time
from distplan.problems.congestion.market import Market, State
from distplan.problems.congestion.no_flow import LOSS_SHARES, balanced

PROBE_MW = 1e-4
MARGIN_MW = 1e-5  # so that the last step lands inside the limits
PENALTY = 100.0  # per MW beyond a limit, in highest bids
SHRINK = 0.5
MAX_STEPS = 40
CURVE_POINTS = 3.0 ** -np.arange(7)  # shares of a step, closest where a curve is followed now


def polished(
    market: Market, genome: Genome, evaluations: float, seconds: float
) -> tuple[Genome, int]:
    """The best plan on the way, and the load flows used."""
    best, best_rank, used = genome, (np.inf, np.inf), 0
    deadline = search_time() + seconds
    probes = np.vstack([np.zeros(len(genome)), PROBE_MW * np.eye(len(genome))])
    radius, last_merit = float((market.upper - market.lower).max()), np.inf
    price = PENALTY * max(market.prices.highest, market.settings.shedding_per_mwh or 0.0)
    if market.operation.start_pu is None and evaluations > len(LOSS_SHARES):
        used = 1  # a small budget affords no gradient, but should still end with a load flow
        if not market.operate(genome[None]).converged[0]:
            best = genome = balanced(market)
            used += len(LOSS_SHARES)
    for _ in range(MAX_STEPS):
        if used + len(probes) > evaluations or search_time() > deadline:
            break
        state, used = market.operate(genome + probes), used + len(probes)
        if not state.converged.all():
            if best_rank[0] < np.inf:
                genome, radius = (genome + best) / 2, radius * SHRINK
            elif genome is best and used + len(LOSS_SHARES) <= evaluations:
                genome, used = balanced(market), used + len(LOSS_SHARES)
            else:
                break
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
    """Its variables: each gene's and each slack's step, the segments of their costs, excesses."""
    from scipy import optimize, sparse

    rates = (state.margins[1:] - state.margins[0]).T / PROBE_MW
    near = state.margins[0] + radius * abs(rates).sum(axis=1) > -MARGIN_MW
    slack_mw = (state.output_mw - market.market_mw)[:, market.slacks]
    slack_rates = (slack_mw[1:] - slack_mw[0]).T / PROBE_MW
    reach = radius * abs(slack_rates).sum(axis=1)
    low = np.append(np.maximum(market.lower - genome, -radius), -reach)
    high = np.append(np.minimum(market.upper - genome, radius), reach)
    widths, slopes = _segments(market, np.append(genome - market.scheduled, slack_mw[0]), low, high)
    eye, count = sparse.eye_array, int(near.sum())
    segments = sparse.hstack([eye(len(low))] * len(widths))
    lines = sparse.block_array(
        [
            [sparse.csr_array(np.pad(rates[near], ((0, 0), (0, len(reach))))), None, -eye(count)],
            [sparse.csr_array(np.hstack([slack_rates, -np.eye(len(reach))])), None, None],
            [eye(len(low)), -segments, None],
        ],
        format="csr",
    )
    most = np.concatenate([high, widths.ravel(), np.full(count, np.inf)])
    solution = optimize.linprog(
        np.concatenate([0 * low, slopes.ravel(), np.full(count, price)]),
        lines[:count],
        -state.margins[0, near] - MARGIN_MW,
        lines[count:],
        np.append(0 * reach, low),
        np.column_stack([np.append(low, np.zeros(len(most) - len(low))), most]),
    )
    return np.asarray(solution.x[: len(genome)]) if solution.success else np.zeros(len(genome))


def _segments(
    market: Market, change_mw: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Widths and slopes, [segment, variable], of the payments for steps from `low` to `high`."""
    shares = CURVE_POINTS if market.prices.has_curves else np.ones(1)
    points = [np.outer(shares, low), np.outer(shares, high), (-change_mw).clip(low, high)]
    steps = np.sort(np.vstack(points), axis=0)
    widths, rises = np.diff(steps, axis=0), np.diff(market.payments(change_mw + steps), axis=0)
    is_wide = widths > 1e-9
    return widths, np.where(is_wide, rises / np.where(is_wide, widths, 1.0), 0.0)
