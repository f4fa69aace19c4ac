"""The disjunctive model: a binary per candidate circuit, and the angle law only where it is 1."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from distplan.core.abilities.expansion import CIRCUITS, SHIFTERS
from distplan.core.arrays import Floats, Genome, Ints
from distplan.physics.shedding import GEN_MAX, GEN_MIN, LOAD
from distplan.problems.shared.milp import Milp
from distplan.problems.transmission.expansion.expanding import GENE_TYPE
from distplan.problems.transmission.study import INTACT, Study

INF = np.inf


class DisjunctiveModel:
    def __init__(self, study: Study) -> None:
        self._study, self._corridors, self._milp = study, study.grid.corridors, Milp()
        limits = self._corridors["max_new"]
        self._corridor = np.repeat(np.arange(len(limits)), limits)
        """Of each candidate circuit."""
        self._place = np.arange(len(self._corridor)) - (np.cumsum(limits) - limits)[self._corridor]
        rated_mw = np.maximum(self._corridors["upper_mw"], -self._corridors["lower_mw"])
        self._fixed_rad = self._corridors["shift_rad"]
        self._span = rated_mw / abs(self._corridors["mw_per_rad"]) + abs(self._fixed_rad)
        # No two buses need be further apart than the longest path that could join them.
        self._widest = np.sort(self._span)[::-1][: len(study.system.bus_ids) - 1].sum()
        # Binaries tell what stands in a stage; each stage pays for it until the next one does.
        weights = -np.diff(study.settings.cost_factors, append=0.0)[:, None]
        self._built = self._lasting(weights * self._corridors["cost"][self._corridor])
        self._circuits_in_order()
        self._shifted = self._shifters(weights) if study.layout.kinds > SHIFTERS else None
        outages = range(len(limits)) if study.settings.n_minus_1 else []
        for stage in range(study.layout.stages):
            for outage in (INTACT, *outages):
                self._operation(stage, outage)

    def solve(self, start: Genome | None, time_limit_s: float) -> tuple[Genome | None, float]:
        values, bound = self._milp.solve(
            None if start is None else self._encode(start), time_limit_s
        )
        return None if values is None else self._decode(values), max(bound, 0.0)

    def _lasting(self, cost: Floats) -> Ints:
        """Binaries by stage that, once 1, stay 1."""
        standing = self._milp.variables(0, 1, cost, integer=True)
        self._milp.rows(0, INF, (1, standing[1:]), (-1, standing[:-1]))
        return standing

    def _circuits_in_order(self) -> None:
        later = np.flatnonzero(self._place)
        self._milp.rows(0, INF, (1, self._built[:, later - 1]), (-1, self._built[:, later]))

    def _shifters(self, weights: Floats) -> Ints:
        """A shifted corridor pays for a shifter on each of its circuits."""
        price = weights * self._study.model.shifter_cost
        shifted = self._lasting(price * self._corridors["existing"])
        on_new = self._milp.variables(0, np.ones(self._built.shape), price)
        self._milp.rows(-1, INF, (1, on_new), (-1, self._built), (-1, shifted[:, self._corridor]))
        return shifted

    def _operation(self, stage: int, outage: int) -> None:
        milp, corridors, ends = self._milp, self._corridors, self._study.ends
        is_hit = np.arange(len(corridors)) == outage
        existing = np.maximum(corridors["existing"] - is_hit, 0)
        # A corridor with no existing circuit loses its first new one.
        is_lost = (is_hit & (corridors["existing"] == 0))[self._corridor] & (self._place == 0)
        old, new, built = (
            np.flatnonzero(existing),
            self._corridor[~is_lost],
            self._built[stage, ~is_lost],
        )

        old_mw = milp.variables(
            (existing * corridors["lower_mw"])[old], (existing * corridors["upper_mw"])[old]
        )
        new_mw = milp.variables(corridors["lower_mw"][new], corridors["upper_mw"][new])
        milp.rows(0, INF, (1, new_mw), (-corridors["lower_mw"][new], built))
        milp.rows(-INF, 0, (1, new_mw), (-corridors["upper_mw"][new], built))
        balance = self._power_balance(stage)
        for at, flows in ((old, old_mw), (new, new_mw)):
            milp.add(balance[ends[at, 0]], -1, flows)
            milp.add(balance[ends[at, 1]], 1, flows)
        if self._study.model.is_transport:
            return

        per_rad = corridors["mw_per_rad"]
        slack_mw = (abs(per_rad) * (self._angle_bounds(existing) + abs(self._fixed_rad)))[new]
        # What a circuit carries with no angle across it.
        idle_mw = -per_rad * self._fixed_rad
        old_idle_mw, new_idle_mw = (existing * idle_mw)[old], idle_mw[new]
        as_is = milp.rows(old_idle_mw, old_idle_mw, (1, old_mw))
        at_most = milp.rows(-INF, new_idle_mw + slack_mw, (1, new_mw), (slack_mw, built))
        at_least = milp.rows(new_idle_mw - slack_mw, INF, (1, new_mw), (-slack_mw, built))
        laws = [
            (old, (existing * per_rad)[old], as_is),
            (new, per_rad[new], at_most),
            (new, per_rad[new], at_least),
        ]
        angle = milp.variables(-self._widest, np.full(len(balance), self._widest))
        shift = self._shift_angles(stage)
        for at, mw_per_rad, rows in laws:
            milp.add(rows, -mw_per_rad, angle[ends[at, 0]])
            milp.add(rows, mw_per_rad, angle[ends[at, 1]])
            if shift is not None:
                milp.add(rows, -mw_per_rad, shift[at])

    def _power_balance(self, stage: int) -> Ints:
        milp, demand = self._milp, self._study.demand[stage]
        tolerance_mw = self._study.model.tolerance_mw
        generation = milp.variables(demand[GEN_MIN], demand[GEN_MAX])
        shed, spilt = (
            milp.variables(0, demand[kind].clip(0, tolerance_mw)) for kind in (LOAD, GEN_MIN)
        )
        milp.add(milp.rows(-INF, tolerance_mw), 1, np.concatenate([shed, spilt]))
        return milp.rows(demand[LOAD], demand[LOAD], (1, generation), (1, shed), (-1, spilt))

    def _shift_angles(self, stage: int) -> Ints | None:
        if self._shifted is None:
            return None
        most = self._widest + self._span
        shift = self._milp.variables(-most, most)
        self._milp.rows(-INF, 0, (1, shift), (-most, self._shifted[stage]))
        self._milp.rows(0, INF, (1, shift), (most, self._shifted[stage]))
        return shift

    def _angle_bounds(self, existing: Ints) -> Floats:
        """By corridor: existing circuits bound the angle across it, unless shifters free them."""
        if self._shifted is not None:
            return np.full(len(existing), self._widest)
        ends, buses = self._study.ends, len(self._study.system.bus_ids)
        spans = np.full((buses, buses), INF)
        np.minimum.at(spans, tuple(ends[existing > 0].T), self._span[existing > 0])
        distance = shortest_path(csgraph_from_dense(spans, null_value=INF), directed=False)
        return np.minimum(distance[tuple(ends.T)], self._widest)

    def _encode(self, genome: Genome) -> tuple[Ints, Floats]:
        standing = self._study.standing(genome)
        added = standing[CIRCUITS] - self._corridors["existing"]
        blocks = [(self._built, added[:, self._corridor] > self._place)]
        if self._shifted is not None:
            blocks.append((self._shifted, standing[SHIFTERS] > 0))
        return np.concatenate([c.ravel() for c, _ in blocks]), np.concatenate(
            [v.ravel() for _, v in blocks], dtype=float
        )

    def _decode(self, values: Floats) -> Genome:
        standing = np.zeros(self._study.layout)
        np.add.at(standing[CIRCUITS].T, self._corridor, values[self._built].round().T)
        if self._shifted is not None:
            standing[SHIFTERS] = values[self._shifted].round()
        return np.diff(standing, axis=1, prepend=0).ravel().astype(GENE_TYPE)
