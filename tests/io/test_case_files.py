"""Every file and sheet of a case is used, or named with its likely fix."""

import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pytest

import distplan
from distplan.api.running import run_trials
from distplan.core.errors import Faults
from distplan.core.scores import Population
from distplan.experiment.definition import read_experiment
from distplan.experiment.submission.bundle import experiment_files, read_order
from distplan.experiment.variants import prepare_variants
from distplan.io.cases import shipped
from distplan.io.known_tables import KNOWN_TABLES
from distplan.io.tables import Column
from distplan.problems import PROBLEMS
from distplan.runtime import Placement
from distplan.workflows.conclusion import judge
from distplan.workflows.request import Request, set_up
from tests.io.test_workbook import to_excel
from tests.networks import ring, saved
from tests.support import copied, generator

# mongolia74 is printed with faults, and is refused.
BUNDLED = sorted(
    {path.parent.name for path in shipped("data").glob("*/case.toml")} - {"mongolia74"}
)
CABLES = "cable,i_nom_a,r_ohm_per_km,x_ohm_per_km,cost_per_m\nOwn 400,535,0.078,0.103,120\n"
CANDIDATES = "from_bus,to_bus,length_m\n20,50,500\n"
SETTINGS = "name,value\nload_growth,0.05\n"
TOML = "[settings]\nload_growth = 0.05\n"
MEMO = "who,when\nAnna,May\n"
VOLTAGES = "bus,p_kw,q_kvar,vm_pu\n1,0,0,1.0\n"


