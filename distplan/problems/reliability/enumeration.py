"""The same indices the slow way, for the audit: each failure in turn, by searching the graph."""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, csgraph

from distplan.core.arrays import Bools, Floats, Ints
from distplan.physics.reliability import CLOSED, NO_DEVICE, PROTECTION, TIE
from distplan.problems.shared.reliability.supply import FACTORS, Supply

KEPT_ZONES = 1000


def enumerate_failures(supply: Supply, states: Ints) -> Floats:
    """[failures or hours a year, bus], NaN without supply. Branches too are vertices here."""
    network = supply.network
    buses, branches = len(network.buses), len(network.branches)
    at_bus = np.array([(b.from_bus, b.to_bus) for b in network.branches]).ravel()
    at_branch, state = buses + np.arange(branches).repeat(2), states.repeat(2)
    sources = np.flatnonzero(network.buses.is_source)
    device = np.where(network.buses.is_source[at_bus], PROTECTION, supply.devices.ravel())

    def groups(joins: Bools) -> Ints:
        ends = at_bus[joins], at_branch[joins]
        graph = coo_array((np.ones(joins.sum()), ends), (buses + branches,) * 2)
        return csgraph.connected_components(graph, directed=False)[1]

    def is_cut_off(dead: Bools, usable: Bools) -> Bools:
        group = groups(usable & ~dead[at_bus] & ~dead[at_branch])
        return ~np.isin(group[:buses], group[sources])

    closed = state == CLOSED
    guarded, zone = groups(closed & (device != PROTECTION)), groups(closed & (device == NO_DEVICE))
    trips = lru_cache(KEPT_ZONES)(lambda number: is_cut_off(guarded == number, closed))
    waits = lru_cache(KEPT_ZONES)(
        lambda number: is_cut_off(zone == number, closed | (state == TIE))
    )
    rate, switching_h, repair_h = (x[0] for x in supply.failure_modes(np.ones((1, len(FACTORS)))))
    result = np.zeros((2, buses))
    for branch in np.flatnonzero((states == CLOSED) & supply.amounts.any(axis=1)):
        tripped, waiting = trips(guarded[buses + branch]), waits(zone[buses + branch])
        rates = rate * supply.amounts[branch]
        result += tripped * np.array(
            [np.full(buses, rates.sum()), np.where(waiting, rates @ repair_h, rates @ switching_h)]
        )
    result[:, is_cut_off(np.zeros(buses + branches, np.bool_), closed)] = np.nan
    return result
