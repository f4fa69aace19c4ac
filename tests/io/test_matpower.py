import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.converter.pypower import from_ppc

import distplan
from distplan.io.cases import shipped
from distplan.io.matpower.script import run_script
from tests.support import problem_for

SMALL = """\
function grid = small  % any name will do
grid.version = '2';
grid.baseMVA = 10;
grid.bus = [ %% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
    100 3 0   0   0 0   1 1 0 110 1 1.1 0.9;
    20  1 1.5 0.4 0 0.3 1 1 0 20  1 1.1 0.9
%   25  1 9   9   0 0   1 1 0 20  1 1.1 0.9;
    30, 1, 2, 0.5, 0.1, 0, 1, 1, 0, 20, ...  it goes on
        1, 1.1, 0.9;
    40  1 3/2 0.2 0 0   1 1 0 20  1 1.1 0.9;
];
grid.gen = [100 0 0 9 -9 1.03 10 1 9 0; 40 0.8 0.1 9 -9 1 10 1 9 0; 30 5 5 9 -9 1 10 0 9 0];
%{
grid.baseMVA = 1000;
%}
grid.branch = [
    100 20 0.002 0.05 0     25 0 0 0.975 30 1 -360 360;
    20  30 0.02  0.03 0.004 0  0 0 0     0  1 -360 360;
    30  40 0.03  0.02 0     4  0 0 1     0  1 -360 360;
    20  40 0.01  0.01 0     0  0 0 0     0  0 -360 360;
];
grid.bus_name = {'100 % HV; [sic'; 'B'; 'C'; 'D'};
"""

CONVERSION = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def write(folder, text):
    (folder / "case.m").write_text(text)
    return folder / "case.m"


def test_the_load_flow_is_that_of_pandapowers_own_converter(tmp_path):
    switching = problem_for(write(tmp_path, SMALL)).switching
    values = run_script(SMALL, "").values
    assert values["bus"][:, 2].tolist() == [0, 1.5, 2, 1.5]
    net = from_ppc({**values, "baseMVA": 10.0, "version": "2"})
    pp.runpp(net, numba=False)
    flow = switching.flow(switching.today)
    np.testing.assert_allclose(
        flow.vm_pu[0], net.res_bus.vm_pu[[100, 20, 30, 40]], atol=1e-6, rtol=0
    )
    assert (flow.loading[0] > 0).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("problem", "settings"), [("reconfiguration", {}), ("reinforcement", {"load_growth": 0.05})]
)
def test_it_is_planned_and_audited_in_its_own_ids(tmp_path, problem, settings):
    result = distplan.solve(
        write(tmp_path, SMALL), problem=problem, settings=settings, budget=1000, local=True
    )
    assert result.audited
    at = result.plan.actions.columns.index("from_bus")
    assert set() < {row[at] for row in result.plan.actions.rows} <= {"100", "20", "30", "40"}


def test_ohms_and_kilowatts_are_converted_as_the_file_says(tmp_path):
    buses, branches = (
        pd.read_csv(shipped("data") / f"baranwu33/{t}.csv") for t in ("buses", "branches")
    )
    bus = ";".join(
        f"{b.bus} {1 + 2 * b.is_source} {b.p_kw} {b.q_kvar} 0 0 1 1 0 12.66 1 1.1 0.9"
        for b in buses.itertuples()
    )
    branch = ";".join(
        f"{b.from_bus} {b.to_bus} {b.r_ohm} {b.x_ohm} 0 0 0 0 0 0 {b.closed}"
        for b in branches.itertuples()
    )
    text = f"mpc.baseMVA = 10; mpc.bus = [{bus}]; mpc.branch = [{branch}];"
    text += "mpc.gen = [1 0 0 9 -9 1 10 1];"
    assert distplan.check(write(tmp_path, text + CONVERSION)).objective == pytest.approx(
        202.677, abs=5e-4
    )


def test_base_kv_0_changes_no_loss_but_cables_need_a_voltage(tmp_path):
    expected = distplan.check(write(tmp_path, SMALL)).objective
    path = write(tmp_path, SMALL + "grid.bus(:, 10) = 0;")
    assert distplan.check(path).objective == pytest.approx(expected)
    with pytest.raises(distplan.InputError, match="v_nom_kv"):
        distplan.check(path, problem="reinforcement")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "grid.bus_name",
            "grid = scale_load(2, grid);\nnames",
            "line 22: cannot carry out 'grid = scale_load",
        ),
        ("grid.bus_name", "for i = 1:3\nnames", "cannot carry out 'for i"),
        ("30  40 0.03", "30  44 0.03", "mpc.branch row 3: T_BUS is no bus"),
        ("40  1 3/2", "40  1", "row 4 has 12 values"),
        ("'D'};", "'D'", "a bracket is not closed"),
        ("100 3 0", "100 1 0", "no bus is a source"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, old, new, message):
    with pytest.raises(distplan.InputError, match=message):
        distplan.check(write(tmp_path, SMALL.replace(old, new)))
