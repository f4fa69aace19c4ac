"""Why each investment is in the plan."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from distplan.core.arrays import Bools, Genome, Genomes, Ints, Records
from distplan.physics.tree import NONE, grown
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE, Model
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.transitions import costed_after
from distplan.problems.reinforcement.model.windings import bought_with
from distplan.problems.reinforcement.output.breaches import Assessment, list_breaches
from distplan.problems.reinforcement.output.review import Review
from distplan.problems.reinforcement.output.timeline import COLLAPSE, OVERLOAD, UNRESTORABLE
from distplan.problems.shared.kernels.scoring import NO_FLOW

LEFT_OUT_TIMES_BUSES = 20_000
"""Up to this, each investment is left out in turn. Beyond it, one survey serves them all."""
_UNFORCED = "No limit nearby forces it; it bears on the losses, and on voltages elsewhere."


def explain_investments(review: Review, year: int, routes: list[int]) -> dict[int, str]:
    """Of those made in one year, by the era that it begins."""
    study, schedule, area = review.study, review.schedule, review.area
    number = [era.years[0] for era in schedule.eras].index(year)
    planned, years, before = review.eras[number], schedule.eras[number].years, schedule.before(year)
    if len(routes) * len(area) <= LEFT_OUT_TIMES_BUSES // len(schedule.work_years):
        model = costed_after(study, before, years, planned.states)
        is_staged = len(schedule.work_years) > 1
        first = study.states_of(years[:1]) if is_staged else planned.states
        return {route: _left_out(planned, model, before, route, first) for route in routes}
    is_today = planned.states == study.states and (before == study.existing).all()
    undone = review.today.assessment if is_today else Assessment(study, before, planned.states)
    reasons = _SharedReasons(planned, undone, area)
    return {
        route: reasons.of_feeder(route) if before[route] == 0 else reasons.of_upgrade(route)
        for route in routes
    }


def _left_out(
    planned: Assessment, model: Model, before: Genome, route: int, first: list[State]
) -> str:
    """A limit that breaks in the `first` states is told rather than a later one."""
    study, genome = planned.study, planned.genome
    alternatives = _without(study, genome, before, route)
    scores, own = score(model, alternatives), score(model, genome[None])
    best = int(scores.order()[0])
    if scores.violation[best] >= NO_FLOW:
        return "Without it, no radial network within the rules supplies every bus."
    if scores.violation[best] > own.violation[0]:
        breaches = list_breaches(study, alternatives[best], first) or list_breaches(
            study, alternatives[best], planned.states
        )
        standing = planned.texts()
        if breaches:
            return f"Without it, {next((b for b in breaches if b not in standing), breaches[0])}."
    saving = scores.objective[best] - own.objective[0]
    currency = study.settings.currency
    if saving > 0:
        return f"No limit forces it, but its lower losses save {saving:,.0f} {currency} net."
    return "No limit forces it, and the plan would cost no more without it."


def _without(study: Study, genome: Genome, before: Genome, route: int) -> Genomes:
    """A closed feeder can be left out in as many ways as there are open points to close instead."""
    undone, legs = genome.copy(), bought_with(study.model.routes, route)
    undone[legs] = np.sign(genome[legs]) * abs(before[legs])
    if undone[route] or genome[route] < 0:
        return undone[None]
    ties = np.flatnonzero(genome < 0)
    alternatives = np.tile(undone, (len(ties) + 1, 1))
    alternatives[np.arange(len(ties)), ties] *= -1
    return alternatives


class _Paths:
    """A radial plan's tree, to pass ranks along. A rank is a place in a list of breaches."""

    def __init__(self, study: Study, genome: Genome) -> None:
        model = study.model
        tree = grown(model.grid, model.routes["zero_row"] + genome)
        fed = tree.nodes[tree.counts[0] : tree.counts[1]]
        self.fed_bus = np.full(len(genome), NONE)
        """By route; NONE if it is open."""
        self.fed_bus[fed["branch"]] = fed["bus"]
        links = np.column_stack([tree.nodes["bus"][fed["parent"]], fed["bus"]])
        lines = links[~model.routes["is_transformer"][fed["branch"]]]
        self._links, self._lines = links, lines
        self._onward_lines = lines[np.isin(lines[:, 0], lines[:, 1])]
        self._is_busbar = ~np.isin(np.arange(len(model.buses)), lines[:, 1])

    def behind(self, by_bus: Ints, within_area: bool = False) -> Ints:
        """By bus: the first rank there, or at any bus that it supplies."""
        ranks = by_bus.tolist()
        for parent, bus in _pairs((self._lines if within_area else self._links)[::-1]):
            if ranks[bus] < ranks[parent]:
                ranks[parent] = ranks[bus]
        return np.array(ranks)

    def on_feeder(self, by_bus: Ints, within_area: bool = False) -> Ints:
        """By bus: the first rank on its feeder, or behind that. A busbar keeps its own."""
        ranks = np.where(self._is_busbar, by_bus, self.behind(by_bus, within_area)).tolist()
        for parent, bus in _pairs(self._onward_lines):
            ranks[bus] = ranks[parent]
        return np.array(ranks)


