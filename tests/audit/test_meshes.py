"""Closed loops, held voltages and voltage-dependent load, against `runpp` on the user's network."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from distplan.audit import pgm_flows
from distplan.audit.conditions import audit_conditions
from distplan.core.operation import Condition, ElementLimits, Operation
from distplan.io.pandapower.network import read_pandapower
from tests.audit.support import Audited
from tests.networks import CABLE, ring, substation
from tests.random_networks import random_network


def closed_ring(load_mw=1.0):
    net = ring(load_mw)
    net.switch["closed"] = True
    return net


def chain(net, start, count, kv=20.0, cable=CABLE, km=2.0, load_mw=0.5):
    buses = pp.create_buses(net, count, kv).tolist()
    pp.create_lines(net, [start, *buses[:-1]], buses, km, cable)
    pp.create_loads(net, buses, load_mw, load_mw / 4)
    return buses


def meshes_and_feeders():
    """A closed ring between two sources, with an open ring, a plant and a 400 V loop on it."""
    net = substation(0.8)
    net.switch["closed"] = True
    pp.create_ext_grid(net, hv := pp.create_bus(net, 110.0), 1.01, 2.0)
    pp.create_transformer3w(net, hv, 50, pp.create_bus(net, 10.0), "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["shift_mv_degree"] = 150.0
    one, other, spur = chain(net, 20, 3), chain(net, 70, 2), chain(net, 10, 2)
    pp.create_switch(net, one[2], pp.create_line(net, one[2], other[1], 1.0, CABLE), "l", False)
    pp.create_load(net, one[1], 1.0, 0.4, const_z_p_percent=60.0, const_i_q_percent=80.0)
    pp.create_impedance(net, one[0], far := pp.create_bus(net, 20.0), 0.01, 0.03, 10.0)
    pp.create_gen(net, far, 0.5, 0.995, min_q_mvar=-2.0, max_q_mvar=2.0)
    pp.create_transformer(net, other[0], busbar := pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    houses = chain(net, busbar, 2, 0.4, "NAYY 4x150 SE", 0.1, 0.05)
    pp.create_line(net, houses[1], busbar, 0.15, "NAYY 4x150 SE")
    pp.create_switch(net, spur[1], twin := pp.create_bus(net, 20.0), "b")
    pp.create_line(net, spur[1], twin, 5.0, CABLE)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def after_each_outage(net):
    """By line: the lowest voltage and highest loading, for each way to supply every bus."""
    net, found = copy.deepcopy(net), {}
    saved, lines = net.switch.closed.copy(), net.switch[net.switch.et == "l"]
    ties = lines.element[~lines.closed].tolist()
    for line in net.line.index.difference(ties):
        net.line["in_service"], found[line] = net.line.index != line, []
        for tie in (None, *ties):
            net.switch["closed"] = saved | net.switch.index.isin(lines.index[lines.element == tie])
            if pp.topology.unsupplied_buses(net):
                continue
            pp.runpp(net, numba=False, max_iteration=100)
            percent = [net[f"res_{t}"].loading_percent.max() for t in ("line", "trafo", "trafo3w")]
            found[line].append((net.res_bus.vm_pu.min(), np.nanmax(percent) / 100))
            if tie is None:
                break
    return found


def test_each_outage_needs_just_what_it_needs_in_pandapower():
    net = meshes_and_feeders()
    audited, expected = Audited(net), after_each_outage(net)
    keys = audited.circuit.keys
    audited.outages = [each for each in audited.outages if keys[each.element][0] == "line"]
    needs = {line: ways[0] for line, ways in expected.items() if ways}
    assert {keys[each.element][1] for each in audited.outages} == set(needs)
    assert len(needs) == len(expected) - 2

    def failing(*limits):
        failures, _ = audited.contingencies(*limits).failures(len(needs))
        return {keys[failure.outage.element][1] for failure in failures}

    pp.runpp(net, numba=False)
    voltages = {pu for pu, _ in needs.values() if pu < net.res_bus.vm_pu.min() - 1e-4}
    most = net.res_line.loading_percent.max() / 100
    loadings = {each for _, each in needs.values() if each > most + 1e-4}
    assert min(len(voltages), len(loadings)) > 3
    for step in (-2e-5, 2e-5):
        for limit in (pu + step for pu in sorted(voltages)[::2]):
            assert failing(limit, 99.0) == {n for n, (pu, _) in needs.items() if pu < limit}
        for limit in (each + step for each in sorted(loadings)[::2]):
            assert failing(0.01, limit) == {n for n, (_, each) in needs.items() if each > limit}


@pytest.mark.parametrize("seed", [1, 2])
def test_both_solvers_agree_with_runpp_on_every_kind_of_element(seed):
    net = random_network(seed)
    audited = Audited(net)
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=100)
    rows = audited.planned.net.bus.index.get_indexer(net.bus.index)
    nodes, (state,) = audited.circuit.node_of_row[rows], audited.states
    is_live = net.res_bus.vm_pu.notna().to_numpy() & (rows >= 0) & (nodes >= 0)
    assert is_live.sum() > 15
    for vm_pu in (state.solution.vm_pu[rows], state.vm_pu[nodes]):
        assert vm_pu[is_live] == pytest.approx(net.res_bus.vm_pu[is_live].to_numpy(), abs=1e-7)


def test_taps_settle_on_a_loop_where_they_barely_move_their_own_bus():
    net = substation(1.0)
    net.line["length_km"] = 0.1
    pp.create_transformer(net, 0, 20, "25 MVA 110/20 kV")
    pp.control.ContinuousTapControl(net, [0, 1], 1.02)
    audited = Audited(net)
    (state,) = audited.states
    assert state.solvers_agree(audited.circuit)
    assert state.solution.vm_pu[:2] == pytest.approx(audited.situation.targets_pu, abs=1e-7)


def test_a_solution_far_from_the_one_that_runpp_finds_is_no_failure():
    net = pandapower.networks.create_cigre_network_hv()
    audited = Audited(net)
    (outage,) = (each for each in audited.outages if each.element == 0)
    net.line.loc[0, "in_service"] = False
    pp.runpp(net, numba=False)
    found = audited.contingencies().settle(outage, (), 0)
    assert np.nanmin(found.vm_pu) == pytest.approx(net.res_bus.vm_pu.min())


def test_a_loop_adds_nothing_to_the_outages_of_feeders_that_it_does_not_touch(monkeypatch):
    sizes, solve = [], pgm_flows._voltages

    def counting(nodes, sections):
        sizes[-1] += len(nodes)
        return solve(nodes, sections)

    net = ring(0.5)
    for _ in range(2):
        audited = Audited(net)
        audited.outages = [each for each in audited.outages if each.ties[0]]
        sizes.append(0)
        with monkeypatch.context() as patched:
            patched.setattr(pgm_flows, "_voltages", counting)
            assert audited.contingencies().failures(1) == ([], 0)
        pp.create_line(net, chain(net, 10, 20, load_mw=0.01)[-1], 10, 1.0, CABLE)
    assert sizes[0] == sizes[1] > 0


def findings(net, condition=None, loss_kw=None, v_min_pu=0.9, opened=(), closed=(), dark=None):
    before = read_pandapower(pp.to_json(net), "grid.json", [])
    states = dict.fromkeys(opened, False) | dict.fromkeys(closed, True)
    ends = [before.label(b).partition(" ")[0] for b in before.branches]
    branches = [
        replace(b, closed=states.get(own, b.closed))
        for own, b in zip(ends, before.branches, strict=True)
    ]
    buses = np.ones(len(before.buses))
    limits = ElementLimits(v_min_pu * buses, 1.1 * buses, np.ones(len(branches)))
    operation = Operation([condition or Condition("peak", 1.0, 1.0)], limits, limits, [], [])
    dark = None if dark is None else np.isin(before.buses.ids, dark)
    after = replace(before, branches=branches)
    return audit_conditions(before, after, operation, [loss_kw], dark=dark).findings


def runpp_loss_kw(net):
    pp.runpp(net, numba=False, max_iteration=100)
    return 1000 * net.res_line.pl_mw.sum()


def test_a_loop_is_a_finding_only_if_a_switch_could_open_it():
    net = ring()
    pp.create_line(net, 10, 30, 3.0, CABLE)
    assert findings(net, loss_kw=runpp_loss_kw(net)) == []
    assert "kW was costed" in findings(net, loss_kw=runpp_loss_kw(net) + 0.01)[0]
    assert "it has 1 closed loop that must be open" in findings(net, closed=["40-50"])[0]
    assert "1 closed loop" in findings(closed_ring())[0]


def test_exactly_the_buses_that_are_admitted_may_be_dark():
    net = substation()
    assert "no supply at bus 30 (B), 40 (C)" in findings(net, opened=["20-30"])[0]
    assert "no supply at bus 30" in findings(net, opened=["20-30"], dark=["40"])[0]
    assert "bus 40 (C) is listed as unsupplied" in findings(net, dark=["40"])[0]
    assert findings(net, opened=["20-30"], dark=["30", "40"]) == []
    assert "was costed" in findings(net, None, 1.0, opened=["20-30"], dark=["30", "40"])[0]


def with_plant(p_mw=0.5):
    net = ring(2.0)
    pp.create_gen(net, 40, p_mw, 1.0, min_q_mvar=-0.1, max_q_mvar=0.1)
    net.load.loc[3:, "in_service"] = False
    return net


def test_stored_reactive_limits_are_enforced():
    net = with_plant()
    net.line["max_i_ka"] = 1.0
    assert findings(net, v_min_pu=0.99) == []
    pp.set_user_pf_options(net, enforce_q_lims=True)
    (finding,) = findings(net, loss_kw=runpp_loss_kw(net), v_min_pu=0.99)
    assert f"bus 40 (C) is at {net.res_bus.vm_pu[40]:.4f} pu" in finding


@pytest.mark.parametrize(("p_mw", "factor", "runs"), [(1, 0.5, True), (1, 0, False), (0, 0, True)])
def test_a_plant_follows_the_generation_and_is_off_without_any(p_mw, factor, runs):
    net = with_plant(p_mw)
    net.line["max_i_ka"] = 1.0
    pp.create_gen(net, 10, 1.0, 1.0)
    operated = copy.deepcopy(net)
    operated.gen = operated.gen.iloc[:1].assign(scaling=factor, in_service=runs)
    operated.ext_grid["vm_pu"] = 1.01
    condition = Condition("day", 1.0, factor, source_pu=1.01)
    assert findings(net, condition, runpp_loss_kw(operated)) == []


def test_a_gen_at_its_limit_does_not_follow_the_voltage_with_the_load_at_its_bus():
    net = with_plant(1.5)
    net.load["const_z_p_percent"] = net.load["const_z_q_percent"] = 100.0
    fixed = copy.deepcopy(net)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    fixed.gen["in_service"] = fixed.load["in_service"] = False
    pp.create_shunts(fixed, [20, 30, 40], 0.5, 2.0)
    pp.create_sgen(fixed, 40, 1.5, 0.1)
    assert findings(net, loss_kw=runpp_loss_kw(fixed)) == []


def test_a_coupler_between_two_held_voltages_has_no_load_flow():
    net = substation()
    pp.create_gen(net, 40, 0.5, 1.0)
    pp.create_gen(net, 50, 0.5, 1.01)
    pp.create_switch(net, 40, 50, "b", closed=False)
    net.line.loc[103, "to_bus"] = 60
    (finding,) = findings(net, opened=["50-60"], closed=["40-50"])
    assert "does not converge" in finding
