"""The table `settings`: each value is read by its setting's type, or refused at its row."""

import shutil
from pathlib import Path

import openpyxl
import pytest

from distplan.core.errors import InputError
from distplan.io.cases import shipped
from distplan.workflows.request import Request, set_up

CLEAN = Path(__file__).parents[1] / "data/tables/clean"
HEAD = "name;value;unit;scenario\nproblem;reinforcement\n"
BASE = HEAD + "v_nom_kv;10\n"


@pytest.fixture
def read(tmp_path):
    def set_up_with(table, toml=None, tables=CLEAN, **options):
        for path in tables.glob("*.csv"):
            shutil.copy(path, tmp_path)
        for name, text in (("settings.csv", table), ("case.toml", toml)):
            if text is not None:
                (tmp_path / name).write_text(text)
        return set_up(Request(case=str(tmp_path), **options))

    return set_up_with


def the_fault(read, *args, **options):
    with pytest.raises(InputError) as refusal:
        read(*args, **options)
    (fault,) = refusal.value.faults
    return fault


@pytest.mark.parametrize(
    ("row", "key", "value"),
    [
        ("load_growth;0,025", "load_growth", 0.025),
        ("Load Growth;0.025;per year", "load_growth", 0.025),
        ("source_pu;1.025", "source_pu", 1.025),
        ("source_pu;1,025;p.u.", "source_pu", 1.025),
        ("frequency (Hz);60.000", "frequency_hz", 60),
        ("horizon_years;20.000;years", "horizon_years", 20),
        ("Horizon (years);20", "horizon_years", 20),
        ("switch_cost;8 000", "switch_cost", 8000),
        ("switch_cost;8_000", "switch_cost", 8000),
        ("switch_cost;8.000,50", "switch_cost", 8000.5),
        ("switch_cost;8.000\nload_growth;0,02", "switch_cost", 8000),
        ("Switch cost (EUR);€ 8000", "switch_cost", 8000),
        ("energy_price_per_kwh;0,09;EUR/kWh", "energy_price_per_kwh", 0.09),
        ("switch_cost;8000;EUR/switch", "switch_cost", 8000),
        ("currency;RUB\nenergy_price_per_kwh;5;RUB/kWh", "energy_price_per_kwh", 5),
        ("loss_hours;1500;h/a", "loss_hours", 1500),
        ("n_minus_1;Nee", "n_minus_1", False),
        ("n_minus_1;off;yes/no", "n_minus_1", False),
        ("rules;b", "rules", "B"),
        ("currency;1,0", "currency", "1,0"),
        ("switch_cost;", "switch_cost", None),
        ("load_growth;\nload_growth;0.03", "load_growth", 0.03),
    ],
)
def test_a_value_is_read_as_typed(read, row, key, value):
    setup = read(f"{BASE}{row}\n")
    assert getattr(setup.settings, key) == value
    assert not [note for note in setup.case.notes if "settings.csv" in note]


