"""Seeded random pandapower networks with every kind of element that is modelled."""

import numpy as np
import pandapower as pp

from tests.networks import empty

CABLES = ["NA2XS2Y 1x95 RM/25 12/20 kV", "NA2XS2Y 1x240 RM/25 12/20 kV", "94-AL1/15-ST1A 20.0"]
OVERHEAD = "243-AL1/39-ST1A 110.0"


def random_network(seed, meshed=True):
    """110, 20, 10 and 0.4 kV, some 30 buses, which `runpp` solves.

    Meshed, it has closed loops, a phase shift within one, and mostly two joined sources.
    Every other seed stores `enforce_q_lims`. Voltage-dependent loads keep off the buses of
    gens, where pandapower scales a gen with the load once it reaches a limit.
    """
    rng, net = np.random.default_rng(seed), empty()
    net.sn_mva = float(rng.choice([1.0, 100.0]))
    busbars, ten_kv = _substations(net, rng, meshed)
    stations = _feeders(net, rng, busbars, meshed)
    _low_voltage(net, rng, stations)
    _injections(net, rng, stations, ten_kv)
    if seed % 2:
        pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def _substations(net, rng, meshed):
    near, far = pp.create_buses(net, 2, 110.0, index=[3, 1])
    vm_pu, is_slack_gen = rng.uniform(1.0, 1.03), rng.random() < 0.25
    angle = 0.0 if is_slack_gen else rng.uniform(-20, 20)
    if is_slack_gen:
        pp.create_gen(net, near, 5.0, vm_pu, slack=True)
    else:
        pp.create_ext_grid(net, near, vm_pu, angle)
    pp.create_line(net, near, far, rng.uniform(10, 30), OVERHEAD)
    if meshed and rng.random() < 0.7:
        pp.create_ext_grid(net, far, vm_pu + rng.uniform(-0.005, 0.005), angle + rng.uniform(-1, 1))
    one, other = pp.create_buses(net, 2, 20.0)
    ten_kv = pp.create_bus(net, 10.0)
    pp.create_transformer(net, near, one, "25 MVA 110/20 kV", tap_pos=rng.integers(-1, 2))
    if rng.random() < 0.5:
        twin = pp.create_transformer(net, near, one, "40 MVA 110/20 kV", tap_pos=0)
        net.trafo.loc[twin, "shift_degree"] += meshed * rng.choice([0.0, 1.0])
    unit = pp.create_transformer3w_from_parameters(
        *(net, far, other, ten_kv, 112.0, 20.0, 10.5, 40.0, 25.0, 15.0),
        *rng.uniform(8, 12, 3),
        *rng.uniform(0.2, 0.4, 3),
        pfe_kw=30.0,
        i0_percent=0.3,
        shift_mv_degree=150.0 + rng.uniform(-1, 1),
        shift_lv_degree=30.0,
        tap_side=rng.choice(["hv", "mv", "lv"]).item(),
        tap_step_percent=0.8,
        tap_step_degree=rng.choice([0.0, 10.0]),
        tap_pos=rng.integers(-2, 3),
        tap_neutral=0,
        tap_min=-9,
        tap_max=9,
        tap_changer_type="Ratio",
        tap_at_star_point=rng.random() < 0.5,
    )
    pp.create_switch(net, other, unit, "t3")
    if rng.random() < 0.2:
        pp.create_switch(net, ten_kv, unit, "t3", closed=False)
        return [one, other], None
    return [one, other], ten_kv


def _feeders(net, rng, busbars, meshed):
    stations = []
    for at in range(12):
        parent = busbars[at % 2] if at < 4 else rng.choice(stations)
        stations.append(pp.create_bus(net, 20.0))
        if at == 5:
            shunts = {"gf_pu": 1e-4, "bf_pu": 2e-3, "gt_pu": 0.0, "bt_pu": 5e-3}
            pp.create_impedance(net, parent, stations[-1], 0.01, 0.02, 10.0, **shunts)
        elif at == 7:
            pp.create_switch(net, parent, stations[-1], "b", z_ohm=rng.choice([0.0, 0.2]))
        else:
            _line(net, rng, parent, stations[-1], closed=True)
    for at, (start, end) in enumerate(rng.permutation(stations)[:8].reshape(4, 2)):
        _line(net, rng, start, end, closed=meshed and at < 2)
    return stations


def _line(net, rng, start, end, closed):
    """With a line switch, or with a bay of disconnector and breaker."""
    data = rng.uniform(0.5, 3.0), rng.choice(CABLES).item()
    if rng.random() < 0.7:
        pp.create_switch(net, end, pp.create_line(net, start, end, *data), "l", closed=closed)
        return
    outer, inner = pp.create_buses(net, 2, 20.0)
    pp.create_line(net, start, outer, *data)
    pp.create_switch(net, outer, inner, "b", type="DS", closed=closed or rng.random() < 0.5)
    pp.create_switch(net, inner, end, "b", type="CB", closed=closed)


def _low_voltage(net, rng, stations):
    busbar, house = pp.create_buses(net, 2, 0.4)
    pp.create_transformer(
        net, stations[2], busbar, "0.4 MVA 20/0.4 kV", tap_pos=rng.integers(-1, 2)
    )
    pp.create_line(net, busbar, house, 0.1, "NAYY 4x150 SE")
    pp.create_asymmetric_load(net, house, *rng.uniform(0, 0.03, 6), scaling=0.8)
    pp.create_asymmetric_sgen(net, house, *rng.uniform(0, 0.01, 3))
    pp.create_motor(net, busbar, 0.05, 0.85, efficiency_percent=92.0, loading_percent=80.0)


def _injections(net, rng, stations, ten_kv):
    p_mw = rng.uniform(0.1, 0.8, len(stations))
    pp.create_loads(net, stations, p_mw, p_mw * rng.uniform(0, 0.4, len(stations)), scaling=0.9)
    for bus in [stations[2], *rng.choice(stations[:8], 2)]:
        shares = (f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq")
        pp.create_load(net, bus, 0.3, 0.1, **{name: rng.uniform(0, 50) for name in shares})
    pp.create_sgen(
        net, rng.choice(stations), 1.0, -0.1, type="PV", min_q_mvar=-0.05, max_q_mvar=0.05
    )
    pp.create_storage(net, rng.choice(stations), rng.uniform(-0.3, 0.3), 1.0)
    pp.create_shunt(net, rng.choice(stations), -0.2, 0.002)
    pp.create_ward(net, rng.choice(stations), 0.2, 0.05, 0.1, -0.03)
    pp.create_xward(net, rng.choice(stations), 0.2, 0.05, 0.1, 0.03, 2.0, 15.0, 1.01)
    if ten_kv is not None:
        pp.create_load(net, ten_kv, 4.0, 1.0)
    # Near the voltage that they find, so that generators hold it with ordinary reactive power.
    pp.runpp(net, numba=False)
    held_pu = net.res_bus.vm_pu[stations[8:]] + rng.uniform(0, 0.003, 4)
    for bus, q_mvar in zip(stations[8:10], rng.permutation([0.05, 20.0]), strict=True):
        for p_mw in rng.uniform(0.2, 1.0, rng.integers(1, 3)):
            limits = {"min_q_mvar": -q_mvar, "max_q_mvar": q_mvar}
            pp.create_gen(net, bus, p_mw, held_pu[bus], scaling=0.9, **limits)
    if rng.random() < 0.3:
        ends = stations[10:]
        pp.create_dcline(net, *ends, rng.uniform(-0.5, 0.5), 2.0, 0.01, *held_pu[ends])
    pp.reset_results(net)
