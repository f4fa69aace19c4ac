"""Runs eDisGo, under the interpreter of its own environment. Usage: edisgo_process.py JOB.json"""

import json
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from edisgo import EDisGo


def load(job: dict[str, Any]) -> EDisGo:
    tables, hours = Path(job["tables"]), pd.date_range("2030-01-01", periods=2, freq="h")
    study = EDisGo(ding0_grid=str(tables), legacy_ding0_grids=False, timeindex=hours)
    (low_pu, high_pu), busbar_pu = job["mv_band_pu"], job["busbar_pu"]
    study.config["grid_expansion_allowed_voltage_deviations"].update(
        hv_mv_trafo_offset=busbar_pu - 1,
        mv_max_v_rise=high_pu - busbar_pu,
        mv_max_v_drop=busbar_pu - low_pu,
    )

    def series(peak: pd.Series, shares: list[float]) -> pd.DataFrame:
        return pd.DataFrame(np.outer(shares, peak), hours, peak.index)

    def reactive(name: str) -> pd.Series:
        return pd.read_csv(tables / f"reactive_{name}.csv", index_col=0).q_mvar

    study.set_time_series_manual(
        loads_p=series(study.topology.loads_df.p_set, job["load_shares"]),
        loads_q=series(reactive("loads"), job["load_shares"]),
        generators_p=series(study.topology.generators_df.p_nom, job["generation_shares"]),
        generators_q=series(reactive("generators"), job["generation_shares"]),
    )
    return study


def offer(study: EDisGo) -> dict[str, list[float]]:
    """The data and price of each type that it builds."""
    names, data = study.config["grid_expansion_standard_equipment"], study.topology.equipment_data
    offers = {}
    for level, name in (("mv", names["mv_line_20kv"]), ("lv", names["lv_line"])):
        cable = data[f"{level}_cables"].loc[name, ["I_max_th", "R_per_km", "L_per_km", "C_per_km"]]
        price = study.config["costs_cables"][f"{level}_cable_incl_earthwork_rural"]
        offers[name] = [*cable, price]
    name = names["mv_lv_transformer"]
    unit = data["lv_transformers"].loc[name, ["S_nom", "u_kr", "P_k"]]
    return offers | {name: [*unit, study.config["costs_transformers"]["lv"]]}


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    study, out = load(job), Path(job["out"])

    started = perf_counter()
    study.analyze()
    study.results.v_res.T.to_csv(out / "voltages_before.csv")
    checked = perf_counter()
    for options in job["reinforce"]:
        study.reinforce(**options)
    finished = perf_counter()

    for name in ("buses", "lines", "transformers"):
        getattr(study.topology, f"{name}_df").to_csv(out / f"{name}.csv")
    study.results.grid_expansion_costs.to_csv(out / "costs.csv")
    times = {"comparison_s": checked - started, "reinforce_s": finished - checked}
    (out / "summary.json").write_text(json.dumps(times | {"offer": offer(study)}))
