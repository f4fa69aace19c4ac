"""The names in a user's file, from each reader to the texts."""

import pandapower as pp
import pytest

from distplan.core.names import name_from, with_name
from distplan.core.plan import Table
from distplan.io.matpower.corridors import system_of
from distplan.io.matpower.network import read_matpower
from distplan.io.matpower.tables import read_matpower_case
from distplan.io.pandapower.network import read_pandapower
from distplan.problems.shared.switching.actions import steps_table
from distplan.workflows.request import Request, set_up
from tests.networks import ring
from tests.support import copied

MATPOWER = """function mpc = two
mpc.baseMVA = 10;
mpc.bus = [4 3 0 0 0 0 1 1 0 10; 9 1 1 0 0 0 1 1 0 10];
mpc.gen = [4 0 0 9 -9 1 10 1];
mpc.branch = [4 9 0.01 0.01 0 5 0 0 0 0 1];
mpc.bus_name = {
    %s
};
"""


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        (None, ""),
        (float("nan"), ""),
        (12.0, "12"),
        (["a"], ""),
        (" Mill\tLane\r\n2 ", "Mill Lane 2"),
        ("a\x1b[2J\x00\ud800\u202eb", "a [2J b"),
    ],
)
def test_a_name_is_one_printable_line(cell, name):
    assert name_from(cell) == name


def test_a_name_is_added_only_where_it_says_more():
    assert [with_name("7", name) for name in ("", "7", "Mill")] == ["7", "7", "7 (Mill)"]
    assert len(with_name("7", "x" * 10_000)) < 90


def test_pandapower_names():
    net = ring(0.2)
    net.bus.loc[20, "name"], net.line.loc[100, "name"] = "Mill", "Mill Lane"
    switch = pp.create_switch(net, 20, 100, "l", name="Mill west")
    pp.create_transformer(
        net, 20, pp.create_bus(net, 0.4, index=3), "0.63 MVA 20/0.4 kV", name="T1"
    )
    network = read_pandapower(pp.to_json(net), "ring", [])
    buses, by_name = network.buses, {network.name(b): b for b in network.branches}
    assert [buses.label(buses.position[bus]) for bus in ("20", "3")] == ["20 (Mill)", "3"]
    assert {
        "line 10-20 (Mill Lane)",
        "transformer 20-3 (T1)",
        "line 20-30 (cable 1)",
    } <= by_name.keys()
    assert f"{switch} (Mill west)" in by_name["line 10-20 (Mill Lane)"].line.switches


def test_matpower_names():
    buses = read_matpower(MATPOWER % "'St John''s; 5%';\n\"Mill\";", "two.m", None, []).buses
    assert [buses.label(0), buses.label(1)] == ["4 (St John's; 5%)", "9 (Mill)"]


def test_a_corridor_goes_by_the_names_of_its_buses():
    text = MATPOWER.replace("10 1];", "10 1 9 0];") % "'Mill'; 'Bridge'"
    text += "mpc.ne_branch = [4 9 0.01 0.01 0 5 0 0 0 0 1 -360 360 7];"
    assert system_of(read_matpower_case(text, "two.m"), []).label(0) == "4-9 (Mill to Bridge)"


def test_switching_steps_have_the_names():
    network = read_pandapower(pp.to_json(ring()), "ring", [])
    actions = Table(columns=[], rows=[["close", "line", "103", "40", "50", None]])
    (row,) = steps_table(actions, network).rows
    assert row == ["close", "line", "103 (cable 3)", "40 (C)", "50 (D)", None]


def test_too_few_matpower_names_are_noted():
    notes = []
    assert not read_matpower(MATPOWER % "'Mill'", "two.m", None, notes).buses.names
    assert "mpc.bus_name is not used, as it has 1 name for 2 buses" in " ".join(notes)


@pytest.mark.parametrize(
    ("header", "cell", "name"),
    [("name", "Mill", "Mill"), ("Bus name", "=1+1", "=1+1"), ("names", "Mill", None)],
)
def test_a_table_may_have_names(tmp_path, header, cell, name):
    case = copied("grond31", tmp_path)
    for table, title in (("buses", header), ("branches", "name")):
        first, *rows = (case / f"{table}.csv").read_text().splitlines()
        rows[1] += f",{cell}"
        (case / f"{table}.csv").write_text("\n".join([f"{first},{title}", *rows]))
    setup = set_up(Request(case=str(case)))
    network = setup.problem.study.inputs.network
    assert network.buses.names == ({"2": name} if name else {})
    assert [branch.given_name for branch in network.branches[:3]] == ["", cell, ""]
    assert any(header in note for note in setup.case.notes) == (name is None)
