"""A staged plan from a target network. It is never worse than building that all at once."""

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Genome
from distplan.core.scores import Population
from distplan.core.work import announce
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.cash_flows import present_cost, score_schedule
from distplan.problems.reinforcement.model.meshes import effort
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.timing.budget import within_budget
from distplan.problems.reinforcement.timing.episodes import Episodes
from distplan.problems.reinforcement.timing.era_models import EraModels, priced_out
from distplan.problems.reinforcement.timing.sweep import sweep

EPISODES_TIMES_BUSES, MOST_EPISODES = 2500, 200
MOST_BUSES_WITH_EPISODES = 500


def timed(study: Study, target: Genome) -> Schedule:
    """The same target gives the same schedule."""
    together = Schedule.together(study, target)
    if not together.is_radial or np.isnan(study.losses_kw(target, study.states)).any():
        return together
    # Removing a line saves next to nothing, and it may still serve as a tie meanwhile.
    is_removed = (together.last == 0) & (study.existing != 0)
    target = np.where(is_removed, -1, together.last).astype(target.dtype)
    models, rng = EraModels(study, target), np.random.default_rng(0)
    swept = _swept(models, target, rng)
    networks = within_budget(models, swept.genomes)
    if (size := len(study.model.buses) * effort(study.model)) <= MOST_BUSES_WITH_EPISODES:
        count = min(EPISODES_TIMES_BUSES // size, MOST_EPISODES)
        networks = Episodes(models, rng).improved(np.vstack([networks, target]), count)
    staged = Schedule(study, networks)
    if together.overspending.any():
        return staged
    if swept.scores.violation.any() or staged.overspending.any():
        return staged if score_schedule(staged).beats(score_schedule(together))[0] else together
    return min(staged, together, key=present_cost)


def _swept(models: EraModels, target: Genome, rng: Generator) -> Population:
    study, plans = models.study, list[Population]()
    for plan in sweep(models, study.existing, target, study.years, rng):
        plans.append(plan)
        announce(f"Timing the work, year {len(plans) - 1}", len(plans) / len(study.years))
    return Population.join(*plans)


def affordable(study: Study) -> Model:
    """The study's model, in which a search shuns what no single year could pay for."""
    if study.settings.yearly_budget is None:
        return study.model
    choices, extra = study.model.choices.copy(), priced_out(study.prices, study) - study.prices
    choices["cost"] += extra
    choices["search_cost"] += extra
    return study.model._replace(choices=choices)
