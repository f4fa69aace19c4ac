"""The limits of the compensated sweep, which is made for distribution networks."""

from distplan.core.errors import InputError, counted
from distplan.core.network import Network
from distplan.physics.network_flow import network_flows
from distplan.physics.topology import survey_graph

MOST_COUPLINGS = 300
"""Of loops and held voltages together. The work of a load flow grows with their cube."""
TRUSTED_COUPLINGS = 60
"""Beyond these, a sweep that fails does not show that there is no load flow."""


def refuse_dense_mesh(network: Network) -> None:
    loops, held = len(survey_graph(network)[0]), int((network.buses.held_pu > 0).sum())
    if loops + held > MOST_COUPLINGS:
        reason = f"this problem takes {MOST_COUPLINGS} of both together"
    elif loops + held > TRUSTED_COUPLINGS and not network_flows(network).solved[0]:
        reason = "the load flow of this problem, made for distribution networks, does not solve it"
    else:
        return
    raise InputError(
        f"the network has {counted(loops, 'closed loop')} and {counted(held, 'bus')} whose "
        f"voltage generators hold, and {reason}; for a transmission network, use --problem "
        "transmission or congestion"
    )
