"""Plan for the critical time steps, solve whole years, add the steps that fail, and repeat."""

from collections.abc import Callable, Generator
from typing import Any

from distplan.core.arrays import Genome
from distplan.core.stages import Found, Stage
from distplan.problems.reinforcement.model.areas import Area
from distplan.problems.reinforcement.model.meshes import effort
from distplan.problems.reinforcement.model.schedule import Era, Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.search import by_areas
from distplan.problems.reinforcement.search.local_search import LocalSearch
from distplan.problems.reinforcement.search.relaxing import within_reach
from distplan.problems.reinforcement.search.space import SearchSpace, usual_moves_per_call
from distplan.problems.reinforcement.series.study import SeriesStudy
from distplan.problems.reinforcement.timing.staging import affordable

MOST_ROUNDS = 12
FIRST_SHARE, LATER_SHARE = 0.7, 0.15


def plan_in_rounds(
    study: SeriesStudy, areas: list[Area] | None
) -> Generator[Any, Any, tuple[SeriesStudy, Genome]]:
    """One network for the build year on. It is planned by `areas`, or else as a whole."""
    years, currency = study.years[study.build_year :], study.settings.currency
    study = study.enlarged_by([Era(years, study.existing)]) or study
    model = affordable(study)
    if areas:
        genome = yield from by_areas.plan_by_areas(model, areas, currency)
    else:
        space = SearchSpace(model, study.existing, currency, usual_moves_per_call(model))
        found: Found = yield Stage(space, FIRST_SHARE)
        genome = found.best.genomes[0]
    for number in range(2, MOST_ROUNDS + 1):
        if not (study.is_radial(genome) and (enlarged := study.enlarged_by([Era(years, genome)]))):
            break
        study, genome = enlarged, _mended(enlarged, genome)
        if stage := _later_stage(study, genome, number):
            found = yield stage
            genome = found.best.genomes[0]
    return study, genome


def _later_stage(study: Study, genome: Genome, number: int) -> Stage | None:
    """A large network is searched again only if larger sizes did not mend it."""
    model, currency = within_reach(affordable(study)), study.settings.currency
    moves, budget = usual_moves_per_call(model), by_areas.DEFAULT_WHOLE_MOVES
    if len(model.buses) > by_areas.SMALL_NETWORK_BUSES:
        moves = max(by_areas.MENDING_MOVES_PER_CALL // effort(model), 2)
        budget = by_areas.DEFAULT_MENDING_MOVES
    space = SearchSpace(model, genome, currency, moves)
    is_large = len(model.buses) > by_areas.MEDIUM_NETWORK_BUSES
    if is_large and space.evaluate(genome[None]).violation[0] == 0:
        return None
    return Stage(
        space,
        LATER_SHARE,
        "auto",
        title=f"with more time steps, in round {number}",
        start=genome,
        stops_when_stalled=True,
        default_budget=budget // effort(model),
    )


def _mended(study: Study, genome: Genome) -> Genome:
    return LocalSearch(within_reach(affordable(study))).mended(genome)


def timed_in_rounds(
    study: Study, target: Genome, timed: Callable[[Study, Genome], Schedule]
) -> Schedule:
    """Each stage has critical steps of its own. A target that fails in a new one is upsized."""
    schedule = timed(study, target)
    for _ in range(MOST_ROUNDS):
        if not (
            isinstance(study, SeriesStudy)
            and schedule.is_radial
            and (enlarged := study.enlarged_by(schedule.eras))
        ):
            break
        study = enlarged
        if study.score(target[None]).violation[0] > 0:
            target = _mended(study, target)
        schedule = timed(study, target)
    return schedule


def together_in_rounds(study: Study, genome: Genome) -> Genome:
    """For a plan from an algorithm that cannot be run in rounds, such as the rules of thumb."""
    if not isinstance(study, SeriesStudy):
        return genome
    return timed_in_rounds(study, genome, Schedule.together).last


def with_failing_steps(schedule: Schedule) -> Schedule:
    """In a study that has the worst steps of this very plan, so that the report can name them."""
    study = schedule.study
    if not (isinstance(study, SeriesStudy) and schedule.is_radial):
        return schedule
    return Schedule(study.enlarged_by(schedule.eras) or study, schedule.networks)
