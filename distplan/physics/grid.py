"""A network as the kernels see it: every form that a branch can take is a row of one table.

A plan is then an array `rows[branch]`, which fixes its topology and its equipment at once.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import radians
from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints, Records
from distplan.core.network import Branch, Network
from distplan.core.operation import RegulatedLine, Regulator
from distplan.physics import circuits
from distplan.physics.circuits import KVA_PER_PU, Circuit, Gauge
from distplan.physics.topology import branch_ends

FORM = np.dtype(
    [
        ("conducts", np.bool_),
        ("bypassed", np.bool_),  # its branch has a regulator only in other forms
        ("fed_end", np.int8),  # from which a regulator acts, and the gauges are seen
        ("first_gauge", np.int32),
        ("last_gauge", np.int32),
        ("r", np.float64),
        ("x", np.float64),
        ("ratio_squared", np.float64),
        ("rating", np.float64),  # current at the to end
        ("shift", np.float64),  # by which the to end lags, with every source's angle taken as 0
        ("shunt", np.complex128, 2),  # at the from bus and the to bus
    ],
    align=True,
)
GAUGE = np.dtype(
    [("per_volt", np.complex128), ("per_amp", np.complex128), ("at_from", np.bool_)], align=True
)
TAP = np.dtype(
    [
        ("regulates", np.bool_),  # the voltage at its other end, while it is fed from `fed_end`
        ("on_lv", np.bool_),
        ("least_boost", np.float64),  # the factor that the taps put on the squared no-load voltage
        ("most_boost", np.float64),
    ],
    align=True,
)
COUPLING = np.dtype(
    [
        ("branch", np.int64),  # a joint; -1 for generators that hold their bus's voltage
        ("bus", np.int64),
        ("twin", np.int64),  # of generators, their bus again
        ("shift", np.float64),  # as that of a form
        ("q_min", np.float64),
        ("q_max", np.float64),
    ]
)
INCIDENCE = np.dtype([("branch", np.int32), ("far_bus", np.int32), ("end", np.int32)], align=True)

FROM, TO = 0, 1
_OPEN = False, False, FROM, 0, 0, 0.0, 0.0, 1.0, 0.0, 0.0
"""A form that does not conduct, up to its shunts."""


class Grid(NamedTuple):
    ends: Ints
    """[branch, FROM or TO]"""
    first_incidence: Ints
    incidences: Records
    """Those of a bus run from its `first_incidence` up to that of the next bus."""
    forms: Records
    gauges: Records
    shunt: Complexes
    sources: Ints
    source_v2: Floats
    """Squared voltage, by bus."""
    taps: Records
    """By branch."""
    couplings: Records
    dependence: Complexes
    """[bus, share of current or of impedance]; empty where no load follows the voltage. Only
    `meshed_flow` heeds these two."""


def build_grid(
    network: Network, forms: Iterable[Branch], regulators: Iterable[Regulator] = ()
) -> Grid:
    """A grid over the routes of `network.branches`, with a row for each of `forms`."""
    buses = network.buses
    ends = branch_ends(network)
    first_incidence, incidences = list_incidences(ends, len(buses))
    gauges: list[Gauge] = []
    rows = [_form_row(network, form, gauges) for form in forms]
    shares = np.column_stack([buses.current_share, buses.impedance_share]).astype(complex)
    return Grid(
        ends=ends,
        first_incidence=first_incidence,
        incidences=incidences,
        forms=np.array(rows, FORM),
        gauges=np.array([tuple(gauge) for gauge in gauges], GAUGE),
        shunt=np.conj(buses.shunt_kva / KVA_PER_PU),
        sources=np.flatnonzero(buses.is_source),
        source_v2=buses.source_pu**2,
        taps=_taps(len(ends), regulators),
        couplings=_couplings(network),
        dependence=shares if shares.any() else np.zeros((0, 2), complex),
    )


def list_incidences(ends: Ints, buses: int) -> tuple[Ints, Records]:
    """A grid's `first_incidence` and `incidences`."""
    by_bus = np.argsort(ends.ravel(), kind="stable")
    incidences = np.empty(len(by_bus), INCIDENCE)
    incidences["branch"], incidences["end"] = np.divmod(by_bus, 2)
    incidences["far_bus"] = ends.ravel()[by_bus ^ 1]
    return np.searchsorted(ends.ravel()[by_bus], np.arange(buses + 1)), incidences


