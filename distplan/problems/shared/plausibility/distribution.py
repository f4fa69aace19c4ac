"""The powers, lengths and impedances of a distribution network, against its voltage and ratings."""

import numpy as np

from distplan.core.arrays import Floats
from distplan.problems.shared.plausibility import bounds
from distplan.problems.shared.plausibility.bounds import OUTLIER, UNIT_SLIP, current_a, is_slight
from distplan.problems.shared.plausibility.review import (
    KM,
    KVA,
    KVAR,
    KW,
    METRES,
    Quantity,
    Review,
    amount,
    beside_median,
)

_OHM = Quantity("impedance", "ohm", if_large="milliohm")
_USUAL_KV, _USUAL_RATING_A = 10.0, 600.0
"""Where the case gives none."""
_MAY_BE_VOLTS = 100.0
_BEYOND_RATINGS = 5.0
"""Times the largest rating, on the average feeder."""
_FEEDERS_A_SOURCE = 6
_HARDLY_REACTIVE = 0.002
_SHORT_LV_M, _SHORT_MV_M = 1.0, 15.0
"""A median length under these is in km."""
_LENGTHS = (
    *((table, "length_m", METRES) for table in ("branches", "candidates", "routes")),
    *((table, "length_km", KM) for table in ("paths", "sections", "ties")),
)


def review_distribution(review: Review) -> None:
    kv = _voltage_kv(review)
    if len(review.values("buses", "p_kw")):
        _review_buses(review, kv)
    for table, column, quantity in _LENGTHS:
        _review_lengths(review, table, column, quantity, kv)
    if len(review.values("buses", "p_kw")):
        _review_places(review, kv)
        _review_impedances(review, kv)
    _review_island_generators(review, kv)
    _review_connections(review, kv)


def _voltage_kv(review: Review) -> float:
    """As it was probably meant; of a network file, the highest level that has lines."""
    if network := review.case.network_read:
        at = [branch.to_bus for branch in network.branches if branch.is_line]
        return float(network.buses.v_nom_kv[at or slice(None)].max())
    kv: float = review.setting("v_nom_kv") or _USUAL_KV
    if not len(loads := review.sizes("buses", "p_kw")):
        return kv
    if kv < 0.1:
        review.doubt_setting("v_nom_kv", f"v_nom_kv = {kv:g} is {1000 * kv:g} V. Is it in kV?")
        return kv * UNIT_SLIP
    lengths_m = review.sizes("branches", "length_m")
    is_far = len(lengths_m) and np.median(lengths_m) > 2000
    if kv >= _MAY_BE_VOLTS and not is_far and is_slight(current_a(loads, kv), times=5):
        is_short = len(lengths_m) or kv > 500
        review.doubt_setting(
            "v_nom_kv",
            f"v_nom_kv = {kv:g} is a transmission voltage, but the mean load is "
            f"{amount(loads.mean(), 'kW')}. Is it in volts, for {kv / UNIT_SLIP:g} kV"
            + f", or is p_kw in {review.case.sheets_read['buses'].origin} in MW" * (not is_short)
            + "?",
        )
        return kv / UNIT_SLIP
    return kv


def _rating_a(review: Review) -> float:
    ratings = np.append(review.sizes("cables", "i_nom_a"), review.sizes("branches", "i_nom_a"))
    return float(ratings.max()) if len(ratings) else _USUAL_RATING_A


def _feeder_count(review: Review) -> int:
    """Those that leave the sources, or as many as a design might give them."""
    buses, is_source = review.case.sheets_read["buses"], review.values("buses", "is_source") > 0
    if not len(review.values("branches", "closed")):
        loads = len(review.sizes("buses", "p_kw"))
        return max(1, min(loads, _FEEDERS_A_SOURCE * int(is_source.sum())))
    branches, sources = review.case.sheets_read["branches"], set(buses["bus"][is_source])
    return max(1, sum(bus in sources for end in ("from_bus", "to_bus") for bus in branches[end]))


