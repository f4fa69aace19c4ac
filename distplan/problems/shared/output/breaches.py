"""Which limits a network breaks, in words."""

from collections.abc import Iterator

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.errors import some
from distplan.core.network import Network
from distplan.core.operation import ElementLimits
from distplan.physics.radial import Limits
from distplan.physics.topology import survey_graph


def structural_faults(network: Network, may_be_meshed: bool = False) -> Iterator[str]:
    """What keeps it from having a load flow."""
    loops, supplied = survey_graph(network)
    if not supplied.all():
        yield f"no supply at bus {some(map(network.buses.label, np.flatnonzero(~supplied)))}"
    for branch in () if may_be_meshed else loops:
        yield f"{network.name(network.branches[branch])} closes a loop; operation must be radial"


def limit_breaches(
    network: Network, vm_pu: Floats, loading: Floats, limits: Limits | ElementLimits
) -> Iterator[str]:
    """The worst first."""
    most = np.broadcast_to(limits.loading, loading.shape)
    for at in np.argsort(most - loading)[: (loading > most).sum()]:
        percent = f"{100 * loading[at]:.1f} % (limit {100 * most[at]:g} %)"
        yield f"{network.name(network.branches[at])} carries {percent}"
    allowed = vm_pu.clip(limits.v_min_pu, limits.v_max_pu)
    for bus in np.argsort(-abs(vm_pu - allowed))[: (vm_pu != allowed).sum()]:
        yield f"bus {network.buses.label(bus)} is at {vm_pu[bus]:.4f} pu (limit {allowed[bus]:g})"
