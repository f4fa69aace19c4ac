"""Where there is no load flow, every output says so, and none holds a figure that rests on one."""

import json
import math
import re
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import distplan
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.problems.shared.output.no_solution import diagnose
from distplan.report.summary import headline_figures, verdict
from distplan.workflows.result_files import read_result
from tests.support import copied

NETWORKS = Path(__file__).parents[1] / "data" / "networks"
CAUSES = {"loads_in_kw.json": "1,000 times too large", "huge_capacitance.json": "line 2 from bus 3"}


def assert_has_no_figures(result):
    assert math.isnan(result.objective)
    assert (result.feasible, result.costs, result.metrics) == (False, {}, {})
    assert verdict(result).title == "No load flow solution"
    assert not headline_figures(result)
    assert not (result.plan.charts or result.plan.tables)


@pytest.mark.parametrize("problem", ["reinforcement", "reconfiguration"])
@pytest.mark.parametrize("name", CAUSES)
def test_a_fault_in_the_input_is_named_and_not_searched_on(name, problem, tmp_path):
    distplan.solve(NETWORKS / name, problem=problem, local=True, out=tmp_path)
    result = read_result(tmp_path)
    assert_has_no_figures(result)
    assert CAUSES[name] in result.plan.headline
    assert not result.history
    assert json.loads((tmp_path / "result.json").read_text())["objective"] == "nan"
    assert CAUSES[name] in (tmp_path / "report.html").read_text()


def test_an_experiment_records_the_cause_and_no_penalty(tmp_path):
    case = (NETWORKS / "huge_capacitance.json").as_posix()
    (tmp_path / "sweep.toml").write_text(
        f'case = "{case}"\nproblem = "reconfiguration"\nseeds = 2\nbudget = 100\nislands = 2\n'
    )
    distplan.run(tmp_path / "sweep.toml", out=tmp_path / "out", local=True)
    trials, history = (
        pd.read_parquet(tmp_path / f"out/{n}.parquet") for n in ("trials", "history")
    )
    assert trials.objective.isna().all()
    assert trials.error.str.contains("has a capacitance").all()
    assert set(trials.metrics) == {"{}"}
    assert set(history.objective) == {math.inf}


def test_a_network_that_is_only_overloaded_is_planned(tmp_path):
    net = pp.from_json(NETWORKS / "tap_without_changer.json")
    net.load[["p_mw", "q_mvar"]] *= 9
    pp.to_json(net, case := tmp_path / "heavy.json")
    today = distplan.check(case, settings={"n_minus_1": False})
    assert math.isnan(today.objective)
    assert "the network carries about" in today.plan.headline
    assert "loss_cost" not in today.metrics
    assert distplan.solve(case, settings={"n_minus_1": False}, budget=1000, local=True).audited
    reliability = distplan.check(case, problem="reliability")
    assert reliability.objective == pytest.approx(1.75, abs=0.01)
    assert "The load flow has no solution" in reliability.plan.headline


@pytest.mark.parametrize("name", CAUSES)
def test_congestion_names_the_same_cause(name):
    result = distplan.check(NETWORKS / name, problem="congestion")
    assert_has_no_figures(result)
    assert re.search(CAUSES[name], result.plan.headline)


@pytest.mark.parametrize("case", ["district", "village"])
def test_a_design_that_cannot_carry_its_load_has_no_cost(case, tmp_path):
    buses = copied(case, tmp_path) / "buses.csv"
    table = pd.read_csv(buses, comment="#")
    table[["p_kw", "q_kvar"]] *= 1e4
    table.to_csv(buses, index=False)
    result = distplan.solve(buses.parent, budget=200, islands=1, local=True)
    assert_has_no_figures(result)
    assert "times too large" in result.plan.headline
    assert all(math.isinf(step.objective) for step in result.history)


@pytest.mark.parametrize(
    ("table", "rows", "column", "factor", "cause"),
    [
        ("load", slice(None), ["p_mw", "q_mvar"], 1e6, "1,000,000 times too large"),
        ("load", 2, "p_mw", 1e4, "the load at bus 4 is 14,000.0 MW"),
        ("line", slice(None), "length_km", 1e3, "is that in metres"),
        ("line", 1, "r_ohm_per_km", 1e4, "line 1 from bus 2 to 3 has a resistance"),
        ("line", 0, "x_ohm_per_km", 1e4, "line 0 from bus 1 to 2 has a reactance"),
        ("trafo", 0, "sn_mva", 1e-3, "transformer 0 "),
    ],
)
def test_each_slip_is_told_from_the_others(table, rows, column, factor, cause, tmp_path):
    net = pp.from_json(NETWORKS / "tap_without_changer.json")
    net[table].loc[rows, column] *= factor
    pp.to_json(net, tmp_path / "slip.json")
    found = diagnose(read_network_file(open_case(str(tmp_path / "slip.json")), None))
    assert found.is_hopeless
    assert re.search(cause, found.causes[0])


def test_iwamotos_meshed_case_is_just_beyond_collapse(tmp_path):
    pp.to_json(pandapower.networks.case11_iwamoto(), case := tmp_path / "iwamoto.json")
    result = distplan.check(case, settings={"n_minus_1": False})
    assert math.isnan(result.objective)
    assert "carries about 99 % of its load" in result.plan.headline


def test_a_sound_network_is_blamed_for_nothing():
    case = open_case(str(NETWORKS / "tap_without_changer.json"))
    assert not diagnose(read_network_file(case, None)).causes
