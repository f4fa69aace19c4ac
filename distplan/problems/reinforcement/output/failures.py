"""Breaches summed up by area: which areas fail, how, and from which year."""

from collections import Counter, defaultdict
from math import inf
from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Ints
from distplan.core.errors import counted
from distplan.core.plan import Cell, Table
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.breaches import Assessment, route_name
from distplan.problems.reinforcement.output.timeline import (
    COLLAPSE,
    OVERLOAD,
    UNRESTORABLE,
    Timeline,
)

_KINDS = ("overload", "low voltage", "high voltage", "voltage collapse", "no backup")


class Failure(NamedTuple):
    """One kind of breach, in one mode and one area."""

    worst: Any
    elements: int
    first_year: int


def name_areas(study: Study, area: Ints) -> list[str]:
    """After the transformers that supply them today, or else their sources."""
    buses, routes, ends = study.inputs.network.buses, study.model.routes, study.model.grid.ends
    supplies: dict[int, list[str]] = defaultdict(list)
    for bus in np.flatnonzero(buses.is_source):
        supplies[area[bus]].append(f"bus {buses.label(bus)}")
    for route in np.flatnonzero(routes["is_transformer"] & (routes["today"] > 0)):
        supplies[area[ends[route, 1]]].append(route_name(study, route))
    names = []
    for number, bus in enumerate(np.unique(area, return_index=True)[1]):
        first, *others = supplies[number] or [f"bus {buses.label(bus)}"]
        rest = f" and {len(others)} more" * bool(others)
        names.append(f"{buses.v_nom_kv[bus]:g} kV area of {first}{rest}")
    return names


class AreaFailures:
    def __init__(self, assessment: Assessment, timeline: Timeline, area: Ints) -> None:
        self._assessment, self._names = assessment, name_areas(assessment.study, area)
        breaches = assessment.breaches
        ends, own = assessment.study.model.grid.ends, area[breaches["bus"]]
        outage = breaches["extreme"]["outage"]
        # What an outage does to other areas weighs on the area in which it occurs.
        blamed = np.where(outage == NONE, own, area[ends[outage, 1]])
        keys = np.column_stack([breaches["mode"], own, breaches["kind"]])
        _, worst, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        failures: dict[int, list[Failure]] = defaultdict(list)
        for row in np.lexsort((worst, (blamed != own)[worst])):
            at = worst[row]
            year = self._first_year(breaches[at], timeline, keys[at])
            failures[own[at]].append(Failure(breaches[at], int(counts[row]), year))
        order = dict.fromkeys([*blamed.tolist(), *own.tolist()])
        self.by_area = {number: failures[number] for number in order if number in failures}
        """The worst area first, and in it the worst failure."""

    def _first_year(self, worst: Any, timeline: Timeline, key: Ints) -> int:
        if worst["kind"] == UNRESTORABLE:
            return self._assessment.first_unrestorable_year
        start = self._assessment.first_year
        years = start + np.flatnonzero(timeline.fails[start:, key[0], key[1], key[2]] > 0)
        return int(years.min(initial=self._assessment.states[worst["extreme"]["state"]].year))

    def overview(self) -> str:
        """Such as '40 of 92 areas fail by year 30 (3 in year 0): 38 with overload, ...'."""
        study, areas = self._assessment.study, list(self.by_area.values())
        start, horizon = self._assessment.first_year, study.settings.horizon_years
        at_once = sum(min(each.first_year for each in own) == start for own in areas)
        kinds = Counter(kind for own in areas for kind in sorted({f.worst["kind"] for f in own}))
        how = ", ".join(f"{count:,} with {_KINDS[kind]}" for kind, count in kinds.most_common())
        if only_outages := sum(all(f.worst["mode"] == OUTAGE for f in own) for own in areas):
            how += f"; {only_outages:,} only after an outage"
        return (
            f"{len(areas):,} of {counted(len(self._names), 'area')} "
            f"{'fails' if len(areas) == 1 else 'fail'} by year {horizon}"
            f"{f' ({at_once:,} from year {start})' * (start < horizon)}: {how}"
        )

    def sentences(self) -> list[str]:
        """One for each area. Its worst failure has the figures; the table has them all."""
        return [
            f"{self._names[number]}: {self._in_full(first)}{_in_brief(first, others)}"
            for number, (first, *others) in self.by_area.items()
        ]

    def _in_full(self, failure: Failure) -> str:
        worst, count, year = failure
        assessment = self._assessment
        text = f"{_kind(worst)} from year {year}"
        elements = counted(count, "bus" if worst["route"] == NONE else "branch")
        if worst["kind"] == UNRESTORABLE:
            return f"{text} for {elements}, such as {assessment.element(worst)}"
        if worst["kind"] != COLLAPSE:
            text += f" ({elements} in all)"
        worst_year = assessment.states[worst["extreme"]["state"]].year
        return f"{text}; in year {worst_year}, {assessment.reading(worst)}"

    def table(self, title: str) -> Table:
        columns = ["Area", "Failure", "Operation", "First year", "Elements", "Worst element"]
        return Table(
            title=title,
            note="An area is what lines, switches and candidates connect at one voltage level. "
            "The worst come first. Counts and values are the worst up to the horizon.",
            columns=[*columns, "Value", "Limit", "Unit", "State"],
            rows=[
                [self._names[number], *self._cells(failure)]
                for number, failures in self.by_area.items()
                for failure in failures
            ],
        )

    def _cells(self, failure: Failure) -> list[Cell]:
        worst, count, year = failure
        mode = "after an outage" if worst["mode"] == OUTAGE else "normal"
        cells: list[Cell] = [
            _KINDS[worst["kind"]],
            mode,
            year,
            count,
            self._assessment.element(worst),
        ]
        if worst["kind"] == UNRESTORABLE or self._assessment.placeholder(worst):
            return [*cells, None, None, "", ""]
        scale, digits, unit = (100, 1, "%") if worst["kind"] == OVERLOAD else (1, 4, "pu")
        value, limit = (
            round(abs(scale * float(x)), digits)
            for x in (worst["extreme"]["value"], worst["limit"])
        )
        state = self._assessment.cause(worst)
        if worst["extreme"]["collapsed"]:
            return [*cells, None, limit, unit, f"{state}; the load flow has no solution"]
        return [*cells, value, limit, unit, state]


def _kind(breach: Any) -> str:
    is_after_outage = bool(breach["extreme"]["outage"] != NONE)
    return f"{_KINDS[breach['kind']]}{' after an outage' * is_after_outage}"


def _in_brief(first: Failure, others: list[Failure]) -> str:
    """An outage is told only where it fails in a further way, or sooner."""
    normal = {f.worst["kind"]: f.first_year for f in (first, *others) if f.worst["mode"] == NORMAL}
    by_year: dict[int, list[str]] = defaultdict(list)
    for worst, _, year in others:
        if worst["mode"] == NORMAL or year < normal.get(worst["kind"], inf):
            by_year[year].append(_kind(worst))
    parts = [f"{', '.join(kinds)} from year {year}" for year, kinds in sorted(by_year.items())]
    return f". Also {'; '.join(parts)}" * bool(parts)
