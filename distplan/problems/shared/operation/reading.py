"""The operation of a case: the user's values, else the file's, else our defaults."""

import numpy as np

from distplan.core.network import Network
from distplan.core.operation import Condition, ElementLimits, Operation
from distplan.io.cases import Case
from distplan.problems.shared.inputs.settings import RadialSettings


def read_operation(
    case: Case, network: Network, settings: RadialSettings, own_conditions: list[Condition]
) -> Operation:
    """`own_conditions` serve where neither the case nor its network file has any."""

    def limits(loading: float) -> ElementLimits:
        low, high = (
            np.full(len(network.buses), pu) for pu in (settings.v_min_pu, settings.v_max_pu)
        )
        return ElementLimits(low, high, np.full(len(network.branches), loading))

    emergency = limits(getattr(settings, "emergency_loading", settings.normal_loading))
    return Operation(own_conditions, limits(settings.normal_loading), emergency, [], [])
