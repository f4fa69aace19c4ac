"""However a case is typed, it is the same network, or a refusal that names the cell."""

import csv
import random
import re
import shutil
from dataclasses import astuple
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from distplan import InputError
from distplan.io.cases import open_case
from distplan.problems.reinforcement.model.inputs import read_inputs
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.workflows.request import Request, set_up
from tests.support import replace_in

CASES = 150
# Each unit with how many of the column's own it holds; written apart from the reader's table.
LENGTH = {"m": "1", "km": "1000", "metres": "1"}
ACTIVE = {"W": "0.001", "kW": "1", "MW": "1000"}
REACTIVE = {"var": "0.001", "kvar": "1", "kVAr": "1", "Mvar": "1000"}
OHMS = {"ohm/km": "1", "Ω/km": "1", "\u2126 per km": "1", "Ohm/m": "1000", "mΩ/m": "1"}
PLACE = {"km": "1", "m": "0.001"}
HEADERS = {
    "bus": (["bus", "Node", "Bus name"], None),
    "p_kw": (["p", "Load", "Active power"], ACTIVE),
    "q_kvar": (["q", "Reactive power"], REACTIVE),
    "is_source": (["is_source", "Source"], None),
    "dg_p_kw": (["dg_p", "Generation"], ACTIVE),
    "transformer_kva": (["transformer"], {"kVA": "1", "MVA": "1000"}),
    "x_km": (["x"], PLACE),
    "y_km": (["y"], PLACE),
    "branch": (["branch", "Line", "ID"], None),
    "from_bus": (["from_bus", "From", "FromBus"], None),
    "to_bus": (["to_bus", "To", "To node"], None),
    "length_m": (["length", "Distance"], LENGTH),
    "cable": (["cable", "Cable type", "Conductor"], None),
    "closed": (["closed", "Status", "Switch state"], None),
    "i_nom_a": (["i_nom", "Rating", "Ampacity"], {"A": "1", "kA": "1000"}),
    "r_ohm_per_km": (["r", "Resistance"], OHMS),
    "x_ohm_per_km": (["x", "Reactance"], OHMS),
    "c_uf_per_km": (["c", "Capacitance"], {"µF/km": "1", "uF per km": "1", "nF/km": "0.001"}),
    "cost_per_m": (["cost", "Price"], {"per m": "1", "EUR/m": "1", "€/km": "0.001", "k€/km": "1"}),
    "max_kv": (["max"], {"kV": "1", "V": "0.001"}),
}
FLAGS = {
    "is_source": [("0", "1"), ("no", "yes"), ("FALSE", "TRUE")],
    "closed": [("0", "1"), ("open", "closed"), ("NO", "NC"), ("N.O.", "N.C."), ("no", "yes")],
}
NOTES = ["Note: measured in January", "* estimated, see 2024 survey", "Checked by the depot", "# x"]


def random_tables(rng):
    def number(low, high, most_decimals):
        return round(Decimal(rng.uniform(low, high)), rng.randint(0, most_decimals))

    buses = [f"Bus {at}" for at in range(rng.randint(4, 7))]
    cables = ["Al 95", "Al 150", "Cu 240"]
    ends = [(rng.choice(buses[:at]), buses[at]) for at in range(1, len(buses))]
    routes = rng.sample([(buses[0], bus) for bus in buses[1:]], rng.randint(1, 3))
    return {
        "buses": [
            {
                "bus": bus,
                "p_kw": number(20, 3000, 1) * (at > 0),
                "q_kvar": number(5, 1200, 1) * (at > 0),
                "is_source": at == 0,
                "dg_p_kw": Decimal(rng.choice([0, 0, 250, 1500])),
                "transformer_kva": Decimal(rng.choice([0, 630, 1000, 1250])),
                "x_km": number(0, 4, 3),
                "y_km": number(0, 4, 3),
            }
            for at, bus in enumerate(buses)
        ],
        "branches": [
            {
                "branch": f"L{at}",
                "from_bus": start,
                "to_bus": end,
                "length_m": number(60, 3000, rng.randint(0, 1)),
                "cable": rng.choice(cables),
                "closed": at < len(ends),
            }
            for at, (start, end) in enumerate([*ends, (buses[1], buses[-1])])
        ],
        "cables": [
            {
                "cable": cable,
                "i_nom_a": number(150, 1200, 0),
                "r_ohm_per_km": Decimal(rng.randint(40, 1900)) / 1000,
                "x_ohm_per_km": Decimal(rng.randint(80, 400)) / 1000,
                "c_uf_per_km": Decimal(rng.randint(100, 1100)) / 1000,
                "cost_per_m": number(30, 1300, 1),
                "max_kv": Decimal(rng.choice([12, 24, 36])),
            }
            for cable in cables
        ],
        "candidates": [
            {"from_bus": start, "to_bus": end, "length_m": number(300, 4000, 0)}
            for start, end in routes
        ],
    }


