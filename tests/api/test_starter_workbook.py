"""`init PROBLEM NAME.xlsx` writes the same case as the folder, and explains all of it."""

import io

import openpyxl
import pytest

import distplan
from distplan.api.starting import start_case
from distplan.core.errors import InputError
from distplan.io.cases import Case
from distplan.io.workbook_writing import Page, workbook_bytes
from distplan.problems import PROBLEMS
from distplan.problems.shared.inputs.settings import STORED_LIMITS
from distplan.workflows.request import Request, set_up


@pytest.fixture(scope="module", params=list(PROBLEMS))
def started(request, tmp_path_factory):
    root = tmp_path_factory.mktemp(request.param)
    for name in ("mine", "mine.xlsx"):
        start_case(request.param, root / name)
    return root / "mine", root / "mine.xlsx"


def test_the_workbook_gives_the_same_problem_as_the_folder(started, monkeypatch):
    tables, read_table = {}, Case.table

    def recording(case, name, columns, faults):
        sheet = read_table(case, name, columns, faults)
        if case.path in started and name != "settings":
            values = {c.name: (sheet.has(c.name), repr(sheet[c.name].tolist())) for c in columns}
            tables.setdefault(case.path, {})[name] = values
        return sheet

    monkeypatch.setattr(Case, "table", recording)
    scenarios = list(Case(started[0]).manifest.scenarios)
    assert list(Case(started[1]).manifest.scenarios) == scenarios
    for scenario in (None, *scenarios):
        folder, workbook = (set_up(Request(case=str(p), scenario=scenario)) for p in started)
        assert (workbook.name, workbook.scenario) == (folder.name, folder.scenario)
        assert workbook.settings.model_dump() == folder.settings.model_dump()
        for limit in STORED_LIMITS:
            is_set = [limit in setup.settings.model_fields_set for setup in (folder, workbook)]
            assert is_set[0] == is_set[1]
        assert workbook.case.notes == folder.case.notes
        assert not [note for note in workbook.case.notes if "xlsx" in note]
    assert tables[started[1]] == tables[started[0]]


def test_every_sheet_column_and_setting_is_explained(started):
    workbook = openpyxl.load_workbook(started[1])
    explained = {}
    for sheet, column, meaning, *_ in workbook["guide"].iter_rows(min_row=2, values_only=True):
        assert meaning and not meaning.startswith(" Empty"), (sheet, column)
        if sheet:
            columns = explained[sheet] = []
        columns.append(column)
    for sheet in workbook.worksheets[1:]:
        assert {cell.value for cell in sheet[1]} <= set(explained[sheet.title])
        assert sheet.freeze_panes == "A2"
        assert sheet["A1"].font.bold
    rows = workbook["settings"].iter_rows(min_row=2, values_only=True)
    meanings = {name: meaning for name, *_, meaning in rows}
    fields = PROBLEMS[Case(started[1]).manifest.problem].Settings.model_fields
    assert all(meanings[name] for name in fields)


def test_a_new_workbook_solves_like_the_folder(tmp_path):
    results = []
    for name in ("mine", "mine.xlsx"):
        start_case("transmission", tmp_path / name)
        out = tmp_path / f"{name}-plan"
        results.append(distplan.solve(tmp_path / name, budget=300, islands=1, local=True, out=out))
    assert results[1].notes == results[0].notes
    plans = [(tmp_path / f"{name}-plan/plan.csv").read_text() for name in ("mine", "mine.xlsx")]
    assert plans[0] == plans[1]


def test_cells_are_typed_and_headers_carry_units(tmp_path):
    start_case("reinforcement", tmp_path / "mine.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "mine.xlsx")
    assert "substation_transformers" in [cell.value for cell in workbook["guide"]["A"]]
    header, first = list(workbook["branches"].values)[:2]
    assert dict(zip(header, first, strict=True)) == {
        "branch": "1",
        "from_bus": "1",
        "to_bus": "2",
        "closed": "yes",
        "length (m)": 481,
        "cable": "3",
    }
    guide = {row[1]: row[4:] for row in workbook["guide"].values}
    assert guide["p (kW)"] == ("yes", "kW", "W, MW, GW")
    assert guide["has_switch"][0].startswith("no")


@pytest.mark.parametrize("name", ["mine.XLSX", "link.xlsx", "new.ods"])
def test_nothing_is_overwritten_or_misnamed(tmp_path, name):
    (tmp_path / "mine.XLSX").write_text("my work")
    (tmp_path / "link.xlsx").symlink_to("elsewhere")
    with pytest.raises(InputError, match=r"already exists|name it new\.xlsx"):
        start_case("reconfiguration", tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.xlsx", "mine.XLSX"]
    assert (tmp_path / "mine.XLSX").read_text() == "my work"


def test_text_stays_text():
    content = workbook_bytes([Page("buses", ["bus"], [["=1+1"], ["007"]])])
    cells = openpyxl.load_workbook(io.BytesIO(content))["buses"]["A"]
    assert [(cell.value, cell.data_type) for cell in cells[1:]] == [("=1+1", "s"), ("007", "s")]
