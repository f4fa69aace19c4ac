"""A routing case's tables where it lacks them: generated buses, and the default catalogue."""

import numpy as np

from distplan.core.network import LineType
from distplan.core.plan import Cell, Table
from distplan.problems.routing.settings import RoutingSettings
from distplan.problems.shared.inputs.cables import Cable

LEAST_POWER_FACTOR = 0.8
# Table 1 of Sabattin et al. (2012), its currents read as kA: R and X in ohm/km, A, cost per km.
_CONDUCTORS = (
    (0.0016, 0.00010, 84.29, 8000.0),
    (0.0008, 0.00010, 126.44, 9000.0),
    (0.0005, 0.00009, 142.32, 10000.0),
    (0.0004, 0.00008, 180.71, 12000.0),
    (0.0008, 0.00008, 210.73, 13000.0),
    (0.0004, 0.00007, 246.24, 17000.0),
)
DEFAULT_CABLES = [
    Cable(LineType(str(n), r, x, max_current_a=amperes), cost, str(n), True, 0, np.inf)
    for n, (r, x, amperes, cost) in enumerate(_CONDUCTORS, start=1)
]
DEFAULT_CABLES_NOTE = (
    "The case has no table of cables, so those of Sabattin et al. (2012) were taken. Their "
    "resistances are far below any real cable's: give your own for true losses and voltages."
)


def generated_buses(settings: RoutingSettings, consumers: int) -> Table:
    """After section 2.3 of the paper: even places, even powers, power factors above 0.8."""
    rng, sources = np.random.default_rng(settings.generator_seed), settings.generated_substations
    places = rng.random((sources + consumers, 2)).round(7).tolist()
    angles = np.arccos(rng.uniform(LEAST_POWER_FACTOR, 1, consumers))
    kva = rng.random(consumers) * (1 + 1j * np.tan(angles))
    kva = (kva * settings.generated_load_kva / abs(kva.sum())).round(7)
    rows: list[list[Cell]] = [
        [f"S{at + 1}", *place, 0, 0, 1, settings.generated_capacity_kva]
        for at, place in enumerate(places[:sources])
    ]
    rows += [
        [at + 1, *place, load.real, load.imag, 0, None]
        for at, (place, load) in enumerate(zip(places[sources:], kva.tolist(), strict=True))
    ]
    columns = ["bus", "x_km", "y_km", "p_kw", "q_kvar", "is_source", "capacity_kva"]
    return Table(columns=columns, rows=rows)
