"""Bays, couplers and lines out of service, against pandapower's solution of what is written."""

from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower as pp
import pytest

import distplan
from distplan.io.pandapower.export import planned_net
from distplan.io.pandapower.network import read_pandapower
from distplan.physics.grid import switched
from distplan.physics.network_flow import network_flows
from distplan.physics.topology import on_cycles
from tests.io.test_plain_network import read, solved
from tests.networks import CABLE, ring, saved, substation

NETWORKS = Path(__file__).parents[1] / "data" / "networks"


def chain(net, start, end, kinds, closed=True):
    buses = [start, *(pp.create_bus(net, 20.0) for _ in kinds[1:]), end]
    return pp.create_switches(net, buses[:-1], buses[1:], "b", closed=closed, type=kinds).tolist()


def bay(net, line, closed=True):
    """Disconnector, breaker and disconnector at its to end."""
    busbar, net.line.loc[line, "to_bus"] = net.line.to_bus[line], pp.create_bus(net, 20.0)
    return chain(net, net.line.to_bus[line], busbar, ["DS", "CB", "DS"], closed)


def written(network, states):
    """The user's net with those branches switched, once it is found to have the model's flow."""
    branches = [
        switched(b, states.get(f"{b.elements[0].kind} {b.elements[0].id}", int(b.closed)))
        for b in network.branches
    ]
    after = replace(network, branches=branches)
    net = planned_net(network, after).users_net()
    nodes = {int(name): at for at, name in enumerate(network.buses.ids) if name.isdigit()}
    vm_pu = network_flows(after).vm_pu[0, list(nodes.values())]
    np.testing.assert_allclose(vm_pu, solved(net).res_bus.vm_pu[list(nodes)], atol=1e-7)
    return net


def test_a_node_breaker_ring_is_reconfigured_by_its_own_switches(tmp_path):
    case = NETWORKS / "bay_switches.json"
    result = distplan.solve(case, problem="reconfiguration", budget=300, local=True, out=tmp_path)
    assert result.audit.findings == []
    net = solved(pp.from_json(tmp_path / "network.json"))
    assert net.switch.index[~net.switch.closed].tolist() == [3]
    assert set(net.switch.et) == {"b"}
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert 1000 * loss_mw == pytest.approx(64.86, abs=0.01)


def test_a_plan_may_name_the_switch_of_an_open_bay(tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text(
        "action,element,branch,from_bus,to_bus\nclose,switch,6,14,6\nopen,line,3,4,11\n"
    )
    result = distplan.check(NETWORKS / "bay_switches.json", problem="reconfiguration", plan=plan)
    assert result.audited and result.objective == pytest.approx(64.86, abs=0.01)


def test_a_bay_opens_at_its_breaker_and_closes_throughout():
    net = ring()
    net.switch = net.switch.iloc[:0]
    bay(net, 103, closed=False)
    _, breaker, _ = bay(net, 101)
    net.bus.loc[net.line.to_bus[101], "min_vm_pu"] = 0.97
    network = read(net)
    assert network.buses.ids == [str(bus) for bus in range(10, 80, 10)]
    assert [b.line.id for b in network.branches if b.switchable] == ["101", "103"]
    assert network.breakers == {("101", "30"), ("103", "50")}
    assert network.buses.v_min_pu[network.buses.position["30"]] == 0.97
    after = written(network, {"line 103": 1, "line 101": 0})
    assert after.switch.index[~after.switch.closed].tolist() == [breaker]
    assert after.line.to_bus.tolist() == net.line.to_bus.tolist()


def test_a_bay_on_a_double_busbar_is_switched_by_the_selector_in_use():
    net, notes = ring(), []
    reserve, terminal = pp.create_buses(net, 2, 20.0)
    net.line.loc[101, "to_bus"] = terminal
    pp.create_switch(net, 30, reserve, "b")
    idle, used = pp.create_switches(net, [terminal] * 2, [reserve, 30], "b", closed=[False, True])
    after = written(read(net, notes), {"line 103": 1, "line 101": 0})
    assert after.switch.index[~after.switch.closed].tolist() == [idle, used]
    assert any(f"switch {idle} stays open" in note for note in notes)


def test_a_tie_of_several_open_switches_can_be_closed():
    net = ring()
    _, breaker, _ = chain(net, 30, 60, ["DS", "CB", "DS"], closed=False)
    after = written(read(net), {f"switch {breaker}": 1})
    assert after.switch.closed[after.switch.et == "b"].all()


def test_only_couplers_that_can_move_load_are_operated():
    net = substation(units=2)
    half, spur, busbar = pp.create_buses(net, 3, 20.0)
    net.line.loc[102, "from_bus"], net.line.loc[100, "from_bus"] = half, busbar
    net.trafo.loc[1, "lv_bus"] = busbar
    net.switch.loc[net.switch.element == 102, "bus"] = half
    net.switch.loc[net.switch.element == 100, "bus"] = busbar
    pp.create_loads(net, [half, spur], 0.5)
    sectionaliser, *_ = pp.create_switches(net, [30, 60, 10], [half, spur, busbar], "b")
    network = read(net)
    couplers = [b.elements[0].id for b in network.branches if b.elements[0].kind == "switch"]
    assert couplers == [str(sectionaliser)]
    after = written(network, {"line 103": 1, f"switch {sectionaliser}": 0})
    assert after.switch.index[~after.switch.closed].tolist() == [sectionaliser]


def test_a_line_out_of_service_is_an_open_point_unless_it_may_be_faulted():
    notes = []
    network = read(pp.from_json(NETWORKS / "tie_out_of_service.json"), notes)
    after = written(network, {"line 6": 1, "line 3": 0})
    assert after.line.in_service.all()
    assert any("line 6 is out of service between supplied buses" in note for note in notes)
    network = read(pp.from_json(NETWORKS / "faulted_line.json"), notes, keeps_dark=True)
    assert "2" not in [b.line.id for b in network.branches if b.is_line]
    assert any("line 2 is out of service at an unsupplied bus" in note for note in notes)


def test_a_line_out_of_service_with_unsound_data_is_left_out():
    net, notes = ring(), []
    pp.create_line(net, 20, 60, np.nan, CABLE, in_service=False)
    assert len(read(net, notes).branches) == 7
    assert any("line 107 is out of service and was left out" in note for note in notes)


def test_a_chain_of_12000_couplers_is_read_and_audited(tmp_path):
    net = substation()
    buses = pp.create_buses(net, 12_000, 20.0)
    pp.create_switches(net, [30, *buses[:-1]], buses, "b")
    pp.create_loads(net, buses, 1e-5)
    result = distplan.solve(saved(net, tmp_path), problem="reconfiguration", budget=100, local=True)
    assert result.audit.findings == []


@pytest.mark.parametrize("seed", range(5))
def test_the_edges_on_cycles_are_those_that_are_no_bridges(seed):
    edges = np.random.default_rng(seed).integers(0, 30, (32, 2))
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(edges.tolist()))))
    assert on_cycles(30, edges).tolist() == [frozenset(e) not in bridges for e in edges.tolist()]


