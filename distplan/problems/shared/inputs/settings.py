"""Settings that several problems share."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from distplan.core.settings import Settings
from distplan.physics.radial import Limits


def _listed(value: Any) -> Any:
    """'1-2, 2-5' is two names."""
    if isinstance(value, str | int | float):
        return [name.strip() for name in str(value).split(",") if name.strip()]
    return value


Names = Annotated[list[str], BeforeValidator(_listed)]


STORED_LIMITS = ("v_min_pu", "v_max_pu", "normal_loading")
"""The settings for what a network file may store, in the order of `Limits`."""


class VoltageSettings(Settings):
    v_min_pu: float = Field(0.9, ge=0, lt=1.5)
    """Lowest voltage at any bus."""
    v_max_pu: float = Field(1.1, gt=0)
    """Highest voltage at any bus."""

    @model_validator(mode="after")
    def _voltages_are_in_order(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError("v_min_pu must lie below v_max_pu")
        return self


class LimitSettings(VoltageSettings):
    normal_loading: float = Field(1.0, gt=0, le=5)
    """Highest current over rating in normal operation; 1.0 is 100 %."""


class RadialSettings(LimitSettings):
    v_nom_kv: float | None = Field(None, gt=0)
    """Line-to-line voltage, where the input gives none."""
    source_pu: float = Field(1.0, gt=0.5, lt=1.5)
    """Source voltage of a network given as tables."""
    frequency_hz: float = Field(50.0, gt=0)
    """Of a network given as tables."""

    @property
    def limits(self) -> Limits:
        return Limits(self.v_min_pu, self.v_max_pu, self.normal_loading)


class NetworkSettings(RadialSettings):
    """Of problems that take a network file.

    A limit that is set replaces those that the file stores; its default does not.
    """

    tap_control: bool = True
    """Whether a network file's tap controllers act. If not, its taps stay as saved."""
    all_lines_switchable: bool = False
    """Takes every line to have a switch, as for a file that lists only the open ones."""


class OutageSettings(NetworkSettings):
    """Of problems in which other limits apply after an outage."""

    emergency_loading: float = Field(1.3, gt=0, le=5)
    """Highest current over rating after an outage."""
    emergency_v_min_pu: float | None = Field(None, ge=0, lt=1.5)
    """Lowest voltage after an outage. Unset: v_min_pu."""
    emergency_v_max_pu: float | None = Field(None, gt=0)
    """Highest voltage after an outage. Unset: v_max_pu."""

    @property
    def emergency_limits(self) -> Limits:
        low, high = self.emergency_v_min_pu, self.emergency_v_max_pu
        return Limits(
            self.v_min_pu if low is None else low,
            self.v_max_pu if high is None else high,
            self.emergency_loading,
        )

    @model_validator(mode="after")
    def _emergency_limits_are_no_tighter(self) -> Self:
        low, high, loading = self.emergency_limits
        if loading < self.normal_loading:
            raise ValueError("emergency_loading must be at least normal_loading")
        if low >= high:
            raise ValueError("emergency_v_min_pu must lie below emergency_v_max_pu")
        if "v_min_pu" in self.model_fields_set and low > self.v_min_pu:
            raise ValueError("emergency_v_min_pu must not lie above v_min_pu")
        if "v_max_pu" in self.model_fields_set and high < self.v_max_pu:
            raise ValueError("emergency_v_max_pu must not lie below v_max_pu")
        return self


class DesignSettings(RadialSettings):
    """Of problems that weigh new lines against their losses."""

    currency: str = "EUR"
    """The unit of every price."""
    horizon_years: int = Field(10, ge=1, le=100)
    """The years that are costed."""
    discount_rate: float = Field(0.1, ge=0, le=0.5)
    """Per year."""
    energy_price_per_kwh: float = Field(0.1, ge=0)
    """What a lost kWh costs."""
    loss_hours: float = Field(2500.0, ge=0, le=8760)
    """A year's lost energy over the peak loss."""

    @property
    def loss_cost_per_kw_year(self) -> float:
        return self.energy_price_per_kwh * self.loss_hours
