"""Supplying again what a fault has cut off: how plans rank, and the moves between them.

A section is what lies between switches. Moves pick one up, or drop one with all behind it.
"""

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Bools, Floats, Genome, Genomes
from distplan.core.scores import Scores
from distplan.core.sums import weighted_sum
from distplan.physics.topology import spanning_forest
from distplan.problems.reconfiguration.descent import with_gene
from distplan.problems.shared.kernels.scoring import NO_FLOW
from distplan.problems.shared.switching.kernels import survey_plans
from distplan.problems.shared.switching.network import Switching

BELOW_GRADING = 2.0**-14
"""Less than the step between two `graded` excesses."""
FURTHER_SECTION_CHANCE = 0.6


class Restoration:
    def __init__(self, switching: Switching) -> None:
        self._switching, model, buses = switching, switching.model, switching.network.buses
        ends, self._model = model.grid.ends, model
        reachable = spanning_forest(ends, switching.is_source, np.arange(len(ends)))[1]
        self.reachable = reachable[: len(buses)]
        self.load_kw = (buses.load_kva + buses.charging_kva).real.clip(min=0)
        # In whole watts, which add up exactly. A bus that only generates counts as one.
        waits = switching.survey(switching.today)[1] & self.reachable & buses.has_power
        self._waiting_w = waits * (1000 * self.load_kw).round().clip(min=1)
        self.is_needed = bool(waits.any())
        at_fault = np.isin(ends, model.dark_today).any(axis=1) & reachable[ends[:, 0]]
        self.switches = np.flatnonzero(model.switchable & at_fault)
        """Those that bound a section which may be dark."""

    def dark_share(self, genomes: Genomes) -> Floats:
        """Of what is dark today, and within reach."""
        if not self.is_needed:
            return np.zeros(len(genomes))
        supplied = survey_plans(self._model, np.ascontiguousarray(genomes, np.int8))[1]
        waiting_w = self._waiting_w
        return np.asarray(weighted_sum(~supplied[:, : len(waiting_w)], waiting_w) / waiting_w.sum())

    def ranked(self, genomes: Genomes, scores: Scores) -> Scores:
        """The limits come first, then what stays dark, then the loss."""
        if not self.is_needed:
            return scores
        share, excess = self.dark_share(genomes), scores.violation
        violation = np.where(excess > 0, 1 + excess * (1 + BELOW_GRADING * share), share)
        return Scores(scores.objectives, np.where(excess < NO_FLOW / 2, violation, excess))

    def pickups(self, genome: Genome) -> Genomes:
        """Each closes one switch: on all that hangs together behind it, or on one section."""
        live_ends, parted = self._live_ends(genome), genome.copy()
        parted[self.switches[~live_ends.any(axis=1)]] = 0
        at_edge = self.switches[live_ends.sum(axis=1) == 1]
        genomes = np.vstack([with_gene(genome, at_edge, 1), with_gene(parted, at_edge, 1)])
        return genomes[survey_plans(self._model, genomes)[0] == 0]

    def drops(self, genome: Genome) -> Genomes:
        feeding = self.switches[self._live_ends(genome).all(axis=1) & (genome[self.switches] > 0)]
        genomes = with_gene(genome, feeding, 0)
        return genomes[survey_plans(self._model, genomes)[0] == 0]

    def moves(self, genome: Genome) -> Genomes:
        return np.vstack([self.pickups(genome), self.drops(genome)])

    def in_full(self, genome: Genome) -> Genome:
        """A radial plan with all restored, whatever the limits. It opens nothing that is live."""
        model, is_live = self._model, self._supplied(genome)[self._model.grid.ends].all(axis=1)
        rank = model.switchable * np.where(genome > 0, 2 - is_live, 3)
        order = np.argsort(rank, kind="stable")
        taken, _ = spanning_forest(model.grid.ends, self._switching.is_source, order)
        restored = genome.copy()
        restored[self.switches] = np.where(taken, 1, np.minimum(genome, 0))[self.switches]
        return restored

    def shaken(self, genome: Genome, rng: Generator) -> Genome:
        """A radial plan with a few sections dropped at random, and then a few picked up."""
        for moves in (self.drops, self.pickups):
            while rng.random() < FURTHER_SECTION_CHANCE and len(genomes := moves(genome)):
                genome = genomes[rng.integers(len(genomes))]
        return genome

    def _supplied(self, genome: Genome) -> Bools:
        return np.asarray(survey_plans(self._model, genome[None])[1][0])

    def _live_ends(self, genome: Genome) -> Bools:
        """[switch, end]"""
        return self._supplied(genome)[self._model.grid.ends[self.switches]]