def _review_buses(review: Review, kv: float) -> None:
    _review_active(review, "buses", "p_kw", "load", kv)
    _review_reactive(review, "buses", "q_kvar", "p_kw", kv)
    _review_active(review, "buses", "dg_p_kw", "generator", kv)
    _review_reactive(review, "buses", "dg_q_kvar", "dg_p_kw", kv)
    capacity = review.values("buses", "capacity_kva")
    load_kw = review.sizes("buses", "p_kw").sum()
    if len(capacity) and (capacity := capacity[review.values("buses", "is_source") > 0]).all():
        evidence = f"{amount(capacity.sum(), 'kVA')} are to supply {amount(load_kw, 'kW')}"
        if not 0.02 * load_kw <= capacity.sum() <= 500 * load_kw and load_kw:
            review.doubt("buses", "capacity_kva", KVA, evidence, is_large=capacity.sum() > load_kw)
    review.bound("buses", "capacity_kva", KVA, most=2e6)
    if len(sizes := review.sizes("buses", "capacity_kva")):
        review.bound("buses", "capacity_kva", KVA, least=np.median(sizes) / OUTLIER)


def _review_active(review: Review, table: str, column: str, noun: str, kv: float) -> None:
    if not len(sizes := review.sizes(table, column)):
        return
    _review_lost_thousands(review, table, column, KW)
    _review_outliers(review, table, column, KW, kv)
    sizes, loads = review.sizes(table, column), review.sizes("buses", "p_kw")
    mean = f"the mean {noun} is {amount(sizes.mean(), 'kW')}"
    # Where every household is a load of its own, its generator is as small.
    is_like_loads = column != "p_kw" and len(loads) and sizes.mean() > 0.03 * loads.mean()
    if is_slight(current_a(sizes, kv)) and not is_like_loads:
        evidence = f"{mean}, next to nothing at {kv:g} kV"
        review.doubt(table, column, KW, evidence, is_large=False)
        return
    feeders = min(_feeder_count(review), len(sizes))
    if (each_a := current_a(sizes, kv).sum() / feeders) > _BEYOND_RATINGS * _rating_a(review):
        evidence = f"{mean}, which at {kv:g} kV makes {amount(each_a, 'A')} a feeder"
        review.doubt(table, column, KW, evidence, is_large=True)


def _review_lost_thousands(review: Review, table: str, column: str, quantity: Quantity) -> None:
    """A spreadsheet makes 1.9 of '1.900', so a column has hundreds and units, but no thousands."""
    values = abs(review.values(table, column))
    is_small, hundreds = (values >= 1) & (values < 10), values[values >= 10]
    has_decimals = (values[is_small] != values[is_small].round()).sum() > 1
    is_gap = len(hundreds) and hundreds.min() >= 50 and np.median(hundreds) >= 200
    if has_decimals and is_gap and hundreds.max() < 1000 and not (values[values < 1] > 0).any():
        evidence = beside_median(values[is_small][0], float(np.median(hundreds)), quantity)
        evidence += ", as if thousands had been taken for decimals"
        review.doubt(
            table, column, quantity, evidence, is_large=False, rows=is_small, spares_others=True
        )


def _review_outliers(
    review: Review, table: str, column: str, quantity: Quantity, kv: float
) -> None:
    """Far from the rest, and either more than a line carries or next to nothing."""
    if len(sizes := review.sizes(table, column)) < 3:
        return
    values, median = abs(review.values(table, column)), float(np.median(sizes))
    amperes = current_a(values, kv)
    is_huge = (values > OUTLIER / 3 * median) & (amperes > _rating_a(review))
    is_tiny = (values > 0) & (values < median / OUTLIER) & (amperes < bounds.SLIGHT_A)
    # Sizes that thin out towards 0 are a spread, and no slip.
    is_tiny &= quantity == KW and not ((values < median / 20) & (values > 0) & ~is_tiny).any()
    for is_large, rows in ((True, is_huge), (False, is_tiny)):
        if rows.any() and not bounds.is_general(int(rows.sum()), len(sizes)):
            evidence = beside_median(values[rows][0], median, quantity)
            review.doubt(table, column, quantity, evidence, is_large=is_large, rows=rows)


