"""Elements that run side by side become one branch, so that a network with them is still radial."""

from dataclasses import replace
from math import remainder
from typing import Any

from distplan.core.errors import Faults
from distplan.core.network import Branch, Element, Transformer

_OTHER_END = {"from": "to", "to": "from", None: None}


def merge_parallel(branches: list[Branch], origin: str, faults: Faults) -> list[Branch]:
    """Closed branches of one kind between the same buses; transformers only if they face alike."""
    merged: list[Branch] = []
    places: dict[tuple[object, ...], int] = {}
    for branch in branches:
        element, ends = branch.elements[0], (branch.from_bus, branch.to_bus)
        key = (element.kind, *(ends if isinstance(element, Transformer) else sorted(ends)))
        at = places.setdefault(key, len(merged)) if branch.closed else len(merged)
        if at == len(merged):
            merged.append(branch)
            continue
        group, first = merged[at], merged[at].elements[0]
        if (
            isinstance(first, Transformer)
            and isinstance(element, Transformer)
            and abs(remainder(first.shift_deg - element.shift_deg, 360)) > 1e-9
        ):
            faults.append(
                f"{origin}: transformers {first.id} and {element.id} run in parallel with "
                "different phase shifts, which is not modelled; open one of them"
            )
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
    return replace(element, from_id=element.to_id, to_id=element.from_id, live_end=live_end)