@pytest.mark.parametrize(
    ("row", "key", "value"),
    [
        ("v_nom (V);10500", "v_nom_kv", 10.5),
        ("v_nom_v;10500", "v_nom_kv", 10.5),
        ("v_nom_kv;10500;V", "v_nom_kv", 10.5),
        ("V nom;10 500 V", "v_nom_kv", 10.5),
        ("load_growth;2.5%", "load_growth", 0.025),
        ("load_growth;0,5 %", "load_growth", 0.005),
        ("Load growth (%);2,5", "load_growth", 0.025),
        ("load growth %;2,5", "load_growth", 0.025),
        ("load_growth [%/year];2,5", "load_growth", 0.025),
        ("v_min_pu;95;%", "v_min_pu", 0.95),
        ("switch_cost;8;kEUR", "switch_cost", 8000),
        ("switch_cost;8000;EUR\ncurrency;kEUR", "switch_cost", 8),
        ("energy_price_per_kwh;90;€/MWh", "energy_price_per_kwh", 0.09),
    ],
)
def test_another_unit_is_converted_and_noted(read, row, key, value):
    setup = read(f"{HEAD}{row}\n" + ("" if key == "v_nom_kv" else "V nom (kV);10\n"))
    assert getattr(setup.settings, key) == value
    (note,) = (note for note in setup.case.notes if "settings.csv" in note)
    assert note.startswith(f"settings.csv row 3: {key} was converted from")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("switch_cost;8.000", "may be 8 or 8000"),
        ("loss_hours;2.000", "may be 2 or 2000"),
        ("load_growth;0.025;%", "may be 0.025 % or 2.5 %"),
        ("switch_cost;5%", "'%' is no unit"),
        ("switch_cost;8;thousand", "'thousand' is no unit"),
        ("switch_cost;8000;USD", "the setting currency is EUR"),
        ("horizon_years;24;months", "'months' is no unit"),
        ("energy_price_per_kwh;7;ct/kWh", "'ct/kWh' is no unit"),
        ("switch cost (kEUR);8;EUR", "its units differ"),
        ("energy price;70", "the name gives no unit"),
        ("load_growth;lots", "load_growth = 'lots'"),
        ("load_growth;2,5", "less than or equal to 0.5"),
        ("n_minus_1;perhaps", "yes or no"),
        ("v_min_pu;1,2", "v_min_pu must lie below v_max_pu"),
        ("V_NOM_KV;20", "already stands in settings.csv row 3"),
        ("lod_growth;0,02", "did you mean 'load_growth'"),
        (";0,02", "name the setting"),
        ("connections;Farm", "cannot be read"),
        ("connections;{bus = 'Farm', p_kw = 2};MW", "cannot be applied"),
        ("connections;{bus = 'Mars'}", "unknown bus 'Mars'"),
        ("scenario;winter", "unknown scenario 'winter'"),
        ("format_version;2", "upgrade distplan"),
    ],
)
def test_one_cause_gives_one_message_at_its_row(read, row, message):
    fault = the_fault(read, f"{BASE}{row}\n")
    assert fault.startswith("settings.csv row 4")
    assert message in fault
    assert "case.toml" not in fault


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (HEAD, "v_nom_kv is missing; give it in settings.csv"),
        (HEAD + "kilovolts;10", "settings.csv row 3: unknown setting 'kilovolts'"),
        (HEAD + "v_nom (V);10.500", "may be 10.5 or 10500"),
        (BASE + "v_min_pu;1,15\nv_max_pu;1,2;kW", "row 5: v_max_pu: 'kW' is no unit"),
        ("name;value\nproblem;reinforcment", "settings.csv row 2: unknown problem"),
        ("name,value,meaning\nv_nom_kv,10,5", "row 2, column value: a comma splits it"),
        (None, "give it in a table 'settings'"),
    ],
)
def test_a_fault_has_no_follow_on(read, table, message):
    assert message in the_fault(read, table)


@pytest.mark.parametrize(
    ("example", "row", "key", "value"),
    [
        ("ieee30-congestion", "generators_out;2,5", "generators_out", ["2", "5"]),
        ("ieee30-congestion", "lines_out;1-2, 2-5", "lines_out", ["1-2", "2-5"]),
        ("ieee30-congestion", "lines_out;['1-2']", "lines_out", ["1-2"]),
        ("ieee30-congestion", "flow_limit;MVA", "flow_limit", "mva"),
        ("baranwu33-islands", "other_concessions;0,02, 10%", "other_concessions", [0.02, 0.1]),
        ("baranwu33-islands", "other_concessions;[]", "other_concessions", []),
    ],
)
def test_lists_and_choices(read, example, row, key, value):
    rest = "problem;congestion" if "congestion" in example else "problem;islanding\nv_nom_kv;12,66"
    setup = read(f"name;value\n{rest}\n{row}\n", tables=shipped("data") / example)
    assert getattr(setup.settings, key) == value


