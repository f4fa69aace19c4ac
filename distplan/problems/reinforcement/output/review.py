"""Today's network and a plan, each surveyed once for all that the report says of them."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Ints
from distplan.problems.reinforcement.model.areas import area_of_buses
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.breaches import Assessment, JoinedAssessment
from distplan.problems.reinforcement.output.failures import AreaFailures
from distplan.problems.reinforcement.output.timeline import (
    COLLAPSE,
    Timeline,
    joined,
    trace_years,
)

MAX_BUSES_LISTED = 100
"""In a larger network, breaches are told area by area."""


class Findings(NamedTuple):
    assessment: Assessment
    timeline: Timeline
    failures: AreaFailures


class Review(NamedTuple):
    schedule: Schedule
    area: Ints
    """By bus."""
    today: Findings
    planned: Findings
    """The same object where the plan changes nothing."""
    eras: list[Assessment]
    """One for each era of the schedule."""

    @property
    def study(self) -> Study:
        return self.schedule.study

    @property
    def is_by_area(self) -> bool:
        return len(self.study.inputs.network.buses) > MAX_BUSES_LISTED

    @property
    def changes_anything(self) -> bool:
        return self.planned is not self.today

    def violations(self) -> list[str]:
        planned = self.planned
        return planned.failures.sentences() if self.is_by_area else planned.assessment.texts()


def review_plan(schedule: Schedule) -> Review:
    """The plan must be radial and supplied."""
    study, area = schedule.study, area_of_buses(schedule.study.model)

    def findings(assessment: Assessment, timeline: Timeline) -> Findings:
        return Findings(assessment, timeline, AreaFailures(assessment, timeline, area))

    unchanged = Assessment(study, study.existing)
    today = findings(unchanged, _timeline(unchanged, area, study.years))
    if not schedule.work_years:
        return Review(schedule, area, today, today, [unchanged])
    eras = [Assessment(study, genome, study.states_of(years)) for years, genome in schedule.eras]
    # Up to its first bottleneck, today's network holds.
    skipped = 0 < schedule.work_years[0] <= study.build_year
    planned = list(zip(eras, schedule.eras, strict=True))[skipped:]
    timeline = joined([_timeline(own, area, era.years) for own, era in planned])
    whole = JoinedAssessment(eras[skipped:]) if len(planned) > 1 else eras[-1]
    return Review(schedule, area, today, findings(whole, timeline), eras)


def _timeline(assessment: Assessment, area: Ints, years: range) -> Timeline:
    """Of a single year in which nothing fails, the survey has all that there is to say."""
    if len(years) > 1 or len(assessment.breaches):
        return trace_years(assessment.study, area, assessment.trace(), years)
    loading = np.full((len(assessment.study.years), 2), np.nan)
    highest = assessment.survey.loading["value"].max(axis=1)
    loading[years[0]] = np.where(highest > 0, highest, np.nan)
    return Timeline(np.full((*loading.shape, area.max() + 1, COLLAPSE + 1), -np.inf), loading)
