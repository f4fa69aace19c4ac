"""Columns and settings whose usual range does not depend on the network."""

from math import inf

import numpy as np

from distplan.problems.shared.plausibility import bounds
from distplan.problems.shared.plausibility.review import KVA, KW, PER_UNIT, Quantity, Review, amount

_AMPERES = Quantity("current", "A", "kA", "mA")
_OHM_PER_KM = Quantity("impedance", "ohm/km", "ohm per m", "milliohm per km")
_UF_PER_KM = Quantity("capacitance", "µF/km", "µF per m", "nF per km")
_PERCENT = Quantity("share", "%", "per unit", "per mille", bounds.PER_CENT)
_FAILURES = Quantity("rate", "a year", if_large="per 100 km or 100 units", slip=100)
_HOURS = Quantity("time", "h", if_large="minutes", slip=60)
_COST_PER_M = Quantity("price", "per m", "thousands", "per km")
_COST = Quantity("price", "", "thousands")
_BID = Quantity("price", "per MWh", "per kWh", "per GWh")
_FACTORS = ("load", "generation", "reactive", "wind", "pv", "storage")

_COLUMNS = (
    ("cables", "i_nom_a", _AMPERES, 5, inf),
    ("cables", "r_ohm_per_km", _OHM_PER_KM, 0.005, bounds.HIGHEST_R_OHM_PER_KM),
    ("cables", "x_ohm_per_km", _OHM_PER_KM, 0.002, bounds.HIGHEST_X_OHM_PER_KM),
    ("cables", "c_uf_per_km", _UF_PER_KM, 0.002, bounds.HIGHEST_C_NF_PER_KM / 1000),
    ("branches", "i_nom_a", _AMPERES, 5, inf),
    ("buses", "transformer_kva", KVA, bounds.SMALLEST_TRANSFORMER_KVA, 20_000),
    ("transformers", "s_nom_kva", KVA, bounds.SMALLEST_TRANSFORMER_KVA, 20_000),
    ("substation_transformers", "s_nom_kva", KVA, bounds.SMALLEST_TRANSFORMER_KVA, 2e6),
    ("substation_transformers", "vk_percent", _PERCENT, 1, bounds.HIGHEST_VK_PERCENT),
    *(("conditions", f"{name}_factor", PER_UNIT, 0, 10) for name in _FACTORS),
    ("components", "failure_rate", _FAILURES, 0, 2),
    ("components", "switching_h", _HOURS, 0, 24),
    ("components", "repair_h", _HOURS, 0, bounds.HOURS_A_YEAR),
    ("components", "replacement_h", _HOURS, 0, bounds.HOURS_A_YEAR),
)
_IN_PER_CENT = "Is it in per cent?"
_SETTINGS = (
    ("load_growth", 0, 0.2, _IN_PER_CENT),
    ("generation_growth", 0, 0.4, _IN_PER_CENT),
    ("v_max_pu", 0, 50, _IN_PER_CENT),
    ("emergency_v_max_pu", 0, 50, _IN_PER_CENT),
    ("loss_hours", 1.01, inf, "Is it a share of the year?"),
    ("no_load_hours", 1.01, inf, "Is it a share of the year?"),
    ("frequency_hz", 10, 1000, "Is it in Hz?"),
)
_PRICE_SETTINGS = (
    ("energy_price_per_kwh", 0, 2, "Is it per MWh, or in cents?"),
    ("bid_per_mwh", 0.5, inf, "Is it per kWh?"),
    ("shedding_per_mwh", 20, inf, "Is it per kWh?"),
    ("maintenance_per_km_year", 5, inf, "Is it per m?"),
    ("switch_cost", 50, inf, "Is it in thousands?"),
    ("feeder_bay_cost", 100, inf, "Is it in thousands?"),
    ("transformer_cost", 100, inf, "Is it in thousands?"),
)
_COST_PER_M_RANGE = (0.5, 7000)
_KWH_PER_M_RANGE = (3, 100_000)
"""The energy that costs as much as a metre of line, which is alike in every currency."""
_SHORTEST_WORK_M = 50


