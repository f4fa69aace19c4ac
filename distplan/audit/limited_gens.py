"""A way round a fault of pandapower's with reactive limits. Imports it: load late."""

import numpy as np
import pandapower as pp

from distplan.audit.elements import IDEAL_COUPLER_PU, bus_rows
from distplan.audit.graphs import components
from distplan.io.pandapower.file import Net, copied, quietly


@quietly()
def with_gens_apart(net: Net) -> Net:
    """pandapower books a gen at its limit as load, which follows the voltage where the loads do.

    So such gens move to a further bus, behind a reactance that stands for none.
    """
    follows = net.load.filter(like="const_").any(axis=1)
    if not (net.user_pf_options.get("enforce_q_lims") and follows.any()):
        return net
    switch, grids = net.switch, net.ext_grid[net.ext_grid.in_service]
    fusing = switch[(switch.et == "b") & switch.closed & ~(switch.z_ohm > 0)]
    ends = bus_rows(net, fusing, "bus", "element")
    node = components(len(net.bus), ends[net.bus.in_service.to_numpy(bool)[ends].all(axis=1)])
    gens, loads, sources = (
        node[bus_rows(net, table, "bus")[:, 0]] for table in (net.gen, net.load[follows], grids)
    )
    apart = copied(net)
    for row in np.setdiff1d(np.intersect1d(gens, loads), sources):
        kv = float(net.bus.vn_kv.iloc[row])
        apart.gen.loc[gens == row, "bus"] = bus = pp.create_bus(apart, kv)
        pp.create_impedance(apart, net.bus.index[row], bus, 0.0, IDEAL_COUPLER_PU / kv, 1.0)
    return apart
