"""Where the market's dispatch has no load flow: one that may, and the cause."""

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome
from distplan.problems.congestion.dc_dispatch import sparing_dispatch
from distplan.problems.congestion.limits import NO_LIMIT_MW
from distplan.problems.congestion.market import Market
from distplan.problems.shared.output.no_solution import diagnose, is_usable

LOSS_SHARES = np.array([2, 0, 0.5, 1, 1.5, 2.5, 3, 3.5, 4, 5, 6, 8]) / 100
"""Of the load. A weak slack cannot make up for a guess that is far off."""


def balanced(market: Market) -> Genome:
    """The market's dispatch, with what it leaves to the slacks shared by all that can move.

    Where that has no load flow, the same from a dispatch that spares the branches.
    """
    ranges_mw = np.array([market.least_mw, market.most_mw])[:, market.slacks]
    slack_mw = np.where((abs(ranges_mw) < NO_LIMIT_MW).all(axis=0), ranges_mw.mean(axis=0), 0)
    genome, has_flow = _balanced_from(market, market.scheduled, slack_mw.sum())
    if not has_flow and (sparing := sparing_dispatch(market, LOSS_SHARES[0])):
        other, has_flow = _balanced_from(market, *sparing)
        return other if has_flow else genome
    return genome


def _balanced_from(market: Market, start: Genome, slack_mw: float) -> tuple[Genome, bool]:
    output_mw, served_kva = market.outputs_mw(start[None])[0], market.served_kva(start[None])[0]
    lacking_mw = market.operation.lacking_mw(output_mw, served_kva) - slack_mw
    losses_mw = LOSS_SHARES * market.load_kva.real.sum() / 1000
    genomes = np.array([_shared(market, start, lacking_mw + mw) for mw in losses_mw])
    state = market.operate(genomes)
    excess_mw = np.where(state.converged, state.margins.clip(min=0).sum(axis=1), np.inf)
    return genomes[excess_mw.argmin()], bool(state.converged.any())


def _shared(market: Market, start: Genome, lacking_mw: float) -> Genome:
    """In proportion to the generators' room, and only beyond that by shedding."""
    genome, moved = start.copy(), len(market.movable)
    room_mw = (market.upper if lacking_mw > 0 else market.lower) - genome
    for genes in (slice(moved), slice(moved, None)):
        if total_mw := room_mw[genes].sum():
            share = np.clip(lacking_mw / total_mw, 0, 1)
            genome[genes] += share * room_mw[genes]
            lacking_mw -= share * total_mw
    return genome.clip(market.lower, market.upper)


def missing_flow(market: Market, genome: Genome) -> NoFlow | None:
    """A solution at which no network can run counts as none, if the input is to blame for it."""
    state = market.operate(genome[None])
    if not state.converged[0]:
        return _diagnosis(market)
    vm_pu = abs(state.voltage_pu[0])
    if is_usable(vm_pu[vm_pu > 0]):
        return None
    found = _of_input(market, balanced(market)[None])
    return found if found.is_hopeless else None


def _diagnosis(market: Market) -> NoFlow:
    """The input is blamed only where neither the market's dispatch nor a balanced one solves."""
    if market.operation.start_pu is not None:
        return NoFlow()
    if market.intact.start_pu is not None:
        cause = "the network cannot carry the market's dispatch with these outages and this load"
        return NoFlow((cause,))
    genome, load_kva = balanced(market)[None], market.network.buses.load_kva
    if market.operate(genome).converged[0]:
        lacking_mw = market.intact.lacking_mw(market.market_mw, load_kva)
        cause = f"the saved dispatch leaves {lacking_mw:,.1f} MW to the slack"
        return NoFlow((f"{cause}; a balanced one has a load flow",))
    return _of_input(market, genome)


def _of_input(market: Market, genome: Genome) -> NoFlow:
    load_kva = market.network.buses.load_kva
    return diagnose(market.intact.as_network(market.outputs_mw(genome)[0], load_kva))
