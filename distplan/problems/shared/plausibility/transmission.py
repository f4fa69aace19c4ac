"""The powers and impedances of tables in MW and per unit, which give no voltage to go by."""

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.corridors import GEN_MIN_COLUMN
from distplan.io.corridors import BASE_MVA
from distplan.problems.shared.plausibility import bounds
from distplan.problems.shared.plausibility.review import (
    MVAR,
    MW,
    PER_UNIT,
    Quantity,
    Review,
    amount,
    beside_median,
)

_LARGEST_MW = 25_000.0
"""Of a load, a plant or a circuit."""
_APART = 100.0
"""Load, generation and ratings add up to within this factor of each other."""
_WIDEST_ANGLE_RAD = 4.0
"""Across a branch at its rating. No branch is stable beyond a third of it."""
_PU = PER_UNIT._replace(kind="impedance", unit="pu")

_Name = tuple[str, str]


def review_transmission(review: Review) -> None:
    if len(review.values("corridors", "capacity_mw")):
        stages = review.setting("stages") or ()
        loads = [stage.load for stage in stages] or ["load_mw"]
        plants = [stage.generation or review.setting("generation") for stage in stages]
        powers = [("buses", name) for name in (*loads, *(plants or [review.setting("generation")]))]
        _review_powers(review, list(dict.fromkeys(powers)), ("corridors", "capacity_mw"))
        _follow(review, ("buses", GEN_MIN_COLUMN), MW, powers[0])
        _review_angles(review, "corridors", "capacity_mw", powers[0])
        _review_costs(review)
    elif len(review.values("buses", "p_load_mw")):
        load = "buses", "p_load_mw"
        plants = [("generators", "p_market_mw"), ("generators", "p_max_mw")]
        _review_powers(review, [load, *plants], ("branches", "limit_mw"))
        _follow(review, ("generators", "p_min_mw"), MW, load)
        for name in ("q_load_mvar", "shunt_mvar"):
            _follow(review, ("buses", name), MVAR, load)
        for name in ("q_min_mvar", "q_max_mvar"):
            _follow(review, ("generators", name), MVAR, load, times=_APART)
        mw, mvar = (review.sizes("buses", name).sum() for name in ("p_load_mw", "q_load_mvar"))
        if 0 < mvar < mw / (5 * _APART):
            evidence = f"{amount(mvar, 'Mvar')} go with {amount(mw, 'MW')}"
            review.doubt("buses", "q_load_mvar", MVAR, evidence, is_large=False)
        _review_angles(review, "branches", "limit_mw", load)
        review.bound("branches", "tap", PER_UNIT, most=2)
        if (mvar := review.sizes("branches", "b_pu").sum() * BASE_MVA) > 5 * mw > 0:
            evidence = f"the lines would charge with {amount(mvar, 'Mvar')}"
            review.doubt("branches", "b_pu", _PU, evidence, is_large=True)


def _limited(sizes: Floats) -> Floats:
    """Without the 9999 and the like that stand for no limit."""
    return sizes[~np.isin(sizes, [9900, *(10.0 ** np.arange(3, 10) - 1)])]


