import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

from distplan.audit import pgm_flows
from tests.networks import CABLE, ring, saved
from tests.support import problem_for


def problem_of(net, folder, **settings):
    saved(net, folder)
    return problem_for(folder, **{"horizon_years": 0} | settings)


def findings(net, folder, **settings):
    problem = problem_of(net, folder, **settings)
    return problem.audit(problem.existing()).findings


def behind_transformers(net, *kinds):
    net.ext_grid.loc[0, "bus"] = hv = pp.create_bus(net, 110.0)
    for kind in kinds:
        pp.create_transformer(net, hv, 10, f"{kind} MVA 110/20 kV")
    return net


def test_an_outage_that_the_search_forgets_is_still_caught(tmp_path):
    problem = problem_of(ring(2.0), tmp_path)
    study, today = problem.study, problem.existing()
    study.model.routes["can_fail"], study.model.routes["is_spur"], study.states = False, True, []
    assert study.score(today[None]).violation[0] == 0
    assert {finding.partition(",")[0] for finding in problem.audit(today).findings} == {
        "after the loss of line 10-20 (cable 0)",
        "after the loss of line 70-10 (cable 6)",
    }


def test_a_build_year_that_is_too_late_is_caught(tmp_path):
    problem = problem_of(ring(2.5), tmp_path, horizon_years=20, n_minus_1=False)
    largest = [len(route.options) * route.existing_value for route in problem.study.routes]
    plan = np.array(largest, problem.existing().dtype)
    assert problem.audit(plan).passed
    problem.study.build_year += 1
    (finding,) = problem.audit(plan).findings
    assert f"in year {problem.study.build_year - 1}: line" in finding


@pytest.mark.parametrize(
    ("rows", "start"),
    [
        ("day,1,true\nfrost,3.2,false", "at frost in year 0: line"),
        ("day,1,false\nfrost,2,true", "after the loss of line"),
        ("day,1,true\nfrost,2,false", None),
    ],
)
def test_each_condition_is_checked_and_outages_only_where_it_asks(tmp_path, rows, start):
    (tmp_path / "conditions.csv").write_text(f"condition,load_factor,n_minus_1\n{rows}")
    found = findings(ring(1.0), tmp_path)
    assert bool(found) == bool(start)
    assert all(each.startswith(start) and "at frost" in each for each in found)


@pytest.mark.parametrize(
    ("limit", "edge"),
    [({"v_min_pu": 0.995}, "taps low"), ({"v_max_pu": 1.03}, "taps high"), ({}, None)],
)
def test_a_plan_must_hold_at_both_edges_of_a_dead_band(tmp_path, limit, edge):
    net = behind_transformers(ring(1.0), 25)
    DiscreteTapControl(net, 0, 1.0, 1.04)
    found = findings(net, tmp_path, n_minus_1=False, **limit)
    assert [edge in each for each in found] == [True] * bool(edge)


def test_a_stored_limit_binds_its_own_element_alone(tmp_path):
    net = ring(1.0)
    net.line["max_loading_percent"] = [100.0, 20.0, 100.0, 100.0, 100.0, 100.0, 100.0]
    (finding,) = findings(net, tmp_path, n_minus_1=False)
    assert "line 101 (cable 1) is loaded to" in finding
    assert "(limit 20 %)" in finding


@pytest.mark.parametrize(
    ("kinds", "fail", "lost"), [((25, 63), True, [1]), ((25, 63), False, []), ((40,), True, [])]
)
def test_a_transformer_fails_only_if_asked_and_backed_up(tmp_path, kinds, fail, lost):
    net = behind_transformers(ring(0.2), *kinds)
    pp.create_load(net, 10, 34.0)
    found = findings(net, tmp_path, transformer_outages=fail)
    assert len(found) == len(lost)
    for finding, unit in zip(found, lost, strict=True):
        assert f"one unit (trafo {unit})" in finding
        assert "trafo 0 is loaded to" in finding


