"""The limit of each element: the user's setting, else what the file stores, else the default."""

from collections.abc import Iterator

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.errors import InputError, counted, some
from distplan.core.network import Network
from distplan.core.operation import ElementLimits
from distplan.problems.shared.inputs.settings import STORED_LIMITS, LimitSettings, OutageSettings

AFTER_AN_OUTAGE = "After an outage"
NO_BAND_PU = 0.0, 2.0
_KINDS = ("Lowest voltage", "bus"), ("Highest voltage", "bus"), ("Highest loading", "branch")


def normal_limits(network: Network, settings: LimitSettings) -> tuple[ElementLimits, list[str]]:
    """With a sentence on each kind of limit."""
    limits, origins, replaced = [], [], overriding_settings(network, settings)
    for name, (title, noun), stored in zip(
        STORED_LIMITS, _KINDS, _stored(network, settings), strict=True
    ):
        value, is_stored = getattr(settings, name), ~np.isnan(stored)
        if name in settings.model_fields_set:
            is_replaced = name in replaced
            origin = f"{_shown(value, noun)}, from the setting {name}"
            origin += ", in place of what the file stores" if is_replaced else ""
            is_stored[:] = False
        elif is_stored.any():
            origin = f"{_shown(stored[is_stored], noun)}, as the file stores it by {noun}"
            if rest := (~is_stored).sum() - network.buses.is_internal.sum() * (noun == "bus"):
                origin += f"; {_shown(value, noun)} by default for {counted(rest, noun)} with none"
        else:
            origin = f"{_shown(value, noun)}, by default"
        limits.append(np.where(is_stored, stored, value))
        origins.append(f"{title}: {origin}.")
    limits[0][network.buses.is_internal], limits[1][network.buses.is_internal] = NO_BAND_PU
    if (is_empty := limits[0] >= limits[1]).any():
        raise InputError(
            f"bus {some(np.array(network.buses.ids)[is_empty])}: its lowest voltage does not lie "
            "below its highest; correct the file's limits, or set both v_min_pu and v_max_pu"
        )
    return ElementLimits(*limits), origins


def overriding_settings(network: Network, settings: LimitSettings) -> list[str]:
    """Those that the user gave, and that differ from a stored limit."""
    return [
        name
        for name, stored in zip(STORED_LIMITS, _stored(network, settings), strict=True)
        if name in settings.model_fields_set and (abs(stored - getattr(settings, name)) > 0).any()
    ]


def emergency_limits(normal: ElementLimits, settings: OutageSettings) -> tuple[ElementLimits, str]:
    """Never tighter than an element's normal ones. With a sentence on them."""
    low, high, loading = settings.emergency_limits
    limits = ElementLimits(
        np.minimum(normal.v_min_pu, low),
        np.maximum(normal.v_max_pu, high),
        np.maximum(normal.loading, loading),
    )
    origin = f"{AFTER_AN_OUTAGE}: {low:g} to {high:g} pu and {100 * loading:g} % loading, "
    origin += ", else ".join(_emergency_origins(settings))
    if any((own != asked).any() for own, asked in zip(limits, (low, high, loading), strict=True)):
        origin += "; an element whose normal limit is wider keeps that"
    return limits, f"{origin}."


def _emergency_origins(settings: OutageSettings) -> Iterator[str]:
    given = {name for name in settings.model_fields_set if getattr(settings, name) is not None}
    names = [f"emergency_{n}" if f"emergency_{n}" in given else n for n in ("v_min_pu", "v_max_pu")]
    used = [name for name in (*names, "emergency_loading") if name in given]
    if used:
        yield f"from the setting {some(used)}"
    if len(used) < len(_KINDS):
        yield "by default"


def _stored(network: Network, settings: LimitSettings) -> ElementLimits:
    """NaN where there is none."""
    buses = network.buses
    # Files pin a held voltage by a band of no width. That is a set point, not a limit.
    is_pinned = (buses.is_source | (buses.held_pu > 0)) & (buses.v_min_pu == buses.v_max_pu)
    loading = [
        min(e.max_loading or settings.normal_loading for e in branch.elements)
        if any(e.max_loading for e in branch.elements)
        else np.nan
        for branch in network.branches
    ]
    band = (np.where(is_pinned, np.nan, pu) for pu in (buses.v_min_pu, buses.v_max_pu))
    return ElementLimits(next(band), next(band), np.array(loading, float))


def _shown(values: Floats | float, noun: str) -> str:
    scale, unit = (1, "pu") if noun == "bus" else (100, "%")
    ends = dict.fromkeys(f"{scale * end:g}" for end in (np.min(values), np.max(values)))
    return f"{' to '.join(ends)} {unit}"
