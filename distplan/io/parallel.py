"""Elements that run side by side become one branch, so that a network with them is still radial."""

from dataclasses import replace
from typing import Any

from distplan.core.network import Branch, Element, Impedance, Transformer

_OTHER_END = {"from": "to", "to": "from", None: None}


def merge_parallel(branches: list[Branch]) -> list[Branch]:
    """Closed branches of one kind between the same buses.

    Transformers must face alike, and shift the phase alike; others form a loop.
    """
    merged: list[Branch] = []
    places: dict[tuple[object, ...], int] = {}
    for branch in branches:
        element, ends = branch.elements[0], (branch.from_bus, branch.to_bus)
        key: tuple[object, ...] = (element.kind, *sorted(ends))
        if isinstance(element, Transformer):
            key = (element.kind, *ends, round(element.shift_deg % 360, 9) % 360)
        at = places.setdefault(key, len(merged)) if branch.closed else len(merged)
        if at == len(merged):
            merged.append(branch)
            continue
        group = merged[at]
        element = element if branch.from_bus == group.from_bus else _turned(element)
        switchable = group.switchable and branch.switchable
        merged[at] = replace(
            group,
            elements=(*group.elements, element),
            switchable=switchable,
            opens_at_either_end=False,
        )
    return merged


def _turned(element: Element) -> Element:
    live_end: Any = _OTHER_END[element.live_end]
    if isinstance(element, Impedance):
        element = replace(element, y_from_pu=element.y_to_pu, y_to_pu=element.y_from_pu)
    return replace(element, from_id=element.to_id, to_id=element.from_id, live_end=live_end)
