"""Restrictions on the generators at a bus: a fixed power factor, and a cap on their power.

They apply to static generators and new connections, and not to storage or to plants that hold
their voltage. The options of the route that feeds the bus today carry them.
"""

from functools import cached_property, reduce
from math import acos, tan
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome
from distplan.core.operation import Condition
from distplan.problems.reinforcement.model.forecast import Forecast, State
from distplan.problems.reinforcement.model.measure_prices import measure_price
from distplan.problems.reinforcement.model.routes import RESTRICTIONS, Measure, Option, Route

INSTALLED = Condition("installed power", 0.0, 1.0)
HOURS_A_YEAR = 8760
SHARES_OF_THE_LIMIT = (1 / 3, 1.0)
"""The caps on offer take up to these shares of the energy that may be curtailed."""


class OutputCurves(NamedTuple):
    """A year of the generators at each bus."""

    full_load_hours: Floats
    lost_share: Floats
    """[bus, cap in per cent of the installed power, 0 to 100]: of their energy."""


@runtime_checkable
class _Measured(Protocol):
    """A forecast with profiles."""

    def measured_output(self, year: int) -> tuple[Floats, Floats]: ...


def output_curves(forecast: Forecast, year: int) -> OutputCurves:
    """With no profiles, the power exceeds a share p of that installed for 1 - p^(1/n) of a year."""
    if isinstance(forecast, _Measured):
        return OutputCurves(*forecast.measured_output(year))
    hours, buses = forecast.settings.generation_full_load_hours, len(forecast.inputs.network.buses)
    n, cap = HOURS_A_YEAR / hours - 1, np.linspace(0, 1, 101)
    below = cap ** (1 / n)
    lost_share = (1 - cap * below - (n + 1) * cap * (1 - below)).clip(min=0.0)
    return OutputCurves(np.full(buses, hours), np.broadcast_to(lost_share, (buses, len(cap))))


def installed_kw(forecast: Forecast, year: int) -> Floats:
    return forecast.generation_kva(State(year, INSTALLED)).real


class Restrictions:
    """Those on offer."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self._settings = forecast, forecast.settings

    def at(self, bus: int) -> list[tuple[Measure, ...]]:
        """Each by itself, and each cap with the power factor."""
        settings, factors, caps = self._settings, [], []
        if "power_factor" in settings.measures and self._has_generators[bus]:
            price, factor = self._price("power_factor_cost"), settings.generator_power_factor
            factors = [(Measure("set_power_factor", price, factor, bus),)]
        if "curtailment" in settings.measures and self._has_generators[bus]:
            lost, price = self._lost_share[bus], self._price("curtailment_cost")
            shares = (share * settings.curtailment_share for share in SHARES_OF_THE_LIMIT)
            percents = dict.fromkeys(int((lost > share).sum()) for share in shares)
            caps = [(Measure("curtail", price, each, bus),) for each in percents if each < 100]
        return [*factors, *caps, *(factor + cap for factor in factors for cap in caps)]

    @cached_property
    def _has_generators(self) -> Bools:
        years = 0, self._settings.horizon_years
        kw = np.maximum(*(installed_kw(self._forecast, year) for year in years))
        return np.asarray((kw > 1e-9) & (self._forecast.inputs.network.buses.held_pu == 0))

    @cached_property
    def _lost_share(self) -> Floats:
        """In the worst year."""
        years = range(self._settings.horizon_years + 1)
        return reduce(
            np.maximum, (output_curves(self._forecast, year).lost_share for year in years)
        )

    def _price(self, name: str) -> float:
        return measure_price(name, self._forecast.inputs, self._settings).value


def cap_of(option: Option) -> float:
    """Over the installed power; infinite if it has none."""
    return cap.setting / 100 if (cap := option.measure("curtail")) else np.inf


def q_per_p_of(option: Option) -> float:
    """Delivered; NaN if it fixes no power factor."""
    return -tan(acos(fixed.setting)) if (fixed := option.measure("set_power_factor")) else np.nan


def restricted_bus(option: Option) -> int | None:
    return next((each.bus for each in option.measures if each.kind in RESTRICTIONS), None)


def restrictions(routes: list[Route], genome: Genome, buses: int) -> tuple[Floats, Floats]:
    """By bus: a plan's `cap_of` and `q_per_p_of`."""
    caps, q_per_p = np.full(buses, np.inf), np.full(buses, np.nan)
    for at in np.flatnonzero(abs(genome) > 1).tolist():
        if (bus := restricted_bus(option := routes[at].option(genome[at]))) is not None:
            caps[bus], q_per_p[bus] = cap_of(option), q_per_p_of(option)
    return caps, q_per_p