def node_breaker_ring(rng):
    """Line ends moved to spare buses, which random switches tie to the stations and each other."""
    net = ring()
    for station in range(10, 80, 10):
        buses = [station]
        for _ in range(rng.integers(4)):
            buses.append(pp.create_bus(net, 20.0))
            pp.create_switch(net, rng.choice(buses[:-1]), buses[-1], "b", rng.random() < 0.9)
        if len(buses) > 2 and rng.random() < 0.5:
            pp.create_switch(net, *rng.choice(buses, 2, replace=False), "b", rng.random() < 0.3)
        for end in ("from_bus", "to_bus"):
            net.line.loc[net.line[end] == station, end] = int(rng.choice(buses))
    net.switch.loc[0, ["bus", "closed"]] = net.line.from_bus[103], rng.random() < 0.5
    return net


@pytest.mark.parametrize("seed", range(3))
def test_any_switching_of_random_switchgear_is_written_as_modelled(seed):
    rng = np.random.default_rng(seed)
    network = read(node_breaker_ring(rng), keeps_dark=True)
    switchable = [b.elements[0] for b in network.branches if b.switchable]
    written(network, {})
    written(network, {f"{e.kind} {e.id}": rng.choice([1, 1, 1, 0, -1]) for e in switchable})


def notes_on(net):
    notes = []
    read_pandapower(pp.to_json(net), "net", notes)
    return " ".join(notes)


def test_power_at_a_bus_that_is_out_of_service_is_noted():
    net = ring()
    net.bus.loc[40, "in_service"] = False
    pp.create_load(net, 40, 0.16, scaling=0.5)
    pp.create_load(net, 40, 5.0, in_service=False)
    pp.create_sgen(net, 40, 0.3)
    notes = notes_on(net)
    assert "1,080.0 kW of load was left out, as its bus is out of service: 40." in notes
    assert "300.0 kW of generation was left out" in notes


def test_standby_transformers_are_noted():
    net = substation(units=4)
    assert "standby" not in notes_on(net)
    net.trafo.loc[1, "in_service"] = False
    pp.create_switch(net, 10, 2, "t", closed=False)
    net.trafo.loc[3, "lv_bus"] = end = pp.create_bus(net, 20.0)
    chain(net, end, 10, ["DS", "CB", "DS"], [True, False, True])
    notes = notes_on(net)
    assert "Out of service, and left so: trafo 1." in notes
    assert "Behind an open switch: trafo 2, 3." in notes
