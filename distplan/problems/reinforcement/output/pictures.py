"""The map and the charts of a reinforcement plan."""

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.placeholder import placeholder_of
from distplan.core.plan import Chart, Drawing, Link, Stage, View
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import NORMAL, OUTAGE
from distplan.problems.reinforcement.model.routes import RESTRICTIONS, Route
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.breaches import Assessment
from distplan.problems.reinforcement.output.failures import name_areas
from distplan.problems.reinforcement.output.review import Review
from distplan.problems.reinforcement.output.timeline import OVERLOAD
from distplan.problems.shared.output.drawing import Change, draw_branch, draw_buses


def before_and_after(review: Review) -> Drawing:
    study, networks = review.study, {"Today's network": review.today}
    if review.changes_anything:
        networks["The planned network"] = review.planned
    views = [
        View(
            title=name,
            note=f"Highest loading in normal operation, up to year {study.settings.horizon_years}. "
            "Broken limits are marked whether they occur then or after an outage.",
            links=_links(findings.assessment),
            outside_band=_buses_outside_band(findings.assessment),
        )
        for name, findings in networks.items()
    ]
    network, schedule, routes = study.inputs.network, review.schedule, staged_routes(review)
    former = (study.routes[at] for at in routes[len(views[-1].links) :])
    eras = zip(schedule.eras, review.eras, strict=True) if review.changes_anything else ()
    return Drawing(
        nodes=draw_buses(network.buses, review.area.tolist()),
        views=views,
        area_names=name_areas(study, review.area),
        stages=[_stage(era.years, assessment, routes) for era, assessment in eras],
        former_links=[draw_branch(network, route.form(1), None, False) for route in former],
        km_per_degree=network.km_per_degree,
    )


def staged_routes(review: Review) -> Ints:
    """The route of each of `Drawing.staged_links`."""
    study, networks = review.study, review.schedule.networks
    is_real = np.array([*map(_is_real, study.routes)], np.bool_)
    stays, stood = networks[-1] != 0, networks.any(axis=0) | (study.existing != 0)
    return np.concatenate([np.flatnonzero(is_real & each) for each in (stays, stood & ~stays)])


def _is_real(route: Route) -> bool:
    return not (route.today.is_joint or placeholder_of(route.today))


def _stage(years: range, assessment: Assessment, routes: Ints) -> Stage:
    values, highest = assessment.genome[routes], assessment.survey.loading[NORMAL][routes]
    is_known = (values > 0) & ~highest["collapsed"] & np.isfinite(highest["value"])
    percent = np.rint(100 * np.where(is_known, highest["value"], 0)).astype(int).astype(object)
    percent[~is_known] = None
    return Stage(
        first_year=years[0],
        last_year=years[-1],
        loading_percent=percent.tolist(),
        absent=np.flatnonzero(values == 0).tolist(),
        open=np.flatnonzero(values < 0).tolist(),
        over_limit=np.flatnonzero(_is_overloaded(assessment)[routes]).tolist(),
        outside_band=_buses_outside_band(assessment),
    )


def _is_overloaded(assessment: Assessment) -> Bools:
    breaches, is_over = assessment.breaches, np.zeros(len(assessment.genome), np.bool_)
    is_over[breaches["route"][breaches["kind"] == OVERLOAD]] = True
    return is_over


def _buses_outside_band(assessment: Assessment) -> list[int]:
    breaches = assessment.breaches
    return sorted(set(breaches["bus"][breaches["route"] == NONE].tolist()))


def _links(assessment: Assessment) -> list[Link]:
    study, genome, is_over = assessment.study, assessment.genome, _is_overloaded(assessment)
    highest = assessment.survey.loading[NORMAL]
    loadings = np.where(highest["collapsed"], np.array(None), highest["value"]).tolist()
    return [
        draw_branch(
            study.inputs.network,
            route.form(value),
            loading if value > 0 else None,
            over,
            _change(route, value),
        )
        for route, value, loading, over in zip(
            study.routes, genome.tolist(), loadings, is_over.tolist(), strict=True
        )
        if value and _is_real(route)
    ]


def _change(route: Route, value: int) -> Change:
    if value == route.existing_value:
        return None
    if route.is_candidate:
        return "built"
    option = route.option(value)  # a restriction is of the generators at its bus
    is_adjusted = any(each.kind not in RESTRICTIONS for each in option.measures)
    if is_adjusted or option.action != "keep":
        return "upgraded"
    return "switched" if (value > 0) != route.today.closed else None


def cash_flows(study: Study, flows: dict[str, Floats]) -> Chart:
    return Chart(
        title="Cash flows",
        note="Not discounted. Investments are paid as annuities.",
        kind="bars",
        x_label="Year",
        y_label=f"{study.settings.currency} a year",
        x=list(study.years),
        series={name: _with_gaps(flow) for name, flow in flows.items()},
    )


def _with_gaps(values: Floats) -> list[float | None]:
    """A year whose load flow has no solution has no value."""
    return [None if np.isnan(value) else value for value in values.tolist()]


def loading_by_year(review: Review) -> Chart:
    study, networks = review.study, {"Today's": (review.today, 0)}
    if review.changes_anything:
        networks["Planned"] = review.planned, review.planned.assessment.first_year
    series: dict[str, list[float | None]] = {}
    limits = {}
    for name, (findings, first_year) in networks.items():
        for mode, label in ((NORMAL, "normal"), (OUTAGE, "after an outage")):
            percent = (100 * findings.timeline.loading[first_year:, mode]).round(1)
            if not np.isnan(percent).all():
                series[f"{name}, {label}"] = [*[None] * first_year, *_with_gaps(percent)]
                routes, is_built = study.model.routes, findings.assessment.genome != 0
                own = routes["loading"][is_built & ~routes["is_joint"], mode]
                title = "Limit" if np.ptp(own) == 0 else "Lowest limit"
                limits[f"{title}, {label}"] = 100 * float(own.min())
    return Chart(
        title="Highest loading by year",
        kind="lines",
        x_label="Year",
        y_label="Per cent of rating",
        x=list(study.years),
        series=series,
        limits=limits,
    )