def _taps(branches: int, regulators: Iterable[Regulator]) -> Records:
    taps = np.zeros(branches, TAP)
    for each in regulators:
        on_lv = each.tap_side == "lv"
        boosts = (tap ** (2 if on_lv else -2) for tap in (each.lowest_tap, each.highest_tap))
        taps[each.branch] = True, on_lv, *sorted(boosts)
    return taps


def _couplings(network: Network) -> Records:
    """Joints first: a generator's reactive power then meets a network that is closed."""
    buses = network.buses
    joints = [
        (at, branch.from_bus, branch.to_bus, _shift_rad(network, branch), -np.inf, np.inf)
        for at, branch in enumerate(network.branches)
        if branch.is_joint
    ]
    generators = [
        (-1, bus, bus, 0.0, buses.q_min_kvar[bus] / KVA_PER_PU, buses.q_max_kvar[bus] / KVA_PER_PU)
        for bus in np.flatnonzero((buses.held_pu > 0) & ~buses.is_source)
    ]
    return np.array(joints + generators, COUPLING)


def _shift_rad(network: Network, form: Branch) -> float:
    source_deg, shift_deg = network.buses.source_deg, getattr(form.elements[0], "shift_deg", 0.0)
    return radians(shift_deg - source_deg[form.from_bus] + source_deg[form.to_bus])


def switched_grid(network: Network, regulators: Iterable[Regulator] = ()) -> Grid:
    """A grid in which branches only open and close; `switched_rows` gives its plans."""
    forms = (switched(b, state) for b in network.branches for state in (-1, 0, 1))
    return build_grid(network, forms, regulators)


def switched(branch: Branch, state: int) -> Branch:
    """1 is closed, 0 open, and -1 open at the other end, where there is a choice."""
    if state < 0 and branch.opens_at_either_end:
        return branch.opened_at_other_end()
    return replace(branch, closed=state > 0)


def switched_rows(states: Any) -> Ints:
    """The rows of a `switched_grid` for `states[..., branch]`, as in `switched`."""
    rows = np.array(states, np.int32, order="C")
    rows += np.arange(1, 3 * rows.shape[-1], 3, dtype=np.int32)
    return rows


def _form_row(network: Network, form: Branch, gauges: list[Gauge]) -> tuple[Any, ...]:
    if not (form.elements and (form.closed or any(each.live_end for each in form.elements))):
        return *_OPEN, (0j, 0j)
    parts = circuits.branch_circuits(network, form)
    if isinstance(form.elements[0], RegulatedLine):
        return _regulated_row(form, form.elements[0], parts[0], gauges)
    if not form.closed:
        stubs = [
            circuits.stub_admittance(part, element.live_end)
            for part, element in zip(parts, form.elements, strict=True)
        ]
        shunt = sum(stub[FROM] for stub in stubs), sum(stub[TO] for stub in stubs)
        return *_OPEN, shunt
    whole = circuits.in_parallel(parts)
    first_gauge = len(gauges)
    own = circuits.gauges(parts, whole)
    # Both ends of a line with no shunt read the same.
    gauges += {gauge[:2]: gauge for gauge in own}.values() if form.is_line else own
    shunt = whole.y_from / whole.ratio**2, whole.y_to
    series, rating = (whole.z.real, whole.z.imag, whole.ratio**2), sum(p.rating_to for p in parts)
    shift = _shift_rad(network, form)
    return True, False, FROM, first_gauge, len(gauges), *series, rating, shift, shunt


def _regulated_row(
    form: Branch, line: RegulatedLine, own: Circuit, gauges: list[Gauge]
) -> tuple[Any, ...]:
    whole, found = circuits.with_regulator(own, line)
    if line.held_end == FROM:
        whole = whole._replace(y_from=whole.y_to, y_to=whole.y_from)
    if not form.closed:
        return *_OPEN, circuits.stub_admittance(whole, line.live_end)
    gauges += found
    head = True, False, 1 - line.held_end, len(gauges) - len(found), len(gauges)
    return *head, whole.z.real, whole.z.imag, 1.0, whole.rating_to, 0.0, (whole.y_from, whole.y_to)
