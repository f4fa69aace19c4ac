"""The map and the charts of a reinforcement plan."""

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.core.plan import Chart, Drawing, Link, View
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE
from distplan.problems.reinforcement.model.routes import Route
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.shared.output.drawing import Change, draw_branch, draw_buses

# A year's N-1 survey grows with the square of a feeder, so large networks get fewer years.
CHARTED_BUS_YEARS = 20_000


def before_and_after(study: Study, genome: Genome) -> Drawing:
    horizon = study.settings.horizon_years
    note = "Highest loading in normal operation. Over the limit: then, or after an outage."
    views = [
        View(
            title=f"Today's network in year {horizon}",
            note=note,
            links=_links(study, study.existing),
        )
    ]
    if (genome != study.existing).any():
        views.append(
            View(
                title=f"The planned network in year {horizon}",
                note=note,
                links=_links(study, genome),
            )
        )
    return Drawing(nodes=draw_buses(study.inputs.network.buses), views=views)


def _links(study: Study, genome: Genome) -> list[Link]:
    horizon, model = study.settings.horizon_years, study.model
    loading = study.survey(genome, study.forecast.states_in(horizon)).loading["value"]
    over = np.logical_or(*(loading > model.routes["loading"].T))
    return [
        draw_branch(
            study.inputs.network,
            route.form(value),
            float(loading[NORMAL, at]) if value > 0 else None,
            bool(over[at]),
            _change(route, value),
        )
        for at, (route, value) in enumerate(zip(study.routes, genome.tolist(), strict=True))
        if value
    ]


def _change(route: Route, value: int) -> Change:
    if value == route.existing_value:
        return None
    return "built" if route.is_candidate else "upgraded" if abs(value) > 1 else "switched"


def cash_flows(study: Study, flows: dict[str, Floats]) -> Chart:
    return Chart(
        title="Cash flows",
        note="Not discounted. Investments are paid as annuities.",
        kind="bars",
        x_label="Year",
        y_label=f"{study.settings.currency} a year",
        x=list(study.years),
        series={name: flow.tolist() for name, flow in flows.items()},
    )


def loading_by_year(study: Study, genome: Genome) -> Chart:
    settings = study.settings
    count = max(2, CHARTED_BUS_YEARS // len(study.inputs.network.buses))
    spread = np.linspace(0, settings.horizon_years, count).round().astype(int).tolist()
    years = sorted({*spread, study.build_year})
    modes = {NORMAL: ("normal", settings.normal_loading)}
    if settings.n_minus_1:
        modes[OUTAGE] = ("after an outage", settings.emergency_loading)
    networks = {"Today's": (study.existing, 0)}
    if (genome != study.existing).any():
        networks["Planned"] = (genome, study.build_year)
    series: dict[str, list[float | None]] = {}
    for name, (plan, first_year) in networks.items():
        for year in years:
            states = study.forecast.states_in(year)
            loading = study.survey(plan, states).loading["value"] if year >= first_year else None
            for mode, (label, _) in modes.items():
                peak = None if loading is None else round(100 * loading[mode].max(initial=0.0), 1)
                series.setdefault(f"{name}, {label}", []).append(peak)
    return Chart(
        title="Highest loading by year",
        kind="lines",
        x_label="Year",
        y_label="Per cent of rating",
        x=list(years),
        series=series,
        limits={f"Limit, {label}": 100 * limit for label, limit in modes.values()},
    )
