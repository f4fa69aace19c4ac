"""Small pandapower networks."""

import copy
from functools import cache

import pandapower as pp

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


@cache
def _empty():
    return pp.create_empty_network()


def empty():
    return copy.deepcopy(_empty())


def ring(load_mw=1.0):
    """A 20 kV ring of six stations, open in its middle. That line alone has switches."""
    net = empty()
    pp.create_buses(net, 7, 20.0, index=range(10, 80, 10), name=list("SABCDEF"))
    pp.create_ext_grid(net, 10)
    for at, ends in enumerate(zip(range(10, 80, 10), [*range(20, 80, 10), 10], strict=True)):
        pp.create_line(net, *ends, 2.0, CABLE, index=100 + at, name=f"cable {at}")
    pp.create_switch(net, 40, 103, "l", closed=False)
    pp.create_loads(net, range(20, 80, 10), load_mw, load_mw / 4)
    return net


def substation(load_mw=1.0, units=1):
    """The ring behind 110/20 kV transformers in parallel, with a switch on every line."""
    net = ring(load_mw)
    net.ext_grid.loc[0, "bus"] = pp.create_bus(net, 110.0, index=0)
    for _ in range(units):
        pp.create_transformer(net, 0, 10, "25 MVA 110/20 kV")
    pp.create_switches(net, [10, 20, 30, 50, 60, 70], [100, 101, 102, 104, 105, 106], "l")
    return net


def regulated():
    """Tap changers on either winding, one behind the other, and limits that differ by element."""
    net = substation(units=2)
    lv = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 40, lv, "0.63 MVA 20/0.4 kV", tap_pos=1)
    net.trafo.loc[2, "tap_side"] = "lv"
    pp.create_load(net, lv, 0.45, 0.15)
    pp.create_switch(net, 60, pp.create_line(net, 20, 60, 3.0, CABLE), "l", closed=False)
    pp.control.ContinuousTapControl(net, [0, 1], 1.03, tol=1e-10)
    pp.control.ContinuousTapControl(net, 2, 1.01, tol=1e-10)
    net.bus.loc[[30, 60], "min_vm_pu"] = 1.0
    net.line.loc[100, "max_loading_percent"] = 45.0
    return net


def with_everything():
    """Each kind of element and option that is modelled, on one network."""
    net = ring(0.5)
    net.ext_grid.loc[0, "in_service"] = False
    hv, hv_twin, busbar, lv, far_lv, other, dead, off, behind = (
        pp.create_bus(net, kv) for kv in (110, 110, 20, 0.4, 0.4, 20, 0.4, 20, 20)
    )
    pp.create_ext_grid(net, hv, 1.02, 10.0)
    pp.create_ext_grid(net, other, 0.99)
    pp.create_switch(net, hv, hv_twin, "b")
    pp.create_switch(net, busbar, 10, "b")
    pp.create_transformer(net, hv, 10, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_transformer(net, hv_twin, busbar, "40 MVA 110/20 kV", tap_pos=-1, df=0.9)
    station = pp.create_transformer(net, 30, lv, "0.4 MVA 20/0.4 kV", tap_pos=1, parallel=2)
    net.trafo.loc[station, ["tap_side", "tap_step_degree"]] = "lv", 20.0
    pp.create_switch(
        net, dead, pp.create_transformer(net, 20, dead, "0.63 MVA 20/0.4 kV"), "t", closed=False
    )
    pp.create_line(net, lv, far_lv, 0.2, "NAYY 4x150 SE", parallel=2, df=0.8)
    pp.create_line(net, far_lv, lv, 0.3, "NAYY 4x50 SE")
    pp.create_switch(net, 50, pp.create_line(net, other, 50, 9.0, CABLE), "l", closed=False)
    pp.create_switch(net, other, 60, "b", closed=False)
    pp.create_switch(net, other, behind, "b", z_ohm=0.5)
    pp.create_line(net, 20, 60, 1.0, CABLE, in_service=False)
    pp.create_line(net, 70, off, 5.0, CABLE)
    net.bus.loc[off, "in_service"] = False
    net.line.loc[100, "g_us_per_km"] = 3.0
    pp.create_switches(net, [20, 30, 50, 60], [101, 102, 104, 105], "l")
    pp.create_load(net, far_lv, 0.4, 0.1, scaling=0.5)
    pp.create_load(net, behind, 2.0, 0.5)
    pp.create_load(net, 30, 9.0, in_service=False)
    pp.create_sgen(net, 60, 3.0, -0.4, scaling=0.7)
    pp.create_storage(net, 40, 0.3, 1.0, q_mvar=0.1)
    pp.create_shunt(net, 50, -0.2, 0.01, vn_kv=21.0, step=2, max_step=3)
    return net


def saved(net, folder, name="grid.json"):
    pp.to_json(net, str(folder / name))
    return folder / name
