"""Audits of an intact network in a few states. Imports pandapower: load late."""

from collections.abc import Sequence

import numpy as np

from distplan.audit.examiner import SLACK, SOLVER, Examiner
from distplan.audit.operated import Injections, situation_in
from distplan.audit.pandapower_flows import solve_situations
from distplan.audit.situations import Situation
from distplan.audit.standing import Check, StandingNetwork
from distplan.core.arrays import Bools, Floats
from distplan.core.network import Network, side_by_side
from distplan.core.operation import EDGE_WORDS, Operation
from distplan.core.plan import Audit
from distplan.io.pandapower.export import PlannedNet, planned_net
from distplan.physics.radial import Limits


def audit_conditions(
    before: Network,
    after: Network,
    operation: Operation,
    losses_kw: Sequence[float | None],
    *,
    dark: Bools | None = None,
) -> Audit:
    """The normal limits at the edges of the dead bands, and each condition's costed loss.

    Only loops with no switch in a line or coupler may stay closed. `dark` marks the buses that the
    plan admits to be unsupplied.
    """
    planned, regulators = planned_net(before, after), operation.regulators
    injections = Injections(planned, before.buses)
    checks = [
        Check(
            situation_in(
                f"in {each.name}{EDGE_WORDS[edge]}", injections.columns(each), regulators, edge
            ),
            has_limits=edge in operation.band_edges,
            loss_kw=loss_kw if edge == 0 else None,
        )
        for each, loss_kw in zip(operation.conditions, losses_kw, strict=True)
        for edge in dict.fromkeys((*operation.band_edges, 0))
    ]
    examiner = Examiner(planned, before, dark=dark)
    standing = StandingNetwork(planned, after, regulators, examiner)
    findings = standing.normal_findings(checks, standing.solve(checks), operation.normal)
    return _audit(len(checks), ["supply", examiner.loop_check, "loading", "voltage"], findings)


def _audit(count: int, checks: list[str], findings: list[str]) -> Audit:
    flows = f"{count} load flows" if count > 1 else "One load flow"
    summary = f"{flows}, checked for {', '.join(checks)} and losses."
    return Audit(solver=SOLVER, summary=summary, findings=findings)


def audit_side_by_side(
    networks: dict[str, Network],
    limits: Limits,
    loss_kw: float | None,
    may_be_meshed: bool,
    capacity_kva: Floats | None,
) -> Audit:
    """Networks of our own making, by title, in one run. The loss is that of all together."""
    network = side_by_side(networks) if len(networks) > 1 else next(iter(networks.values()))
    planned = PlannedNet(network)
    (solution,) = solve_situations(planned.net, [Situation("as planned")])
    examiner = Examiner(planned, network, [may_be_meshed] * len(network.branches))
    findings = examiner.findings(solution, limits, loss_kw)
    checks = ["supply", *["radial operation"] * (not may_be_meshed), "loading", "voltage"]
    if capacity_kva is not None:
        checks.append("substation capacity")
        sources = np.array(network.buses.ids)[network.buses.is_source]
        allowed_kva = capacity_kva * (1 + SLACK) + solution.resolution_kw
        findings += [
            f"as planned: source {sources[at]} gives {abs(solution.source_kva[at]):,.1f} kVA "
            f"(limit {capacity_kva[at]:g})"
            for at in np.flatnonzero(abs(solution.source_kva) > allowed_kva)
        ]
    return _audit(len(networks), checks, findings)
