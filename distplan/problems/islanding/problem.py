"""The `islanding` problem: successive concessions, from least loss to least shortage."""

from copy import copy

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.plan import Audit, Plan
from distplan.core.problem import Objective
from distplan.core.scores import Population, Scores
from distplan.core.stages import Decision, Script, Stage
from distplan.io.cases import Case
from distplan.io.files import csv_text
from distplan.problems.islanding.description import Concessions, describe_islanding, openings_table
from distplan.problems.islanding.emergency import Blackout
from distplan.problems.islanding.settings import IslandingSettings
from distplan.problems.reconfiguration.least_loss import LeastLoss
from distplan.problems.shared.switching.network import read_switching
from distplan.problems.shared.switching.space import Switched

LOSS_SHARE = 0.2
MOVES_PER_OPEN_POINT = 8


class LeastShortage(Switched):
    """Among the plans whose loss is at most `most_loss_kw`."""

    objectives: tuple[Objective, ...] = (Objective("weighted shortage", "kW"),)

    def __init__(self, blackout: Blackout, start: Genome, most_loss_kw: float = np.inf) -> None:
        super().__init__(blackout.switching)
        self.blackout, self._start, self._most_loss_kw = blackout, start, most_loss_kw
        self.move_count = max(1, MOVES_PER_OPEN_POINT * self.open_points)

    def existing(self) -> Genome:
        return self._start.copy()

    def evaluate(self, genomes: Genomes) -> Scores:
        normal, shortage = self.switching.score(genomes), self.blackout.shortage(genomes)
        beyond = (normal.objective / max(self._most_loss_kw, 1e-9) - 1).clip(min=0)
        weighted_kw = (
            shortage.weighted_kw + self.blackout.settings.switching_weight_kw * shortage.switchings
        )
        return Scores(weighted_kw.round(9)[:, None], normal.violation + beyond)


class Islanding(LeastShortage):
    """Open points with nearly least loss, that leave the best islands when the supply fails."""

    Settings = IslandingSettings
    example = "baranwu33-islands"
    guide = """\
        buses.csv       bus, p_kw, q_kvar, is_source; optional: dg_p_kw, dg_q_kvar (normal output)
        branches.csv    branch, from_bus, to_bus, r_ohm, x_ohm, closed; optional: i_nom_a,
                        has_switch
        generators.csv  bus, p_max_kw, q_max_kvar: those that can run an island
        priorities.csv  bus, priority (1 is the highest; a bus that is not listed comes last)
        conditions.csv  condition, load_factor, generation_factor, hours. Optional.
        """

    def __init__(self, case: Case, settings: IslandingSettings) -> None:
        switching = read_switching(case, settings, unused_columns=())
        super().__init__(Blackout(case, switching, settings), switching.today)
        self._shares = sorted({settings.concession, *settings.other_concessions})
        self.stage_count = 1 + len(self._shares)
        self.concessions: Concessions | None = None

    def rehearsal(self) -> LeastShortage:
        return LeastShortage(self.blackout, self.switching.today)

    def stages(self) -> Script:
        least = (yield Stage(LeastLoss(self.switching), LOSS_SHARE)).best
        if least.scores.violation[0]:
            return Decision(self, least.genomes[0])
        chosen, found = self.blackout.settings.concession, least.genomes
        searches: list[LeastShortage] = []
        for share in self._shares:
            most_loss_kw = (1 + share) * float(least.scores.objective[0])
            searches.append(LeastShortage(self.blackout, _best(searches, found), most_loss_kw))
            stage = Stage(
                searches[-1], (1 - LOSS_SHARE) / len(self._shares), is_main=share == chosen
            )
            found = np.vstack([found, (yield stage).best.genomes])
        # A search under one concession may have found the best plan for another.
        plans = {0.0: found[0]} | {
            s: _best([p], found) for s, p in zip(self._shares, searches, strict=True)
        }
        decided = copy(self)
        decided.concessions = list(plans), np.array(list(plans.values()))
        return Decision(decided, plans[chosen])

    def compile(self) -> None:
        LeastLoss(self.switching).compile()
        self.evaluate(self.neighbours(self.existing()[None], np.random.default_rng(0)))

    def describe(self, genome: Genome) -> Plan:
        return describe_islanding(self.blackout, genome, self.concessions)

    def metrics(self, genome: Genome) -> dict[str, float]:
        shortage, loss_kw = (
            self.blackout.shortage(genome[None]),
            self.switching.flow(genome).loss_kw,
        )
        found = {
            "loss_kw": loss_kw[0],
            "shortage_kw": shortage.kw[0],
            "switchings": shortage.switchings[0],
        }
        if self.concessions:
            least_loss = self.concessions[1][:1]
            found["added_loss_percent"] = 100 * (
                loss_kw[0] / self.switching.score(least_loss).objective[0] - 1
            )
            found["weighted_gain_kw"] = (
                self.blackout.shortage(least_loss).weighted_kw - shortage.weighted_kw
            )[0]
        return found

    def audit(self, genome: Genome) -> Audit:
        from distplan.problems.islanding.audit import island_findings

        normal = super().audit(genome)
        summary = (
            f"{normal.summary} One more of the islands, checked for balance, loading and voltage."
        )
        findings = normal.findings or island_findings(self.blackout, genome)
        return Audit(solver=normal.solver, summary=summary, findings=findings)

    def export(self, genome: Genome) -> dict[str, str]:
        return super().export(genome) | {
            "islanding.csv": csv_text(openings_table(self.blackout, genome))
        }


def _best(searches: list[LeastShortage], genomes: Genomes) -> Genome:
    """For the last of the searches; with none, the first genome."""
    return (
        Population(genomes, searches[-1].evaluate(genomes)).best().genomes[0]
        if searches
        else genomes[0]
    )
