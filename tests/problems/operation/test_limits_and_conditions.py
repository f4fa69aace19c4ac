"""Whose limits and conditions apply: the user's, the file's or ours."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.api.starting import start_case
from distplan.core.operation import Condition
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.problems import PROBLEMS
from distplan.problems.shared.inputs.settings import OutageSettings
from distplan.problems.shared.operation.reading import read_operation
from distplan.workflows.checkpoint import Checkpoint
from distplan.workflows.request import Request, plan_trial, search_digest, set_up
from tests.networks import ring, saved, substation
from tests.support import copied

OWN = [Condition("own", 1.0, 0.0)]


def operation_of(path, **settings):
    case = open_case(path)
    network = read_network_file(case, None)
    return network, read_operation(case, network, OutageSettings.parse(settings), OWN)


def with_limits():
    net = ring()
    pp.create_switch(net, 20, pp.create_bus(net, 20.0, min_vm_pu=0.97, max_vm_pu=1.2), "b")
    pp.create_line_from_parameters(net, 10, 20, 2.0, 0.3, 0.1, 0, 0.3, max_loading_percent=60)
    net.bus.loc[[20, 30], ["min_vm_pu", "max_vm_pu"]] = [0.95, 1.05], [0.85, 2.0]
    net.line.loc[[100, 101], "max_loading_percent"] = 80.0, 150.0
    return net


def test_the_tightest_stored_limit_applies_and_fillers_are_none(tmp_path):
    operation = operation_of(saved(with_limits(), tmp_path))[1]
    assert operation.normal.v_min_pu[:4].tolist() == [0.9, 0.97, 0.85, 0.9]
    assert operation.normal.v_max_pu[:4].tolist() == [1.1, 1.05, 1.1, 1.1]
    assert operation.normal.loading[:3].tolist() == [0.6, 1.5, 1.0]
    assert operation.emergency.v_min_pu[:3].tolist() == [0.9, 0.9, 0.85]
    assert operation.emergency.loading[:3].tolist() == [1.3, 1.5, 1.3]


def test_a_setting_beats_the_file_even_at_its_default(tmp_path):
    path = saved(with_limits(), tmp_path)
    operation = operation_of(path, v_min_pu=0.9, v_max_pu=1.08, emergency_v_min_pu=0.8)[1]
    assert [set(limit) for limit in operation.normal] == [{0.9}, {1.08}, {0.6, 1.5, 1.0}]
    assert [set(limit) for limit in operation.emergency[:2]] == [{0.8}, {1.08}]
    assert "0.9 pu, from the setting v_min_pu, in place of what the file" in operation.origins[1]
    assert "60 to 150 %, as the file stores it" in operation.origins[3]
    with pytest.raises(distplan.InputError, match="bus 20: its lowest voltage does not lie below"):
        operation_of(path, v_min_pu=1.06)
    with pytest.raises(distplan.InputError, match="emergency_v_min_pu must not lie above"):
        operation_of(path, v_min_pu=0.9, emergency_v_min_pu=0.95)


def test_only_a_default_that_overrides_the_file_changes_the_digest(tmp_path):
    def digests(net):
        path = str(saved(net, tmp_path))
        for settings in ({}, {"v_min_pu": 0.9}):
            request = Request(case=path, problem="reconfiguration", settings=settings)
            setup = set_up(request)
            yield search_digest(setup, plan_trial(setup, request))

    assert len(set(digests(with_limits()))) == 2
    assert len(set(digests(ring()))) == 1


def test_a_new_case_leaves_the_limits_to_the_file(tmp_path):
    start_case("reconfiguration", tmp_path / "mine")
    assert set(open_case(tmp_path / "mine").manifest.settings).isdisjoint(
        {"v_min_pu", "v_max_pu", "normal_loading"}
    )
    assert "# v_min_pu = 0.9" in (tmp_path / "mine/case.toml").read_text()


def test_matpower_limits_apply_but_not_the_slack_s_set_point(tmp_path):
    (tmp_path / "two.m").write_text(
        "mpc.baseMVA = 1;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1 1; 2 1 1 0 0 0 1 1 0 10 1 1.04 0.96];\n"
        "mpc.gen = [1 0 0 9 -9 1.02 1 1];\n"
        "mpc.branch = [1 2 0.07 0.01 0 0 0 0 0 0 1];\n"
    )
    (violation,) = distplan.check(tmp_path / "two.m").plan.violations
    assert violation.startswith("bus 2 is at 0.94") and violation.endswith("(limit 0.96)")


def test_a_stored_rating_moves_the_open_point(tmp_path):
    net = substation()
    net.line.loc[100, "max_loading_percent"] = 30.0
    options = {"problem": "reconfiguration", "budget": 1000, "local": True}
    result = distplan.solve(saved(net, tmp_path), **options)
    assert "limit 30 %" in str(result.plan.tables[0].rows)
    assert result.audit.findings == result.plan.violations == []
    assert "as the file stores it" in " ".join(result.plan.assumptions)
    free = distplan.solve(saved(net, tmp_path), settings={"normal_loading": 1}, **options)
    assert free.objective < result.objective


def with_generators():
    net = ring()
    for bus, mw, kind in ((20, 1, "Wind_MV"), (20, 2, "WP"), (30, 4, "PV"), (30, 8, None)):
        pp.create_sgen(net, bus, mw, type=kind)
    pp.create_storage(net, 40, 0.5, 1.0)
    pp.create_storage(net, 40, -0.2, 1.0)
    net["loadcases"] = pd.DataFrame(
        [[1, 1, 0, 0, 0, 0.97], [0.1, 0.2, 0.85, 0.95, 0.5, 1.05]],
        index=["n1", "lPV"],
        columns=["pload", "qload", "Wind_p", "PV_p", "RES_p", "Slack_vm"],
    )
    return net


def test_study_cases_scale_each_kind_and_storage_is_no_firm_supply(tmp_path):
    network, operation = operation_of(saved(with_generators(), tmp_path))
    peak, sunny = operation.conditions
    assert [(c.n_minus_1, c.source_pu) for c in (peak, sunny)] == [(True, 0.97), (False, 1.05)]
    assert peak.demand_kva(network.buses, 2.0)[3] == pytest.approx(2 * (1500 + 250j))
    generated_kw = np.array([0.85 * 3000, 0.95 * 4000 + 0.5 * 8000, 0.5 * 200])
    expected = np.array([100, 100, 150]) + 50j - 3 * generated_kw
    assert sunny.demand_kva(network.buses, 1.0, 3.0)[1:4] == pytest.approx(expected)


def test_reconfiguration_takes_the_file_as_saved_and_says_so(tmp_path):
    net = with_generators()
    result = distplan.check(saved(net, tmp_path), problem="reconfiguration")
    pp.runpp(net, numba=False)
    assert result.objective == pytest.approx(1000 * net.res_line.pl_mw.sum())
    assert "loadcases are not used" in " ".join(result.notes)


def test_the_table_beats_the_study_cases_and_each_column_counts(tmp_path):
    net = with_generators()
    saved(net, tmp_path)
    (tmp_path / "conditions.csv").write_text(
        "condition,load_factor,generation_factor,reactive_factor,wind_factor,pv_factor,"
        "storage_factor,source_pu,n_minus_1,hours\n"
        "all,0.9,0.1,0.4,0.7,0.2,-1,1.03,no,3\nblank,1,,,,,,,,1\n"
    )
    assert [c.n_minus_1 for c in operation_of(tmp_path)[1].conditions] == [False, True]
    pp.runpp(net, numba=False)
    as_saved_mw = net.res_line.pl_mw.sum()
    net.load[["p_mw", "q_mvar"]] *= 0.9, 0.4
    net.sgen["scaling"], net.ext_grid["vm_pu"] = [0.7, 0.7, 0.2, 0.1], 1.03
    net.storage["p_mw"] *= -1
    pp.runpp(net, numba=False)
    result = distplan.check(tmp_path, problem="reconfiguration")
    assert result.objective == pytest.approx(250 * (3 * net.res_line.pl_mw.sum() + as_saved_mw))
    (bounds,) = (t for t in result.plan.tables if t.title.startswith("Voltage bounds"))
    assert {row[0]: row[1:] for row in bounds.rows}["10 (S)"] == pytest.approx([1.0, 1.03])


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("source_pu", 103, "less than 1.5"),
        ("pv_factor", -1, "at least 0"),
        ("pv_factr", 1, "meant"),
    ],
)
def test_a_faulty_condition_is_refused(tmp_path, column, value, fault):
    saved(ring(), tmp_path)
    (tmp_path / "conditions.csv").write_text(f"condition,load_factor,{column}\npeak,1,{value}\n")
    with pytest.raises(distplan.InputError, match=fault):
        operation_of(tmp_path)


@pytest.mark.parametrize(
    ("problem", "note"),
    [
        ("routing", "conditions.csv was not used: this problem designs"),
        ("scheduling", "conditions.csv was not used: this problem designs"),
        ("greenfield", "conditions.csv was not used: this problem designs"),
        ("reinforcement", "no use for column hours."),
        ("reconfiguration", "no use for column n_minus_1."),
        ("reliability", "no use for column n_minus_1."),
        ("islanding", None),
    ],
)
def test_what_a_problem_cannot_use_of_the_conditions_is_named(tmp_path, problem, note):
    case = copied(PROBLEMS[problem].example, tmp_path)
    (case / "conditions.csv").write_text("condition,load_factor,hours,n_minus_1\npeak,1,9,1\n")
    notes = [each for each in set_up(Request(case=str(case))).case.notes if "conditions" in each]
    assert [note in each for each in notes] == [True] * bool(note)


def test_a_checkpoint_whose_digest_left_out_an_overriding_default_resumes(tmp_path):
    request = Request(
        case=str(saved(with_limits(), tmp_path)),
        problem="reconfiguration",
        settings={"v_min_pu": 0.9},
    )
    setup = set_up(request)
    spec = plan_trial(setup, request)
    overriding, setup.case.overriding_settings = setup.case.overriding_settings, []
    earlier = Checkpoint(tmp_path, request, setup, spec)
    earlier.claim_folder(earlier.trial())
    setup.case.overriding_settings = overriding
    assert not Checkpoint(tmp_path, request, setup, spec).trial().finished
    other = request.model_copy(update={"settings": {"v_min_pu": 0.91}})
    with pytest.raises(distplan.InputError, match="other options"):
        Checkpoint(tmp_path, other, set_up(other), spec)
