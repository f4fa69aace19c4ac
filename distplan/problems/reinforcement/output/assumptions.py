"""What a reinforcement plan rests on, in words."""

from collections.abc import Iterator

import numpy as np

from distplan.core.errors import counted, some
from distplan.core.network import Transformer
from distplan.core.plan import Cell, Table
from distplan.io.network_tables import TYPICAL_OHM_PER_KM
from distplan.problems.reinforcement.model.catalogue import assumed_switchgear
from distplan.problems.reinforcement.model.inputs import two_extremes
from distplan.problems.reinforcement.model.price_sets import ASSUMED, THE_CASE
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.measure_notes import measure_price_rows, on_measures
from distplan.problems.shared.operation.limits import AFTER_AN_OUTAGE


def list_assumptions(study: Study, catalogue: Table) -> list[str]:
    settings = study.settings
    lost = f"the peak loss for {settings.loss_hours:,g} hours a year, iron loss for "
    lost += f"{settings.no_load_hours:,g}"
    lost = "those of every time step, in every year" if settings.profiles else lost
    lines = [
        *_on_growth(study),
        *_on_operation(study),
        *on_measures(study),
        *_on_timing(study),
        _on_annuities(study),
        f"Losses cost {settings.energy_price_per_kwh:g} {settings.currency}/kWh: {lost}.",
    ]
    if settings.rules == "B":
        lines.append(
            f"Rules B: standard cables only, at most {settings.max_new_feeders} new feeders per "
            "substation, nothing removed, and no new open point next to a substation."
        )
    if not settings.move_open_points:
        lines.append("Today's open points stay open.")
    if settings.peak_reduction or settings.off_peak_growth_share:
        lines.append(
            f"Demand management lowers every peak by {100 * settings.peak_reduction:g} %, and "
            f"moves {100 * settings.off_peak_growth_share:g} % of the growth at MV/LV stations "
            "off the peak."
        )
    lines += [
        f"New from year {new.year} at bus {new.bus}: {new.name}, with {new.p_kw:,g} kW of load "
        f"and {new.dg_p_kw:,g} kW of generation."
        for new in study.inputs.connections
    ]
    network = study.inputs.network
    if study.inputs.candidates is None:
        routes = "follow the existing lines"
        if network.coordinates_are_km:
            routes += f", or {settings.detour_factor:g} times the straight line if shorter"
        lines.append(f"The case lists no candidate feeders, so they were proposed. They {routes}.")
    if not network.has_lengths:
        lines.append(
            f"No lengths are given, so each is estimated at {TYPICAL_OHM_PER_KM:g} ohm per km."
        )
    source = study.inputs.catalogue.price_set.source
    if source and all(row[-1] in (ASSUMED, THE_CASE) for row in catalogue.rows):
        lines.append(
            f"No price in the catalogue is from {source}: the case has its own, or the source none."
        )
    elif source:
        lines.append(
            f"Prices marked 'published' in the catalogue are those of {source}, read second-hand, "
            "in euros of that time and not indexed. The source gives one for each kind of asset. "
            "The size that it stands for is distplan's choice, and other sizes are 'derived' in "
            "the ratio of distplan's placeholders."
        )
    if any(row[-1] == ASSUMED for row in catalogue.rows):
        lines.append(
            "Prices marked 'assumed' in the catalogue are distplan's placeholders, at a level that "
            "suits euros. Give your own before you decide anything."
        )
    return lines


def _on_growth(study: Study) -> Iterator[str]:
    settings, growth = study.settings, study.inputs.growth
    if settings.base_year is not None:
        yield f"Year 0 is {settings.base_year}."
    rates = (
        f"grows by {100 * settings.load_growth:g} % a year and generation by "
        f"{100 * settings.generation_growth:g} %, for {settings.horizon_years} years."
    )
    if not growth.from_table:
        yield f"Load {rates}"
        return
    yield (
        f"The table growth gives, for year {settings.horizon_years}: "
        f"{some(growth.from_table, 12)}. Where rows overlap, the one for the fewest buses counts."
    )
    yield f"Where the table says nothing, load {rates}"


def _on_timing(study: Study) -> Iterator[str]:
    settings = study.settings
    if settings.timing == "together":
        yield (
            "All work is done in the first year in which today's network fails, and is sized for "
            "the horizon."
        )
        return
    yield (
        "Each action is done in the last year that keeps every year within its limits, or earlier "
        "where saved losses pay for it"
        + " or the budget forces it" * (settings.yearly_budget is not None)
        + ". Work is in service from the start of its year."
        + " Open points may move between stages." * settings.move_open_points
    )
    if settings.yearly_budget is not None:
        yield (
            f"At most {settings.yearly_budget:,.0f} {settings.currency} is invested in a year. "
            "What is left is not carried over."
            + " The MV/LV transformer schedule is not counted in that."
            * bool(study.inputs.station_kva.any())
        )


