"""The MV/LV transformer routine. It is independent of the network plan, so it needs no search."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.plan import Cell, Table
from distplan.problems.reinforcement.model.catalogue import StationTransformer
from distplan.problems.reinforcement.model.study import Study

COLUMNS = ["year", "bus", "load_kva", "from_kva", "to_kva", "transformers", "cost"]


@dataclass(frozen=True)
class StationSchedule:
    table: Table
    annuities: Floats
    loss_costs: Floats
    """Both by year, undiscounted."""


def schedule_stations(study: Study) -> StationSchedule:
    settings, buses = study.settings, study.inputs.network.buses
    sizes = study.inputs.catalogue.station_transformers
    larger, further = (price.value for price in study.inputs.catalogue.station_prices)
    factors = np.array([study.forecast.load_growth(year) for year in study.years])
    annuities, loss_kwh = np.zeros(len(study.years)), np.zeros(len(study.years))
    rows: list[tuple[int, list[Cell]]] = []
    for bus in np.flatnonzero(study.inputs.station_kva):
        units = [_like(sizes, float(study.inputs.station_kva[bus]))]
        # The year and price, by place in `units`. A successor ends the payments.
        bought: dict[int, tuple[int, float]] = {}
        for year, load_kva in enumerate(factors[:, bus] * abs(buses.load_kva[bus])):
            grown = _enlarged(units, sizes, load_kva / settings.transformer_loading)
            if new := [at for at, unit in enumerate(grown) if units[at : at + 1] != [unit]]:
                bought |= {at: (year, larger if at < len(units) else further) for at in new}
                ratings = round(float(load_kva), 1), _rating_kva(units), _rating_kva(grown)
                cost = sum(bought[at][1] for at in new)
                rows.append((year, [year, buses.ids[bus], *ratings, len(grown), cost]))
            units = grown
            for first_year, price in bought.values():
                annuities[year] += study.financing.payments(price, first_year)[year]
            peak_kw = (load_kva / _rating_kva(units)) ** 2 * sum(u.load_loss_kw for u in units)
            idle_kw = sum(unit.no_load_loss_kw for unit in units)
            loss_kwh[year] += peak_kw * settings.loss_hours + idle_kw * settings.no_load_hours
    table = Table(columns=COLUMNS, rows=[row for _, row in sorted(rows, key=lambda pair: pair[0])])
    return StationSchedule(table, annuities, loss_kwh * settings.energy_price_per_kwh)


def _rating_kva(units: list[StationTransformer]) -> float:
    return sum(unit.rating_kva for unit in units)


def _like(sizes: list[StationTransformer], rating_kva: float) -> StationTransformer:
    """An existing unit: its losses per kVA are interpolated from the catalogue's."""
    ratings, *losses_kw = np.array(sizes).T
    per_kva = (np.interp(rating_kva, ratings, loss_kw / ratings) for loss_kw in losses_kw)
    return StationTransformer(rating_kva, *(float(share * rating_kva) for share in per_kva))


def _enlarged(
    units: list[StationTransformer], sizes: list[StationTransformer], needed_kva: float
) -> list[StationTransformer]:
    """The newest unit grows through the sizes; beyond the largest, further units are added."""
    if _rating_kva(units) >= needed_kva:
        return units
    largest = sizes[-1]
    kept = units if units[-1].rating_kva >= largest.rating_kva else units[:-1]
    kept = kept + [largest] * (ceil((needed_kva - _rating_kva(kept)) / largest.rating_kva) - 1)
    missing_kva = needed_kva - _rating_kva(kept)
    return [*kept, next((size for size in sizes if size.rating_kva >= missing_kva), largest)]
