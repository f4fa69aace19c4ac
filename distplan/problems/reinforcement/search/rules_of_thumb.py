"""What a planner does without a search: upsize what is overloaded, split a feeder that sags.

A feeder is split by a new one to two thirds of the way out. Every remedy builds a feeder, or
lowers a resistance, or raises a capacity at no more resistance, so the loop ends. It takes no
measure beside cables and transformers.
"""

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Ints
from distplan.core.work import keep_time
from distplan.physics.tree import NONE, supplying_branches
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.model.survey import Survey, overshoots
from distplan.problems.shared.kernels.scoring import NO_FLOW

SPLIT_AT = 2 / 3
# After an outage the path runs round a whole ring, and is best fed in its middle.
SPLIT_AFTER_OUTAGE_AT = 1 / 2


class Planner:
    def __init__(self, study: Study) -> None:
        self._study, self._model = study, study.model
        self.evaluations = 0

    def plan(self) -> Genome:
        genome = self._study.existing
        while True:
            keep_time()
            self.evaluations += 1
            survey = self._study.survey(genome, self._study.states)
            remedies = (self._upsize, self._relieve_overload, self._lift_voltage, self._back_up)
            tried = (remedy(genome, survey) for remedy in remedies)
            if (better := next((g for g in tried if g is not None), None)) is None:
                return genome
            genome = better

    def _overload(self, survey: Survey) -> Floats:
        """[mode, route]: loading over its limit."""
        return survey.loading["value"] / self._model.routes["loading"].T

    def _rows(self, route: int) -> slice:
        first = self._model.routes["zero_row"][route] + 1
        return slice(first, first + self._model.routes["plain_options"][route])

    def _capacities(self, route: int) -> Floats:
        return self._model.choices["capacity"][self._rows(route)]

    def _resistances(self, route: int) -> Floats:
        return self._model.grid.forms["r"][self._rows(route)]

    def _cheapest(self, route: int, eligible: Bools) -> int:
        prices = [option.price for option in self._study.routes[route].options[: len(eligible)]]
        return int(np.where(eligible, prices, np.inf).argmin()) + 1

    def _upsize(self, genome: Genome, survey: Survey) -> Genome | None:
        """Each overloaded branch gets the cheapest option that will do, or else the largest."""
        overload, upsized = self._overload(survey).max(axis=0), genome.copy()
        for route in np.flatnonzero(overload > 1).tolist():
            now, resistances = abs(genome[route]) - 1, self._resistances(route)
            capacities = self._capacities(route) * (resistances <= resistances[now])
            if capacities[now] < capacities.max():
                needed = min(capacities[now] * overload[route], capacities.max())
                upsized[route] = np.sign(genome[route]) * self._cheapest(
                    route, capacities >= needed
                )
        return upsized if (upsized != genome).any() else None

    def _relieve_overload(self, genome: Genome, survey: Survey) -> Genome | None:
        """Where no cable is large enough, split the feeder behind it."""
        overload = self._overload(survey)
        mode, route = np.unravel_index(overload.argmax(), overload.shape)
        if overload[mode, route] <= 1:
            return None
        outage = int(survey.loading["outage"][mode, route])
        supplying = self._supplying(genome, survey, outage)
        paths = (self._path(supplying, bus) for bus in np.argsort(-survey.sag["value"][mode]))
        path = next((path for path in paths if route in supplying[path]), [])
        return self._split(genome, path, supplying, outage)

    def _lift_voltage(self, genome: Genome, survey: Survey) -> Genome | None:
        _, (_, too_low), (_, too_high) = overshoots(self._model, survey)
        beyond = np.maximum(too_low, too_high)
        mode = NORMAL if beyond[NORMAL].max() > 0 else OUTAGE
        bus = int(beyond[mode].argmax())
        if beyond[mode, bus] <= 0:
            return None
        extremes = survey.rise if too_high[mode, bus] > 0 else survey.sag
        outage = int(extremes["outage"][mode, bus])
        supplying = self._supplying(genome, survey, outage)
        path = self._path(supplying, bus)
        steps = np.diff(extremes["value"][mode, path])
        routes = supplying[path[1:]]
        in_lines = steps[self._model.routes["is_line"][routes]].sum()
        split = self._split(genome, path, supplying, outage) if 2 * in_lines > steps.sum() else None
        return self._thicken(genome, survey, routes[np.argsort(-steps)]) if split is None else split

    def _back_up(self, genome: Genome, survey: Survey) -> Genome | None:
        """The shortest candidate that leaves fewer lines without a way to restore them."""
        if not (survey.unrestorable & ~self._model.routes["is_spur"]).any():
            return None
        unbuilt = np.flatnonzero(genome == 0).tolist()
        unbuilt.sort(key=lambda at: self._study.routes[at].options[0].price)
        for feeder in unbuilt:
            keep_time()
            built = self._with_feeder(genome, feeder, 0.0)
            self.evaluations += 1
            if (
                built is not None
                and self._study.survey(built, self._study.states[:1]).unrestorable.sum()
                < survey.unrestorable.sum()
            ):
                return built
        return None

    def _thicken(self, genome: Genome, survey: Survey, routes: Ints) -> Genome | None:
        """The first of `routes` that can gets the next lower impedance that carries its load."""
        overload = self._overload(survey).max(axis=0)
        for route in routes.tolist():
            now, capacities = abs(genome[route]) - 1, self._capacities(route)
            forms = self._model.grid.forms[self._rows(route)]
            r, z = forms["r"], np.hypot(forms["r"], forms["x"])
            carries = capacities >= capacities[now] * min(overload[route], 1)
            if (lower := (r < r[now]) & (z < z[now]) & carries).any():
                thicker = genome.copy()
                thicker[route] = np.sign(genome[route]) * (np.where(lower, r, -1).argmax() + 1)
                return thicker
        return None

    def _split(
        self, genome: Genome, path: list[int], supplying: Ints, outage: int
    ) -> Genome | None:
        """A new feeder to the bus on `path` nearest the splitting point, if that helps at all."""
        routes, ends = self._study.routes, self._model.grid.ends
        lines = [at for at in supplying[path[1:]].tolist() if routes[at].today.is_line]
        km = np.cumsum(
            [0.0, *(routes[at].form(int(genome[at])).length_km for at in supplying[path[1:]])]
        )
        goal_km = km[-1] * (SPLIT_AT if outage == NONE else SPLIT_AFTER_OUTAGE_AT)
        miss_km = dict(zip(path, abs(km - goal_km), strict=False))
        feeders = [at for at in np.flatnonzero(genome == 0).tolist() if ends[at, 1] in miss_km]
        if not (feeders and lines):
            return None
        feeder = min(feeders, key=lambda at: (miss_km[ends[at, 1]], routes[at].options[0].price))
        split = self._with_feeder(
            genome, feeder, self._capacities(lines[0])[abs(genome[lines[0]]) - 1]
        )
        if split is None:
            return None
        self.evaluations += 2
        before, after = self._study.score(np.array([genome, split])).violation
        return split if after < before else None

    def _with_feeder(self, genome: Genome, feeder: int, capacity: float) -> Genome | None:
        """As strong as the line that it relieves, which opens as near as the rules allow."""
        built, routes, capacities = genome.copy(), self._study.routes, self._capacities(feeder)
        options = routes[feeder].options[: len(capacities)]
        singles = [option.elements[0].parallel == 1 for option in options]
        built[feeder] = self._cheapest(
            feeder, capacities >= min(capacity, capacities[singles].max())
        )
        supplying = supplying_branches(self._model.grid, self._model.routes["zero_row"] + genome)
        upstream = supplying[self._path(supplying, int(self._model.grid.ends[feeder, 1]))[:0:-1]]
        opened = next((at for at in upstream.tolist() if routes[at].can_open), feeder)
        built[opened] *= -1
        self.evaluations += 1
        return built if self._study.score(built[None]).violation[0] < NO_FLOW else None

    def _supplying(self, genome: Genome, survey: Survey, outage: int) -> Ints:
        switched = genome.copy()
        if outage != NONE and survey.tie[outage] != NONE:
            switched[outage], switched[survey.tie[outage]] = 0, -genome[survey.tie[outage]]
        return supplying_branches(self._model.grid, self._model.routes["zero_row"] + switched)

    def _path(self, supplying: Ints, bus: int) -> list[int]:
        """The buses from the source to `bus`."""
        path = [int(bus)]
        while supplying[path[-1]] != NONE:
            path.append(int(self._model.grid.ends[supplying[path[-1]]].sum()) - path[-1])
        return path[::-1]
