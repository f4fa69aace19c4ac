"""What has failed, and which generators balance the network afterwards."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.errors import Faults, some, unknown
from distplan.core.generators import Generator
from distplan.core.network import Element, Winding
from distplan.problems.congestion.settings import CongestionSettings


class Outages(NamedTuple):
    in_service: Floats
    """By element."""
    is_running: Bools
    is_slack: Bools
    """By generator."""


def after_outages(
    elements: list[Element],
    generators: list[Generator],
    settings: CongestionSettings,
    notes: list[str],
) -> Outages:
    faults, in_service = Faults(), np.ones(len(elements))
    for name in settings.lines_out:
        found = [at for at, element in enumerate(elements) if element.answers_to(name)]
        if len(found) > 1:
            ids = some(f"'{elements[at].kind} {elements[at].id}'" for at in found)
            faults.append(f"lines_out: '{name}' could be {ids}; name one of those")
        elif not found:
            labels = [
                f"{e.kind} {e.id}" if isinstance(e, Winding) else f"{e.from_id}-{e.to_id}"
                for e in elements[:12]
            ]
            faults.append(f"lines_out: {unknown('branch', name, labels)}")
        in_service[found] = 0
    names = [each.name for each in generators]
    for name in settings.generators_out:
        if name not in names:
            faults.append(f"generators_out: {unknown('generator', name, names)}")
    is_running = ~np.isin(names, settings.generators_out)
    is_slack = is_running & [each.is_slack for each in generators]
    if not is_slack.any():
        spare_mw = {
            at: each.p_max_mw - each.p_mw
            for at, each in enumerate(generators)
            if is_running[at] and each.v_set_pu and each.is_controllable
        }
        if spare_mw:
            is_slack[heir := max(spare_mw, key=spare_mw.__getitem__)] = True
            notes.append(
                f"The slack is out, so generator {names[heir]}, with the most to spare, is one."
            )
        else:
            faults.append("generators_out: the slack is out, and no generator can take its place")
    faults.raise_if_any()
    return Outages(in_service, is_running, is_slack)
