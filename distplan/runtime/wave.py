"""Stages that run side by side, and their part of a trial's budget and time."""

import math
from dataclasses import dataclass

from distplan.core.stages import Stage
from distplan.runtime.epoch import Report
from distplan.runtime.evaluator import Stop
from distplan.runtime.search import Search, Standing
from distplan.runtime.spec import TrialSpec


@dataclass(frozen=True)
class WaveStanding:
    seconds: float
    searches: list[Standing]


class Wave:
    """Keeps running totals, since it may hold thousands of searches."""

    def __init__(self, searches: list[Search], limit_s: float, preparation_s: float) -> None:
        self.searches = searches
        self.limit_s = limit_s
        self._preparation_s = preparation_s
        # Each of the three is a lower bound on the time taken.
        self._alone_s = self._busy_s = self._longest_s = 0.0
        self._count()

    @property
    def finished(self) -> bool:
        return self.open_count == 0

    @property
    def seconds(self) -> float:
        """By the clock, for a trial that has the executor to itself. Else as if it had."""
        return self._preparation_s + self._searching_s

    @property
    def left_s(self) -> float:
        return self.limit_s - self._searching_s

    @property
    def standing(self) -> WaveStanding:
        return WaveStanding(self.seconds, [search.standing for search in self.searches])

    def can_take(self, standing: WaveStanding) -> bool:
        if len(standing.searches) != len(self.searches):
            return False
        return all(map(Search.can_take, self.searches, standing.searches))

    def restore(self, standing: WaveStanding) -> None:
        for search, own in zip(self.searches, standing.searches, strict=True):
            search.standing = own
        self._preparation_s, self._alone_s, self._busy_s = 0.0, standing.seconds, standing.seconds
        self._count()

    def pass_time(self, seconds: float) -> None:
        """Time in which the executor worked for no other trial."""
        self._alone_s += seconds

    def time_for(self, search: Search, cpus: int) -> float:
        """Its part of the CPU time that is left, by its share among the unfinished searches."""
        if self.limit_s == math.inf or self.open_count == 1:
            return self.left_s
        part = search.stage.share / self._open_share if self._open_share > 0 else 0.0
        return self.left_s * min(1.0, part * cpus / min(cpus, search.spec.islands))

    def complete_epoch(
        self, search: Search, reports: dict[int, Report], cpus: int, is_cut_short: bool
    ) -> None:
        self._busy_s += sum(report.seconds for report in reports.values()) / cpus
        before = search.evaluations
        search.complete_epoch(reports, cpus, 0.0 if is_cut_short else self.left_s)
        self._longest_s = max(self._longest_s, search.standing.seconds)
        self.evaluations += search.evaluations - before
        self.epochs += bool(reports)
        if search.finished:
            self.open_count -= 1
            self._open_share -= search.stage.share

    @property
    def _searching_s(self) -> float:
        return max(self._alone_s, self._busy_s, self._longest_s)

    def _count(self) -> None:
        shares = [search.stage.share for search in self.searches if not search.finished]
        self.open_count, self._open_share = len(shares), sum(shares)
        self.evaluations = sum(search.evaluations for search in self.searches)
        self.epochs = sum(search.standing.epochs for search in self.searches)


class Allotment:
    """Deals out what is left of the budget and the time, by the shares that are left."""

    def __init__(self, spec: TrialSpec, evaluations: int = 0, seconds: float = 0.0) -> None:
        self.evaluations, self.seconds, self.epochs = evaluations, seconds, 0
        """Spent before the wave under way."""
        self.limit_s = spec.search_limit_s or math.inf
        self._spec = spec
        self._reserve = spec.fewest_evaluations if spec.is_staged else 0
        self._share_left = 1.0
        self._stage_count = 0

    def settle(self, wave: Wave) -> None:
        self.evaluations += wave.evaluations
        self.seconds += wave.seconds
        self.epochs += wave.epochs

    def wave_of(self, stages: list[Stage], preparation_s: float) -> Wave:
        share = math.fsum(stage.share for stage in stages)
        whole = max(self._share_left, share) or 1.0
        budgets = self._budgets(stages, whole)
        searches = []
        for number, (stage, budget) in enumerate(zip(stages, budgets, strict=True)):
            search = Search(self._spec.of_stage(stage, self._stage_count + number, budget), stage)
            if budget == 0:
                search.standing.cut_by = Stop.BUDGET
            searches.append(search)
        self._share_left -= share
        self._stage_count += len(stages)
        left_s = self.limit_s - self.seconds - preparation_s
        limit_s = left_s if left_s == math.inf else left_s * share / whole
        return Wave(searches, limit_s, preparation_s)

    def _budgets(self, stages: list[Stage], whole_share: float) -> list[int | None]:
        """A stage with no plan to start from has an evaluation for each island set aside."""
        if self._spec.budget is None:
            return [None] * len(stages)
        least = [self._spec.islands if stage.start is None else 0 for stage in stages]
        self._reserve = max(self._reserve - sum(least), 0)
        spare = max(self._spec.budget - self.evaluations - self._reserve - sum(least), 0)
        budgets: list[int | None] = []
        undealt = spare
        for stage, own in zip(stages, least, strict=True):
            # Shares that add up to 1 but for rounding must not lose an evaluation.
            part = min(int(spare * round(stage.share / whole_share, 12)), undealt)
            budgets.append(own + part)
            undealt -= part
        return budgets
