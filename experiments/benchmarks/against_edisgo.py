"""Against eDisGo 0.3.0 on SimBench's scenario 2, on the terms of edisgo_terms.py.

eDisGo is AGPL, so it has an environment and a process of its own. Without --python, pip makes one.
"""

import argparse
import json
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import edisgo_terms as terms
import numpy as np
import pandapower as pp
import pandas as pd
from commands import result_in, run, solve
from common import show
from independent import network_faults
from networks import CACHE, public_network, saved, warm_up

from distplan.core.plan import Cell

GRIDS = {
    "mv-rural": "1-MV-rural--2-sw",
    "mv-semiurb": "1-MV-semiurb--2-sw",
    "mvlv-rural": "1-MVLV-rural-all-2-sw",
}
FIXED = ["--set", "move_open_points=false"]
PLANS = {"free": [], "fixed": FIXED, "fixed-no-feeders": FIXED}
EDISGO_HOME = {"HOME": CACHE / "edisgo-home"}
SAME_PU = 1e-5

# eDisGo's own LV limits are relative to each station, which distplan cannot state. Its other mode
# is 0.9 to 1.1 pu everywhere, so that follows a pass that enforces the MV band.
MV_ONLY = [{"mode": "mv"}]
SAME_LV_LIMITS = [*MV_ONLY, {"split_voltage_band": False}]
OWN_LV_LIMITS = [{}]


def edisgo_python(given: Path | None) -> Path:
    python = given.absolute() if given else CACHE / "edisgo/bin/python"
    if not given and not (done := CACHE / "edisgo/installed").exists():
        subprocess.run([sys.executable, "-m", "venv", CACHE / "edisgo"], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "edisgo==0.3.0"], check=True)
        done.touch()
    if not EDISGO_HOME["HOME"].exists():
        EDISGO_HOME["HOME"].mkdir(parents=True)
        run([python, "-c", "import edisgo"], env=EDISGO_HOME)  # fills its caches
    return python


def check_equal_offer(offer: dict[str, list[float]]) -> None:
    ours = {
        c.cable: [
            *(c.i_nom_a / 1000, c.r_ohm_per_km, c.x_ohm_per_km / terms.OHM_PER_MH),
            *(c.c_uf_per_km, c.cost_per_m),
        ]
        for c in terms.CABLES.itertuples()
    } | {
        t.transformer: [t.s_nom_kva / 1000, t.vk_percent, t.load_loss_kw / 1000, t.cost / 1000]
        for t in terms.TRANSFORMERS.itertuples()
    }
    if offer.keys() != ours.keys() or not all(np.allclose(offer[n], ours[n]) for n in ours):
        sys.exit(f"eDisGo builds {offer}, but distplan is offered {ours}")


def voltage_gap_pu(net: pp.pandapowerNet, their_voltages: Path) -> float:
    """Between eDisGo's load flow and pandapower's of the file that distplan gets."""
    theirs = pd.read_csv(their_voltages, index_col=0).loc[net.bus.index.map("Bus_{}".format)]
    gaps = []
    for hour, case in enumerate(terms.STUDY_CASES.itertuples()):
        net.load["scaling"], net.sgen["scaling"] = case.pload, case.RES_p
        pp.runpp(net, numba=False)
        gaps.append(np.abs(net.res_bus.vm_pu.to_numpy() - theirs.iloc[:, hour].to_numpy()))
    return float(np.max(gaps))


def faults_of(planned: pp.pandapowerNet) -> list[str]:
    planned["loadcases"] = terms.STUDY_CASES
    return list(network_faults(planned, load_factor=1.0, n_minus_1=False))


def by_edisgo(path: Path, python: Path, own_lv_limits: bool, out: Path) -> list[Cell]:
    net = pp.from_json(str(path))
    terms.write_ding0_tables(net, out / "ding0")
    lv_passes = OWN_LV_LIMITS if own_lv_limits else SAME_LV_LIMITS
    job = {
        "tables": str(out / "ding0"),
        "out": str(out),
        "busbar_pu": terms.BUSBAR_PU,
        "mv_band_pu": terms.MV_BAND_PU,
        "load_shares": terms.STUDY_CASES.pload.tolist(),
        "generation_shares": terms.STUDY_CASES.RES_p.tolist(),
        "reinforce": lv_passes if len(net.trafo) else MV_ONLY,
    }
    (out / "job.json").write_text(json.dumps(job))
    script = Path(__file__).resolve().with_name("edisgo_process.py")
    usage = run([python, script, out / "job.json"], env=EDISGO_HOME)
    summary = json.loads((out / "summary.json").read_text())
    check_equal_offer(summary["offer"])
    faults = faults_of(terms.read_edisgo_plan(net, out))
    if not (gap_pu := voltage_gap_pu(net, out / "voltages_before.csv")) < SAME_PU:
        sys.exit(f"The tools see different networks: voltages differ by {gap_pu} pu")
    print(f"Before any work, the two load flows agree to {gap_pu:.0e} pu.")
    costs = pd.read_csv(out / "costs.csv").groupby("voltage_level").total_costs.sum()
    return [
        "eDisGo, its own LV limits" if own_lv_limits else "eDisGo",
        round(costs.sum()),
        usage.seconds - summary["comparison_s"],
        summary["reinforce_s"],
        ", ".join(f"{level} {keur:,.0f} kEUR" for level, keur in costs.items()),
        "; ".join(faults) or "holds",
    ]


def by_distplan(path: Path, plan: str, folder: Path) -> list[Cell]:
    case, out = folder / "case", folder / "out"
    terms.write_distplan_case(pp.from_json(str(path)), case, plan != "fixed-no-feeders")
    warm_up()
    usage, result = solve(case, out, *PLANS[plan]), result_in(out)
    faults = [] if result["audited"] else ["not feasible"]
    faults += faults_of(pp.from_json(str(out / "network.json")))
    actions = Counter(pd.read_csv(out / "plan.csv").action)
    return [
        f"distplan, {plan}",
        round(result["metrics"]["investment"] / 1000),
        usage.seconds,
        result["seconds"],
        ", ".join(f"{count} {action}" for action, count in sorted(actions.items())),
        "; ".join(faults) or "holds",
    ]


def compare(grid: str, python: Path, plans: list[str], own_lv_limits: bool) -> None:
    def equalised() -> pp.pandapowerNet:
        return terms.on_equal_terms(pp.from_json(str(public_network(GRIDS[grid]))))

    path = saved(f"{grid}_equal_terms", equalised)
    with TemporaryDirectory() as folder:
        rows = [by_edisgo(path, python, own_lv_limits, Path(folder))]
        rows += [by_distplan(path, plan, Path(folder, plan)) for plan in plans]
    columns = ["Tool", "kEUR", "Command, s", "reinforce or search, s", "Work", "By pandapower"]
    show(GRIDS[grid], columns, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", type=Path, help="of an environment that has eDisGo")
    parser.add_argument("--grids", nargs="+", choices=GRIDS, default=list(GRIDS))
    parser.add_argument("--plans", nargs="*", choices=PLANS, default=list(PLANS))
    parser.add_argument("--own-lv-limits", action="store_true", help="leave eDisGo its own")
    options = parser.parse_args()
    interpreter = edisgo_python(options.python)
    for name in options.grids:
        compare(name, interpreter, options.plans, options.own_lv_limits)
