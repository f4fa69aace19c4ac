"""Each row of expected.csv: its base values, which are pandapower's, and what it expects."""

import csv
import math
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import distplan
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.physics.network_flow import network_flows

FOLDER = Path(__file__).parents[1] / "data" / "networks"
with (FOLDER / "expected.csv").open() as table:
    ROWS = {Path(row["file"]).stem: row for row in csv.DictReader(table)}
LEAST_LOSS_KW = 64.86


def asked(name, **options):
    """The arguments of the row, but for those given."""
    row = ROWS[name]
    settings = dict(pair.split("=") for pair in row["settings"].split())
    return {"case": FOLDER / row["file"], "problem": row["problem"], "settings": settings} | options


def checked(name, **options):
    return distplan.check(**asked(name, **options))


def solved(name, **options):
    return distplan.solve(**asked(name, **options), budget=2000, islands=1, local=True)


def audited(name, folder, **options):
    """With the network that it writes, as pandapower solves it."""
    result = solved(name, out=folder, **options)
    assert result.feasible, result.plan.violations
    assert result.audited
    pp.runpp(net := pp.from_json(folder / "network.json"), numba=False)
    assert net.res_line.loading_percent.max() <= 100.001
    return result, net


def said(result):
    return " ".join([result.plan.headline, *result.notes, *result.plan.assumptions])


def loss_kw(net):
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def test_every_file_has_a_row_and_every_row_a_test():
    assert {path.stem for path in FOLDER.iterdir()} == {*ROWS, "expected"}
    assert not [name for name in ROWS if f"test_{name}" not in globals()]


@pytest.mark.parametrize("name", ROWS)
def test_base_values(name):
    row = ROWS[name]
    network = read_network_file(open_case(str(FOLDER / row["file"])), None, keeps_dark=True)
    flows = network_flows(network)
    assert flows.solved[0] == bool(row["losses_kw"])
    if flows.solved[0]:
        lowest_pu = np.nanmin(flows.vm_pu[0, list(network.buses.position.values())])
        percent = 100 * flows.loading[0, [branch.is_line for branch in network.branches]].max()
        assert flows.loss_kw[0] == pytest.approx(float(row["losses_kw"]), abs=1e-3)
        assert lowest_pu == pytest.approx(float(row["min_vm_pu"]), abs=1e-5)
        assert percent == pytest.approx(float(row["max_line_loading_percent"]), abs=0.06)


def test_bay_switches(tmp_path):
    result, net = audited("bay_switches", tmp_path)
    assert result.objective == pytest.approx(LEAST_LOSS_KW, abs=0.005)
    assert loss_kw(net) == pytest.approx(result.objective)
    assert not pp.topology.nx.has_path(pp.topology.create_nxgraph(net, nogobuses=[1]), 4, 5)
    reliability = checked("bay_switches", problem="reliability")
    assert reliability.audited
    assert reliability.objective == pytest.approx(1.75, abs=0.05)


def test_discharging_battery(tmp_path):
    today = checked("discharging_battery")
    assert not today.feasible
    assert any("114." in breach for breach in today.plan.violations)
    result, net = audited("discharging_battery", tmp_path)
    assert result.plan.actions.rows
    net.storage["in_service"] = False
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent.max() <= 100


def test_reactive_overload(tmp_path):
    today = checked("reactive_overload")
    assert not today.feasible
    assert any("line 1-2 carries 113.69 %" in breach for breach in today.plan.violations)
    result = solved("reactive_overload")
    assert result.plan.actions.rows
    # No output of the one generator gives less in runpp, so the rest takes shedding.
    assert result.plan.violations == ["line 1-2 carries 105.28 % (limit 100)"]
    audited("reactive_overload", tmp_path, settings={"shedding_per_mwh": 1000})


def test_closed_ring(tmp_path):
    audited("closed_ring", tmp_path)
    meshed = checked("closed_ring", problem="reconfiguration")
    assert meshed.objective == pytest.approx(61.83, abs=1e-3)
    assert checked("closed_ring", problem="reliability").audited


def test_loads_in_kw():
    result = solved("loads_in_kw")
    assert "1,000 times too large" in result.plan.headline
    assert math.isnan(result.objective)
    assert not (result.feasible or result.costs or result.metrics or result.plan.figures)


def test_tie_out_of_service(tmp_path):
    result, net = audited("tie_out_of_service", tmp_path)
    assert result.objective == pytest.approx(65, abs=0.5)
    assert loss_kw(net) == pytest.approx(result.objective)
    secure = checked("tie_out_of_service", problem="reinforcement", settings={"load_growth": 0})
    assert secure.settings["n_minus_1"]
    assert secure.feasible, secure.plan.violations
    assert secure.audited


def test_tap_controller(tmp_path):
    result, _ = audited("tap_controller", tmp_path)
    assert "tap control" in said(result).lower()
    as_saved = checked("tap_controller", problem="reconfiguration", settings={"tap_control": False})
    assert as_saved.objective == pytest.approx(127.691, abs=1e-3)
    assert "as saved" in said(as_saved)


def test_voltage_holding_gen(tmp_path):
    _, net = audited("voltage_holding_gen", tmp_path)
    assert net.res_gen.vm_pu.tolist() == pytest.approx(net.gen.vm_pu.tolist())


def test_slack_gen(tmp_path):
    result, net = audited("slack_gen", tmp_path)
    assert result.objective == pytest.approx(LEAST_LOSS_KW, abs=0.005)
    assert net.gen.slack.all()
    assert checked("slack_gen", problem="congestion").audited


def test_three_winding(tmp_path):
    _, net = audited("three_winding", tmp_path)
    assert 0 < net.res_trafo3w.loading_percent.max() <= 100


def test_other_loads(tmp_path):
    result, net = audited("other_loads", tmp_path)
    assert "asymmetric_load 0 is spread evenly" in said(result)
    assert "load 0 depends on the voltage" in said(result)
    assert len(net.asymmetric_load) == 1


def test_faulted_line(tmp_path):
    _, net = audited("faulted_line", tmp_path)
    assert not net.line.in_service[2]
    assert net.res_bus.vm_pu[[4, 5, 6]].between(0.9, 1.1).all()


def test_wind_as_sgen(tmp_path):
    _, net = audited("wind_as_sgen", tmp_path)
    before = pp.from_json(FOLDER / "wind_as_sgen.json")
    assert 0 < net.res_sgen.p_mw.sum() < before.sgen.p_mw.sum()
    assert net.res_line.loading_percent.max() > 99  # and no further than it must


def test_saved_to_excel(tmp_path):
    result, _ = audited("saved_to_excel", tmp_path)
    assert result.objective == pytest.approx(LEAST_LOSS_KW, abs=0.005)


def test_dc_link():
    result = solved("dc_link")
    assert result.audited
    assert result.objective == pytest.approx(4)


def test_huge_capacitance():
    result = solved("huge_capacitance")
    assert "line 2 from bus 3 to 4 has a capacitance" in result.plan.headline
    assert math.isnan(result.objective)
    assert not (result.feasible or result.costs or result.metrics or result.plan.figures)


def test_tap_without_changer():
    notes = checked("tap_without_changer").notes
    assert any("tap_pos" in note and "tap_changer_type" in note for note in notes)
