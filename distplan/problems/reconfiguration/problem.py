"""The `reconfiguration` problem, as commands see it."""

from distplan.core.arrays import Genome
from distplan.core.plan import Plan
from distplan.core.scores import Scores
from distplan.core.stages import Decision, Script, Stage
from distplan.io.cases import Case
from distplan.problems.reconfiguration.description import lack_of_choice, with_supply
from distplan.problems.reconfiguration.finishing import Finisher
from distplan.problems.reconfiguration.least_loss import LeastLoss
from distplan.problems.reconfiguration.undoing import without_needless
from distplan.problems.reconfiguration.unkept_limits import held_at_start
from distplan.problems.shared.inputs.settings import NetworkSettings
from distplan.problems.shared.reliability.exposure import read_exposure
from distplan.problems.shared.reliability.goal import AgainstSaidi
from distplan.problems.shared.reliability.supply import Supply
from distplan.problems.shared.switching.description import describe_plan
from distplan.problems.shared.switching.network import (
    read_radial_network,
    read_switching,
)

SHARES = (0.4, 0.4, 0.2)
"""Of the stages."""
FIRST_BUDGET, CALLS_TO_STALL = 1_000_000, 40
UNKEPT = (
    "Where a search finds no plan within the limits, it spends no loss on easing their breach, "
    "beyond that of today's network with its loops opened."
)


class Reconfiguration(LeastLoss):
    """The open points with least loss, within the limits."""

    Settings = NetworkSettings
    example = "baranwu33"
    guide = """\
        buses.csv       bus, p_kw, q_kvar, is_source; optional: dg_p_kw, dg_q_kvar, x_km, y_km
        branches.csv    branch, from_bus, to_bus, r_ohm, x_ohm, closed; optional: i_nom_a,
                        has_switch
        conditions.csv  condition, load_factor, generation_factor, hours. Optional: the states
                        that the plan must hold in, and over which the loss is averaged.
                        Further: reactive_factor, wind_factor, pv_factor, storage_factor, source_pu
        """

    is_staged_only_for = "auto"

    def __init__(self, case: Case, settings: NetworkSettings) -> None:
        network = read_radial_network(case, settings, keeps_dark=True)
        super().__init__(read_switching(case, settings, network))
        self._exposure, self._finisher = read_exposure(case, network.buses), Finisher(self)
        self._lack = lack_of_choice(self.switching, self.start)
        case.notes += self._lack.notes
        self.stage_count = int(self._finisher.breaks_limits(self.start))

    def rehearsal(self) -> LeastLoss:
        return LeastLoss(self.switching, self.start)

    def stages(self) -> Script:
        """Where limits are broken today, and perhaps cannot be kept.

        A search by them would then spend any loss, and leave any load dark, for the least relief.
        So it goes on by today's values: where it could not end a breach, and then everywhere.
        """
        searched = strict = self.rehearsal()
        start, pays = self.start, self._finisher.pays_for_relief
        as_today = held_at_start(self.switching, start, start)
        # A large network would take long to stall at limits that it cannot keep.
        budget = FIRST_BUDGET if CALLS_TO_STALL * self.evaluations_per_call > FIRST_BUDGET else None
        stage = Stage(strict, SHARES[0], is_main=True, start=start, default_budget=budget)
        genome = (yield stage).best.genomes[0]
        for share, mending in zip(SHARES[1:], (genome, start), strict=True):
            if pays(genome):
                searched = LeastLoss(held_at_start(self.switching, start, mending), start)
                stage = Stage(searched, share, title="within today's breaches", start=start)
            else:  # only to go on with a search that was cut short
                stage = Stage(searched, share, start=genome, default_budget=None if budget else 1)
            budget = None
            found = (yield stage).best.genomes[0]
            if searched is strict:
                genome = genome if pays(found) else found
            elif as_today.score(found[None]).violation[0] == 0:
                genome = found
        return Decision(self, genome)

    def finished(self, genome: Genome) -> Genome:
        return self._finisher.finished(genome)

    def judged(self, genome: Genome) -> Scores:
        return self._finisher.judged(genome)

    def trade_off(self) -> AgainstSaidi:
        return _LossAgainstSaidi(self, Supply.of_network(self.switching.network, self._exposure))

    def describe(self, genome: Genome) -> Plan:
        plan = describe_plan(self.switching, genome)
        update = {
            "headline": f"{plan.headline} {self._lack.headline}".strip(),
            "violations": [*self._finisher.left_dark(genome), *plan.violations],
            "assumptions": plan.assumptions + [UNKEPT] * self._finisher.breaks_limits(genome),
        }
        return with_supply(plan.model_copy(update=update), self.switching, self.restoration, genome)


class _LossAgainstSaidi(AgainstSaidi):
    def finished(self, genome: Genome) -> Genome:
        if self.judged(genome).violation[0]:
            return genome
        return without_needless(self._problem.switching, genome, self.evaluate)

    def judged(self, genome: Genome) -> Scores:
        scores = self.evaluate(genome[None])
        return Scores(scores.objectives, self._problem.judged(genome).violation)