def _review_powers(review: Review, powers: list[_Name], rating: _Name) -> None:
    """A column is blamed where it is far from most others, or beyond what is ever built."""
    names = [name for name in (*powers, rating) if len(_limited(review.sizes(*name)))]
    for name in names:
        sizes, values = _limited(review.sizes(*name)), abs(review.values(*name))
        median = float(np.median(sizes))
        is_limit = name in (rating, ("generators", "p_max_mw"))
        rows = np.isin(values, sizes) & (values > _APART * median)
        rows &= values > (_LARGEST_MW / 2 if is_limit else _LARGEST_MW / 10)
        if rows.any():
            evidence = beside_median(values[rows][0], median, MW)
            review.doubt(*name, MW, evidence, is_large=True, rows=rows)

    def total(name: _Name) -> float:
        sizes = _limited(review.sizes(*name))
        # The circuits of a mesh are rated for a few times its load, whatever their number.
        return float(np.median(sizes) * len(sizes) / 4 if name == rating else sizes.sum())

    def blame(name: _Name, against: _Name, is_large: bool) -> None:
        mine, theirs = (amount(_limited(review.sizes(*n)).sum(), "MW") for n in (name, against))
        evidence = f"it adds up to {mine}, and {against[1]} to {theirs}"
        review.doubt(*name, MW, evidence, is_large=is_large)

    if not names:
        return
    least, most = min(names, key=total), max(names, key=total)
    if total(most) > _APART * total(least):
        middle = (total(most) * total(least)) ** 0.5
        large = [name for name in names if total(name) > middle]
        # A grid is more often given in kW than in GW, unless both sides speak for GW.
        low, high = (np.median(_limited(review.sizes(*name))) for name in (least, most))
        is_large = low > 1 or high > 1000
        for name in large if is_large else [name for name in names if name not in large]:
            blame(name, least if is_large else most, bool(is_large))
    if all(np.median(_limited(review.sizes(*name))) > _LARGEST_MW / 10 for name in names):
        for name in names:
            evidence = f"the median is {amount(np.median(review.sizes(*name)), 'MW')}"
            review.doubt(*name, MW, evidence, is_large=True)


def _follow(
    review: Review,
    name: _Name,
    quantity: Quantity,
    load: _Name,
    times: float = bounds.MOSTLY_REACTIVE,
) -> None:
    """For a power that cannot be many times the load."""
    sizes, load_mw = _limited(review.sizes(*name)), review.sizes(*load).sum()
    if not len(sizes):
        return
    values, median = abs(review.values(*name)), float(np.median(sizes))
    if (rows := np.isin(values, sizes) & (values > max(_APART * median, load_mw))).any():
        evidence = beside_median(values[rows][0], median, quantity)
        review.doubt(*name, quantity, evidence, is_large=True, rows=rows)
    elif (total := sizes.sum()) > times * load_mw > 0:
        evidence = f"{amount(total, quantity.unit)} go with a load of {amount(load_mw, 'MW')}"
        review.doubt(*name, quantity, evidence, is_large=True)


def _review_angles(review: Review, table: str, rating: str, load: _Name) -> None:
    x_pu, mw = review.values(table, "x_pu"), review.values(table, rating)
    if not (len(loads := review.sizes(*load)) and x_pu.any()):
        return
    flow_mw = np.full(len(x_pu), np.median(loads))
    if len(mw):
        flow_mw = np.where(np.isin(mw, _limited(mw[mw > 0])), np.minimum(mw, loads.sum()), flow_mw)
    for column in ("x_pu", "r_pu"):
        if len(values := abs(review.values(table, column))):
            angle = values * flow_mw / BASE_MVA
            is_whole = np.median(angle) > _WIDEST_ANGLE_RAD / 3
            rows = values > 0 if is_whole else angle > _WIDEST_ANGLE_RAD
            if rows.any():
                at = int(angle.argmax())
                evidence = f"no branch of {values[at]:g} pu carries {amount(flow_mw[at], 'MW')}"
                review.doubt(table, column, _PU, evidence, is_large=True, rows=rows)


def _review_costs(review: Review) -> None:
    """They are in any unit, but all in the same."""
    budget, costs = review.setting("investment_budget"), review.sizes("corridors", "cost")
    if not len(costs):
        return
    if budget and budget < costs.min() / 10:
        review.doubt_setting(
            "investment_budget",
            f"investment_budget = {budget:g} buys nothing: the cheapest circuit costs "
            f"{costs.min():g}. Are both in the same unit?",
        )
    values, median = review.values("corridors", "cost"), float(np.median(costs))
    is_odd = (values > bounds.OUTLIER * median) | (values > 0) & (values < median / bounds.OUTLIER)
    if is_odd.any():
        place = review.place("corridors", ["cost"], tuple(np.flatnonzero(is_odd).tolist()))
        review.warn(
            f"{place}: {values[is_odd][0]:g} stands out from a median of {median:g}. "
            "Is it in the same unit?"
        )
