import json

import numpy as np
import pandapower as pp
import pandapower.networks as public
import pandas as pd
import pytest

import distplan
from distplan.io import files, network_tables
from distplan.io.pandapower.network import read_pandapower
from distplan.physics.batch_flow import radial_flows
from distplan.physics.grid import switched_grid, switched_rows
from tests.networks import CABLE, ring, saved, with_everything


def simbench(code):
    return pytest.importorskip("simbench", reason="in the dev extra").get_simbench_net(code)


def fed_from_below():
    net = ring()
    top = pp.create_bus(net, 110.0)
    pp.create_transformer(net, top, 30, "25 MVA 110/20 kV", tap_pos=4)
    pp.create_load(net, top, 2.0, 1.0)
    return net


NETWORKS = {
    "everything": with_everything,
    "a transformer fed from its low side": fed_from_below,
    "mv_oberrhein": public.mv_oberrhein,
    "cigre mv": lambda: public.create_cigre_network_mv(with_der="all"),
    "cigre lv": public.create_cigre_network_lv,
    "case33bw": public.case33bw,
    "simbench mv": lambda: simbench("1-MV-rural--0-sw"),
}


def read(net):
    return read_pandapower(pp.to_json(net), "grid.json", [])


@pytest.mark.parametrize("name", NETWORKS)
def test_the_load_flow_is_that_of_runpp(name):
    net = NETWORKS[name]()
    network = read(net)
    buses, closed = network.buses, [[branch.closed for branch in network.branches]]
    demand_kva = buses.load_kva + buses.storage_kva - buses.generation_kva
    flow = radial_flows(switched_grid(network), switched_rows(closed), demand_kva)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    assert len(buses.position) == net.res_bus.vm_pu.count()
    expected = net.res_bus.vm_pu[[int(bus) for bus in buses.position]]
    np.testing.assert_allclose(
        flow.vm_pu[0, list(buses.position.values())], expected, atol=1e-6, rtol=0
    )
    results = {"line": net.res_line, "transformer": net.res_trafo}
    for branch, loading in zip(network.branches, flow.loading[0], strict=True):
        if branch.closed and (table := results.get(branch.elements[0].kind)) is not None:
            percent = table.loading_percent[[int(element.id) for element in branch.elements]].max()
            assert 100 * loading == pytest.approx(percent, abs=1e-3)


@pytest.mark.parametrize("problem", ["reinforcement", "reconfiguration"])
def test_a_plan_for_a_network_with_everything_passes_its_audit(tmp_path, problem):
    settings = {"load_growth": 0.04} if problem == "reinforcement" else {}
    result = distplan.solve(
        saved(with_everything(), tmp_path),
        problem=problem,
        settings=settings,
        budget=3000,
        local=True,
    )
    assert result.audit.findings == []
    assert result.feasible
    assert result.plan.actions.rows
    assert any("is taken as an open point" in note for note in result.notes)


SPOILS = {
    "ssc 0: this kind of element is not modelled": lambda net: pp.create_ssc(net, 30, 0.0, 5.0),
    "impedance 0: one that differs by direction": lambda net: pp.create_impedance(
        net, 20, 30, 0.1, 0.1, 1.0, rtf_pu=0.2
    ),
    "gen 0 shares its bus with another vm_pu": lambda net: pp.create_gen(net, 10, 1.0, 1.05),
    "load 6: const_z_p_percent and const_i_p_percent add up": lambda net: pp.create_load(
        net, 20, 1.0, const_z_p_percent=50, const_i_p_percent=60
    ),
    "line 7: length_km must be greater than 0": lambda net: pp.create_line(
        net, 20, 60, -1.0, CABLE, index=7
    ),
    "load 6: p_mw must be a number": lambda net: pp.create_load(net, 20, np.nan),
    "bus 5 has load or generation but is unsupplied": lambda net: pp.create_load(
        net, pp.create_bus(net, 20.0, index=5), 1.0
    ),
    "f_hz must be 0 or more": lambda net: net.update(f_hz=np.nan),
    "sn_mva must be greater than 0, as a number": lambda net: net.update(sn_mva="1"),
    "switch 0: et must be": lambda net: net.update(switch=net.switch.assign(et="line")),
    "switch 0: z_ohm must be a number": lambda net: net.update(switch=net.switch.assign(z_ohm="?")),
    "no ext_grid is in service": lambda net: net.ext_grid.drop(0, inplace=True),
    "trafo_model = 'pi' is not modelled": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "newer than the installed pandapower": lambda net: net.update(
        version="9.0", format_version="9.0"
    ),
}


@pytest.mark.parametrize("message", SPOILS)
def test_what_is_not_modelled_or_wrong_is_refused_by_name(tmp_path, message):
    net = ring()
    SPOILS[message](net)
    with pytest.raises(distplan.InputError, match=message):
        distplan.check(saved(net, tmp_path))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("grid.p", "anything", "pickles can run code"),
        ("grid.json", '{"bus": [', "line 1: not valid JSON"),
        ("grid.json", "[1, 2]", "not a pandapower network"),
        (
            "grid.json",
            '{"bus": {"_module": "fractions", "_class": "Fraction", "_object": "1"}}',
            "would build a fractions.Fraction",
        ),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(distplan.InputError, match=message):
        distplan.check(tmp_path / name)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (files, "MAX_FILE_MB", "the limit is 0 MB"),
        (network_tables, "MAX_BUSES", "7 buses; the limit is 0"),
    ],
)
def test_limits_refuse_a_file_before_pandapower_reads_it(
    tmp_path, monkeypatch, module, limit, message
):
    path = saved(ring(), tmp_path)
    monkeypatch.setattr(module, limit, 0)
    monkeypatch.delattr(pp, "from_json_string")
    with pytest.raises(distplan.InputError, match=message):
        distplan.check(path)


@pytest.mark.parametrize(
    ("per_km", "is_km"), [(1 / 111.195, True), (1000, True), (1, True), (30, False)]
)
def test_coordinates_are_converted_where_they_fit_the_lengths(per_km, is_km):
    net = ring()
    turns = np.exp(2j * np.pi * np.arange(7) / 7) * 2 * per_km
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [z.real, z.imag]}) for z in turns]
    network = read(net)
    assert network.coordinates_are_km == is_km
    assert network.buses.x[0] == pytest.approx(2 if is_km else 2 * per_km)


def test_geodata_of_pandapower_2_is_read():
    net = ring()
    net.update(version="2.14.0", format_version="2.14.0")
    net.bus, net.line = net.bus.drop(columns="geo"), net.line.drop(columns="geo")
    net["bus_geodata"] = pd.DataFrame(
        {"x": np.arange(7.0), "y": 5.0, "coords": None}, net.bus.index
    )
    net["line_geodata"] = pd.DataFrame(columns=["coords"])
    assert read(net).buses.x.tolist() == list(range(7))
