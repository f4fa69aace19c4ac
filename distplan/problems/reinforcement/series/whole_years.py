"""Networks solved in every time step of a year, on the workers."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.core.operation import BandEdge
from distplan.core.profiles import CONSTANT
from distplan.core.work import announce, on_workers
from distplan.physics import lanes
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, Model
from distplan.problems.reinforcement.model.compiling import with_states
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.series.forecast import SeriesForecast
from distplan.problems.reinforcement.series.step_flow import StateMatrix, Totals, solve_steps

CHUNK_STEPS = 8_784
"""Sums are taken chunk by chunk, so they do not depend on how chunks are dealt out."""
BUS_STEPS_PER_TASK = 40_000_000
TASKS_AT_ONCE = 32
PROBES_AT_ONCE = 16
KEPT_BUS_YEARS = 2_000_000


class YearFlow(NamedTuple):
    """A radial network in one year, with its regulated buses at one place in their dead bands."""

    genome: Genome
    year: int
    edge: BandEdge = 0

    @property
    def key(self) -> tuple[bytes, int, int]:
        return self.genome.astype(GENE_TYPE).tobytes(), self.year, self.edge


class WholeYears:
    """Remembers its latest answers, since the search, the cost and the report all ask."""

    def __init__(self, model: Model, forecast: SeriesForecast) -> None:
        self._model, self._forecast = model, forecast
        self.profiles = forecast.by_bus.profiles
        self._known: dict[tuple[bytes, int, int], Totals] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}

    def solved(self, flows: Sequence[YearFlow]) -> list[Totals]:
        found = {flow.key: self._known[flow.key] for flow in flows if flow.key in self._known}
        missing = list({flow.key: flow for flow in flows if flow.key not in found}.values())
        jobs = self._jobs(missing)
        while batch := list(islice(jobs, TASKS_AT_ONCE)):
            announce("Solving whole years", len(found) / len(flows))
            tasks = [task for _, task in batch]
            values = on_workers(tasks) if len(tasks) > 1 else [tasks[0]()]
            for (group, _), parts in zip(batch, values, strict=True):
                for key, part in zip((flow.key for flow in group), parts, strict=True):
                    found[key] = found[key].followed_by(part) if key in found else part
        kept = max(KEPT_BUS_YEARS // len(self._model.buses), len(found))
        older = [(key, totals) for key, totals in self._known.items() if key not in found]
        self._known = dict([*older, *found.items()][-kept:])
        return [found[flow.key] for flow in flows]

    def losses_kwh(self, genome: Genome, years: Sequence[int]) -> Floats:
        """At the set points; NaN in a year in which a step has no solution."""
        totals = self.solved([YearFlow(genome, year) for year in years])
        return np.array([each.loss_pu for each in totals]) * KVA_PER_PU * self.profiles.step_hours

    def _jobs(self, flows: list[YearFlow]) -> Iterator[tuple[list[YearFlow], Any]]:
        """Each has one chunk of steps, for as many flows as make it worth sending."""
        factors, buses = self.profiles.factors, len(self._model.buses)
        count = max(BUS_STEPS_PER_TASK // (buses * min(len(factors), CHUNK_STEPS)), 1)
        for start in range(0, len(flows), count):
            group, matrix = flows[start : start + count], cache(self.state_matrix)
            inputs = [(flow.genome, matrix(flow.year, flow.edge)) for flow in group]
            for first in range(0, len(factors), CHUNK_STEPS):
                chunk = factors[first : first + CHUNK_STEPS]
                yield group, partial(_solve_chunk, self._model, inputs, chunk, first)

    def state_matrix(self, year: int, edge: BandEdge) -> StateMatrix:
        """A state is linear in the profiles, so the state of each alone gives its column.

        Growth, new customers and all else thus act in a time step just as they do in the search.
        """
        steady = self._probed(year, edge, [CONSTANT])[0]
        cells, columns, values = [], [], []
        used = self._forecast.by_bus.used_columns
        for first in range(0, len(used), PROBES_AT_ONCE):
            probed = used[first : first + PROBES_AT_ONCE]
            gains = (self._probed(year, edge, probed) - steady).reshape(len(probed), -1)
            probe, cell = np.nonzero(gains)
            cells.append(cell)
            columns.append(np.array(probed)[probe])
            values.append(gains[probe, cell])
        varying = np.unique(np.concatenate(cells))
        offset = varying[steady.ravel()[varying] != 0]
        cell = np.concatenate([offset, *cells])
        order = np.argsort(cell, kind="stable")
        return StateMatrix(
            steady,
            np.column_stack(np.unravel_index(varying, steady.shape)),
            np.append(np.searchsorted(cell[order], varying), len(cell)),
            np.concatenate([np.full(len(offset), CONSTANT), *columns])[order],
            np.concatenate([steady.ravel()[offset], *values])[order],
        )

    def _probed(self, year: int, edge: BandEdge, columns: list[int]) -> Floats:
        """[column, bus, field]"""
        factors = np.zeros((len(columns), len(self.profiles.names)))
        factors[:, CONSTANT] = factors[np.arange(len(columns)), columns] = 1.0
        steps = (self._forecast.by_bus.with_factors("", own) for own in factors)
        model = with_states(self._model, self._forecast, [State(year, s, edge) for s in steps])
        return lanes.by_state(model.states)[: len(columns)].copy()


def _solve_chunk(
    model: Model, inputs: list[tuple[Genome, StateMatrix]], factors: Floats, first_step: int
) -> list[Totals]:
    return [solve_steps(model, genome, matrix, factors, first_step) for genome, matrix in inputs]
