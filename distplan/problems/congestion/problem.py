"""The `congestion` problem, as searches and commands see it."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome, Genomes
from distplan.core.plan import Audit, Plan, Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Scores
from distplan.io.cases import Case
from distplan.problems.congestion import description
from distplan.problems.congestion.gradient import polished
from distplan.problems.congestion.market import Market
from distplan.problems.congestion.no_flow import missing_flow
from distplan.problems.congestion.settings import CongestionSettings
from distplan.problems.shared.kernels.scoring import NO_FLOW

MOST_MOVES = 40
NO_FLOW_CONGESTION = 1e12


class Redispatch:
    """The genes of a market, whatever they are scored by."""

    def __init__(self, market: Market) -> None:
        self.market, self.genes = market, Genes(market.lower, market.upper)

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Any output within its limits; and little shedding, as that is the last resort."""
        shares = rng.random((count, len(self.genes)))
        shares[:, len(self.market.movable) :] *= rng.random((count, 1)) ** 4
        return self.genes.lower + shares * (self.genes.upper - self.genes.lower)

    def actions(self, genome: Genome) -> Table:
        return description.action_table(self.market, genome)


class CongestionAgainstCost(Redispatch):
    """Overloads are an objective here, and no limit: equation 3, without its factor."""

    def __init__(self, market: Market, cost: Objective) -> None:
        super().__init__(market)
        self.objectives = (Objective("congestion", "MW²"), cost)

    def evaluate(self, genomes: Genomes) -> Scores:
        state, elements = self.market.operate(genomes), len(self.market.elements)
        overloads, others = np.hsplit(state.margins.clip(min=0), [elements])
        congestion = np.where(state.converged, (overloads**2).sum(axis=1), NO_FLOW_CONGESTION)
        violation = np.where(state.converged, others.sum(axis=1), NO_FLOW)
        return Scores(np.column_stack([congestion, state.cost]), violation)


class Congestion(Redispatch):
    """The cheapest redispatch against bids that clears all overloads in a meshed network."""

    Settings = CongestionSettings
    example = "ieee30-congestion"
    guide = """\
        buses.csv       bus, p_load_mw, q_load_mvar; optional: shunt_mvar, x_km, y_km
        branches.csv    from_bus, to_bus, r_pu, x_pu (on 100 MVA); optional: b_pu, tap, shift_deg,
                        limit_mw
        generators.csv  bus, p_market_mw, p_max_mw, v_set_pu, is_slack, bid_up_usd_per_mwh,
                        bid_down_usd_per_mwh; optional: generator (a name; default: its bus),
                        p_min_mw, q_min_mvar, q_max_mvar
        Or a pandapower or MATPOWER file. Its costs serve, or bids.csv: generator and the two bids.
        """

    def __init__(self, case: Case, settings: CongestionSettings) -> None:
        super().__init__(Market(case, settings))
        self.objectives = (Objective("redispatch cost", f"{settings.currency}/h"),)
        self.move_count = min(4 * len(self.genes), MOST_MOVES)

    def evaluate(self, genomes: Genomes) -> Scores:
        state = self.market.operate(genomes)
        violation = np.where(state.converged, state.margins.clip(min=0).sum(axis=1), NO_FLOW)
        return Scores(state.cost[:, None], violation)

    def existing(self) -> Genome:
        return self.market.scheduled.copy()

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        """One gene moves by a step of any scale, and mostly another against it."""
        moved, plans = genomes.copy(), np.arange(len(genomes))
        one, other = rng.integers(len(self.genes), size=(2, len(genomes)))
        span = (self.genes.upper - self.genes.lower)[one]
        steps = span * 10 ** rng.uniform(-2.5, 0, len(moved)) * rng.standard_normal(len(moved))
        moved[plans, one] += steps
        moved[plans, other] -= steps * (rng.random(len(moved)) < 0.6) * (one != other)
        return moved.clip(self.genes.lower, self.genes.upper)

    def polish(self, genome: Genome, evaluations: float, seconds: float) -> tuple[Genome, int]:
        return polished(self.market, genome, evaluations, seconds)

    def trade_off(self) -> CongestionAgainstCost:
        return CongestionAgainstCost(self.market, self.objectives[0])

    def describe(self, genome: Genome) -> Plan:
        plan = description.describe_plan(self.market, genome)
        if self.market.operate(genome[None]).converged[0] and self.missing_flow(genome):
            collapse = "the load flow converges only to voltages at which no network can run"
            return plan.model_copy(update={"violations": [collapse]})
        return plan

    def metrics(self, genome: Genome) -> dict[str, float]:
        market, state = self.market, self.market.operate(genome[None])
        by_flow = {
            "overload_mw": (state.flow_mw - market.limits.flow_mw).clip(min=0).sum(),
            "severity_index": description.severity(market, state.flow_mw[0]).item(),
        }
        shed = {"shed_mw": genome[len(market.movable) :].sum()}
        return by_flow | shed if state.converged[0] else shed

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        return missing_flow(self.market, genome)

    def read_plan(self, path: Path) -> Genome:
        return description.read_actions(self.market, path)

    def audit(self, genome: Genome) -> Audit:
        from distplan.problems.congestion.audit import audit_redispatch

        return audit_redispatch(self.market, genome)

    def export(self, genome: Genome) -> dict[str, str]:
        from distplan.problems.congestion.audit import redispatched_net

        return {"network.json": redispatched_net(self.market, genome)[0].to_json()}
