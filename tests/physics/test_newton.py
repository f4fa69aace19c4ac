import numpy as np
import pandapower as pp
import pandapower.networks as public
import pytest

from distplan.io.pandapower.network import read_pandapower
from distplan.physics.mesh import build_mesh, sources_alone
from distplan.physics.newton import mesh_flows
from tests.networks import saved, with_everything
from tests.support import problem_for


@pytest.mark.parametrize("name", ["case14", "case_ieee30", "case57", "case118"])
def test_voltages_are_pandapowers_with_and_without_reactive_limits(tmp_path, name):
    net = getattr(public, name)()
    path, magnitudes = saved(net, tmp_path), []
    for limited in (False, True):
        pp.runpp(net, numba=False, tolerance_mva=1e-9, enforce_q_lims=limited)
        market = problem_for(path, problem="congestion", reactive_limits=limited).market
        flows = market.intact_flows(market.in_service)
        angles = np.radians(net.res_bus.va_degree)
        theirs = (net.res_bus.vm_pu * np.exp(1j * angles)).to_numpy()
        assert abs(flows.voltage_pu[0] - theirs).max() < 1e-6
        assert market.market_mw[0] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-5)
        magnitudes.append(abs(theirs))
    assert name not in ("case_ieee30", "case118") or abs(np.subtract(*magnitudes)).max() > 1e-4


def test_phase_shifts_stubs_and_parallel_transformers():
    net = with_everything()
    network = read_pandapower(pp.to_json(net), "", [])
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    mesh, buses = build_mesh(network), network.buses
    flows = mesh_flows(mesh, sources_alone(network), np.ones(len(mesh.ends)), -buses.demand_kva)
    ours = abs(flows.voltage_pu[0, list(buses.position.values())])
    assert ours == pytest.approx(
        net.res_bus.vm_pu[list(map(int, buses.position))].to_numpy(), abs=1e-7
    )


def test_one_plan_that_diverges_does_not_lose_the_batch():
    market = problem_for("ieee30-congestion").market
    loads = np.outer([1, 50, 1], -market.load_kva) / 2
    flows = mesh_flows(market.mesh, market.control, np.ones(len(market.elements)), loads)
    assert flows.converged.tolist() == [True, False, True]
    assert (flows.voltage_pu[0] == flows.voltage_pu[2]).all()


def test_a_large_case_with_a_weak_slack_converges(tmp_path):
    net = public.case1888rte()
    market = problem_for(saved(net, tmp_path), problem="congestion").market
    pp.runpp(net, numba=False)
    ours = abs(market.intact_flows(market.in_service).voltage_pu[0])
    assert ours == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
