"""The `adequacy` problem, as searches and commands see it."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from distplan.core.abilities.expansion import CIRCUITS
from distplan.core.abilities.results import Curve
from distplan.core.arrays import Genome, Genomes
from distplan.core.errors import InputError
from distplan.core.plan import Audit, Cell, Drawing, Figure, Plan, Table
from distplan.core.problem import Objective
from distplan.core.scores import Scores
from distplan.core.settings import Settings
from distplan.core.sums import weighted_sum
from distplan.io.cases import Case
from distplan.io.corridors import read_transmission_system
from distplan.problems.adequacy import audit, kernels
from distplan.problems.shared.kernels.scoring import score_with
from distplan.problems.transmission.expansion.expanding import GENE_TYPE, Expanding

MOVES_PER_CORRIDOR = 20


class AdequacySettings(Settings):
    investment_budget: float | None = Field(None, gt=0)
    """The most that may be spent. Unset: no limit."""
    year_worth: float | None = Field(None, ge=0)
    """What a further year of adequacy is worth. Unset: the whole budget, so years come first."""
    load_growth: float = Field(0.07, gt=0, le=0.5)
    """Yearly growth of every load and generator; 0.07 is 7 %."""
    horizon_years: int = Field(100, ge=1, le=1000)
    """Adequacy is counted up to this year."""
    n_minus_1: bool = True
    """A year is adequate only if it is also with any one circuit out."""
    generation: str = "gen_max_mw"
    """The column in whose proportions generators share the load."""
    currency: str = "cost units"
    """The unit of the costs, for the report."""


class Adequacy(Expanding):
    """The circuits that put off the first overload longest, within a budget."""

    Settings = AdequacySettings
    curve = Curve(
        "Adequacy against cost", setting="investment_budget", x="investment", y="adequacy_years"
    )
    example = "ieee14-staged"
    guide = """\
        buses.csv      bus, load_mw, gen_max_mw; optional: x_km, y_km
        corridors.csv  from_bus, to_bus, x_pu (on 100 MVA), capacity_mw, cost (all per circuit),
                       existing, max_new
        """

    def __init__(self, case: Case, settings: AdequacySettings) -> None:
        system = read_transmission_system(case, ["load_mw", settings.generation])
        super().__init__(system, years=[0], shifter_cost=None)
        load_mw, self._shares = system.power_mw["load_mw"], system.power_mw[settings.generation]
        if not self._shares.any():
            raise InputError(f"{case.path}: column {settings.generation} holds no generation")
        self.settings = settings
        drawn_mw = load_mw - system.transfer_mw
        self._injection_mw = self._shares / self._shares.sum() * drawn_mw.sum() - drawn_mw
        budget = (
            settings.investment_budget
            or float(self.grid.corridors["cost"] @ self.genes.upper)
            or 1.0
        )
        self._model = kernels.Model(
            self.grid,
            self._injection_mw[self.kernel_order],
            settings.n_minus_1,
            settings.load_growth,
            settings.horizon_years,
            budget,
            budget if settings.year_worth is None else settings.year_worth,
        )
        self.objectives = (Objective("cost less the worth of adequacy", settings.currency),)
        self.move_count = MOVES_PER_CORRIDOR * min(len(self.genes), 50)

    def evaluate(self, genomes: Genomes) -> Scores:
        return score_with(
            kernels.score_plans, self._model, genomes.astype(GENE_TYPE, copy=False), None
        )

    def compile(self) -> None:
        self.evaluate(self.neighbours(self.existing()[None], np.random.default_rng(0)))

    def metrics(self, genome: Genome) -> dict[str, float]:
        peak = kernels.survey_plan(self._model, genome)[0].max()
        return {
            "investment": float(weighted_sum(self.grid.corridors["cost"], genome)),
            "adequacy_years": kernels.first_overload_year(self._model, peak),
        }

    def describe(self, genome: Genome) -> Plan:
        settings, (investment, years) = self.settings, self.metrics(genome).values()
        today = self.metrics(self.existing())["adequacy_years"]
        peaks, actions = kernels.survey_plan(self._model, genome)[0], self.actions(genome)
        end = f"in year {years}{self._when(int(peaks.argmax()))}"
        if years == settings.horizon_years:
            end = "after the horizon"
        plans = {"Today's network": self.existing()} | (
            {"The planned network": genome} if genome.any() else {}
        )
        views = [
            self.view(
                title,
                "Intact, in year 0.",
                self.standing(plan)[:, 0],
                kernels.survey_plan(self._model, plan)[1],
            )
            for title, plan in plans.items()
        ]
        rows: list[list[Cell]] = [
            [self.system.label(at), count, cost] for _, _, at, count, cost in self.additions(genome)
        ]
        return Plan(
            actions=actions,
            headline=f"In the DC model, the first overload comes {end}.",
            steps=Table(title="What to build", columns=["Corridor", "Circuits", "Cost"], rows=rows),
            figures=[
                Figure(
                    label="Adequate for",
                    value=int(years),
                    unit="years",
                    note=f"{today} with nothing built",
                ),
                Figure(label="Investment", value=investment, unit=settings.currency),
            ],
            costs={
                "Investment": investment,
                "Worth of the adequate years": -self._model.year_worth * years,
            },
            violations=list(self._violations(genome)),
            drawing=Drawing(nodes=self.nodes(self._shares), views=views),
            assumptions=[
                "The results rest on the DC model: active power only, with no losses or voltages.",
                f"All load and generation grow by {100 * settings.load_growth:g} % a year. "
                f"Generators keep the proportions of {settings.generation}, also after an outage.",
                f"All is built in year 0. An adequate year is worth {self._model.year_worth:,g}.",
            ],
        )

    def audit(self, genome: Genome) -> Audit:
        settings, circuits = self.settings, self.standing(genome)[CIRCUITS, 0]
        growth = (1 + settings.load_growth) ** np.arange(settings.horizon_years)
        outages = np.eye(len(circuits), dtype=int)[circuits > 0] if settings.n_minus_1 else []
        states = [circuits, *(circuits - outage for outage in outages)]
        holds = np.all(
            [
                audit.is_within_limits(self.system, s, growth[:, None] * self._injection_mw)
                for s in states
            ],
            axis=0,
        )
        years, (investment, claimed) = (
            int(np.append(holds, False).argmin()),
            self.metrics(genome).values(),
        )
        faults = {
            "the network is overloaded, or split, in year 0": years == 0,
            f"the first overload comes in year {years}, not {claimed}": years != claimed,
            "the budget is exceeded": investment > self._model.budget * kernels.FULL,
        }
        summary = f"DC flows of {len(states)} state(s) in each of {len(growth)} years."
        return Audit(
            solver=audit.SOLVER,
            summary=summary,
            findings=[text for text, found in faults.items() if found],
        )

    def _when(self, state: int) -> str:
        return f" with a circuit of {self.system.label(state - 1)} out" if state else ""

    def _violations(self, genome: Genome) -> Iterator[str]:
        investment, budget = self.metrics(genome)["investment"], self._model.budget
        if investment > budget * kernels.FULL:
            yield f"the investment of {investment:,g} exceeds the budget of {budget:,g}"
        peaks = kernels.survey_plan(self._model, genome)[0]
        for state in np.argsort(-peaks)[: (peaks > kernels.FULL).sum()].tolist():
            is_split = peaks[state] == kernels.ISLANDED
            what = (
                "the network splits"
                if is_split
                else f"a corridor carries {100 * peaks[state]:.1f} %"
            )
            yield f"{what} in year 0{self._when(state)}"
