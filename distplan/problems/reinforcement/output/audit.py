"""The audit of a plan: which networks stand in which years, and which outages they must survive.

Nothing here is taken from the search's model, so what the search forgets is still checked.
"""

from collections import deque
from collections.abc import Iterator

from distplan.audit import examiner, pgm_flows
from distplan.audit.circuit import Circuit
from distplan.audit.outages import open_points, spurs
from distplan.audit.unaided import Flows
from distplan.core.errors import counted, some
from distplan.core.plan import Audit
from distplan.core.work import DISPLAY, announce, on_workers, providing
from distplan.io.pandapower.export import Key, planned_net
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.stage_audit import StageAudit, Verdict, Visit, new_buses

ENDS_EARLY_ABOVE_BUSES = 2000
"""The audit of a larger network ends if its first state fails."""
TASKS_AT_ONCE = 6
"""The workers solve so many stages while the next are prepared."""
YEARS_PER_TASK = 3
NAMED_STAGES = 3
LISTED_YEARS = 8


def audit_plan(schedule: Schedule) -> Audit:
    study, overspending = schedule.study, _overspending(schedule)
    has_outages = study.settings.n_minus_1 and any(c.n_minus_1 for c in study.operation.conditions)
    exempt = _spurs(study) if has_outages else None
    *earlier, final = (Visit(era, _turning_years(study, era.years)) for era in schedule.eras)
    last = StageAudit(study, final, exempt)
    if len(study.inputs.network.buses) > ENDS_EARLY_ABOVE_BUSES and (found := last.first_faults()):
        summary = f"Normal operation {last.first_state} only, as that settles it"
        summary += f"; {_subjects(schedule, last)}."
        return Audit(solver=examiner.SOLVER, summary=summary, findings=found + overspending)
    batched, verdicts = list(_years_between(study, [*earlier, final])), []
    if len(schedule.work_years) > 1:
        batched += earlier
    else:
        verdicts = [StageAudit(study, visit, exempt).verdict() for visit in earlier]
    verdicts += _in_batches(study, batched, last, exempt)
    verdicts.sort(key=lambda verdict: verdict.years)
    uses_batches = any(each.outage_count or not each.by_pandapower for each in verdicts)
    summary = f"{_coverage(schedule, verdicts)}; {_subjects(schedule, last)}."
    return Audit(
        solver=examiner.SOLVER + f" and {pgm_flows.SOLVER}" * uses_batches,
        summary=summary + _solvers(verdicts),
        findings=_findings(verdicts) + overspending,
    )


def _turning_years(study: Study, years: range) -> list[int]:
    """The ends of each stretch with no new connection."""
    steps = [new.year for new in study.inputs.connections if new.year in years[1:]]
    return sorted({years[0], years[-1], *steps, *(year - 1 for year in steps)})


def _years_between(study: Study, visits: list[Visit]) -> Iterator[Visit]:
    """Growth by a table may turn in any year, so under one every year is solved."""
    for era, solved in visits if study.inputs.growth.from_table else []:
        others = [year for year in era.years if year not in solved]
        for start in range(0, len(others), YEARS_PER_TASK):
            yield Visit(era, others[start : start + YEARS_PER_TASK])


def _spurs(study: Study) -> set[Key]:
    network = study.inputs.network
    today = planned_net(network, network)
    circuit, ids = Circuit(today.net), network.buses.ids
    customers = new_buses(network)
    listed = [
        (today.bus_index[ids[route.today.from_bus]], today.bus_index[ids[route.today.to_bus]])
        for route in study.routes
        if route.is_candidate and study.inputs.candidates is not None
        if route.today.to_bus not in customers
    ]
    return spurs(today.net, circuit, open_points(circuit, today.keys), listed)