def test_a_scenario_overrides_the_case_and_the_request_both(read):
    table = BASE + (
        "load_growth;0,01\nswitch_cost;100\nscenario;park\nload_growth;0,03;;park\n;;;today\n"
        "connections;{name = “charging park”, bus = “Farm”, p_kw = 1400};;park\n"
    )
    park, today = read(table).settings, read(table, scenario="today").settings
    assert (park.load_growth, park.switch_cost, park.connections[0].p_kw) == (0.03, 100, 1400)
    assert (today.load_growth, today.connections) == (0.01, [])
    assert read(table, settings={"load_growth": "0.04"}).settings.load_growth == 0.04


def test_a_value_that_is_overridden_need_not_be_readable(read):
    setup = read(BASE + "switch_cost;8.000", settings={"switch_cost": "8000"})
    assert setup.settings.switch_cost == 8000


def test_between_commas_a_point_marks_decimals_unless_the_number_looks_grouped(read):
    assert read("name,value\nv_nom_kv,10\nswitch_cost,8.125").settings.switch_cost == 8.125
    assert "ambiguous" in the_fault(read, "name,value\nv_nom_kv,10\nswitch_cost,8.000")


def test_rows_that_set_nothing_are_noted(read):
    setup = read(BASE + "# load_growth;0,05\nCosts;\nswitch_cost;10\n")
    assert setup.settings.load_growth == 0.02
    assert [note[:18] for note in setup.case.notes if "left out" in note] == [
        "settings.csv row 4",
        "settings.csv row 5",
    ]


def test_the_table_and_the_manifest_both_count(read):
    toml = '[settings]\nv_nom_kv = 10\nrules = "b"\nswitch_cost = 5\n[scenarios.low]\n'
    settings = read(BASE + "rules;B\nloss_hours;900;;low", toml, scenario="low").settings
    assert (settings.switch_cost, settings.loss_hours, settings.rules) == (5, 900, "B")


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("[settings]\nv_nom_kv = 20", "row 3: v_nom_kv is 10 here, but 20 in case.toml [settings]"),
        ('problem = "routing"', "row 2: problem is 'reinforcement' here, but 'routing' in case"),
    ],
)
def test_where_they_differ_both_places_are_named(read, toml, message):
    assert message in the_fault(read, BASE, toml)


def test_settings_of_another_problem_are_noted(read):
    setup = read(BASE + "switch_cost;10", problem="reconfiguration")
    assert any(note.endswith("were not used: switch_cost.") for note in setup.case.notes)


@pytest.mark.parametrize(
    ("text", "advice"), [("10,5", "as 10.5"), ("8,000", "as 8000 or 8.000"), ("2.5%", "here 0.025")]
)
def test_the_command_line_says_how_to_write_a_number(read, text, advice):
    fault = the_fault(read, BASE, settings={"switch_cost": text})
    assert fault.startswith("--set: switch_cost")
    assert fault.endswith(advice)


def test_the_command_line_says_how_it_read_a_point(read):
    setup = read(BASE, settings={"switch_cost": "8.000", "source_pu": "1.025"})
    assert setup.settings.switch_cost == 8
    assert [note for note in setup.case.notes if "--set" in note] == [
        "--set: switch_cost = 8.000 was read as 8; if thousands are meant, write 8000."
    ]


def test_a_workbook_s_own_numbers_are_never_ambiguous(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.title = "Settings"
    rows = [("Name", "Value"), ("v_nom_kv", 10), ("switch_cost", 8.125), ("n_minus_1", False)]
    for row in rows:
        workbook.active.append(row)
    for path in CLEAN.glob("*.csv"):
        sheet = workbook.create_sheet(path.stem)
        for line in path.read_text().splitlines():
            sheet.append(line.split(","))
    workbook.save(tmp_path / "mine.xlsx")
    settings = set_up(Request(case=str(tmp_path / "mine.xlsx"))).settings
    assert (settings.switch_cost, settings.n_minus_1) == (8.125, False)
