"""What can be bought. A case's own tables replace the assumed ones, voltage level by level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from distplan.core.errors import Faults, counted, some
from distplan.core.network import Network, TransformerType
from distplan.io.cases import Case
from distplan.io.tables import Column
from distplan.problems.reinforcement.model.price_sets import (
    MV_LV_TRANSFORMER,
    NEW_STATION,
    PRICE_SETS,
    THE_CASE,
    Priced,
)
from distplan.problems.reinforcement.settings.prices import PriceSettings
from distplan.problems.shared.inputs.cables import (
    LEVEL_COLUMNS,
    Cable,
    read_cables,
    serves,
    warn_of_other_levels,
)

_ASSUMED = Path(__file__).parents[1] / "assumed"
_EUROS = ("eur", "euro", "euros", "€")

_STATION_COLUMNS = (
    Column("transformer", "text"),
    Column("s_nom_kva", above=0),
    Column("load_loss_kw", at_least=0),
    Column("no_load_loss_kw", at_least=0),
)
_SUBSTATION_COLUMNS = (
    *_STATION_COLUMNS,
    Column("vk_percent", above=0),
    Column("cost", at_least=0),
    *LEVEL_COLUMNS,
)


class Switchgear(NamedTuple):
    max_kv: float
    switch_cost: float
    feeder_bay_cost: float


ASSUMED_SWITCHGEAR = (
    Switchgear(1, 1_000, 2_000),
    Switchgear(40, 10_000, 50_000),
    Switchgear(float("inf"), 100_000, 800_000),
)


class StationTransformer(NamedTuple):
    rating_kva: float
    load_loss_kw: float
    no_load_loss_kw: float


@dataclass(frozen=True)
class SubstationTransformer:
    type: TransformerType
    cost: float
    min_kv: float
    max_kv: float
    """Of the low-voltage side."""


Item = TypeVar("Item", Cable, SubstationTransformer)


class Catalogue:
    def __init__(self, case: Case, faults: Faults, settings: PriceSettings) -> None:
        assumed, self.price_set = Case(_ASSUMED), PRICE_SETS[settings.prices]
        if self.price_set.source and settings.currency.strip().lower() not in _EUROS:
            case.warnings.append(
                f"The prices '{settings.prices}' are in EUR, but the setting currency is "
                f"'{settings.currency}', and nothing is exchanged. Use one for all prices."
            )
        self.own_cables = []
        if case.has_table("cables"):  # the lines of a network file need none of them
            self.own_cables = read_cables(case, faults, may_be_empty=bool(case.network_file))
        self._origins: dict[Cable | SubstationTransformer, str] = {}
        self.assumed_cables = self._repriced_cables(read_cables(assumed, faults))
        has_own = case.has_table("substation_transformers")
        self.own_transformers = _read_substation_transformers(case, faults) if has_own else []
        self.assumed_transformers = self._repriced_transformers(
            _read_substation_transformers(assumed, faults)
        )
        source = case if case.has_table("transformers") else assumed
        self.station_transformers = _read_station_transformers(source, faults)
        if self.price_set.source and "transformer_cost" in settings.model_fields_set:
            case.overriding_settings.append("transformer_cost")
        self.station_prices = self._station_prices(settings)
        """Of a larger transformer in an MV/LV station, and of a further one."""

    def origin(self, item: Cable | SubstationTransformer) -> str:
        """Of its price."""
        is_own = item in self.own_cables or item in self.own_transformers
        return THE_CASE if is_own else self._origins[item]

    def _repriced_cables(self, cables: list[Cable]) -> list[Cable]:
        prices = {cable.type.name: cable.cost_per_km or 0.0 for cable in cables}
        repriced = []
        for cable in cables:
            level = [each.type.name for each in cables if each.max_kv == cable.max_kv]
            price = self.price_set.scaled(cable.type.name, {name: prices[name] for name in level})
            repriced.append(replace(cable, cost_per_km=price.value))
            self._origins[repriced[-1]] = price.origin
        return repriced

    def _repriced_transformers(
        self, units: list[SubstationTransformer]
    ) -> list[SubstationTransformer]:
        repriced = []
        for unit in units:
            level = {each.type.name: each.cost for each in units if each.max_kv == unit.max_kv}
            price = self.price_set.scaled(unit.type.name, level)
            repriced.append(replace(unit, cost=price.value))
            self._origins[repriced[-1]] = price.origin
        return repriced

    def _station_prices(self, settings: PriceSettings) -> tuple[Priced, Priced]:
        if "transformer_cost" in settings.model_fields_set:
            return (Priced(settings.transformer_cost, THE_CASE),) * 2
        larger = self.price_set.derived(MV_LV_TRANSFORMER) or Priced(settings.transformer_cost)
        return larger, self.price_set.published(NEW_STATION) or larger

    def cables(self, v_nom_kv: float) -> list[Cable]:
        cables = _serving(self.own_cables, v_nom_kv) or _serving(self.assumed_cables, v_nom_kv)
        return [cable for cable in cables if cable.cost_per_km is not None]

    def transformers(self, lv_kv: float) -> list[SubstationTransformer]:
        return _serving(self.own_transformers, lv_kv) or _serving(self.assumed_transformers, lv_kv)

    def tell_of_idle_types(self, case: Case, network: Network, has_stations: bool) -> None:
        """What the case's own tables offer, but this network cannot take."""
        kv = network.buses.v_nom_kv.tolist()
        line_kv = {kv[b.to_bus] for b in network.branches if b.is_line}
        low_side_kv = {kv[b.to_bus] for b in network.branches if b.is_transformer}
        warn_of_other_levels(case, "cables", line_kv or set(kv))
        warn_of_other_levels(case, "substation_transformers", low_side_kv)
        for table, is_used, lack in (
            ("substation_transformers", low_side_kv, "the network has no transformer"),
            ("transformers", has_stations, "no row of a table buses has a transformer_kva"),
        ):
            if (sheet := case.sheets_read.get(table)) and not is_used:
                case.notes.append(f"{sheet.origin} has no effect: {lack}.")
        if bare := [
            v for v in sorted(line_kv) if _serving(self.own_cables, v) and not self.cables(v)
        ]:
            case.warnings.append(
                f"{case.sheets_read['cables'].origin}, column cost_per_m: no cable for "
                f"{some(f'{v:g}' for v in bare)} kV has a price, so none can be laid there."
            )


