"""What a MATPOWER file may hold, by the sweep and by Newton's method, against PYPOWER."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import distplan
from distplan.io.matpower.network import read_matpower
from distplan.physics.network_flow import network_flows
from tests.support import problem_for

ROOT = Path(__file__).parents[2]
reference_voltages = runpy.run_path(str(ROOT / "experiments/corpus/matpower_reference.py"))[
    "reference_voltages"
]
FEEDER = """\
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1 1; 2 1 2 1 0 0 1 1 0 20 1 1.1 0.9;
           3 1 3 1 0 0 1 1 0 20 1 1.1 0.9; 4 1 1 0.5 0 0 1 1 0 20 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1.02 10 1 9 0; 4 0.5 0.1 9 -9 1.01 10 1 9 0];
mpc.branch = [1 2 0.02 0.04 0 0 0 0 0 0 1; 2 3 0.02 0.03 0.01 0 0 0 0 0 1;
              3 4 0.03 0.03 0 0 0 0 0 0 1; 1 4 0.04 0.06 0.02 0 0 0 0 0 0];
"""
CHANGES = {
    "held voltage": "mpc.bus(4, 2) = 2;",
    "negative r and x": "mpc.branch(2, [3 4]) = [-0.004 -0.01];",
    "a shift on a loop": "mpc.branch(4, [9 10 11]) = [0.98 3 1];",
    "two references": "mpc.bus(4, [2 9]) = [3 -1.5];",
    "the slack is off": "mpc.bus(4, 2) = 2; mpc.gen(1, 8) = 0;",
    "a DC link": "mpc.dcline = [1 3 1 2 2 0.1 0.3 1 1 0 9 0 0 0 0 0.1 0.02];",
    "a band of no width": "mpc.bus(2, [12 13]) = [1 1];",
}


def write(folder, change):
    (folder / "case.m").write_text(FEEDER + change)
    return folder / "case.m"


@pytest.mark.parametrize("name", CHANGES)
def test_voltages_are_pypowers(tmp_path, name):
    path = write(tmp_path, CHANGES[name])
    expected = pytest.approx(list(reference_voltages(path).values()), abs=1e-7)
    market = problem_for(path, problem="congestion").market
    assert abs(market.intact_flows(market.in_service).voltage_pu[0]) == expected
    assert network_flows(read_matpower(path.read_text(), "", None, [])).vm_pu[0] == expected


def test_a_feeder_with_a_held_voltage_is_reconfigured_and_audited(tmp_path):
    result = distplan.solve(write(tmp_path, CHANGES["held voltage"]), budget=200, local=True)
    assert result.audited


def test_unsupplied_load_is_kept_on_request():
    text = FEEDER + "mpc.branch(3, 11) = 0; mpc.bus(4, 2) = 2;"
    with pytest.raises(distplan.InputError, match="bus 4 is unsupplied"):
        read_matpower(text, "case.m", None, [])
    buses = read_matpower(text, "case.m", None, [], keeps_dark=True).buses
    assert buses.is_source.tolist() == [True, False, False, False]


def test_an_island_behind_a_dc_link_has_its_own_slack(tmp_path):
    change = "mpc.branch(3, :) = [2 3 1 1 0 0 0 0 0 0 0]; mpc.branch(4, 2) = 3; mpc.bus(4, 2) = 2;"
    path = write(tmp_path, change + "mpc.dcline = [4 3 1 2 2 0 0 1 1 0 9 0 0 0 0 0 0];")
    market = problem_for(path, problem="congestion").market
    assert market.market_mw[1] == pytest.approx(1 + 2)
    assert np.array_equal(market.slacks, [0, 1])