def write_plainly(tables, folder):
    folder.mkdir()
    for name, records in tables.items():
        rows = [list(records[0])]
        rows += [[f"{v:.6f}" if isinstance(v, Decimal) else v for v in r.values()] for r in records]
        write_csv(folder / f"{name}.csv", rows, ",")
    return folder


def write_csv(path, rows, delimiter):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


def number_style(rng, delimiter):
    """A decimal comma goes with semicolons or tabs; all else may go with anything."""
    mark = rng.choice(".," if delimiter in ";\t" else ".")
    group = rng.choice(["", "", " ", "\u00a0", "," if mark == "." else "."])
    decimals = rng.choice([0, 0, 0, 2, 3])

    def typed(value):
        places = max(decimals, -value.normalize().as_tuple().exponent)
        return f"{value:,.{places}f}".translate(str.maketrans({",": group, ".": mark}))

    return typed


def typed_rows(rng, records, typed, is_workbook):
    titles, units, columns = [], [], []
    has_row_of_units = rng.random() < 0.15
    for name in rng.sample(list(records[0]), len(records[0])):
        stems, sizes = HEADERS[name]
        stem = rng.choice([str, str.upper, str.capitalize])(rng.choice(stems))
        unit = rng.choice(list(sizes)) if sizes else ""
        form = rng.choice(["{} ({})", "{} [{}]", "{}_{}", "{} {}", "{}\u00a0({})", "{} in {}"])
        titles.append(form.format(stem, unit) if unit and not has_row_of_units else stem)
        units.append(unit)
        values = [record[name] for record in records]
        if name in FLAGS:
            columns.append(list(map(rng.choice(FLAGS[name]).__getitem__, values)))
        elif sizes:
            columns.append([typed(value / Decimal(sizes[unit])) for value in values])
        else:
            columns.append([value.replace(" ", rng.choice("  \u00a0")) for value in values])
    body = [list(row) for row in zip(*columns, strict=True)]
    if rng.random() < 0.3:
        rng.choice(body).extend([""] * rng.randint(not is_workbook, 2) + [rng.choice(NOTES)])
    above = [["Feeder 7, as built"], []] * (rng.random() < 0.3)
    below = [*[[]] * rng.randint(0, 1), [rng.choice(NOTES)]] * (rng.random() < 0.4)
    return [*above, titles, *[units] * has_row_of_units, *body, *below]


def write_as_typed(rng, tables, folder):
    """The case, and each table's rows by the name that messages give it."""
    folder.mkdir()
    written = {}
    if rng.random() < 0.1:
        book = openpyxl.Workbook(write_only=True)
        for name, records in tables.items():
            typed = rng.choice([float, float, number_style(rng, ";")])
            rows = written[f"case.xlsx sheet '{name}'"] = typed_rows(rng, records, typed, True)
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(folder / "case.xlsx")
        return folder / "case.xlsx", written
    for name, records in tables.items():
        delimiter = rng.choice(",,;;\t|")
        rows = typed_rows(rng, records, number_style(rng, delimiter), False)
        write_csv(folder / f"{name}.csv", rows, delimiter)
        written[f"{name}.csv"] = rows
    return folder, written


def network_of(path):
    inputs = read_inputs(open_case(path), ReinforcementSettings(v_nom_kv=10.5))
    buses = inputs.network.buses
    values = buses.load_kva, buses.generation_kva, buses.source_pu, buses.x, buses.y
    return (
        list(buses.ids),
        [array.tolist() for array in (*values, inputs.station_kva)],
        repr([astuple(branch) for branch in inputs.network.branches]),
        repr(inputs.catalogue.own_cables),
        inputs.candidates,
    )


