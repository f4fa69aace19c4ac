"""The audit of a plan's whole years, after its conditions. Imports pandapower: load late."""

from collections.abc import Iterator

from distplan.audit import pgm_flows
from distplan.audit.series import AuditedYears, Customers, Growth
from distplan.core.arrays import Genome
from distplan.core.errors import counted, some
from distplan.core.operation import EDGE_WORDS, BandEdge
from distplan.core.plan import Audit
from distplan.core.work import announce
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.output.export import PlanInPandapower
from distplan.problems.reinforcement.series.study import SeriesStudy

USUAL_BUS_STEPS = 30_000_000
"""Buses times steps times years, unless the user says how many years."""
SLOW_PATH_FACTOR = 10


def with_whole_years(schedule: Schedule, audit: Audit) -> Audit:
    study = schedule.study
    if not isinstance(study, SeriesStudy):
        return audit
    if audit.findings or not schedule.is_radial:
        summary = f"{audit.summary} No whole year was solved, as that settles it."
        return audit.model_copy(update={"summary": summary})
    steps, due = len(study.whole_years.profiles), _years_in_turn(schedule)
    last = _Network(study, schedule.last)
    effort = len(study.inputs.network.buses) * steps * SLOW_PATH_FACTOR ** last.years.is_slow()
    chosen = due[: study.settings.audited_years or max(USUAL_BUS_STEPS // effort, 1)]
    findings, has_edges = list[str](), False
    for done, year in enumerate(chosen):
        announce("Auditing whole years", done / len(chosen))
        plan = schedule.networks[year]
        network = last if (plan == schedule.last).all() else _Network(study, plan)
        has_edges |= len(network.edges) > 1
        if findings := list(network.findings(year)):
            chosen = chosen[: done + 1]
            break
    summary = (
        f" power-grid-model solved all {counted(steps, 'time step')} of year "
        f"{some(sorted(chosen), len(chosen))}{', at both edges of each dead band' * has_edges}, "
        "for loading, voltage and the year's loss."
    )
    if len(chosen) < len(due) and not findings:
        summary += (
            f" Year {some(sorted(due[len(chosen) :]), len(due))} was solved whole by the search "
            f"alone; audited_years = {len(due)} audits that too."
        )
    solver = audit.solver + f" and {pgm_flows.SOLVER}" * (pgm_flows.SOLVER not in audit.solver)
    return Audit(solver=solver, summary=audit.summary + summary, findings=findings)


def _years_in_turn(schedule: Schedule) -> list[int]:
    """Those in which a stage or a new customer begins, and the years before; under a table of
    growth, all. The horizon comes first, and then always the one furthest from those taken."""
    study = schedule.study
    starts = {0, *schedule.work_years, *(new.year for new in study.inputs.connections)}
    waiting = {year + offset for year in starts for offset in (-1, 0)} & set(study.years)
    waiting = (set(study.years) if study.inputs.growth.from_table else waiting) - {study.years[-1]}
    years = [study.years[-1]]
    while waiting:
        years.append(max(waiting, key=lambda y: (min(abs(y - taken) for taken in years), y)))
        waiting.remove(years[-1])
    return years


class _Network:
    def __init__(self, study: SeriesStudy, genome: Genome) -> None:
        self._study, self._genome = study, genome
        plan, by_bus = PlanInPandapower(study, genome), study.forecast.by_bus
        operation, normal = plan.operation, plan.operation.normal
        restrictions = plan.sgen_caps, plan.sgen_q_per_p
        customers = Customers(plan.first_years, by_bus.names_by_bus, *restrictions)
        self.edges: list[BandEdge] = [*dict.fromkeys((*operation.band_edges, 0))]
        self.years = AuditedYears(
            plan.planned, plan.network, operation.regulators, normal, by_bus.profiles, customers
        )

    def findings(self, year: int) -> Iterator[str]:
        """Of the first place in the dead bands that has any."""
        study, forecast = self._study, self._study.forecast
        growth = Growth(forecast.load_growth(year), *forecast.generation_growths(year))
        for edge in self.edges:
            summary, when = (
                self.years.solve(year, growth, edge),
                f"{EDGE_WORDS[edge]} in year {year}",
            )
            yield from self.years.limit_findings(summary, when)
            if summary.failing_steps:
                return
            if edge == 0:
                (costed_kwh,) = study.whole_years.losses_kwh(self._genome, [year])
                yield from self.years.loss_findings(summary, costed_kwh, when)
