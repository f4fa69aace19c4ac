"""The network after one outage."""

from typing import NamedTuple

from distplan.audit.outages import Outage, Tie
from distplan.core.arrays import Floats


class Aftermath(NamedTuple):
    """One outage in one state, restored by one open point or by none."""

    outage: Outage
    tie: Tie
    state: int
    excess: float
    """Past the limits; infinite where the load flow does not converge."""
    vm_pu: Floats
    """By node; NaN at those that were left to an equivalent."""
    loading: Floats
    """By element, likewise."""
