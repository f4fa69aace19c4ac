"""What keeps a network from having a radial load flow, in words."""

from collections.abc import Iterator

import numpy as np

from distplan.core.errors import some
from distplan.core.network import Network
from distplan.physics.topology import survey_graph


def structural_faults(network: Network) -> Iterator[str]:
    loops, supplied = survey_graph(network)
    if not supplied.all():
        yield f"no supply at bus {some(np.array(network.buses.ids)[~supplied])}"
    for branch in loops:
        yield f"{network.name(network.branches[branch])} closes a loop; operation must be radial"
