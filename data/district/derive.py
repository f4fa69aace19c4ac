"""Writes buses.csv: stations in villages, farms between them, and three substations."""

from pathlib import Path

import numpy as np

SUBSTATIONS = [(2.5, 2.0), (9.5, 3.0), (5.5, 6.5)]
AREA_KM = (12, 8)

rng = np.random.default_rng(1)
villages = rng.uniform(0.1, 0.9, (12, 2)) * AREA_KM
places = np.vstack(
    [villages.repeat(18, axis=0) + rng.normal(0, 0.4, (216, 2)), rng.random((34, 2)) * AREA_KM]
)
loads_kw = np.concatenate([rng.uniform(40, 160, 216), rng.uniform(15, 60, 34)])
lines = ["bus,x_km,y_km,p_kw,q_kvar,is_source,capacity_kva"]
lines += [f"S{n},{x},{y},0,0,1,16000" for n, (x, y) in enumerate(SUBSTATIONS, start=1)]
lines += [
    f"{n},{x:.3f},{y:.3f},{kw:.0f},{0.33 * kw:.0f},0,"
    for n, ((x, y), kw) in enumerate(zip(places, loads_kw, strict=True), start=1)
]
Path(__file__).with_name("buses.csv").write_text("\n".join(lines) + "\n")
