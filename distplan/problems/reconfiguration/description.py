"""What a reconfiguration adds to the description of a switching plan."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import counted, some
from distplan.core.plan import Figure, Plan, Table
from distplan.physics.grid import switched_rows
from distplan.physics.tree import on_loops
from distplan.problems.reconfiguration.restoration import Restoration
from distplan.problems.shared.switching.kernels import loop_of
from distplan.problems.shared.switching.network import Switching

ADVICE = "If the lines have switches that the input leaves out, set all_lines_switchable=true."


class Lack(NamedTuple):
    """Why there is less to choose from than a planner might think."""

    headline: str = ""
    """Where there is nothing at all."""
    notes: tuple[str, ...] = ()


def lack_of_choice(switching: Switching, start: Genome) -> Lack:
    model, dark = switching.model, switching.survey(start)[1]
    is_live = ~np.isin(model.grid.ends, np.flatnonzero(dark)).any(axis=1)
    ties = np.flatnonzero((start <= 0) & is_live)
    if not len(ties):
        if len(switching.fixed_loops):
            return Lack(notes=(f"The loops stay closed, as they have no switch. {ADVICE}",))
        return Lack("" if dark.any() else "It has no open point, so there is nothing to choose.")
    stuck = np.array([tie for tie in ties.tolist() if not len(loop_of(model, start, tie))], int)
    lacking = on_loops(model.grid, switched_rows(start), stuck) if len(stuck) else stuck
    if not any(switching.network.branches[at].is_line for at in np.flatnonzero(lacking)):
        return Lack()
    why = "no other line on its loop has a switch"
    if len(stuck) < len(ties) or dark.any():
        which = f"{len(stuck):,} of {counted(len(ties), 'open point')}"
        return Lack(notes=(f"{which} cannot move, as {why}. {ADVICE}",))
    note = f"The only switches on the loops are those at the open points. {ADVICE}"
    return Lack(f"There is nothing to gain by moving an open point, as {why}.", (note,))


def with_supply(plan: Plan, switching: Switching, restoration: Restoration, genome: Genome) -> Plan:
    """What a fault has cut off, how much of that the plan restores, and what stays dark."""
    buses, load_kw = switching.network.buses, restoration.load_kw
    was_dark = switching.survey(switching.today)[1]
    if not was_dark.any():
        return plan
    dark = was_dark & switching.survey(genome)[1]
    restored_kw, dark_kw = float(load_kw[was_dark & ~dark].sum()), float(load_kw[dark].sum())
    names = np.array(buses.ids)
    sentences = [f"Today {load_kw[was_dark].sum():,.1f} kW of load has no supply."]
    if not (dark & buses.has_power).any():
        sentences.append("The plan restores all of it.")
    else:
        restores = f"The plan restores {restored_kw:,.1f} kW. " * bool(restored_kw)
        where = some(names[dark & buses.has_power])
        sentences.append(f"{restores}{dark_kw:,.1f} kW stays dark, at bus {where}.")
    ids: dict[int, list[str]] = {at: [] for at in np.flatnonzero(dark).tolist()}
    for name, at in buses.position.items():
        ids.get(at, []).append(name)
    reasons = {True: "Not restored by this plan", False: "No switch leads there"}
    table = Table(
        title="Buses that stay dark",
        columns=["Bus", "Load (kW)", "Generation (kW)", "Why"],
        rows=[
            [
                "+".join(own),
                float(load_kw[at]),
                float(buses.generation_kva[at].real),
                reasons[bool(restoration.reachable[at])],
            ]
            for at, own in ids.items()
            if own
        ],
    )
    figures = [
        Figure(label="Load restored", value=restored_kw, unit="kW"),
        Figure(label="Load without supply", value=dark_kw, unit="kW"),
    ]
    order = "The limits come first, then the load restored, then the loss. No further load is shed."
    return plan.model_copy(
        update={
            "headline": " ".join([*sentences, plan.headline]),
            "figures": figures + plan.figures,
            "tables": [table] * bool(table.rows) + plan.tables,
            "assumptions": [*plan.assumptions, order],
        }
    )