def write(folder, files):
    """A dict stands for a workbook, in which a title that starts with '_' is hidden."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            path.write_text(content)
            continue
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, text in content.items():
            sheet = book.create_sheet(title.lstrip("_"))
            sheet.sheet_state = "hidden" if title.startswith("_") else "visible"
            for row in csv.reader(io.StringIO(text)):
                sheet.append([float(c) if c.replace(".", "", 1).isdecimal() else c for c in row])
        book.save(path)
    return folder


def setup_of(folder, **options):
    return set_up(Request(case=str(folder), **options))


def unused(remarks):
    return [each for each in remarks if " was not used: " in each or each.startswith("Not used")]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return Path(saved(ring(), tmp_path_factory.mktemp("grid")))


@pytest.fixture
def folder(tmp_path, grid):
    shutil.copy(grid, tmp_path)
    return tmp_path


@pytest.fixture
def tables(tmp_path):
    """A case of CSV files, with no candidates."""
    case = copied("grond31", tmp_path)
    (case / "candidates.csv").unlink()
    return case


@pytest.mark.parametrize("problem", list(PROBLEMS))
def test_an_unread_file_sheet_and_column_reach_the_notes_of_every_problem(tmp_path, problem):
    case = copied(PROBLEMS[problem].example, tmp_path)
    first, second, *_ = sorted(case.glob("*.csv"))
    header, *rows = first.read_text().splitlines()
    first.write_text("\n".join([f"{header},surveyor", *(f"{row},Anna" for row in rows)]))
    workbook = {second.stem: second.read_text(), "Minutes": MEMO, "guide": MEMO}
    write(case, {"meetings.csv": MEMO, "tables.xlsx": workbook})
    second.unlink()
    setup = setup_of(case, problem=problem)
    genomes = setup.problem.sample(1, generator())
    notes = " ".join(judge(setup, Population(genomes, setup.problem.evaluate(genomes))).notes)
    assert "meetings.csv" in notes and "tables.xlsx sheet 'Minutes'" in notes
    assert (
        "surveyor" in notes and "guide" not in notes and f"sheet '{second.stem}' was" not in notes
    )


def test_a_problem_of_ones_own_gets_the_notes_too(tmp_path):
    class Sites:
        def __init__(self, case, settings):
            case.read("weights.dat")
            case.has_table("depots")
            case.table("sites", [Column("site", "text"), Column("rent")], Faults())

    distplan.register_problem("sites", Sites)
    write(tmp_path, {"weights.dat": "1", "Export.csv": "site,rent\na,1\n", "depot.csv": MEMO})
    with pytest.raises(distplan.InputError, match=r"Export.csv .* rename it sites.csv"):
        setup_of(tmp_path, problem="sites")
    (tmp_path / "Export.csv").rename(tmp_path / "sites.csv")
    case = setup_of(tmp_path, problem="sites").case
    assert unused(case.warnings + case.notes) == [
        "depot.csv was not used: it looks like the table depots; rename it depots.csv."
    ]


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_case_is_quiet_and_its_tables_are_known_by_their_columns(name):
    case = setup_of(name).case
    assert not unused(case.warnings + case.notes)
    for table, columns in case.asked.items():
        assert not columns or any({*h} <= {*columns} for h in KNOWN_TABLES[table].headers), table


@pytest.mark.parametrize(
    "files",
    [
        {"CABLES.CSV": CABLES},
        {"Cables.XLSX": {"Tabelle1": CABLES, "Tabelle2": "", "_lists": MEMO}},
        {"cables.xlsx": {"Sheet1": CABLES}, "plan.csv": "action,from_bus,to_bus,length_m\n"},
        {"cables.xlsx": {"Sheet1": CABLES}, "candidates.xlsx": {"Sheet1": CANDIDATES}},
        {"ours.xlsx": {"Cables": CABLES, "Settings": SETTINGS}, "candidates.tsv": CANDIDATES},
        {"cables.csv": CABLES, "Case.TOML": 'network = "GRID.json"\n' + TOML},
    ],
)
def test_tables_are_found_in_any_letter_case_and_any_mix_of_files(folder, files):
    setup = setup_of(write(folder, files))
    assert setup.case.table("cables", [Column("cable", "text")], Faults())["cable"] == ["Own 400"]
    assert set(files) - {"plan.csv"} <= set(setup.case.files)
    assert (setup.settings.load_growth == 0.05) == ("0.05" in str(files))
    assert not unused(setup.case.warnings)


@pytest.mark.parametrize(
    "files",
    [
        {"cables.csv": CABLES, "Cables.tsv": CABLES},
        {"cables.csv": CABLES, "cables.xlsx": {"Sheet1": CABLES.replace("120", "130")}},
        {"cables.csv": CABLES, "ours.xlsx": {"cables": CABLES.replace("120", "130")}},
        {"a.xlsx": {"cables": CABLES}, "b.xlsx": {"Cables": CABLES}},
        {"ours.xlsx": {"cables": CABLES, "cables.csv": CABLES}},
        {"case.toml": TOML, "Case.toml": TOML},
    ],
)
def test_two_that_would_be_one_table_are_refused(folder, files):
    if len(list(write(folder, files).iterdir())) <= len(files):
        pytest.skip("this file system ignores letter case")
    with pytest.raises(distplan.InputError, match="keep one") as refusal:
        setup_of(folder)
    assert all(name in str(refusal.value) for name in files)


@pytest.mark.parametrize(
    ("files", "fix"),
    [
        ({"prices.csv": MEMO}, "rename it cables.csv, and give it the columns cable, i_nom_a"),
        ({"cabels.csv": CABLES}, "rename it cables.csv."),
        ({"export 7.csv": CABLES.replace(",", ";")}, "rename it cables.csv."),
        ({"Cables.csv.txt": CABLES}, "rename it cables.csv."),
        ({"cables.txt": CABLES}, "rename it cables.csv."),
        ({"cables (1).csv": CABLES}, "rename it cables.csv."),
        ({"cables (1).csv": CABLES, "cables.csv": CABLES}, "but cables.csv is read"),
        ({"routes.csv": CANDIDATES}, "rename it candidates.csv."),
        ({"parameters.csv": SETTINGS}, "rename it settings.csv."),
        ({"cables.xls": "?"}, "save it as cables.xlsx."),
        ({"cables.ods": "?"}, "save it as cables.xlsx."),
        ({"cables.xlsm": {"Sheet1": CABLES}}, "save it as cables.xlsx."),
        ({"cables.xlsx": "?", "candidates.csv": CANDIDATES}, "cannot be read as a workbook"),
        ({"cables.xlsx": {"2025": CABLES, "2026": CABLES}}, "title the sheet 'cables'."),
        ({"ours.xlsx": {"Candidate routes": CANDIDATES}}, "title the sheet 'candidates'."),
        ({"ours.xlsx": {"a": "", "_cables": CABLES}, "candidates.csv": CANDIDATES}, "unhide it."),
        ({"conditions.csv": "condition,level\npeak,1\n"}, "needs a column load_factor"),
        ({"case.toml.txt": TOML}, "rename it case.toml."),
        ({"config.toml": TOML}, "rename it case.toml."),
        ({"config.toml": TOML, "case.toml": ""}, "settings are read from case.toml"),
        ({"data/cables.csv": CABLES}, "subfolders are not read"),
        ({"branches.csv": "from_bus,to_bus,cable\n"}, "the network is that of grid.json"),
    ],
)
def test_likely_input_that_is_not_read_is_warned_of_with_its_fix(folder, files, fix):
    first, *_ = unused(setup_of(write(folder, files)).case.warnings)
    assert first.startswith(next(iter(files)).split("/")[0]) and fix in first


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"minutes.xlsx": {"May": MEMO}}, "Not used: minutes.xlsx."),
        ({"minutes.xlsx": "?"}, "cannot be read as a workbook"),
        ({"cables.xlsx": "?"}, "cannot be read as a workbook"),
        ({"2024.xlsx": {"buses": VOLTAGES, "settings": SETTINGS}}, "but buses.csv is read"),
        ({"cables_old.xlsx": {"cables": CABLES}}, "by its name it is a copy"),
        ({"results.xlsx": {"candidates": CANDIDATES}}, "or holds results"),
        ({"futures.csv": "future,probability\n"}, "has no use here for the table futures"),
        ({"other.m": "mpc.bus = [];"}, 'that of buses.csv; to plan this one, put network = "other'),
    ],
)
def test_what_merely_lies_beside_the_tables_changes_nothing_but_the_notes(tables, files, note):
    plain = setup_of(tables)
    setup = setup_of(write(tables, files))
    assert (setup.case.digest(), setup.settings) == (plain.case.digest(), plain.settings)
    assert note in " ".join(unused(setup.case.notes))


def test_cables_beside_branches_that_give_their_ohms_are_passed_over(tmp_path):
    plain = setup_of(case := copied("baranwu33", tmp_path)).case
    case = setup_of(write(case, {"cables.xlsx": {"Sheet1": CABLES}})).case
    assert case.digest() == plain.digest() and "give their own ohms" in unused(case.notes)[0]


def test_settings_of_something_else_beside_a_manifest_leave_the_digest(tables):
    plain = setup_of(tables).case
    case = setup_of(write(tables, {"settings.csv": "relay,delay\nR1,0.3\n"})).case
    assert case.digest() == plain.digest()
    assert "needs the columns name, value" in unused(case.warnings)[0]


def test_prices_that_a_problem_cannot_take_are_warned_of(tmp_path):
    case = setup_of(write(copied("threebus", tmp_path), {"prices.csv": CABLES})).case
    assert unused(case.warnings) == [
        "prices.csv was not used: problem 'transmission' reads no such table of prices."
    ]


def test_the_settings_in_a_report_on_a_network_file_are_not_taken(folder):
    plain = setup_of(write(folder, {"cables.csv": CABLES}))
    setup = setup_of(write(folder, {"2024.xlsx": {"buses": VOLTAGES, "settings": SETTINGS}}))
    assert (setup.case.digest(), setup.settings) == (plain.case.digest(), plain.settings)
    assert "sheet 'settings' was not used" in " ".join(setup.case.warnings)


def test_the_workbook_that_the_tables_were_saved_from_is_no_twin(tables):
    plain = setup_of(tables).case
    write(tables, {"master.xlsx": {path.stem: path.read_text() for path in tables.glob("*.csv")}})
    case = setup_of(tables).case
    assert case.digest() == plain.digest() and not unused(case.warnings)
    assert sum("it repeats" in note for note in case.notes) == 4


def test_what_is_plainly_no_input_is_not_mentioned(tables):
    names = "README.txt SOURCE.md derive.py plot.m map.png .hidden.csv ~$cables.xlsx docs/a.md"
    results = {"result.json": "{}", "network.json": "pandapowerNet", "plan.csv": CANDIDATES}
    write(tables, dict.fromkeys(names.split(), "?") | {"sweep.toml": 'case = "."\n' + TOML})
    write(tables, results | {f"first/{name}": text for name, text in results.items()})
    case = setup_of(tables).case
    assert not unused(case.warnings + case.notes)


def test_a_refusal_names_the_files_that_likely_hold_what_is_missing(tables):
    (tables / "buses.csv").rename(tables / "nodes.csv")
    (tables / "branches.csv").rename(tables / "Tabelle 2.csv")
    with pytest.raises(distplan.InputError, match=r"buses.csv is missing") as refusal:
        setup_of(tables)
    assert str(refusal.value).splitlines()[1:] == [
        "  Tabelle 2.csv was not used: it looks like the table branches; rename it branches.csv.",
        "  nodes.csv was not used: it looks like the table buses; rename it buses.csv.",
    ]


def test_a_second_network_is_named(folder, grid):
    shutil.copy(grid, folder / "second.json")
    with pytest.raises(distplan.InputError, match=r'put network = "second.json" in case.toml'):
        setup_of(folder)
    with pytest.raises(distplan.InputError, match=r'put network = "grid.json" in case.toml'):
        setup_of(write(folder, {"case.toml": 'network = "gird.json"'}))
    case = setup_of(write(folder, {"case.toml": 'network = "grid.json"'})).case
    (note,) = unused(case.notes)
    assert note.startswith("second.json was not used: the network is that of grid.json")


def test_tables_beside_a_case_that_is_one_file_are_warned_of(folder):
    write(folder, {"cables.csv": CABLES, "minutes.csv": MEMO})
    assert unused(setup_of(folder / "grid.json").case.warnings) == [
        "cables.csv was not used: the case is grid.json alone; to use both, give their folder."
    ]


def test_further_sheets_of_a_pandapower_workbook_are_tables_or_are_named(tmp_path):
    to_excel(ring(), path := tmp_path / "grid.xlsx")
    book = openpyxl.load_workbook(path)
    for title, text in {"cables": CABLES, "New routes": CANDIDATES}.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book["cables"].sheet_state = "hidden"
    book.save(path)
    case = setup_of(path).case
    (warning,) = unused(case.warnings + case.notes)
    assert "'New routes'" in warning and "title the sheet 'candidates'" in warning
    assert "grid.xlsx sheet 'cables' is hidden, and was read all the same." in case.notes


def test_a_job_reads_a_workbook_as_its_submitter_did(folder):
    files = {"minutes.csv": MEMO, "ours.xlsx": {"cables": CABLES, "buses": VOLTAGES}}
    write(folder, files | {"sweep.toml": 'case = "."\nseeds = 1\n'})
    experiment = read_experiment(folder / "sweep.toml")
    variants = prepare_variants(experiment)
    for name, content in experiment_files(experiment, variants, [], None).items():
        (folder / "job" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "job" / name).write_bytes(content)
    order = read_order(folder / "job")
    assert [variant.digest for variant in prepare_variants(order.experiment)] == order.digests


def test_an_experiment_shows_each_remark_once(tmp_path, capsys):
    write(copied("baranwu33", tmp_path), {"minutes.csv": MEMO, "config.toml": TOML})
    sweep = 'case = "baranwu33"\nseeds = 1\nislands = 1\n[sweep]\nbudget = [50, 60]\n'
    write(tmp_path, {"sweep.toml": sweep})
    experiment = read_experiment(tmp_path / "sweep.toml")
    run_trials(tmp_path / "out", experiment, Placement(local=True), progress=True)
    shown = capsys.readouterr().err
    assert shown.count("Warning: baranwu33: config.toml") == shown.count("minutes.csv") == 1
