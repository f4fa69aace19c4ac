import pandapower as pp

import distplan
from tests.networks import empty, saved


def test_a_plant_behind_a_weak_line_does_not_keep_the_search_from_a_load_flow(tmp_path):
    net = empty()
    slack, town, remote = pp.create_buses(net, 3, 110.0)
    pp.create_ext_grid(net, slack, min_p_mw=-5, max_p_mw=5)
    for bus in (slack, remote):
        pp.create_line_from_parameters(net, town, bus, 300, 0.1, 0.4, 0.0, 0.4)
    pp.create_load(net, town, 400.0)
    for bus, most_mw in ((town, 450.0), (remote, 2000.0)):
        pp.create_gen(net, bus, 0.0, min_p_mw=0.0, max_p_mw=most_mw, controllable=True)
    result = distplan.solve(saved(net, tmp_path), problem="congestion", budget=300, local=True)
    assert result.feasible and result.audited
