"""Tap control by branch: transformers in parallel move together."""

from collections import Counter, defaultdict

from distplan.core.errors import Faults, some
from distplan.core.network import Branch, Network, TapControl, Transformer
from distplan.core.operation import Regulator

SAME_PU = 1e-6


def find_regulators(network: Network, tap_control: bool) -> tuple[list[Regulator], list[str]]:
    """With sentences on them; none where the network stores no tap control."""
    controlled = [(at, b) for at, b in enumerate(network.branches) if _controls(b)]
    if controlled and not tap_control:
        idle = some((e.id for _, branch in controlled for e in branch.elements), 5)
        return [], [
            f"Taps stay as saved, as tap_control is false: the control of transformer {idle} "
            "does not act."
        ]
    faults, regulators = Faults(), []
    contested = _contested(network, [branch for _, branch in controlled])
    idle = some((e.id for _, b in controlled if b.to_bus in contested for e in b.elements), 5)
    controlled = [(at, branch) for at, branch in controlled if branch.to_bus not in contested]
    alike: dict[str, list[str]] = defaultdict(list)
    for at, branch in controlled:
        controls, names = _controls(branch), [e.id for e in branch.elements]
        regulator = regulator_of(at, controls)
        if regulator is None:
            faults.append(
                f"transformers {some(names)} run in parallel, but their tap controls differ in "
                "set point, tap side or range; make them alike, or set tap_control=false"
            )
            continue
        regulators.append(regulator)
        text = (
            f"{regulator.set_pu:g} pu, within {regulator.low_pu:.4f} to {regulator.high_pu:.4f} "
            f"({controls[0].origin})"
        )
        if len(controls) < len(names):
            text += "; a parallel unit with no control of its own follows"
        alike[text] += names
    faults.raise_if_any()
    sentences = [
        f"Taps are controlled: transformer {some(names, 5)} holds {text}."
        for text, names in alike.items()
    ]
    if contested:
        sentences.append(
            f"The taps of transformer {idle} stay as saved: a source, a generator or a "
            "transformer from another bus would hold the same voltage, and how they share that "
            "is not stored."
        )
    return regulators, sentences


def _contested(network: Network, controlled: list[Branch]) -> set[int]:
    """The buses that more than one would hold."""
    counts, buses = Counter(b.to_bus for b in controlled if b.closed), network.buses
    is_held = (buses.held_pu > 0) | buses.is_source
    return {b.to_bus for b in controlled if counts[b.to_bus] > 1 or is_held[b.to_bus]}


def _controls(branch: Branch) -> list[TapControl]:
    return [e.control for e in branch.elements if isinstance(e, Transformer) and e.control]


def regulator_of(branch: int, controls: list[TapControl]) -> Regulator | None:
    """None where the units cannot move together."""
    set_points = [(each.low_pu + each.high_pu) / 2 for each in controls]
    set_pu, side = set_points[0], controls[0].tap_side
    lowest = max(each.lowest_tap for each in controls)
    highest = min(each.highest_tap for each in controls)
    is_at_odds = max(set_points) - min(set_points) > SAME_PU or lowest >= highest
    if is_at_odds or any(each.tap_side != side for each in controls):
        return None
    # In a narrower band than its largest step, a tap changer may find no position.
    width = max(max(each.high_pu - each.low_pu, set_pu * each.largest_step) for each in controls)
    return Regulator(branch, set_pu, set_pu - width / 2, set_pu + width / 2, side, lowest, highest)
