"""What real networks stay within, with room to spare. Tables and network files share these."""

import numpy as np

from distplan.core.arrays import Floats

UNIT_SLIP = 1000.0
PER_CENT = 100.0
MOST = 0.25
"""Where this share of the values has a fault, it is taken for a wrong unit in them all."""
OUTLIER = 300.0
"""Times the median, or that part of it."""

HIGHEST_KV = 1500.0
HIGHEST_LV_KV = 1.0
HIGHEST_R_OHM_PER_KM, HIGHEST_X_OHM_PER_KM, HIGHEST_C_NF_PER_KM = 30.0, 10.0, 5000.0
HIGHEST_LINE_A, HIGHEST_WINDING_A = 15_000.0, 60_000.0
HIGHEST_VK_PERCENT = 50.0
SMALLEST_TRANSFORMER_KVA = 5.0
MOSTLY_REACTIVE = 10.0
"""Reactive over active power, in the sum of all loads or of all generation."""
SLIGHT_A, SLIGHT_TOTAL_A = 0.15, 20.0
"""Of the mean load and of all together: 100 W and 14 kW at 400 V, 5 kW and 700 kW at 20 kV."""
HOURS_A_YEAR = 8784.0


def longest_km(v_nom_kv: float) -> float:
    return max(5.0, 10 * v_nom_kv)


def current_a(kva: Floats, v_nom_kv: Floats | float) -> Floats:
    return np.asarray(abs(kva) / (3**0.5 * v_nom_kv))


def is_slight(amperes: Floats, times: float = 1.0) -> bool:
    """Whether these loads are too small for their voltage, one by one and together."""
    drawn = amperes[amperes > 0]
    if not len(drawn):
        return False
    return bool(drawn.mean() < times * SLIGHT_A and drawn.sum() < times * SLIGHT_TOTAL_A)


def is_general(faulty: int, among: int) -> bool:
    return 2 * faulty > among or faulty > max(2, MOST * among)