def _in_batches(
    study: Study, visits: list[Visit], last: StageAudit, exempt: set[Key] | None
) -> list[Verdict]:
    """pandapower solves `last`, and power-grid-model, if it agrees there, the `visits`."""
    waiting = deque(visits)

    def started() -> Iterator[tuple[StageAudit, Flows | None]]:
        count = min(len(waiting), TASKS_AT_ONCE)
        stages = [StageAudit(study, waiting.popleft(), exempt) for _ in range(count)]
        tasks = [stage.task() for stage in stages]
        return zip(stages, on_workers(tasks) if tasks else (), strict=True)

    running, verdicts = started(), [last.verdict()]
    is_trusted = verdicts[0].solvers_agree
    while len(verdicts) <= len(visits):
        announce("Auditing the other years", (len(verdicts) - 1) / len(visits))
        solved, running = running, started()
        with providing(DISPLAY, None):
            verdicts += [stage.verdict(flows if is_trusted else None) for stage, flows in solved]
    return verdicts


def _overspending(schedule: Schedule) -> list[str]:
    """From the actions as they are listed. Rounding in their sum breaks no budget."""
    settings, spent = schedule.study.settings, dict.fromkeys(schedule.work_years, 0.0)
    for action in schedule.actions:
        spent[action.year] += action.price
    budget = settings.yearly_budget
    over = [year for year in spent if budget is not None and spent[year] > budget * (1 + 1e-9)]
    if not over:
        return []
    worst = max(over, key=spent.__getitem__)
    text = f"in year {worst}: the work costs {spent[worst]:,.2f} {settings.currency}"
    others = f"; likewise in year {some(y for y in over if y != worst)}" * (len(over) > 1)
    return [f"{text} (yearly_budget {budget:,.2f}){others}"]


def _findings(verdicts: list[Verdict]) -> list[str]:
    """The earliest first: work that is missing tends to be missed in every later stage too."""
    failing = [each for each in verdicts if each.findings]
    findings = [finding for each in failing[:NAMED_STAGES] for finding in each.findings]
    if others := sorted(year for each in failing[NAMED_STAGES:] for year in each.years):
        findings.append(f"there are more findings among the years {some(others)}")
    return findings


def _coverage(schedule: Schedule, verdicts: list[Verdict]) -> str:
    """Today's network, before the one stage of a plan, is told apart."""
    eras, conditions = schedule.eras, schedule.study.operation.conditions
    is_staged, first_year = len(schedule.work_years) > 1, eras[-1].years[0]
    told = [each for each in verdicts if is_staged or each.years[0] >= first_year]
    fewest, most = (end(each.outage_count for each in told) for end in (min, max))
    text = f"Normal operation at {some(each.name for each in conditions)}"
    text += f", and {f'{fewest:,} to ' * (fewest < most)}{counted(most, 'outage')}"
    if most and len(studied := [c.name for c in conditions if c.n_minus_1]) < len(conditions):
        text += f" at {some(studied)}"
    years = sorted(year for each in told for year in each.years)
    text += f", in {_years(years)}"
    if is_staged:
        text += f", among them the first and last of all {counted(len(eras), 'stage')}"
    text += ", at both edges of each dead band" * any(each.has_regulators for each in told)
    if len(told) < len(verdicts):
        text += f", and today's network likewise until year {first_year - 1}"
    return text


def _years(years: list[int]) -> str:
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"every year from {years[0]} to {years[-1]}"
    if len(years) > LISTED_YEARS:
        return f"{len(years)} years from {years[0]} to {years[-1]}"
    return f"year {' and '.join(filter(None, [some(years[:-1]), str(years[-1])]))}"


def _subjects(schedule: Schedule, last: StageAudit) -> str:
    has_budget = schedule.study.settings.yearly_budget is not None
    end = ", losses and the yearly budget" if has_budget else " and losses"
    return f"checked for supply, {last.loop_check}, loading, voltage{end}"


def _solvers(verdicts: list[Verdict]) -> str:
    if all(each.by_pandapower for each in verdicts):
        return ""
    years = sorted(year for each in verdicts if each.by_pandapower for year in each.years)
    return f" pandapower solved {_years(years)}, and power-grid-model the rest."
