"""The plain form of a network against pandapower's own solution of the user's."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.core.network import Winding
from distplan.io.pandapower.export import PlannedNet, planned_net
from distplan.io.pandapower.file import PLAIN_TABLES, copied
from distplan.io.pandapower.network import read_pandapower
from distplan.io.pandapower.plain import rewritten
from distplan.physics.topology import survey_graph
from tests.networks import ring, saved, substation
from tests.random_networks import random_network

OPTIONS = [
    {},
    {"trafo3w_losses": "star"},
    {"trafo3w_losses": "mv", "voltage_depend_loads": False},
    {"calculate_voltage_angles": False},
    {"enforce_p_lims": True},
]


def solved(net):
    net = copied(net)
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=30)
    return net


def read(net, notes=None, **options):
    return read_pandapower(pp.to_json(net), "grid.json", [] if notes is None else notes, **options)


@pytest.mark.parametrize("seed", range(10))
def test_it_has_the_voltages_and_loadings_of_the_users_network(seed):
    net = random_network(seed, meshed=seed % 3 > 0)
    net.sgen["max_p_mw"] = net.gen["max_p_mw"] = 0.5
    pp.set_user_pf_options(net, **OPTIONS[seed % len(OPTIONS)])
    plain = rewritten(net)
    own, ours = solved(net), solved(plain.net)
    elements = (
        n for n, t in plain.net.items() if isinstance(t, pd.DataFrame) and "in_service" in t
    )
    assert {name for name in elements if len(plain.net[name])} <= set(PLAIN_TABLES)
    stands_for = {bus: bus for bus in net.bus.index.intersection(ours.bus.index)} | plain.busbars
    vm_pu = ours.res_bus.vm_pu[list(stands_for.values())]
    np.testing.assert_allclose(vm_pu, own.res_bus.vm_pu[list(stands_for)], atol=1e-8)
    for table in ("line", "trafo"):
        percent = own[f"res_{table}"].loading_percent
        np.testing.assert_allclose(
            ours[f"res_{table}"].loading_percent[percent.index], percent, atol=1e-4
        )
    legs = ours.res_trafo.drop(net.trafo.index)
    assert legs.loading_percent.max() == pytest.approx(own.res_trafo3w.loading_percent[0])


@pytest.mark.parametrize("seed", [1, 2])
def test_the_network_model_holds_all_that_decides_the_voltages(seed):
    """Built again from the model alone, as a network from MATPOWER or from tables is."""
    net = random_network(seed)
    net.storage["in_service"] = False
    net.switch["closed"] = True
    network, expected = read(net), solved(net).res_bus.vm_pu
    ids = network.buses.ids
    branches = [
        replace(
            b,
            elements=tuple(
                replace(e, from_id=ids[b.from_bus], to_id=ids[b.to_bus]) for e in b.elements
            ),
        )
        for b in network.branches
    ]
    built = PlannedNet(replace(network, branches=branches, pandapower_json=None))
    vm_pu = solved(built.net).res_bus.vm_pu
    for name, node in network.buses.position.items():
        assert vm_pu[built.bus_index[ids[node]]] == pytest.approx(expected[int(name)], abs=1e-8)


def test_a_plan_is_written_into_the_users_own_tables():
    net = random_network(3)
    network = read(net)
    at = next(i for i, b in enumerate(network.branches) if b.elements[0].id == "0 mv")
    assert isinstance(network.branches[at].elements[0], Winding)
    branches = [replace(b, closed=False) if i == at else b for i, b in enumerate(network.branches)]
    planned = planned_net(network, replace(network, branches=branches))
    assert planned.label(*planned.keys[at][0]) == "trafo3w 0"
    planned.add_injection("new", str(net.load.bus.iloc[-2]), 300 + 50j, 0j)
    planned.net.load["scaling"] *= 0.5
    written = pp.from_json_string(planned.to_json())
    assert not written.switch.closed[written.switch.et == "t3"].iloc[0]
    for table in ("bus", "trafo", "trafo3w", "impedance", "gen", "sgen", "shunt"):
        pd.testing.assert_frame_equal(written[table], pp.from_json_string(pp.to_json(net))[table])
    buses = net.load.bus.unique()
    expected = solved(planned.net).res_bus.vm_pu[buses]
    np.testing.assert_allclose(solved(written).res_bus.vm_pu[buses], expected, atol=1e-8)


def test_reactive_limits_count_only_where_the_file_enforces_them():
    net, notes = ring(), []
    pp.create_gen(net, 40, 1.0, 1.01, min_q_mvar=-0.1, max_q_mvar=0.2)
    assert np.isinf(read(net, notes).buses.q_max_kvar).all()
    assert any("are not enforced" in note for note in notes)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    buses = read(net).buses
    at = buses.position["40"]
    assert (buses.held_pu[at], buses.q_min_kvar[at], buses.q_max_kvar[at]) == (1.01, -100, 200)


def test_a_trafo3w_out_of_service_with_an_open_switch_is_audited(tmp_path):
    net = substation()
    unit = pp.create_transformer3w(
        net, 0, 10, pp.create_bus(net, 10.0), "63/25/38 MVA 110/20/10 kV", in_service=False
    )
    pp.create_switch(net, 10, unit, "t3", closed=False)
    result = distplan.solve(saved(net, tmp_path), problem="reconfiguration", budget=200, local=True)
    assert result.audit.findings == []


def test_parallel_transformers_with_different_shifts_are_a_loop():
    net = substation(units=2)
    net.trafo.loc[1, "shift_degree"] += 2
    assert len(survey_graph(read(net))[0]) == 1


def test_load_with_no_supply_is_kept_on_request():
    net = ring()
    net.line.loc[101, "in_service"] = False
    pp.create_switch(net, 30, 102, "l")
    with pytest.raises(distplan.InputError, match=r"bus 30, 40 .* --problem reconfiguration"):
        read(net)
    network = read(net, keeps_dark=True)
    assert np.array(network.buses.ids)[~survey_graph(network)[1]].tolist() == ["30", "40"]
    assert [b.line.id for b in network.branches] == ["100", "102", "103", "104", "105", "106"]


def test_a_rating_of_zero_or_none_is_no_limit_and_stays_in_the_users_file():
    net, notes = ring(), []
    net.line.loc[[101, 102], "max_i_ka"] = 0.0, np.inf
    network = read(net, notes)
    assert [b.line.type.max_current_a for b in network.branches[:3]] == [252, np.inf, np.inf]
    assert any("line 101, 102 has a max_i_ka of 0 or none" in note for note in notes)
    assert PlannedNet(network).users_net().line.max_i_ka[101] == 0


def test_replaced_equipment_loses_the_data_of_the_old_type():
    net = substation()
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 1.2, 0.4, 200.0
    net.trafo["vk0_percent"] = 11.0
    network = read(net)
    branches = network.branches.copy()
    for at, change in ((0, {"r_ohm_per_km": 0.1}), (-1, {"rating_kva": 40_000.0})):
        (old,) = branches[at].elements
        new = replace(old, type=replace(old.type, **change))
        branches[at] = replace(branches[at], elements=(new,))
    branches[1] = replace(branches[1], elements=(replace(branches[1].line, parallel=2),))
    written = pp.from_json_string(
        planned_net(network, replace(network, branches=branches)).to_json()
    )
    data = written.line[["std_type", "type", "r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]]
    assert data.loc[100].isna().all()
    assert data.drop(100).notna().all(axis=None)
    assert written.trafo.vk0_percent.isna().all()
