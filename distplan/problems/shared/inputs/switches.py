"""Switches that a network has, though its file leaves them out."""

from dataclasses import replace

from distplan.core.network import Network
from distplan.problems.shared.inputs.settings import NetworkSettings


def with_assumed_switches(network: Network, settings: NetworkSettings) -> Network:
    """Under `all_lines_switchable`. An export gains a switch only where a plan opens one."""
    if not settings.all_lines_switchable:
        return network
    branches = [
        replace(branch, switchable=True) if branch.is_line else branch
        for branch in network.branches
    ]
    return replace(network, branches=branches)
