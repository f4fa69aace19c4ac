"""Regulated circuits, cut at the busbars that their taps hold, so that each node is solved once.

Below such a busbar nothing depends on the voltage above. So the parts are solved from the lowest
up, each behind a source at its target, and each as a load on the next. The taps follow.
"""

import numpy as np

from distplan.audit.graphs import components
from distplan.audit.pgm_flows import POWER, Sections, solve_cases
from distplan.core.arrays import Bools, Complexes, Floats, Ints, Records

NOT_CUT = -1


def solve_at_targets(
    nodes: Records, elements: Records, sections: Sections, acts: Bools
) -> tuple[Complexes, Floats]:
    """Voltages, and the taps of the elements that act, as if those had no end positions.

    `sections` are at a tap of 1. Both are NaN in a case that cannot be cut, or does not converge.
    """
    cut = _Cut(nodes, elements, sections, acts)
    for depth in range(cut.depth.max(), -1, -1):
        cut.solve(depth)
    return cut.joined()


class _Cut:
    def __init__(self, nodes: Records, elements: Records, sections: Sections, acts: Bools) -> None:
        self._nodes, self._sections, self._acts = nodes.take(np.arange(len(nodes))), sections, acts
        """The nodes are a copy, which `take` makes the fastest."""
        self._units, units = sections.chosen(np.flatnonzero(acts)), elements[acts]
        self._on_hv, self._target_pu = units["changer"]["on_hv"], units["target_pu"]
        self._upper, self._busbar = self._units.ends.T
        self._part = components(len(nodes), sections.ends[(sections.series != 0) & ~acts])
        self.depth = self._depths()
        """By node: how many held busbars lie between it and its source."""
        self._voltage = np.full(len(nodes), np.nan, complex)
        self._untapped = np.full(len(units), np.nan, complex)
        """By unit: the voltage that its tapped end would have at a tap of 1."""

    def _depths(self) -> Ints:
        """A part must hang on one busbar alone. A `gen` ties its case together by its limits."""
        nodes, part, case = self._nodes, self._part, self._nodes["case"]
        upper, lower = part[self._upper], part[self._busbar]
        _, firsts, into = np.unique(lower, return_index=True, return_inverse=True)
        traits = np.column_stack([self._upper, self._busbar, self._on_hv, self._target_pu])
        by_part = np.full(len(nodes), NOT_CUT)
        by_part[part[nodes["source_pu"] > 0]] = 0
        is_tied = (traits != traits[firsts[into]]).any(axis=1) | (by_part[lower] == 0)
        while (is_next := (by_part[upper] != NOT_CUT) & (by_part[lower] == NOT_CUT)).any():
            by_part[lower[is_next]] = by_part[upper[is_next]] + 1
        depth, can_be_cut = by_part[part], np.zeros(len(nodes), bool)
        can_be_cut[case[self._busbar]] = True
        can_be_cut[case[self._busbar[is_tied]]] = False
        can_be_cut[case[(depth == NOT_CUT) | (nodes["held_pu"] > 0)]] = False
        return np.where(can_be_cut[case], depth, NOT_CUT)

    def solve(self, depth: int) -> None:
        """A unit with its tap on the low side is solved with the part above it."""
        nodes, is_level = self._nodes, self.depth == depth
        heads, hanging = is_level[self._busbar], is_level[self._upper] & ~self._on_hv
        nodes["source_pu"][self._busbar[heads]] = self._target_pu[heads]
        chosen, is_cut = is_level.copy(), self._acts.copy()
        chosen[self._busbar[hanging]], is_cut[self._acts] = True, ~hanging
        is_cut |= ~chosen[self._sections.ends].all(axis=1)  # the lines behind a hanging busbar
        if not chosen.any():
            return
        sections = self._sections._replace(series=np.where(is_cut, 0, self._sections.series))
        found = np.zeros(len(nodes), complex)
        solve_cases(nodes, sections, chosen, found)
        self._voltage[is_level] = found[is_level]
        self._untapped[hanging] = found[self._busbar[hanging]]
        self.depth[np.isin(nodes["case"], nodes["case"][np.isnan(found)])] = NOT_CUT
        if (heads := self.depth[self._busbar] == depth).any():
            is_busbar = np.zeros(len(nodes), bool)
            is_busbar[self._busbar[heads]] = True
            beside = sections.chosen(is_busbar[sections.ends].any(axis=1) & ~is_cut)
            beside = beside.chosen(beside.series != 0)
            self._hand_up(np.flatnonzero(heads), beside.onward(found, beside.currents(found)))

    def _hand_up(self, units: Ints, onward: Complexes) -> None:
        """Makes what these units' busbars take a load on the parts above."""
        nodes, busbar, held_pu = self._nodes, self._busbar[units], self._target_pu[units]
        demand, on_hv = nodes["demand"], self._on_hv[units]
        mva = onward[busbar] + (demand[busbar] * held_pu[:, None] ** np.arange(3)).sum(axis=1)
        nodes["source_pu"][busbar], demand[busbar] = 0.0, 0.0
        demand[busbar, POWER] = mva
        _, ratio, series, y = self._units.chosen(units)
        sums = np.zeros((2, len(nodes)), complex)
        np.add.at(sums, (0, busbar), (series + y[:, 1]) * held_pu)
        np.add.at(sums, (1, busbar), series / ratio)
        untapped = ((mva / held_pu).conj() + sums[0, busbar]) / sums[1, busbar]
        inner = untapped / ratio
        taken = inner * ((inner - held_pu) * series + y[:, 0] * inner).conj()
        self._untapped[units[on_hv]] = untapped[on_hv]
        np.add.at(demand, (self._upper[units[on_hv]], POWER), taken[on_hv])

    def joined(self) -> tuple[Complexes, Floats]:
        """Each part was solved at an angle of 0, and is turned to meet the one above."""
        voltage, part, untapped = self._voltage, self._part, self._untapped
        voltage[self.depth == NOT_CUT] = untapped[self.depth[self._busbar] == NOT_CUT] = np.nan
        tapped = np.where(self._on_hv, voltage[self._upper], self._target_pu)
        step = np.angle(np.where(self._on_hv, tapped / untapped, untapped))
        angle = np.zeros(len(voltage))
        for depth in range(1, self.depth.max() + 1):
            at = self.depth[self._busbar] == depth
            angle[part[self._busbar[at]]] = angle[part[self._upper[at]]] + step[at]
        return voltage * np.exp(1j * angle[part]), abs(tapped / untapped)
