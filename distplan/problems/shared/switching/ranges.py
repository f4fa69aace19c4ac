"""A switching plan under each of its conditions, and the bounds on all that lie between them."""

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.plan import Table
from distplan.physics.circuits import current_pu
from distplan.physics.grid import switched_rows
from distplan.physics.interval import interval_flow
from distplan.problems.shared.switching.network import Switching

BETWEEN = "For any mix of loads and generation within the conditions' ranges, bus by bus."


def range_tables(switching: Switching, genome: Genome) -> list[Table]:
    if len(switching.conditions) == 1 or not (flows := switching.flows(genome)).solved.all():
        return []
    network, model = switching.network, switching.model
    each = Table(
        title="Conditions",
        columns=["Condition", "Share of time (%)", "Loss (kW)", "Lowest (pu)", "Highest (pu)"],
        rows=[
            [
                condition.name,
                100 * condition.weight,
                float(kw),
                float(np.nanmin(lowest_pu)),
                float(np.nanmax(highest_pu)),
            ]
            for condition, kw, lowest_pu, highest_pu in zip(
                switching.conditions, flows.loss_kw, flows.lowest_pu, flows.highest_pu, strict=True
            )
        ],
    )
    if switching.mesh or len(switching.survey(genome)[0]) or len(model.dark_today):
        note = (
            "No interval load flow is made for closed loops, held voltages, loads that follow the "
            "voltage, or a network with a fault."
        )
        return [each.model_copy(update={"note": note})]
    if switching.operation.regulators:
        return [each.model_copy(update={"note": "Where taps move, no interval load flow is made."})]
    source_v2 = model.controls.source_v2 if model.controls else None
    bounds = interval_flow(model.grid, switched_rows(genome), model.demand, source_v2)
    if bounds is None:
        return [
            each.model_copy(update={"note": "They lie too far apart for an interval load flow."})
        ]
    amperes = (
        bounds.current_pu / current_pu(1.0, 1.0) / network.buses.v_nom_kv[model.grid.ends[:, 1]]
    )
    voltages = Table(
        title="Voltage bounds, by interval load flow",
        note=BETWEEN,
        columns=["Bus", "At least (pu)", "At most (pu)"],
        rows=[
            [network.buses.label(at), *bounds.vm_pu[:, at].tolist()]
            for at in np.argsort(bounds.vm_pu[0])
        ],
    )
    currents = Table(
        title="Current bounds, by interval load flow",
        note=BETWEEN,
        columns=["Branch", "At least (A)", "At most (A)"],
        rows=[
            [network.name(network.branches[at]), *amperes[:, at].tolist()]
            for at in np.argsort(-amperes[1])
            if genome[at] > 0
        ],
    )
    return [each, voltages, currents]
