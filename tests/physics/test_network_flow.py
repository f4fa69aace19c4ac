import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from distplan.core.operation import Condition
from distplan.io.pandapower.network import read_pandapower
from distplan.physics.network_flow import AS_SAVED, network_flows
from distplan.problems.shared.operation.regulators import find_regulators
from tests.networks import regulated, ring
from tests.random_networks import random_network


def read(net):
    return read_pandapower(pp.to_json(net), "grid.json", [])


def assert_equal_to_pandapower(network, flows, net, **options):
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=50, **options)
    assert flows.solved[0]
    buses = [bus for bus in net.bus.index if str(bus) in network.buses.position]
    nodes = [network.buses.position[str(bus)] for bus in buses]
    assert set(net.load.bus) <= set(buses)
    np.testing.assert_allclose(flows.vm_pu[0, nodes], net.res_bus.vm_pu[buses], atol=1e-7)
    for branch, loading in zip(network.branches, flows.loading[0], strict=True):
        if branch.is_line and branch.closed:
            percent = net.res_line.loading_percent[[int(line.id) for line in branch.elements]]
            assert 100 * loading == pytest.approx(percent.max(), abs=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_a_random_network_of_all_elements_has_pandapowers_flow(seed):
    net = random_network(seed, meshed=seed % 4 > 0)
    network = read(net)
    assert_equal_to_pandapower(network, network_flows(network), net)


@pytest.mark.parametrize("enforces", [False, True])
@pytest.mark.parametrize("name", ["case14", "case118"])
def test_a_transmission_network_has_pandapowers_flow(name, enforces):
    net = getattr(pn, name)()
    pp.set_user_pf_options(net, enforce_q_lims=enforces)
    network = read(net)
    flows = network_flows(network)
    assert_equal_to_pandapower(network, flows, net)
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert flows.loss_kw[0] == pytest.approx(1000 * loss_mw, rel=1e-6)


def test_tap_changers_hold_their_voltages_on_a_closed_loop():
    net = regulated()
    net.switch["closed"] = True
    network = read(net)
    flows = network_flows(network, regulators=find_regulators(network, True)[0])
    assert_equal_to_pandapower(network, flows, net, run_control=True, max_iter=100)


def test_a_state_does_not_depend_on_those_beside_it():
    network = read(random_network(1))
    others = [(Condition("", load, 1.0), 0) for load in (0.1, 1000.0)]
    alone, together = network_flows(network), network_flows(network, [(AS_SAVED, 0), *others])
    assert together.solved.tolist() == [True, True, False]
    np.testing.assert_allclose(together.vm_pu[0], alone.vm_pu[0], atol=1e-9)


def test_a_plant_holds_nothing_while_it_is_off():
    net = ring()
    pp.create_gen(net, 40, 1.0, 1.01)
    network = read(net)
    net.gen["in_service"] = False
    night = Condition("night", 1.0, 0.0)
    assert_equal_to_pandapower(network, network_flows(network, [(night, 0)]), net)
