"""The search for when to do each piece of the work that leads to a target network."""

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Floats, Genome, Genomes, Ints
from distplan.core.plan import Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Scores
from distplan.problems.scheduling.actions import action_table
from distplan.problems.scheduling.horizon import FAILED_STAGE, GENE_TYPE, Horizon
from distplan.problems.scheduling.kernels import ADDED, REMOVED, STAYS, Works, mend_levels

MOVES_PER_LINE = 3


class Timetable:
    """A genome is a matrix of stages by lines: by how many steps each line moves on in each stage.

    A line's steps are the cables from today's up to the target's, or its removal.
    """

    no_flow_violation = FAILED_STAGE

    def __init__(self, horizon: Horizon, target: Genome) -> None:
        self.horizon, self.target, today = horizon, target, horizon.today
        self.objectives: tuple[Objective, ...] = (
            Objective("present cost", horizon.settings.currency),
        )
        # With nothing to do there is still one column, which stays empty.
        self._routes = (
            np.flatnonzero(target != today) if (target != today).any() else np.zeros(1, int)
        )
        is_laid = np.isfinite(horizon.catalogue.price[0])
        ladders = [
            [old, *(c for c in range(old + 1, new) if is_laid[c]), *[new] * int(new != old)]
            for old, new in zip(today[self._routes], target[self._routes], strict=True)
        ]
        self._steps = np.array([len(ladder) - 1 for ladder in ladders], GENE_TYPE)
        self._ladders = np.array([np.resize(ladder, len(is_laid)) for ladder in ladders], GENE_TYPE)
        self._shape = horizon.settings.stages, len(ladders)
        upper = np.tile(self._steps, horizon.settings.stages)
        self.genes = Genes(np.zeros_like(upper), upper)
        self.move_count = round(MOVES_PER_LINE * len(ladders) * max(1, np.log10(self._shape[0])))
        lines = np.concatenate([self._routes, np.setdiff1d(np.flatnonzero(today), self._routes)])
        if not (self._steps[0] or today[lines[0]]):
            lines = lines[1:]
        kind = np.where(today == 0, ADDED, np.where(target == 0, REMOVED, STAYS))[lines]
        has_load = horizon.model.demand != 0
        self._works = Works(horizon.routes.ends[lines], kind, horizon.buses.is_source, has_load)

    def schedules(self, genomes: Genomes) -> Genomes:
        """[plan, stage, route]: the cables."""
        schedules = np.tile(self.horizon.today, (len(genomes), self._shape[0], 1))
        schedules[..., self._routes] = self._ladders[
            np.arange(self._shape[1]), self._levels(genomes)
        ]
        return schedules

    def evaluate(self, genomes: Genomes) -> Scores:
        return self.horizon.score(self.schedules(genomes))

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Each line's work in one random stage."""
        stages, lines = self._shape
        is_due = np.arange(stages)[:, None] == rng.integers(stages, size=(count, 1, lines))
        return self.mend((is_due * self._steps).reshape(count, len(self.genes)))

    def by_hand(self) -> tuple[Genome, int]:
        """All the work at once, but for lines to loads that have not arrived."""
        return self.mend(np.resize(self._steps, (1, len(self.genes))))[0], 1

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        """Some or all of a line's work moves to another stage: mostly a near one."""
        (stages, lines), count = self._shape, len(genomes)
        levels, plans, line = (
            self._levels(genomes),
            np.arange(count),
            rng.integers(lines, size=count),
        )
        own, steps = levels[plans, :, line], self._steps[line][:, None]
        wanted = rng.integers(1, steps.clip(min=1) + 1).clip(max=steps)
        wanted = np.where(rng.random((count, 1)) < 0.5, steps, wanted)
        shift = rng.choice([-1, 1], (count, 1)) * ((stages + 1) ** rng.random((count, 1))).astype(
            int
        )
        stage = ((own < wanted).sum(axis=1, keepdims=True) + shift).clip(0, stages - 1)
        # Before that stage the line stays short of the step, or gets none of its work at all.
        earlier = np.minimum(own, (wanted - 1).clip(min=0) * (rng.random((count, 1)) < 0.4))
        levels[plans, :, line] = np.where(
            np.arange(stages) < stage, earlier, np.maximum(own, wanted)
        )
        # Under a budget it can pay to build before the need.
        return self._mended(levels, self.horizon.settings.yearly_budget is None)

    def workload(self) -> tuple[int, Ints]:
        return self._shape[0], self._steps

    def mend(self, genomes: Genomes) -> Genomes:
        return self._mended(self._levels(genomes), True)

    def failing_stages(self, scores: Scores) -> Floats:
        return np.floor(scores.violation)

    def actions(self, genome: Genome) -> Table:
        return action_table(self.horizon, self.schedules(genome[None])[0])

    def _levels(self, genomes: Genomes) -> Genomes:
        """The steps made by each stage. Whatever is left falls in the last."""
        levels = np.minimum(genomes.reshape(-1, *self._shape).cumsum(axis=1), self._steps)
        levels[:, -1] = self._steps
        return levels.astype(GENE_TYPE)

    def _mended(self, levels: Genomes, postpones_idle: bool) -> Genomes:
        if self._steps.any():
            room = max(len(self._works.kind), len(self._works.is_source) + 1)
            mend_levels(self._works, levels, postpones_idle, np.zeros((3, room), int))
        steps = np.diff(levels, axis=1, prepend=GENE_TYPE(0))
        return steps.reshape(len(levels), len(self.genes))
