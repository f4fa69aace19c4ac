"""A schedule for the report."""

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import counted
from distplan.core.plan import Chart, Drawing, Figure, Plan, Table, View
from distplan.problems.scheduling.actions import ACTIONS, action_table
from distplan.problems.scheduling.horizon import Horizon
from distplan.problems.scheduling.kernels import EXCESS
from distplan.problems.shared.output.designed_network import Laid
from distplan.problems.shared.output.drawing import draw_buses

PARTS = ("Lines", "Maintenance", "Losses")
MOST_VIEWS = 4


def laid_stage(horizon: Horizon, schedule: Genome, stage: int) -> Laid:
    return horizon.laid(schedule[stage], horizon.end_years[stage], f"stage {stage + 1}")


def describe_plan(horizon: Horizon, schedule: Genome) -> Plan:
    settings, actions = horizon.settings, action_table(horizon, schedule)
    accounts, currency = horizon.accounts(schedule[None])[0], settings.currency
    counts = [sum(row[2] == action for row in actions.rows) for action in ACTIONS]
    budget = horizon.model.budget
    violations = []
    for stage in np.flatnonzero(accounts[EXCESS]).tolist():
        found = laid_stage(horizon, schedule, stage).breaches()
        if (spent := accounts[:EXCESS, stage].sum()) > budget:
            found.append(f"it costs {spent:,.0f} {currency} (budget {budget:,.0f})")
        violations += [f"stage {stage + 1}: {breach}" for breach in found]
    columns = ["Stage", "Year", "Action", "From bus", "To bus", "Cable", "km", f"Cost ({currency})"]
    investment = Figure(
        label="Investment", value=float(accounts[0].sum()), unit=currency, note="undiscounted"
    )
    return Plan(
        actions=actions,
        headline=f"Over {counted(settings.horizon_years, 'year')}, in "
        f"{counted(settings.stages, 'stage')}, the plan builds {counted(counts[0], 'line')}, "
        f"reconductors {counts[1]} and removes {counts[2]}.",
        steps=Table(title="What to build, and when", columns=columns, rows=actions.rows),
        figures=[investment, *laid_stage(horizon, schedule, settings.stages - 1).figures()],
        costs={
            part: float(row @ horizon.discount) for part, row in zip(PARTS, accounts, strict=False)
        },
        violations=violations,
        drawing=Drawing(nodes=draw_buses(horizon.buses), views=_views(horizon, schedule)),
        charts=[
            Chart(
                title="Spending by stage",
                kind="bars",
                x_label="Year in which the stage begins",
                y_label=currency,
                x=horizon.start_years.tolist(),
                series={
                    p: row.tolist() for p, row in zip(PARTS, accounts, strict=False) if row.any()
                },
                limits={"Budget": budget} if settings.yearly_budget else {},
            )
        ],
        assumptions=[
            "Each stage must hold at the peak load of its end, and is paid for at its start.",
            "Reconductoring costs as much as a new line, and removal nothing. No value remains at "
            "the horizon. Outages are not considered.",
            "Voltage, loading and length above are those of the last stage.",
        ],
    )


def _views(horizon: Horizon, schedule: Genome) -> list[View]:
    """A few stages, each with what has changed since the one shown before."""
    views, before = list[View](), horizon.today
    for stage in np.unique(np.linspace(0, len(schedule) - 1, MOST_VIEWS).round().astype(int)):
        cables = schedule[stage]
        pairs = zip(before[cables > 0], cables[cables > 0], strict=True)
        view = horizon.laid(cables, horizon.end_years[stage], f"Stage {stage + 1}").view(
            (None if old == new else "upgraded" if old else "built" for old, new in pairs),
            f"At the load of year {horizon.end_years[stage]:.3g}. Marks are new since "
            + ("the map before." if views else "today."),
        )
        views.append(view)
        before = cables
    return views