def _on_annuities(study: Study) -> str:
    settings = study.settings
    rate = f"{100 * settings.discount_rate:g} %"
    text = (
        f"Investments are paid as {settings.lifetime_years}-year annuities at {rate}, counted up "
        "to the horizon."
    )
    if settings.annuity == "grond" and settings.discount_rate:
        text += (
            " The annuity is that for payments at the end of each year, but the first is counted "
            f"in the year of the work itself, which makes an investment {rate} dearer than its "
            "price; annuity=usual takes that off."
        )
    present = 1000 * study.financing.present_share(0)
    return f"{text} So 1,000 invested in year 0 has a present cost of {present:,.0f}."


def describe_loops(study: Study) -> str:
    is_torn = study.model.grid.ends.max(axis=1) >= len(study.inputs.network.buses)
    torn = (
        study.routes[at].today for at in np.flatnonzero(is_torn & study.model.routes["on_loop"])
    )
    return (
        f"The network has {counted(study.closed_loops, 'closed loop')} or joined sources, through "
        f"{some(map(study.inputs.network.name, torn), 5)}. It is planned as it is run: they stay "
        "closed, and the plan adds none."
    )


def _on_operation(study: Study) -> Iterator[str]:
    settings, operation = study.settings, study.operation
    for origin in operation.origins:
        if settings.n_minus_1 or not origin.startswith(AFTER_AN_OUTAGE):
            yield origin
    if operation.conditions[:2] == two_extremes(settings):
        yield (
            "Peak load comes with no generation, and peak generation with "
            f"{100 * settings.dg_state_load_share:g} % of that load."
        )
    taps = "Taps are fixed."
    if operation.all_regulators:
        taps = "Limits hold across each dead band, and losses are taken at the set point."
    buses, loads = study.inputs.network.buses, "loads of constant power"
    if buses.is_voltage_dependent.any():
        loads = "loads that follow the voltage as the file says"
    yield f"The load flow is balanced AC, with {loads}. {taps}"
    if buses.held_pu.any():
        yield (
            f"Generators hold the voltage at {counted(int((buses.held_pu > 0).sum()), 'bus')}. One "
            "that makes active power is off, and holds nothing, in a condition with no generation."
        )
    if study.model.routes["unit"].any():
        yield (
            "A three-winding transformer does not fail, and is not replaced. More of its kind may "
            "be put in parallel, each at the price of a two-winding one of the same rating."
        )
    if study.closed_loops:
        yield describe_loops(study)
    if not (settings.n_minus_1 and any(each.n_minus_1 for each in operation.conditions)):
        yield "Outages are not considered."
        return
    yield (
        "After the loss of any one line, closing one open point restores all supply. Parallel "
        "cables fail together; busbars do not fail."
        + " After an outage on a closed loop, nothing is switched."
        * bool(study.closed_loops)
    )
    yield (
        "Transformers fail too, one at a time, where a parallel one or an open point can back "
        "them up."
        if settings.transformer_outages
        else "Transformer outages do not count; set transformer_outages=true to study them."
    )


def catalogue_table(study: Study) -> Table:
    catalogue, settings, network = study.inputs.catalogue, study.settings, study.inputs.network
    v_nom_kv = network.buses.v_nom_kv
    rows: list[list[Cell]] = []

    def origin(is_own: bool) -> str:
        return THE_CASE if is_own else ASSUMED

    for kv in sorted({float(v_nom_kv[b.to_bus]) for b in network.branches if b.is_line}):
        for cable in catalogue.cables(kv):
            rating = f"{cable.type.max_current_a:g} A"
            rows.append(
                [
                    f"{kv:g} kV",
                    f"Cable {cable.description}, per km",
                    rating,
                    cable.cost_per_km,
                    catalogue.origin(cable),
                ]
            )
        assumed = assumed_switchgear(kv)
        for item, given, default in (
            ("Switch", settings.switch_cost, assumed.switch_cost),
            ("Feeder bay", settings.feeder_bay_cost, assumed.feeder_bay_cost),
        ):
            cost = float(default if given is None else given)
            rows.append([f"{kv:g} kV", item, "", cost, origin(given is not None)])
    fed = (b.to_bus for b in network.branches if isinstance(b.elements[0], Transformer))
    for kv in sorted({float(v_nom_kv[bus]) for bus in fed}):
        for unit in catalogue.transformers(kv):
            rating, source = f"{unit.type.rating_kva:,g} kVA", catalogue.origin(unit)
            rows.append([f"{kv:g} kV", f"Transformer {unit.type.name}", rating, unit.cost, source])
    if study.inputs.station_kva.any():
        for item, price in zip(("Larger", "Further"), catalogue.station_prices, strict=True):
            rows.append(["MV/LV", f"{item} transformer in a station", "", *price])
    rows += measure_price_rows(study)
    columns = ["Level", "Item", "Rating", f"Price ({settings.currency})", "Source"]
    return Table(title="Catalogue", columns=columns, rows=rows)
