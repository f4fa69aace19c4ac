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
from distplan.api.checking import assess
from distplan.core.errors import InputError
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.problems.shared.output.no_solution import diagnose
from distplan.report.summary import headline_figures, verdict
from distplan.workflows.request import Request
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
    assert not (result.history or result.warnings)  # the headline says it all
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
        ("load", 2, "p_mw", 1e4, r"the load at bus 4 \(Damson\) is 14,000.0 MW"),
        ("load", 2, "p_mw", 1e3, r"the load at bus 4 \(Damson\) is 1,400.0 MW.* in kW for MW"),
        ("load", slice(None), "q_mvar", 1e3, "reactive power of the load .*kvar given as Mvar"),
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


def feeder(load_mw=1.0):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_lines(net, [1, 2, 3], [2, 3, 4], 2.0, "NA2XS2Y 1x150 RM/25 12/20 kV")
    pp.create_loads(net, [2, 3, 4], [1.0, 1.0, load_mw], 0.3)
    return net


def saved(net, folder):
    pp.to_json(net, folder / "case.json")
    return folder / "case.json"


@pytest.mark.parametrize("problem", ["reinforcement", "congestion"])
def test_joined_infeeds_of_two_vector_groups_are_not_searched_on(problem, tmp_path):
    net = feeder()
    net.trafo.loc[pp.create_transformer(net, 0, 4, "25 MVA 110/20 kV"), "shift_degree"] = 0
    result = distplan.solve(saved(net, tmp_path), problem=problem, budget=200, local=True)
    assert_has_no_figures(result)
    assert "phase shifts" in result.plan.headline
    assert not any("%" in text for text in result.plan.violations)
    assert not (result.history or result.plan.actions.rows)


def test_no_indices_are_written_or_confirmed_where_none_are_given(tmp_path):
    request = Request.parse({"case": str(saved(feeder(1000), tmp_path)), "problem": "reliability"})
    result = assess(request, tmp_path / "out")
    assert_has_no_figures(result)
    assert not result.audit.passed
    assert {path.name for path in tmp_path.glob("out/*.csv")} == {"plan.csv"}


def test_a_network_that_collapses_only_later_needs_a_plan(tmp_path):
    result = distplan.check(saved(feeder(30), tmp_path), settings={"load_growth": 0.03})
    assert math.isnan(result.objective)
    assert verdict(result).title == "Needs a plan"
    assert 0 < int(result.plan.violations[0].rpartition("is year ")[2]) < 30


def test_a_plan_with_no_load_flow_gives_no_reasons(tmp_path):
    case, settings = saved(feeder(20), tmp_path), {"load_growth": 0.2}
    result = distplan.solve(case, settings=settings, budget=200, islands=1, local=True)
    assert math.isnan(result.objective)
    assert result.plan.violations[0].startswith("the first year with no load flow")
    assert {row[-1] for row in result.plan.steps.rows if row[-2]} == {""}


def test_a_collapse_is_not_placed_at_the_source(tmp_path):
    net = feeder()
    net.line.loc[1, "length_km"] = 1500
    violations = distplan.check(saved(net, tmp_path)).plan.violations
    assert violations[0].endswith("year 0")
    assert not any("worst at bus 0" in text for text in violations)


def test_no_saidi_is_given_without_customers(tmp_path):
    net = feeder()
    net.load = net.load[:0]
    assert "SAIDI" not in [f.label for f in distplan.check(saved(net, tmp_path)).plan.figures]


@pytest.mark.parametrize("table", ["ext_grid", "gen"])
@pytest.mark.parametrize("set_point", [102, 20, 0.02])
def test_a_set_point_that_is_not_per_unit_is_refused(table, set_point, tmp_path):
    net = feeder()
    pp.create_gen(net, 3, 1.0)
    net[table]["vm_pu"] = set_point
    with pytest.raises(InputError, match=f"{table} 0: vm_pu must be in per unit"):
        distplan.check(saved(net, tmp_path))


def test_matpower_and_tables_refuse_such_a_set_point_too(tmp_path):
    (case := tmp_path / "two.m").write_text(
        "mpc.version = '2';\nmpc.baseMVA = 10;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 1 0 0 0 1 1 0 20 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 9 -9 102 10 1 9 0];\n"
        "mpc.branch = [1 2 0.01 0.01 0 5 5 5 0 0 1 -360 360];\n"
    )
    with pytest.raises(InputError, match="VG must be in per unit"):
        distplan.check(case)
    generators = copied("ieee30-congestion", tmp_path) / "generators.csv"
    pd.read_csv(generators, comment="#").assign(v_set_pu=102).to_csv(generators, index=False)
    with pytest.raises(InputError, match=r"102 must be less than 1\.5"):
        distplan.check(generators.parent)


@pytest.mark.parametrize(
    ("table", "column", "unit"), [("line", "max_i_ka", "A"), ("trafo", "sn_mva", "kVA")]
)
def test_a_rating_in_the_wrong_unit_gets_a_warning(table, column, unit, tmp_path):
    net = feeder()
    assert not distplan.check(saved(net, tmp_path)).warnings
    net[table][column] *= 1000
    (warning,) = distplan.check(saved(net, tmp_path)).warnings
    assert f"is that in {unit}?" in warning
    assert column in warning
