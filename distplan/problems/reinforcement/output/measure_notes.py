"""The measures on offer, for a report's assumptions and its catalogue."""

from collections.abc import Iterator

from distplan.core.plan import Cell
from distplan.problems.reinforcement.model.measure_prices import measure_price
from distplan.problems.reinforcement.model.measures import (
    LINE_REGULATOR_TAPS,
    LOW_KV,
    REGULATED_TRANSFORMER_TAPS,
)
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.settings.measures import VOLTAGE_MEASURES

_ITEMS = {
    "tap_change_cost": ("Any", "Off-load tap change"),
    "regulated_transformer_extra_cost": ("MV/LV", "Regulated transformer, extra"),
    "lv_line_regulator_cost": ("LV", "Line regulator"),
    "mv_line_regulator_cost": ("MV", "Line regulator"),
    "power_factor_cost": ("Any", "Fixed power factor, per bus"),
    "curtailment_cost": ("Any", "Cap on generation, per bus"),
}
_PRICED_BY = {
    "set_tap": "tap_change_cost",
    "set_power_factor": "power_factor_cost",
    "curtail": "curtailment_cost",
}


def measure_price_rows(study: Study) -> list[list[Cell]]:
    """Level, item, rating, price and source."""
    offered = _prices_in_use(study)
    return [
        [*words, "", *measure_price(name, study.inputs, study.settings)]
        for name, words in _ITEMS.items()
        if name in offered
    ]


def on_measures(study: Study) -> Iterator[str]:
    settings, offered = study.settings, _prices_in_use(study)
    if "tap_change_cost" in offered:
        yield "An off-load tap may be moved, and then stays in that position all year."
    for name, taps, prices in (
        ("regulated MV/LV transformer", REGULATED_TRANSFORMER_TAPS, "regulated_transformer"),
        ("line regulator", LINE_REGULATOR_TAPS, "line_regulator"),
    ):
        if any(prices in each for each in offered):
            set_pu = settings.regulator_set_pu
            held = f"at {set_pu:g} pu" if set_pu else "in the middle of its band"
            yield (
                f"A {name} is assumed to have {taps.highest} steps of {100 * taps.step:g} % each "
                f"way, and holds its bus {held}."
            )
    if set(settings.measures) & set(VOLTAGE_MEASURES) and not offered - {
        "power_factor_cost",
        "curtailment_cost",
    }:
        yield (
            "No tap change or regulator is offered: today's network breaks no voltage limit by "
            "the horizon, or has no place for one."
        )
    if "power_factor_cost" in offered:
        yield (
            "The generators at a bus may be made to absorb reactive power, at a power factor of "
            f"{settings.generator_power_factor:g}."
        )
    if "curtailment_cost" in offered:
        price, origin = measure_price("curtailment_price_per_kwh", study.inputs, settings)
        hours = f"{settings.generation_full_load_hours:,g} full-load hours"
        curve = "the profiles" if settings.profiles else f"an assumed duration curve with {hours}"
        yield (
            "The generators at a bus may be capped, so that they lose up to "
            f"{100 * settings.curtailment_share:g} % of a year's energy, by {curve}. That is paid "
            f"at {price:g} {settings.currency}/kWh ({origin})."
        )


def _prices_in_use(study: Study) -> set[str]:
    routes, kv = study.routes, study.inputs.network.buses.v_nom_kv
    kinds = {each.kind for route in routes for option in route.options for each in option.measures}
    names = {_PRICED_BY[kind] for kind in kinds & _PRICED_BY.keys()}
    for branch in (routes[each.branch].today for each in study.operation.offered_regulators):
        level = "lv" if kv[branch.to_bus] <= LOW_KV else "mv"
        names.add(
            f"{level}_line_regulator_cost" if branch.is_line else "regulated_transformer_extra_cost"
        )
    return names