def test_a_plan_may_not_give_up_a_transformers_neighbour(tmp_path):
    net = behind_transformers(ring(0.2), 25)
    net.trafo["parallel"] = 2
    problem = problem_of(net, tmp_path, transformer_outages=True)
    plan, route = problem.existing(), problem.study.routes[7]
    assert problem.audit(plan).passed
    plan[7] = next(v for v in route.values if v > 0 and route.form(v).elements[0].parallel == 1)
    (finding,) = problem.audit(plan).findings
    assert "no open point can restore" in finding


def test_a_regulator_that_is_fed_from_its_low_side_keeps_its_taps(tmp_path):
    net = ring(0.5)
    pp.create_transformer(net, hv := pp.create_bus(net, 110.0), 30, "25 MVA 110/20 kV")
    pp.create_load(net, hv, 0.5)
    DiscreteTapControl(net, 0, 1.05, 1.08)
    assert findings(net, tmp_path) == []


def test_a_tie_backs_a_transformer_up(tmp_path):
    net = behind_transformers(ring(0.2), 25)
    pp.create_load(net, 10, 12.0)
    pp.create_ext_grid(net, other := pp.create_bus(net, 20.0))
    pp.create_switch(net, 10, pp.create_line(net, other, 10, 1.0, CABLE, index=7), "l", False)
    (finding,) = findings(net, tmp_path, transformer_outages=True)
    assert finding.startswith("after the loss of transformer")
    assert "line 7 is loaded to" in finding


def test_a_longer_loop_is_tried_when_the_shortest_fails(tmp_path):
    net = ring(1.0)
    weak = pp.create_line_from_parameters(net, 10, 20, 1.0, 0.3, 0.1, 0.0, 0.01)
    pp.create_switch(net, 20, weak, "l", closed=False)
    assert findings(net, tmp_path) == []


def test_only_todays_spurs_are_exempt(tmp_path):
    net = ring(0.5)
    pp.create_line(net, 30, pp.create_bus(net, 20.0, index=5), 1.0, CABLE)
    pp.create_load(net, 5, 0.2)
    problem = problem_of(net, tmp_path)
    assert problem.audit(problem.existing()).passed
    (finding,) = problem.audit(problem.existing().clip(min=0)).findings
    assert "no open point can restore" in finding
    assert "30-5" not in finding
    (listed := tmp_path / "listed").mkdir()
    (listed / "candidates.csv").write_text("from_bus,to_bus,length_m\n10,5,900")
    (finding,) = findings(net, listed)
    assert finding.startswith("after the loss of line 30-5: no supply")


def many_rings(count, load_mw):
    net = behind_transformers(ring(0.1), 63)
    net.trafo["parallel"] = count
    buses = pp.create_buses(net, 4 * count, 20.0).reshape(count, 4)
    ends = np.column_stack([[10] * count, buses, [10] * count])
    lines = pp.create_lines(net, ends[:, :-1].ravel(), ends[:, 1:].ravel(), 1.0, CABLE)
    pp.create_switches(net, buses[:, 1], lines[2::5], "l", closed=False)
    pp.create_loads(net, buses.ravel(), load_mw)
    return net


def test_ten_times_the_feeders_are_at_most_ten_times_the_work(tmp_path, monkeypatch):
    solved, solve = [], pgm_flows._voltages

    def counting(nodes, elements):
        solved[-1] += len(nodes)
        return solve(nodes, elements)

    monkeypatch.setattr(pgm_flows, "_voltages", counting)
    for count in (6, 60):
        solved.append(0)
        (folder := tmp_path / str(count)).mkdir()
        assert findings(many_rings(count, 1.0), folder) == []
    assert solved[0] < solved[1] <= 10 * solved[0]


def test_rounding_at_a_busbar_of_many_feeders_is_no_finding(tmp_path):
    net = many_rings(150, 0.5)
    net.line["length_km"] = 0.2
    assert findings(net, tmp_path, n_minus_1=False) == []


def test_many_failures_make_few_findings(tmp_path):
    found = findings(many_rings(40, 5.0), tmp_path)
    assert len(found) <= 12
    assert "the worst of 80 lines" in found[0]
    assert found[-1].startswith("up to 152 more outages")


