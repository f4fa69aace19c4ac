"""Published prices, as sets that a user picks by name. All were read second-hand.

A source gives one figure for a kind of asset. We attach it to one type of the assumed catalogue,
and the other types of that voltage level keep their ratio to it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from distplan.problems.reinforcement.settings.prices import PriceSetName

THE_CASE, ASSUMED = "the case", "assumed"

# Where the assumed catalogue has the asset, this is the name of the type.
LV_CABLE = "LV 150 mm2"
MV_CABLES = ("10 kV 150 mm2", "20 kV 150 mm2")
MV_LV_TRANSFORMER = "630 kVA"
HV_MV_TRANSFORMER = "40 MVA"
REGULATION = "regulated_transformer_extra_cost"  # a measure goes by its setting
NEW_STATION = "a new MV/LV station"


class Priced(NamedTuple):
    value: float
    origin: str = ASSUMED


@dataclass(frozen=True)
class PriceSet:
    source: str = ""
    figures_keur: Mapping[str, float] = field(default_factory=dict)
    """Cables are per km."""

    def published(self, asset: str) -> Priced | None:
        if asset not in self.figures_keur:
            return None
        return Priced(1000.0 * self.figures_keur[asset], f"published: {self.source}")

    def derived(self, asset: str, share: float = 1.0) -> Priced | None:
        """For something that is priced after that asset."""
        if (price := self.published(asset)) is None:
            return None
        return Priced(price.value * share, f"derived from {self.source}")

    def scaled(self, name: str, placeholders: Mapping[str, float]) -> Priced:
        """Of a type. `placeholders` has the assumed prices of all those of its voltage level."""
        prices = (self.derived(t, placeholders[name] / price) for t, price in placeholders.items())
        return self.published(name) or next(filter(None, prices), Priced(placeholders[name]))


def _dena_2012(area: str, lv_cable: float, mv_cable: float) -> PriceSet:
    figures = {LV_CABLE: lv_cable, MV_LV_TRANSFORMER: 10, HV_MV_TRANSFORMER: 1000}
    return PriceSet(f"dena (2012), {area}", figures | dict.fromkeys(MV_CABLES, mv_cable))


def _agora_2023(area: str, lv_cable: float) -> PriceSet:
    figures = {LV_CABLE: lv_cable, MV_LV_TRANSFORMER: 15, REGULATION: 13}
    return PriceSet(f"Agora (2023), {area}", figures)


PRICE_SETS: dict[PriceSetName | None, PriceSet] = {
    None: PriceSet(),
    "dena2012-rural": _dena_2012("rural", 60, 80),
    "dena2012-urban": _dena_2012("urban", 100, 140),
    "agora2023-rural": _agora_2023("rural", 67),
    "agora2023-urban": _agora_2023("urban", 115),
    "dena2025": PriceSet(
        "dena (2025)", {LV_CABLE: 182, NEW_STATION: 101} | dict.fromkeys(MV_CABLES, 278)
    ),
}