def review_catalogues(review: Review) -> None:
    if 0 < (peak := review.values("conditions", "load_factor").max(initial=0)) <= 0.02:
        place = review.place("conditions", ["load_factor"])
        review.warn(f"{place}: no condition has over {peak:.1%} of the load. Is it divided by 100?")
    for rule in _COLUMNS:
        review.bound(*rule)
    for table in ("transformers", "substation_transformers"):
        rating = review.values(table, "s_nom_kva"), "kVA"
        review.bound(table, "load_loss_kw", KW, 2e-4, 0.1, rating)
        review.bound(table, "no_load_loss_kw", KW, 2e-5, 0.05, rating)
    _review_settings(review, _SETTINGS + _PRICE_SETTINGS * review.knows_prices)
    _review_prices(review)
    _review_customers(review)
    if (hours := review.values("conditions", "hours").sum()) > 1.01 * bounds.HOURS_A_YEAR:
        review.warn(
            f"{review.place('conditions', ['hours'])}: they add up to {amount(hours, 'h')}, more "
            "than a year has. Each condition counts by its share of that sum."
        )


def _review_settings(review: Review, rules: tuple[tuple[str, float, float, str], ...]) -> None:
    for name, least, most, question in rules:
        if (
            review.is_given(name)
            and (value := review.setting(name))
            and not (least <= abs(value) <= most)
        ):
            way = "more" if abs(value) > most else "less"
            review.doubt_setting(name, f"{name} = {value:g} is far {way} than is usual. {question}")


def _review_prices(review: Review) -> None:
    if review.knows_prices:
        currency = review.setting("currency")
        per_m = _COST_PER_M._replace(unit=f"{currency} per m")
        review.bound("cables", "cost_per_m", per_m, *_COST_PER_M_RANGE)
        rating = review.values("substation_transformers", "s_nom_kva"), "kVA"
        cost = _COST._replace(unit=currency)
        review.bound("substation_transformers", "cost", cost, least=0.5, per=rating)
        for table in ("generators", "bids"):
            for way in ("up", "down"):
                if len(bids := review.sizes(table, f"bid_{way}_usd_per_mwh")) and bids.max() < 0.5:
                    review.bound(table, f"bid_{way}_usd_per_mwh", _BID, least=0.5)
    elif review.is_given("energy_price_per_kwh"):
        price = np.full(len(review.values("cables", "cost_per_m")), 1.0)
        per = price * review.setting("energy_price_per_kwh"), "per kWh of losses"
        review.bound("cables", "cost_per_m", _COST_PER_M, *_KWH_PER_M_RANGE, per)
    budget, costs = review.setting("yearly_budget"), review.sizes("cables", "cost_per_m")
    if budget and len(costs) and (metres := budget / costs.min()) < _SHORTEST_WORK_M:
        review.doubt_setting(
            "yearly_budget",
            f"yearly_budget = {budget:g} buys {amount(metres, 'm')} of line. Is it in thousands?",
        )


def _review_customers(review: Review) -> None:
    customers = review.values("load_points", "customers")
    # One customer may be a factory, but a dozen are not.
    many = np.where(customers >= 12, customers, 0.0), "customers"
    kw = review.values("load_points", "average_kw")
    if len(kw) == len(customers) and (is_many := many[0] > 0).any():
        if (each := float(np.median(kw[is_many] / customers[is_many]))) > 200:
            evidence = f"a customer takes {amount(each, 'kW')} on average"
            review.doubt("load_points", "average_kw", KW, evidence, is_large=True)
        review.bound("load_points", "average_kw", KW, most=200, per=many)
    if len(kw) == len(customers) and 0 < kw.sum() < 0.02 * customers.sum():
        evidence = f"a customer takes {amount(kw.sum() / customers.sum(), 'kW')} on average"
        review.doubt("load_points", "average_kw", KW, evidence, is_large=False)
    review.bound("load_points", "average_kw", KW, least=0.01, per=(customers, "customers"))
    review.bound("load_points", "average_kw", KW, most=200_000)