def _review_reactive(review: Review, table: str, column: str, active: str, kv: float) -> None:
    _review_outliers(review, table, column, KVAR, kv)
    if not (kvar := review.sizes(table, column).sum()):
        return
    own_kw = abs(review.values(table, active))
    # A capacitor bank has no active power, so it is held against all the load.
    most_kvar = bounds.MOSTLY_REACTIVE * max(own_kw.sum(), review.sizes("buses", "p_kw").sum())
    kw = own_kw[review.values(table, column) != 0].sum() if len(own_kw) else 0.0
    if 0 < most_kvar < kvar or kvar < _HARDLY_REACTIVE * kw:
        evidence = f"{amount(kvar, 'kvar')} go with {amount(kw, 'kW')}"
        review.doubt(table, column, KVAR, evidence, is_large=kvar > kw)


def _review_lengths(review: Review, table: str, column: str, quantity: Quantity, kv: float) -> None:
    if not len(sizes := review.sizes(table, column)):
        return
    if quantity == METRES:
        _review_lost_thousands(review, table, column, quantity)
        sizes = review.sizes(table, column)
    per_km, is_lv = 1000 if quantity == METRES else 1, kv <= bounds.HIGHEST_LV_KV
    median, longest = float(np.median(sizes)), bounds.longest_km(kv) * per_km
    evidence = f"the median length is {amount(median, quantity.unit)}"
    evidence += f" at {kv:g} kV" * bool(review.case.network_read or review.setting("v_nom_kv"))
    if median > longest / 2:
        review.doubt(table, column, quantity, evidence, is_large=True)
    elif (
        quantity == METRES
        and median < (_SHORT_LV_M if is_lv else _SHORT_MV_M)
        and sizes.max() < 100
    ):
        review.doubt(table, column, quantity, evidence, is_large=False)
    review.bound(table, column, quantity, most=longest)
    values, median = review.values(table, column), float(np.median(review.sizes(table, column)))
    # A jumper is given as 1 m or 2 m, and a line in km has decimals.
    is_tiny = (values < median / OUTLIER) & (values != values.round()) & (quantity == METRES)
    if 0 < is_tiny.sum() <= 2:
        evidence = beside_median(values[is_tiny][0], median, quantity)
        review.doubt(table, column, quantity, evidence, is_large=False, rows=is_tiny)


def _review_places(review: Review, kv: float) -> None:
    """Where the lines have lengths, the coordinates may be a sketch's, in no unit at all."""
    buses = review.case.sheets_read["buses"]
    if not (buses.has("x_km") and buses.has("y_km")):
        return
    place = buses["x_km"] + 1j * buses["y_km"]
    if len(known := place[~np.isnan(place)]) < 2:
        return
    span = max(np.ptp(known.real), np.ptp(known.imag))
    centre = np.median(known.real) + 1j * np.median(known.imag)
    over_length, gives_lengths = _distance_over_length(review, place)
    is_far = abs(place - centre) > 2 * bounds.longest_km(kv)
    if gives_lengths and 0 < is_far.sum() < min(3, len(known) / 3):
        rows = tuple(np.flatnonzero(is_far).tolist())
        review.warn(
            f"{review.place('buses', ['x_km', 'y_km'], rows)}: it lies "
            f"{amount(abs(place - centre)[is_far][0], 'km')} from the others. Is it in m?"
        )
        return
    quartiles = np.quantile(over_length, [0.25, 0.75]) if len(over_length) else np.zeros(2)
    fits_metres = quartiles[0] > 0.3 * UNIT_SLIP and quartiles[1] < 1.2 * UNIT_SLIP
    is_large = bool(span > 2 * bounds.longest_km(kv) and (gives_lengths or fits_metres))
    least_km = 0.01 if kv <= bounds.HIGHEST_LV_KV else 0.3
    is_degrees = gives_lengths and 0 < span < least_km and max(5, 50 * span) < abs(centre) < 200
    evidence = f"the buses lie up to {amount(span, 'km')} apart at {kv:g} kV"
    for column in ("x_km", "y_km") * bool(is_large or is_degrees):
        review.doubt("buses", column, KM, evidence, is_large=is_large)