@pytest.mark.parametrize(("load_mw", "ends_early"), [(5.0, True), (2.0, False)])
def test_a_large_audit_ends_early_only_if_its_first_state_fails(
    tmp_path, monkeypatch, load_mw, ends_early
):
    monkeypatch.setattr("distplan.problems.reinforcement.output.audit.ENDS_EARLY_ABOVE_BUSES", 0)
    problem = problem_of(ring(load_mw), tmp_path)
    audit = problem.audit(problem.existing())
    assert not audit.passed
    assert ("only, as that settles it" in audit.summary) == ends_early
    assert any("after the loss" in finding for finding in audit.findings) != ends_early


def test_the_export_keeps_what_a_script_needs_to_operate_it(tmp_path):
    net = behind_transformers(ring(1.0), 25)
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 80.0
    net.trafo["autoTap"], net.trafo["tap_changer_type"] = 1, None
    DiscreteTapControl(net, 0, 1.0, 1.04)
    factors = dict.fromkeys(("pload", "qload", "Wind_p", "PV_p", "RES_p", "Slack_vm"), 1.0)
    net["loadcases"] = pd.DataFrame(factors, index=["hL"])
    net["profiles"] = {"load": pd.DataFrame({"H0": [0.25, 1 / 3]})}
    (tmp_path / "candidates.csv").write_text("from_bus,to_bus,length_m\n10,40,900")
    problem = problem_of(net, tmp_path)
    plan = problem.existing()
    for at, route in enumerate(problem.study.routes):
        plan[at] = len(route.options) * (route.existing_value or -1)
    text = problem.export(plan)["network.json"]
    written, given = json.loads(text), json.loads((tmp_path / "grid.json").read_text())
    assert written["_object"]["profiles"] == given["_object"]["profiles"]
    untouched = pp.from_json_string(problem.export(problem.existing())["network.json"])
    assert untouched.line.max_i_ka.equals(net.line.max_i_ka)
    planned = pp.from_json_string(text)
    assert planned.loadcases.equals(net.loadcases)
    assert planned.line.max_loading_percent.tolist() == [80.0] * 7 + [100.0]
    assert planned.trafo.sn_mva[0] * planned.trafo.parallel[0] > 25
    kept = ["autoTap", "tap_min", "tap_max", "tap_step_percent", "max_loading_percent"]
    assert planned.trafo[kept].equals(net.trafo[kept])
    planned.ext_grid["vm_pu"] = 0.92
    pp.runpp(planned, run_control=True, numba=False)
    assert 1.0 <= planned.res_bus.vm_pu[10] <= 1.04


@pytest.mark.parametrize(
    ("load_mw", "lost"), [(1.0, set()), (2.0, {"10-20 (cable 0)", "70-10 (cable 6)"})]
)
def test_a_closed_ring_carries_on_after_an_outage(tmp_path, load_mw, lost):
    net = ring(load_mw)
    net.switch["closed"] = True
    found = findings(net, tmp_path)
    assert {each.partition(", at ")[0] for each in found} == {
        f"after the loss of line {line}" for line in lost
    }


def test_no_open_point_is_closed_to_relieve_a_mesh(tmp_path):
    net = ring(2.0)
    net.switch["closed"] = True
    pp.create_switch(net, 40, pp.create_line(net, 10, 40, 1.0, CABLE), "l", closed=False)
    assert len(findings(net, tmp_path)) == 2


def test_a_plan_may_keep_todays_loops_and_close_no_other(tmp_path):
    net = ring(0.5)
    pp.create_line(net, 10, 30, 3.0, CABLE)
    problem = problem_of(net, tmp_path)
    plan = problem.existing()
    audit = problem.audit(plan)
    assert audit.passed
    assert "radial" not in audit.summary
    plan[3] = 1
    (finding,) = problem.audit(plan).findings
    assert "it has 1 closed loop that must be open" in finding


def test_a_three_winding_transformer_does_not_fail(tmp_path):
    net = behind_transformers(ring(0.2), 25)
    third = pp.create_bus(net, 10.0)
    pp.create_transformer3w(net, net.ext_grid.bus[0], 10, third, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["shift_mv_degree"] = 150.0
    pp.create_load(net, 10, 36.0)
    (finding,) = findings(net, tmp_path, transformer_outages=True)
    assert finding.startswith("after the loss of transformer")
    assert "trafo3w 0 is loaded to" in finding
