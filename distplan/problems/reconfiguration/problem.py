"""The `reconfiguration` problem, as searches and commands see it."""

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Floats, Genome, Genomes
from distplan.core.plan import Plan
from distplan.core.problem import Objective
from distplan.core.scores import Bar, Scores
from distplan.io.cases import Case
from distplan.problems.reconfiguration.annealing import annealed
from distplan.problems.shared.feeders import feeder_of
from distplan.problems.shared.inputs.settings import NetworkSettings
from distplan.problems.shared.kernels.random_stream import new_stream
from distplan.problems.shared.kernels.scoring import NO_FLOW
from distplan.problems.shared.reliability.exposure import read_exposure
from distplan.problems.shared.reliability.goal import AgainstSaidi
from distplan.problems.shared.reliability.supply import Supply
from distplan.problems.shared.switching.description import describe_plan
from distplan.problems.shared.switching.network import Switching, read_switching
from distplan.problems.shared.switching.space import Switched

FLOWS_PER_PAIR_OF_OPEN_POINTS = 12
FLOWS_PER_OPEN_POINT = (200, 1000)


class LeastLoss(Switched):
    objectives: tuple[Objective, ...] = (Objective("loss", "kW"),)

    def __init__(self, switching: Switching) -> None:
        super().__init__(switching)
        each = np.clip(FLOWS_PER_PAIR_OF_OPEN_POINTS * self.open_points, *FLOWS_PER_OPEN_POINT)
        self.evaluations_per_call = int(each * self.open_points)

    def evaluate(self, genomes: Genomes) -> Scores:
        return self.switching.score(genomes)

    def evaluate_against(self, genomes: Genomes, bar: Bar) -> Scores:
        return self.switching.score(genomes, bar)

    def local_search(
        self, genome: Genome, prices: Floats, evaluations: int, rng: Generator
    ) -> tuple[Genome, Floats, int]:
        if self.evaluate(genome[None]).violation[0] >= NO_FLOW:  # meshed today
            genome = self.sample(1, rng)[0]
        flows = evaluations if self.open_points else 0
        return annealed(self.switching.model, genome, flows, new_stream(rng)), prices, flows

    def recombine(self, one: Genome, other: Genome) -> tuple[Genome, int]:
        """Feeders that neither plan joins do not affect each other."""
        ends, is_source = self.switching.model.grid.ends, self.switching.network.buses.is_source
        differs = one != other
        group = feeder_of(ends[differs | (one > 0)], is_source)
        part = np.where(is_source[ends], -1, group[ends]).max(axis=1)
        swaps = differs & (part == np.unique(part[differs])[:, None])
        scores = self.evaluate(np.vstack([one, np.where(swaps, other, one)]))
        return np.where(swaps[scores[1:].beats(scores[:1])].any(axis=0), other, one), len(scores)

    def compile(self) -> None:
        self.local_search(self.existing(), np.zeros(0), 0, np.random.default_rng(0))


class Reconfiguration(LeastLoss):
    """The open points with least loss, within the limits."""

    Settings = NetworkSettings
    example = "baranwu33"
    guide = """\
        buses.csv       bus, p_kw, q_kvar, is_source; optional: dg_p_kw, dg_q_kvar, x_km, y_km
        branches.csv    branch, from_bus, to_bus, r_ohm, x_ohm, closed; optional: i_nom_a,
                        has_switch
        conditions.csv  condition, load_factor, generation_factor, hours. Optional: the states
                        that the plan must hold in, and over which the loss is averaged.
                        Further: reactive_factor, wind_factor, pv_factor, storage_factor, source_pu
        """

    def __init__(self, case: Case, settings: NetworkSettings) -> None:
        super().__init__(read_switching(case, settings))
        self._exposure = read_exposure(case, self.switching.network.buses)

    def trade_off(self) -> AgainstSaidi:
        return AgainstSaidi(self, Supply.of_network(self.switching.network, self._exposure))

    def describe(self, genome: Genome) -> Plan:
        return describe_plan(self.switching, genome)
