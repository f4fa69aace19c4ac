"""Regulated load flows, against pandapower's own controllers."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl

import distplan
from distplan.workflows.request import Request, set_up
from tests.networks import regulated, saved, substation

NETWORKS = Path(__file__).parents[2] / "data/networks"


def set_up_for(case, **settings):
    return set_up(Request(case=str(case), problem="reconfiguration", settings=settings))


def regulators_of(net, folder, **settings):
    setup = set_up_for(saved(net, folder), **settings)
    return setup.problem.switching.operation.regulators, " ".join(setup.case.notes)


def run_controlled(net, switching):
    """Voltages by bus and loadings by branch of the network model, and the loss."""
    pp.runpp(net, run_control=True, numba=False, tolerance_mva=1e-10, max_iter=100)
    network, results = switching.network, {"line": net.res_line, "transformer": net.res_trafo}
    loading = [
        max(results[e.kind].loading_percent[int(e.id)] for e in branch.elements) * branch.closed
        for branch in network.branches
    ]
    vm_pu = net.res_bus.vm_pu[list(map(int, network.buses.ids))].to_numpy()
    return vm_pu, np.array(loading) / 100, 1000 * sum(r.pl_mw.sum() for r in results.values())


@pytest.mark.parametrize(("source_pu", "reaches"), [(0.95, True), (1.08, True), (0.84, False)])
def test_flows_are_those_of_a_continuous_controller(tmp_path, source_pu, reaches):
    net = regulated()
    saved(net, tmp_path)
    (tmp_path / "conditions.csv").write_text(
        f"condition,load_factor,source_pu\nnight,0.2,1\npeak,1,{source_pu}\n"
    )
    switching = set_up_for(tmp_path).problem.switching
    flows, expected = switching.flows(switching.today), {}
    net.ext_grid["vm_pu"] = source_pu
    for edge in (-1, 0, 1):
        pairs = zip(net.controller.object, switching.operation.regulators, strict=True)
        for controller, regulator in pairs:
            controller.vm_set_pu = regulator.target_pu(edge)
        expected[edge] = run_controlled(net, switching)
    assert (net.trafo.tap_pos[0] > net.trafo.tap_min[0]) == reaches
    assert flows.lowest_pu[1] == pytest.approx(expected[-1][0], abs=1e-7)
    assert flows.highest_pu[1] == pytest.approx(expected[1][0], abs=1e-7)
    highest = np.max([loading for _, loading, _ in expected.values()], axis=0)
    assert flows.loading[1] == pytest.approx(highest, abs=1e-6)
    assert flows.loss_kw[1] == pytest.approx(expected[0][2], rel=1e-6)


def test_a_discrete_controller_rests_within_the_band_from_every_start(tmp_path):
    net = substation()
    DiscreteTapControl(net, 0, 1.0, 1.04)
    switching = set_up_for(saved(net, tmp_path)).problem.switching
    flows, rests = switching.flows(switching.today), set()
    for start in (-9, -3, 0, 9):
        net.trafo["tap_pos"] = float(start)
        vm_pu = run_controlled(net, switching)[0]
        assert ((flows.lowest_pu[0] - 1e-7 <= vm_pu) & (vm_pu <= flows.highest_pu[0] + 1e-7)).all()
        rests.add(net.trafo.tap_pos[0])
    assert len(rests) > 1


def test_a_band_is_widened_so_that_no_step_leaps_over_it(tmp_path):
    net = substation()
    DiscreteTapControl(net, 0, 1.019, 1.021)
    ((regulator,), _), ratios = regulators_of(net, tmp_path), 1 + 0.015 * np.arange(-9, 10)
    assert regulator.set_pu == pytest.approx((regulator.low_pu + regulator.high_pu) / 2) == 1.02
    after_a_step = regulator.low_pu * ratios[1:] / ratios[:-1]
    assert regulator.high_pu - 0.001 < after_a_step.max() <= regulator.high_pu


@pytest.mark.parametrize(
    ("limit", "holds"),
    [("v_min_pu=0.995", False), ("v_max_pu=1.035", False), ("v_max_pu=1.041", True)],
)
def test_a_plan_must_hold_at_both_edges(tmp_path, limit, holds):
    net = substation(0.01)
    net.ext_grid["vm_pu"] = 1.02
    DiscreteTapControl(net, 0, 0.99, 1.04)
    settings = dict([limit.split("=")])
    result = distplan.check(saved(net, tmp_path), problem="reconfiguration", settings=settings)
    assert (not result.plan.violations) == holds


def test_a_search_under_tap_control_passes_its_audit(tmp_path):
    net = regulated()
    net.switch["closed"] = ~net.switch.element.isin([101, 107])
    result = distplan.solve(
        saved(net, tmp_path), problem="reconfiguration", budget=2000, local=True
    )
    assert result.audit.findings == result.plan.violations == []
    assert result.plan.actions.rows


def test_auto_tap_acts_without_a_changer_type_and_assumes_a_set_point(tmp_path):
    net = substation(units=2)
    net.trafo[["tap_changer_type", "tap_pos", "autoTap", "autoTapSide"]] = None, -1.0, 1, "lv"
    (regulator,), notes = regulators_of(net, tmp_path)
    assert (regulator.set_pu, regulator.lowest_tap) == (1.025, pytest.approx(0.865))
    assert "no autoTapSetp" in notes
    net.trafo["autoTapSetp"] = 1.01, 1.03
    with pytest.raises(distplan.InputError, match="transformers 0, 1 run in parallel"):
        regulators_of(net, tmp_path)
    assert regulators_of(net, tmp_path, tap_control=False)[0] == []


def test_control_that_is_not_modelled_is_named(tmp_path):
    net = substation()
    ContinuousTapControl(net, 0, 1.0, side="hv")
    regulators, notes = regulators_of(net, tmp_path)
    assert regulators == []
    assert "trafo 0 is not modelled, as it does not hold the low-voltage side" in notes
    ConstControl(net, "load", "p_mw", 0)
    assert "controller 1" in regulators_of(net, tmp_path)[1]


def test_a_file_with_a_controller_says_whether_taps_move():
    path = NETWORKS / "tap_controller.json"
    acting, idle = (
        distplan.check(path, problem="reconfiguration", settings={"tap_control": acts})
        for acts in (True, False)
    )
    assert "Taps are controlled" in " ".join(acting.notes)
    assert "Taps stay as saved" in " ".join(idle.notes)
    assert idle.objective == pytest.approx(127.691, abs=1e-3)
    assert acting.objective < idle.objective


def test_a_tap_position_without_a_changer_type_is_noted():
    result = distplan.check(NETWORKS / "tap_without_changer.json", problem="reconfiguration")
    assert result.objective == pytest.approx(127.691, abs=1e-3)
    assert "tap_pos of trafo 0 has no effect without a tap_changer_type" in " ".join(result.notes)