def assert_names_an_ambiguous_cell(fault, written):
    named = re.match(r"(.+) row (\d+), column .+: '(.+)' is ambiguous: it may be (.+) or ", fault)
    assert named, fault
    origin, row, text, _ = named.groups()
    assert re.fullmatch(r"\d{1,3}[.,]\d{3}", text)
    assert text in written[origin][int(row) - 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_typed_case_is_the_same_network_or_refused_by_its_cell(seed, tmp_path):
    rng, refused = random.Random(seed), 0
    for at in range(CASES // 3):
        tables = random_tables(rng)
        expected = network_of(write_plainly(tables, tmp_path / f"plain-{at}"))
        case, written = write_as_typed(rng, tables, tmp_path / f"typed-{at}")
        try:
            found = network_of(case)
        except InputError as error:
            refused += 1
            for fault in error.faults:
                assert_names_an_ambiguous_cell(fault, written)
        else:
            assert found == expected, case
    assert 0 < refused < CASES // 6, "a reader that refuses everything is never wrong"


@pytest.fixture
def ring(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "data/tables/clean", tmp_path / "ring")


def case_of(folder, **options):
    return set_up(Request(case=str(folder), **options)).case


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("branches.csv", "Al 150,1,1", "Al 150,shut?,1", "branches.csv row 2, column closed"),
        ("branches.csv", "Main,Mill", "Main,Mil", "unknown bus 'Mil'"),
        ("branches.csv", "Al 150,1,1", "Al 150,0,1", "bus 'Mill' is unsupplied"),
        ("buses.csv", "Main,0,0,1", "Main,0,0,x", "buses.csv row 2, column is_source"),
        ("buses.csv", "Main,", ",", "buses.csv row 2, column bus"),
        ("buses.csv", "Main,", "Station,", "unknown bus 'Main'"),
        ("cables.csv", "Al 95,", ",", "cables.csv row 2, column cable"),
        ("candidates.csv", ",length_m", "", "column length_m is missing"),
    ],
)
def test_one_cause_gives_one_message(ring, file, old, new, said):
    replace_in(ring / file, old, new)
    with pytest.raises(InputError) as error:
        case_of(ring)
    (fault,) = error.value.faults
    assert said in fault


def test_branches_are_not_blamed_for_a_missing_table_of_cables(ring):
    (ring / "cables.csv").unlink()
    with pytest.raises(InputError) as error:
        case_of(ring)
    (fault,) = error.value.faults
    assert "cables.csv is missing" in fault


def test_a_setting_may_name_a_bus_with_a_no_break_space(ring):
    for path in ring.iterdir():
        path.write_text(path.read_text().replace("Farm", "Hill\u00a0Farm"), encoding="utf-8")
    setup = set_up(Request(case=str(ring), scenario="park"))
    assert setup.settings.connections[0].bus == "Hill Farm"


def test_prices_in_another_currency_are_warned_of(ring):
    replace_in(ring / "cables.csv", "cost_per_m", "Cost ($/m)")
    assert "cables.csv gives prices in USD" in case_of(ring).warnings[0]
    assert not case_of(ring, settings={"currency": "USD"}).warnings


def test_other_tables_vouch_for_lengths_to_the_millimetre_but_not_for_thousands(ring):
    routes = "from_bus,to_bus,length_m\nMain,Farm,{}\nMain,School,{}\n"
    (ring / "candidates.csv").write_text(routes.format("12.345", "48.250"))
    assert [route.length_km for route in network_of(ring)[-1]] == pytest.approx([0.012345, 0.04825])
    (ring / "candidates.csv").write_text(routes.format("1.905", "2.455"))
    with pytest.raises(InputError, match="ambiguous"):
        network_of(ring)


def test_a_quoted_comma_groups_thousands_where_the_other_tables_have_decimal_points(ring):
    (ring / "candidates.csv").write_text('from_bus,to_bus,length_m\nMain,Farm,"1,900"\n')
    assert network_of(ring)[-1][0].length_km == 1.9


def test_thousands_that_a_spreadsheet_took_for_decimals_are_warned_of(ring):
    for length in ("1200", "1040", "1310", "1005"):
        replace_in(ring / "branches.csv", length, f"{int(length) / 1000}")
    (warning,) = case_of(ring).warnings
    assert warning.startswith("branches.csv rows 2, 4, 5, 7, column length_m")


def test_no_row_of_the_settings_goes_unused_in_silence(ring):
    (ring / "settings.csv").write_text("name,value,unit,scenario\nv_min_pu,95%,pu,base\n")
    assert "scenario base were not used" in case_of(ring).warnings[0]
    assert set_up(Request(case=str(ring), scenario="base")).settings.v_min_pu == 0.95
    (ring / "settings.csv").write_text("name,value,unit\nv_min_pu,,95%\n")
    with pytest.raises(InputError, match="does '95%' belong here"):
        case_of(ring)


def test_a_share_under_a_header_in_per_cent_is_warned_of(ring):
    (ring / "conditions.csv").write_text("condition,Load factor (%)\npeak,1\nnight,0.4\n")
    assert "no condition has over 1.0% of the load" in case_of(ring).warnings[0]
