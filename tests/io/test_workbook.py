"""Workbooks in the form of `pandapower.to_excel`, and pickles."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

import distplan
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.physics.network_flow import network_flows
from tests.io.test_plain_network import read
from tests.networks import regulated, ring
from tests.random_networks import random_network

WORKBOOK = Path(__file__).parents[1] / "data" / "networks" / "saved_to_excel.xlsx"


def to_excel(net, path):
    """As pandapower does, which asks for another Excel writer than ours."""
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name)
    return path


def edited(folder, sheet, column, value):
    book = openpyxl.load_workbook(WORKBOOK)
    book[sheet].cell(2, [cell.value for cell in book[sheet][1]].index(column) + 1).value = value
    book.save(folder / "grid.xlsx")
    return folder / "grid.xlsx"


@pytest.mark.parametrize("make", [regulated, lambda: random_network(1)])
def test_a_workbook_gives_the_network_of_the_json(tmp_path, make):
    net = make()
    net.bus["geo"] = [json.dumps({"coordinates": [b, 2], "type": "Point"}) for b in net.bus.index]
    ours, expected = (
        read_network_file(open_case(to_excel(net, tmp_path / "a.xlsx")), None),
        read(net),
    )
    for name, values in expected.buses.arrays().items():
        np.testing.assert_allclose(ours.buses.arrays()[name], values, rtol=1e-12, err_msg=name)
    np.testing.assert_allclose(network_flows(ours).loading, network_flows(expected).loading, 1e-8)
    controls = [
        [getattr(b.elements[0], "control", 0) for b in n.branches] for n in (ours, expected)
    ]
    assert controls[0] == controls[1]


def test_a_workbook_in_a_folder_of_tables_is_its_network(tmp_path):
    shutil.copy(WORKBOOK, tmp_path)
    (tmp_path / "conditions.csv").write_text("condition,load_factor\npeak,1\n")
    case = open_case(tmp_path)
    loss_kw = network_flows(read_network_file(case, None)).loss_kw[0]
    assert case.has_table("conditions")
    assert loss_kw == pytest.approx(127.691, abs=1e-3)


@pytest.mark.parametrize(
    ("sheet", "column", "value", "message"),
    [
        ("line", "in_service", "maybe", "sheet 'line' row 2: in_service must be TRUE or FALSE"),
        ("bus", None, "n/a", "sheet 'bus' row 2: the first column needs a whole-number index"),
        ("load", "p_mw", "1,2", "load 0: p_mw must be a number"),
        ("load", "bus", None, "load 0: bus is no bus of the network"),
        ("bus", "geo", '{"_module": "fractions", "_class": "Fraction"}', "would build a fractions"),
    ],
)
def test_a_spoilt_cell_is_named(tmp_path, sheet, column, value, message):
    with pytest.raises(distplan.InputError, match=message):
        distplan.check(edited(tmp_path, sheet, column, value))


def test_numbers_typed_as_text_and_headers_in_capitals_are_read(tmp_path):
    book = openpyxl.load_workbook(WORKBOOK)
    for row in book["bus"].iter_rows():
        for cell in row[:3]:
            cell.value = None if cell.value is None else str(cell.value).upper()
    book.save(tmp_path / "grid.xlsx")
    network = read_network_file(open_case(tmp_path / "grid.xlsx"), None)
    assert network_flows(network).loss_kw[0] == pytest.approx(127.691, abs=1e-3)


def test_a_pickle_is_refused_with_the_lines_that_convert_it(tmp_path):
    pp.to_pickle(ring(), str(tmp_path / "grid.p"))
    with pytest.raises(distplan.InputError, match="pickles can run code") as refusal:
        distplan.check(tmp_path / "grid.p")
    _, *lines = str(refusal.value).splitlines()
    assert len(lines) == 2
    exec("\n".join(line.strip() for line in lines), {})
    assert len(read_network_file(open_case(tmp_path / "grid.json"), None).buses) == 7
