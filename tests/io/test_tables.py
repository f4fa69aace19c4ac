"""Tables as people save them."""

import csv
import io
import re

import openpyxl
import pandapower as pp
import pytest

import distplan
from distplan.io.cases import shipped
from distplan.io.numbers import NumberStyle
from tests.support import problem_for

TABLES = {
    name: list(csv.reader((shipped("data") / f"baranwu33/{name}.csv").read_text().splitlines()))
    for name in ("buses", "branches")
}
MANIFEST = 'problem = "reconfiguration"\n[settings]\nv_nom_kv = 12.66'


def text_of(rows, delimiter=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **options).writerows(rows)
    return stream.getvalue()


def renamed(rows, name):
    ids = [at for at, column in enumerate(rows[0]) if column.endswith("bus")]
    return [
        rows[0],
        *([name(c) if at in ids else c for at, c in enumerate(row)] for row in rows[1:]),
    ]


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


FORMS = {
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "utf-16 with no mark": lambda rows: text_of(rows).encode("utf-16-be"),
    "a stray zero byte": lambda rows: ("Feeder 7\0\n" + text_of(rows)).encode(),
    "a legacy code page": lambda rows: text_of(renamed(rows, "Süd {}".format)).encode("cp1252"),
    "semicolons and decimal commas": lambda rows: text_of(with_commas(rows), ";").encode(),
    "quoted decimal commas": lambda rows: text_of(with_commas(rows)).encode(),
    "a sep line": lambda rows: ("sep=|\n" + text_of(rows, "|")).encode(),
    "letter case": lambda rows: text_of(
        [[c.upper().replace("_", " ") for c in rows[0]], *rows[1:]]
    ).encode(),
    "column order": lambda rows: text_of([row[::-1] for row in rows]).encode(),
    "stray spaces": lambda rows: text_of(
        [[f" {cell}\xa0" for cell in row] for row in rows]
    ).encode(),
    "blank rows": lambda rows: text_of([[], rows[0], [""] * 4, *rows[1:], [], [" "]]).encode(),
    "a title": lambda rows: text_of([["Feeder 7, as built; 2024"], [], *rows]).encode(),
    "remarks and empty columns": lambda rows: text_of(
        [[*row, "remark", "", ""] for row in rows]
    ).encode(),
    "ids as floats in one table": lambda rows: text_of(
        renamed(rows, "{}.0".format) if "bus" in rows[0] else rows
    ).encode(),
    "old line ends": lambda rows: text_of(rows, lineterminator="\r").encode(),
    "all quoted": lambda rows: text_of(rows, quoting=csv.QUOTE_ALL).encode(),
}


def loss_kw(case):
    problem = problem_for(case)
    return problem.evaluate(problem.existing()[None]).objective[0]


def write_case(folder, form):
    (folder / "case.toml").write_text(MANIFEST)
    for name, rows in TABLES.items():
        (folder / f"{name.title()}.CSV").write_bytes(form(rows))
    return folder


def workbook(path, change=lambda book: None):
    book = openpyxl.Workbook()
    book.active.title = "Settings"
    for row in (["name", "value"], ["problem", "reconfiguration"], ["v_nom_kv", 12.66]):
        book.active.append(row)
    for name, rows in TABLES.items():
        sheet = book.create_sheet(name.title())
        for row in (
            ["Feeder 7"],
            [],
            rows[0],
            *([float(cell) for cell in row] for row in rows[1:]),
        ):
            sheet.append(row)
    change(book)
    book.save(path)
    return path


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_result(tmp_path, form):
    assert loss_kw(write_case(tmp_path, FORMS[form])) == loss_kw("baranwu33")


def test_a_workbook_is_a_case(tmp_path):
    assert loss_kw(workbook(tmp_path / "feeder.xlsx")) == loss_kw("baranwu33")


def test_a_formula_that_was_never_computed_is_no_number(tmp_path):
    path = workbook(tmp_path / "feeder.xlsx", lambda book: book["Buses"].cell(5, 2, "=50*2"))
    with pytest.raises(distplan.InputError, match=r"sheet 'Buses' row 5, column p_kw: '=50\*2'"):
        distplan.check(path)


@pytest.mark.parametrize(
    ("text", "others", "delimiter", "value"),
    [
        ("1,113", ["0.5"], ",", 1113),
        ("1.113", ["0,5"], ";", 1113),
        ("1,113", ["0,5"], "\t", 1.113),
        ("1.113", [], ",", 1.113),
        ("1.234,5", [], ";", 1234.5),
        ("1 234,5", [], ";", 1234.5),
        ("\u22121,5E-03", [], ";", -0.0015),
    ],
)
def test_a_files_other_numbers_tell_its_decimal_mark(text, others, delimiter, value):
    style = NumberStyle({"length_km": [text], "p_kw": others}, delimiter)
    assert style.read(text, "length_km") == value


@pytest.mark.parametrize(
    ("text", "others", "delimiter"),
    [("1,113", [], ","), ("1.113", [], ";"), ("1.113", ["0.5", "0,5"], ",")],
)
def test_where_they_do_not_the_number_is_refused(text, others, delimiter):
    with pytest.raises(ValueError, match="ambiguous"):
        NumberStyle({"length_m": [text], "p_kw": others}, delimiter).read(text, "length_m")


def test_names_stay_text_in_every_output(tmp_path):
    names = {"7": "<script>alert(1)</script>", "8": "=1+1", "9": "[bold]$x^$"}
    case = write_case(
        tmp_path, lambda rows: text_of(renamed(rows, lambda bus: names.get(bus, bus))).encode()
    )
    result = distplan.solve(case, local=True, out=tmp_path / "out")
    page, plan = ((tmp_path / "out" / name).read_text() for name in ("report.html", "plan.csv"))
    assert "<script>alert" not in page
    assert "&lt;script&gt;" in page
    assert "'=1+1" in plan
    assert not re.search(r"(^|,)=", plan)
    assert set(names.values()) <= set(pp.from_json(tmp_path / "out/network.json").bus.name)
    assert distplan.check(case, tmp_path / "out/plan.csv").objective == result.objective


def test_a_note_in_a_plan_reaches_the_result(tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("Action,From,To,why\nopen,7,8,loss\nclose,21,8,\n\nAgreed with the depot\n")
    notes = " ".join(distplan.check("baranwu33", plan).notes)
    assert "row 5 ('Agreed with the depot')" in notes
    assert "why" not in notes


def test_a_plan_in_a_cases_folder_is_named_unless_it_is_the_one_checked(tmp_path):
    case = write_case(tmp_path, FORMS["all quoted"])
    (case / "plan.csv").write_text("action,from_bus,to_bus\nopen,7,8\nclose,21,8\n")
    assert "plan.csv was not used: it is a plan" in " ".join(distplan.check(case).notes)
    assert "plan.csv" not in " ".join(distplan.check(case, case / "plan.csv").notes)
