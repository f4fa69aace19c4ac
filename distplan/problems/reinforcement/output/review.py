"""Today's network and a plan, each surveyed once for all that the report says of them."""

from typing import NamedTuple

from distplan.core.arrays import Genome, Ints
from distplan.problems.reinforcement.model.areas import area_of_buses
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.breaches import Assessment
from distplan.problems.reinforcement.output.failures import AreaFailures
from distplan.problems.reinforcement.output.timeline import Timeline, trace_years

MAX_BUSES_LISTED = 100
"""In a larger network, breaches are told area by area."""


class Findings(NamedTuple):
    assessment: Assessment
    timeline: Timeline
    failures: AreaFailures


class Review(NamedTuple):
    study: Study
    area: Ints
    """By bus."""
    today: Findings
    planned: Findings
    """The same object where the plan changes nothing."""

    @property
    def is_by_area(self) -> bool:
        return len(self.study.inputs.network.buses) > MAX_BUSES_LISTED

    @property
    def changes_anything(self) -> bool:
        return self.planned is not self.today

    def violations(self) -> list[str]:
        planned = self.planned
        return planned.failures.sentences() if self.is_by_area else planned.assessment.texts()


def review_plan(study: Study, genome: Genome) -> Review:
    """The plan must be radial and supplied."""
    area, genomes = area_of_buses(study.model), [study.existing]
    if (genome != study.existing).any():
        genomes.append(genome)
    assessments = [Assessment(study, each) for each in genomes]
    timelines = trace_years(study, area, [each.trace() for each in assessments])
    findings = [
        Findings(assessment, timeline, AreaFailures(assessment, timeline, area))
        for assessment, timeline in zip(assessments, timelines, strict=True)
    ]
    return Review(study, area, findings[0], findings[-1])