def _pairs(links: Ints) -> Iterator[tuple[int, int]]:
    return zip(*links.T.tolist(), strict=True)


class _SharedReasons:
    """From surveys of the network before a stage, and of its equipment in the new topology."""

    def __init__(self, planned: Assessment, earlier: Assessment, area: Ints) -> None:
        self._study, self._genome = planned.study, planned.genome
        self._earlier, self._area = earlier, area
        self._paths = _Paths(self._study, self._genome)

    def of_upgrade(self, route: int) -> str:
        breaches, (overload, voltage, after_outage) = self._bare_breaches, self._bare_ranks
        fed, ends = self._paths.fed_bus[route], self._study.model.grid.ends[route]
        if (rank := overload[bought_with(self._study.model.routes, route)].min()) < len(breaches):
            return f"Without the upgrades, {_said(self._bare, breaches[rank])}."
        for rank in (voltage[fed] if fed != NONE else len(breaches), after_outage[ends].min()):
            if rank < len(breaches):
                breach = _said(self._bare, breaches[rank])
                return f"It supports the voltage. Without the upgrades, {breach}."
        return _UNFORCED

    def of_feeder(self, route: int) -> str:
        on_feeder, taken_over, in_area = self._earlier_ranks
        fed, ends = self._paths.fed_bus[route], self._study.model.grid.ends[route]
        when = "today" if (self._earlier.genome == self._study.existing).all() else "so far"
        relieved = taken_over[fed] if fed != NONE else on_feeder[ends[1]]
        for rank, deed in ((relieved, "a feeder"), (in_area[self._area[ends[1]]], "an area")):
            if rank < len(self._earlier.breaches):
                breach = _said(self._earlier, self._earlier_breaches[rank])
                return f"It relieves {deed} where, as built {when}, {breach}."
        return _UNFORCED

    @cached_property
    def _earlier_breaches(self) -> Records:
        return _plainest_first(self._earlier.breaches)

    @cached_property
    def _bare(self) -> Assessment:
        before, genome = self._earlier.genome, self._genome
        bare = np.where(before == 0, genome, np.sign(genome) * abs(before)).astype(genome.dtype)
        if (bare == before).all():
            return self._earlier
        return Assessment(self._study, bare, self._earlier.states)

    @cached_property
    def _bare_breaches(self) -> Records:
        return _plainest_first(self._bare.breaches)

    @cached_property
    def _bare_ranks(self) -> tuple[Ints, Ints, Ints]:
        """Overloads by route; voltages behind a bus; and those on its feeder after an outage."""
        breaches, buses = self._bare_breaches, len(self._area)
        is_voltage = (breaches["route"] == NONE) & (breaches["kind"] != COLLAPSE)
        overload = _ranks(breaches["route"], breaches["kind"] == OVERLOAD, len(self._genome))
        normal, outage = (
            _ranks(breaches["bus"], is_voltage & (breaches["mode"] == mode), buses)
            for mode in (NORMAL, OUTAGE)
        )
        # After an outage, a line also supplies the feeders that ties join to its own.
        on_feeder = self._paths.on_feeder(outage)
        across = outage.copy()
        ties = self._study.model.grid.ends[self._genome < 0]
        np.minimum.at(across, ties, on_feeder[ties[:, ::-1]])
        return overload, self._paths.behind(normal), self._paths.on_feeder(across)

    @cached_property
    def _earlier_ranks(self) -> tuple[Ints, Ints, Ints]:
        """On a bus's feeder before; on those of the buses behind it in the plan; and by area."""
        breaches, area = self._earlier_breaches, self._area
        is_transformer = self._study.model.routes["is_transformer"][breaches["route"]]
        paths = _Paths(self._study, self._earlier.genome)
        # A line belongs to the feeder of the bus that it feeds.
        fed = np.where(breaches["route"] == NONE, NONE, paths.fed_bus[breaches["route"]])
        buses = np.where(fed == NONE, breaches["bus"], fed)
        counts = (breaches["route"] == NONE) | ~is_transformer
        on_feeder = paths.on_feeder(_ranks(buses, counts, len(area)), within_area=True)
        in_area = _ranks(area[buses], np.ones(len(buses), np.bool_), area.max() + 1)
        return on_feeder, self._paths.behind(on_feeder, within_area=True), in_area


def _plainest_first(breaches: Records) -> Records:
    """Exact figures before estimates, normal operation before outages, and then the worst."""
    return breaches[np.lexsort((breaches["mode"], breaches["extreme"]["collapsed"]))]


def _ranks(places: Ints, counts: Bools, size: int) -> Ints:
    """By place: the first of the breaches that count there; where none does, their number."""
    ranks = np.full(size, len(places))
    np.minimum.at(ranks, places[counts], np.flatnonzero(counts))
    return ranks


def _said(assessment: Assessment, breach: Any) -> str:
    """With the element even where the voltage collapses, since that may be in another area."""
    if breach["kind"] == UNRESTORABLE:
        return assessment.text(breach)
    return f"{assessment.reading(breach)} {assessment.cause(breach)}"
