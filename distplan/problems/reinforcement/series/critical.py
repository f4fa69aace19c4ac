"""Whole years of a network or a plan, and the time steps that a search must learn from them."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.operation import BandEdge
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.series.forecast import SeriesForecast
from distplan.problems.reinforcement.series.step_flow import Totals
from distplan.problems.reinforcement.series.whole_years import WholeYears, YearFlow

FEWEST_NEW_STEPS = 8
"""A round may add so many, or as many as there are already."""

Step = tuple[int, BandEdge]


class Checked(NamedTuple):
    flow: YearFlow
    totals: Totals


def limit_flows(forecast: SeriesForecast, genome: Genome, years: range) -> list[YearFlow]:
    """Those in which a network must hold, to hold in all these years."""
    edges: list[BandEdge] = sorted({state.edge for state in forecast.states_in(years[0])})
    return [YearFlow(genome, year, edge) for year in forecast.solved_years(years) for edge in edges]


def failures(whole_years: WholeYears, flows: Iterable[YearFlow]) -> list[Checked]:
    distinct = list({flow.key: flow for flow in flows}.values())
    checked = map(Checked, distinct, whole_years.solved(distinct))
    return [each for each in checked if each.totals.failing_steps]


def new_steps(forecast: SeriesForecast, failed: list[Checked], known: set[State]) -> list[State]:
    """Each limit that is broken names its worst step. Those named most often come first.

    `known` are the states that the networks were planned for.
    """
    votes, years = Counter[Step](), dict[Step, int]()
    collapses = [(t.collapse, flow.edge) for flow, t in failed if t.collapse != NONE]
    for flow, totals in failed:
        named = Counter(totals.when[totals.past > 0].tolist())
        named.update([totals.collapse] * (totals.collapse != NONE))
        for step, count in named.items():
            if State(flow.year, forecast.by_bus.at(step), flow.edge) not in known:
                votes[step, flow.edge] += count
                years.setdefault((step, flow.edge), flow.year)
    # The furthest of each kind, though few may name it, makes the report's worst values right.
    ranked = [*collapses[:1], *_furthest(failed), *(step for step, _ in votes.most_common())]
    new = [step for step in dict.fromkeys(ranked) if step in years]
    most = max(FEWEST_NEW_STEPS, len(forecast.checked))
    return [State(years[step], forecast.by_bus.at(step[0]), step[1]) for step in new[:most]]


def _furthest(failed: list[Checked]) -> list[Step]:
    found = []
    for way in range(3) if failed else ():
        flow, totals = max(failed, key=lambda each: each.totals.past[:, way].max())
        if totals.past[bus := np.argmax(totals.past[:, way]), way] > 0:
            found.append((int(totals.when[bus, way]), flow.edge))
    return found
