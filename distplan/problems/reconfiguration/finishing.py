"""The last word on a plan, whichever algorithm found it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.errors import some
from distplan.core.scores import NO_FLOW, Scores
from distplan.problems.reconfiguration.descent import Descent
from distplan.problems.reconfiguration.least_loss import LeastLoss
from distplan.problems.reconfiguration.undoing import without_needless
from distplan.problems.reconfiguration.unkept_limits import held_at_start
from distplan.problems.shared.switching.network import Switching


class Costs(NamedTuple):
    dark_share: float
    loss_kw: float


class Finisher:
    def __init__(self, search: LeastLoss) -> None:
        self._switching, self._start = search.switching, search.start
        self._restoration = search.restoration

    def breaks_limits(self, genome: Genome) -> bool:
        """Though it has a load flow."""
        return bool(0 < self._switching.score(genome[None]).violation[0] < NO_FLOW / 2)

    def pays_for_relief(self, genome: Genome) -> bool:
        """It still breaks limits, and loses more than today or leaves load dark."""
        own, start = self._costs(genome), self._costs(self._start)
        return self.breaks_limits(genome) and (own.dark_share > 0 or own.loss_kw > start.loss_kw)

    def finished(self, genome: Genome) -> Genome:
        """No worse than changing least, and with no switching that can be undone at no loss."""
        rankings = [self._switching]
        if self.breaks_limits(genome) and self.breaks_limits(self._start):
            genome = min(genome, self._start, key=self._costs)
            held = held_at_start(self._switching, self._start, genome)
            rankings = [held] * int(held.score(genome[None]).violation[0] == 0) + rankings
        descent = Descent(lambda plans: self._restoration.ranked(plans, rankings[0].score(plans)))
        plan = descent.better_of(descent.scored(self._start), genome[None])
        genome = plan.genomes[0].copy()
        if plan.scores.violation[0] >= NO_FLOW / 2:
            return genome
        genome = self._tidied(genome, rankings)
        while self._costs(genome).dark_share > 0:
            fuller = descent.along(descent.scored(genome), self._restoration.pickups).genomes[0]
            if self._costs(fuller).dark_share >= self._costs(genome).dark_share:
                break
            genome = self._tidied(fuller, rankings)
        return genome

    def judged(self, genome: Genome) -> Scores:
        """A closed loop has its true loss. Dark load breaks no limit, if it cannot be picked up."""
        switching = self._switching
        scores, loops = switching.score(genome[None]), len(switching.survey(genome)[0])
        if loops and (flow := switching.flow(genome)).solved[0]:
            return Scores(flow.loss_kw[:, None], np.array([float(loops)]))
        return self._restoration.ranked(genome[None], scores) if self.left_dark(genome) else scores

    def left_dark(self, genome: Genome) -> list[str]:
        """A breach, if closing one switch would restore more within the limits."""
        switching, restoration = self._switching, self._restoration
        if not restoration.is_needed or switching.score(genome[None]).violation[0]:
            return []
        pickups = restoration.pickups(genome)
        restores = restoration.dark_share(pickups) < restoration.dark_share(genome[None])
        possible = pickups[restores & (switching.score(pickups).violation == 0)]
        if not len(possible):
            return []
        network, best = switching.network, possible[restoration.dark_share(possible).argmin()]
        gained = switching.survey(genome)[1] & ~switching.survey(best)[1]
        closed = network.branches[int(np.flatnonzero((best > 0) & (genome <= 0))[0])]
        return [
            f"no supply at bus {some(np.array(network.buses.ids)[gained])}, "
            f"which {network.name(closed)} can restore within the limits"
        ]

    def _tidied(self, genome: Genome, rankings: list[Switching]) -> Genome:
        before = genome[:0]
        while not np.array_equal(before, genome):
            before = genome
            for each in rankings:
                genome = without_needless(each, genome, partial(self._with_dark, each))
        return genome

    def _with_dark(self, switching: Switching, genomes: Genomes) -> Scores:
        """With `Costs` as its objectives."""
        scores, dark = switching.score(genomes), self._restoration.dark_share(genomes)
        return Scores(np.column_stack([dark, scores.objective]), scores.violation)

    def _costs(self, genome: Genome) -> Costs:
        return Costs(*self._with_dark(self._switching, genome[None]).objectives[0].tolist())
