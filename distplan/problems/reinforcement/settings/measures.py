"""What a plan may do beside laying cables and enlarging transformers, and at what price."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from distplan.core.settings import Settings
from distplan.problems.reinforcement.settings.prices import Price

MeasureName = Literal[
    "tap_change", "regulated_transformer", "line_regulator", "power_factor", "curtailment"
]
VOLTAGE_MEASURES: list[MeasureName] = ["line_regulator", "regulated_transformer", "tap_change"]
ASSUMED_PRICES = {
    "tap_change_cost": 500.0,
    "regulated_transformer_extra_cost": 15_000.0,
    "lv_line_regulator_cost": 25_000.0,
    "mv_line_regulator_cost": 150_000.0,
    "power_factor_cost": 200.0,
    "curtailment_cost": 500.0,
    "curtailment_price_per_kwh": 0.10,
}


def _listed(value: Any) -> Any:
    """'tap_change, curtailment' is two, and 'none' is none."""
    if isinstance(value, str):
        names = (name.strip().lower() for name in value.split(","))
        return [name for name in names if name not in ("", "none")]
    return value


MeasureNames = Annotated[
    list[MeasureName], BeforeValidator(_listed), AfterValidator(lambda names: sorted(set(names)))
]


class MeasureSettings(Settings):
    measures: MeasureNames = VOLTAGE_MEASURES
    """What a plan may use beside cables and larger transformers, or none. power_factor and
    curtailment change what customers may do, so they count only if listed."""
    regulator_set_pu: float | None = Field(None, gt=0.5, lt=1.5)
    """The voltage that a new regulator holds. Unset: the middle of its bus's band."""
    generator_power_factor: float = Field(0.95, ge=0.5, lt=1)
    """Under the measure power_factor. The generators then absorb reactive power."""
    curtailment_share: float = Field(0.03, gt=0, le=0.5)
    """The most that curtailment may take of the yearly energy of the generators at a bus."""
    generation_full_load_hours: float = Field(1500.0, ge=100, le=8700)
    """A generator's yearly energy over its installed power, where there are no profiles."""
    tap_change_cost: Price | None = None
    """Of moving a transformer's off-load tap. Unset: assumed."""
    regulated_transformer_extra_cost: Price | None = None
    """Over an MV/LV transformer of the same size. Unset: from the price set, or assumed."""
    lv_line_regulator_cost: Price | None = None
    """Of a voltage regulator in a line of up to 1 kV. Unset: assumed."""
    mv_line_regulator_cost: Price | None = None
    """Of a voltage regulator in a line of up to 40 kV. Unset: assumed."""
    power_factor_cost: Price | None = None
    """Of changing the power factor of the generators at one bus. Unset: assumed."""
    curtailment_cost: Price | None = None
    """Of setting a cap on the generators at one bus. Unset: assumed."""
    curtailment_price_per_kwh: Price | None = None
    """Paid for curtailed energy. Unset: assumed."""