def assumed_switchgear(v_nom_kv: float) -> Switchgear:
    return next(level for level in ASSUMED_SWITCHGEAR if v_nom_kv <= level.max_kv)


def _serving(items: Sequence[Item], v_nom_kv: float) -> list[Item]:
    return [item for item in items if serves(item.min_kv, item.max_kv, v_nom_kv)]


def _read_station_transformers(case: Case, faults: Faults) -> list[StationTransformer]:
    sheet = case.table("transformers", _STATION_COLUMNS, faults)
    if not len(sheet):
        faults.append(f"{sheet.origin}: no transformer is listed; list one or remove the table")
    columns = (sheet[column.name].tolist() for column in _STATION_COLUMNS[1:])
    return sorted(StationTransformer(*row) for row in zip(*columns, strict=True))


def _read_substation_transformers(case: Case, faults: Faults) -> list[SubstationTransformer]:
    sheet = case.table("substation_transformers", _SUBSTATION_COLUMNS, faults)
    units, beyond = [], dict[tuple[str, str], list[int]]()
    for row in sheet.index("transformer").values():
        name, kva, load_loss_kw, iron_kw, vk_percent, *rest = (
            sheet[c.name].item(row) for c in _SUBSTATION_COLUMNS
        )
        vkr_percent = 100 * load_loss_kw / kva
        if vkr_percent >= vk_percent:
            column, question = "load_loss_kw", "is the loss in W?"
            if vk_percent < 1:
                column, question = "vk_percent", "is vk_percent per unit?"
            elif load_loss_kw < 500:  # in W, that is less than any substation has
                column, question = "s_nom_kva", "is the rating in MVA?"
            beyond.setdefault((column, question), []).append(row)
        data = TransformerType(name, kva, vk_percent, vkr_percent, iron_kw, 100 * iron_kw / kva)
        units.append(SubstationTransformer(data, *rest))
    for (column, question), rows in beyond.items():
        others = f" (as in {counted(len(rows) - 1, 'more row')})" * (len(rows) > 1)
        sheet.fault(
            rows[0],
            column,
            f"the load loss is more than vk_percent allows at this rating{others}; {question}",
        )
    return units