def _distance_over_length(review: Review, place: Floats) -> tuple[Floats, bool]:
    """Of the lines that have both, and whether any length is taken from the coordinates."""
    sheets = review.case.sheets_read
    is_design = not len(review.values("branches", "closed"))
    takes_any_route = is_design and not {"routes", "paths"} & sheets.keys()
    at = dict(zip(sheets["buses"]["bus"], place.tolist(), strict=True))
    ratios, lacks_length = [], False
    for table, column, quantity in _LENGTHS:
        if (sheet := sheets.get(table)) and sheet.has("from_bus") and sheet.has("to_bus"):
            km = review.values(table, column) / (1000 if quantity == METRES else 1)
            lacks_length |= is_design and not (len(km) and km.all())
            ends = zip(sheet["from_bus"], sheet["to_bus"], km.tolist(), strict=False)
            ratios += [abs(at.get(a, np.nan) - at.get(b, np.nan)) / k for a, b, k in ends if k]
    return np.array([ratio for ratio in ratios if ratio > 0]), takes_any_route or lacks_length


def _review_impedances(review: Review, kv: float) -> None:
    feeder_kw = review.sizes("buses", "p_kw").sum() / _feeder_count(review)
    for column in ("r_ohm", "x_ohm"):
        if not len(sizes := review.sizes("branches", column)):
            continue
        median = float(np.median(sizes))
        if (drop := median * feeder_kw / (1000 * kv**2)) > 1:
            evidence = (
                f"a feeder's load would drop {drop:,.0%} of the voltage over the median, "
                f"{amount(median, 'ohm')}"
            )
            review.doubt("branches", column, _OHM, evidence, is_large=True)
            continue
        values = abs(review.values("branches", column))
        if (rows := (values > OUTLIER * median) & (values > bounds.longest_km(kv) / 2)).any():
            evidence = beside_median(values[rows][0], median, _OHM)
            review.doubt("branches", column, _OHM, evidence, is_large=True, rows=rows)


def _review_island_generators(review: Review, kv: float) -> None:
    if not len(sizes := review.sizes("generators", "p_max_kw")):
        return
    if network := review.case.network_read:
        load_kw = abs(network.buses.load_kva.real).sum()
        if not 0.001 * load_kw < sizes.sum() < 100 * load_kw and load_kw:
            evidence = f"{amount(sizes.sum(), 'kW')} are to supply {amount(load_kw, 'kW')}"
            review.doubt("generators", "p_max_kw", KW, evidence, is_large=sizes.sum() > load_kw)
    elif len(review.values("buses", "p_kw")):
        _review_active(review, "generators", "p_max_kw", "generator", kv)
    _review_reactive(review, "generators", "q_max_kvar", "p_max_kw", kv)


def _review_connections(review: Review, kv: float) -> None:
    network = review.case.network_read
    for new in review.setting("connections") or ():
        if not new.bus:  # its voltage level is chosen to suit it
            continue
        own_kv = float(network.buses.v_nom_kv[network.buses.position[new.bus]]) if network else kv
        for names in (("p_kw", "q_kvar"), ("dg_p_kw", "dg_q_kvar")):
            name = max(names, key=lambda name: abs(getattr(new, name)))
            quantity, value = KW if name.endswith("kw") else KVAR, getattr(new, name)
            amperes = float(current_a(value, own_kv))
            is_large = amperes > 2 * _BEYOND_RATINGS * _USUAL_RATING_A
            if is_large or 0 < amperes < 3 * bounds.SLIGHT_A:
                review.doubt_setting(
                    "connections",
                    f"connection '{new.name}' has {name} = {value:g}, which is "
                    f"{amount(amperes, 'A')} at {own_kv:g} kV. "
                    f"Is it in {quantity.if_large if is_large else quantity.if_small}?",
                )
