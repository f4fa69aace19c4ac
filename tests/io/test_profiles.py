"""The table `profiles` in each format, who follows which column, and what is refused."""

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

from distplan.core.errors import InputError
from distplan.io.cases import open_case
from distplan.io.network_files import read_network_file
from distplan.io.profiles import columns
from distplan.io.profiles.following import read_profiles
from distplan.io.profiles.table import read_table
from tests.networks import ring, saved

ROWS = [("2025-01-01 00:00", 0.5, 0.125), ("2025-01-01 00:15", 1.25, 0.0)]
TIDY = "time,load,pv\n2025-01-01 00:00,0.5,0.125\n2025-01-01 00:15,1.25,0\n"


def table_of(folder, text=None):
    if text is not None:
        (folder / "profiles.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    case = open_case(folder)
    return read_table(case), case


def assert_is_tidy(profiles):
    assert profiles.names[1:] == ["load", "pv"]
    assert profiles.factors[:, 1:].tolist() == [list(row[1:]) for row in ROWS]
    assert [profiles.label(step) for step in (0, 1)] == [row[0] for row in ROWS]


@pytest.mark.parametrize(
    "text",
    [
        TIDY,
        "Feeder 7,,\n" + TIDY.replace("2025-01-01", "1/1/2025"),
        TIDY.replace("pv\n", "pv,remark\n")
        .replace("125\n", "125,see 2\n")
        .replace(",0\n", ",0,\n"),
        TIDY.replace("\n", "\r\n").encode("utf-8-sig"),
        TIDY.replace(",", "\t").encode("utf-16"),
        "sep=;\nZeit;load;pv;\n01.01.2025 00:00;0,5;0,125;\n\n01.01.2025 00:15;1,250;0;\n;;;\n",
        '# metered\n"time", load, pv\n2025-01-01T00:00+01:00,"0,5",.125\n2025-01-01T00:15Z,1.25,0',
    ],
)
def test_a_csv_is_read_however_it_was_saved(tmp_path, text):
    assert_is_tidy(table_of(tmp_path, text)[0])


@pytest.mark.parametrize("time_is_index", [False, True])
def test_parquet_is_read_and_counts_in_the_digest(tmp_path, time_is_index):
    frame = pd.DataFrame(ROWS, columns=["time", "load", "pv"])
    frame["time"] = pd.to_datetime(frame.time).dt.tz_localize("Europe/Berlin")
    frame = frame.set_index("time").rename_axis(None) if time_is_index else frame
    frame.to_parquet(tmp_path / "profiles.parquet")
    profiles, case = table_of(tmp_path)
    assert_is_tidy(profiles)
    assert list(case.files) == ["profiles.parquet"]


def test_a_sheet_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "profiles"
    for row in [("time", "load", "pv"), *((pd.Timestamp(t), *rest) for t, *rest in ROWS)]:
        book.active.append(row)
    book.save(tmp_path / "case.xlsx")
    assert_is_tidy(table_of(tmp_path)[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no time step"),
        ("time,load\n", "has no time step"),
        ("time\n2025-01-01\n", "has no profile"),
        (TIDY.replace("1.25", ""), "row 3, column load: the cell is empty"),
        (TIDY.replace("1.25", "80 %"), "row 3, column load: '80 %' is no factor"),
        (TIDY.replace("1.25", "inf"), "row 3, column load: 'inf' is no factor"),
        (TIDY.replace("1.25", "1,25"), "row 3: 4 cells under 3 titles"),
        (TIDY.replace("1.25", '"1.25'), "the quote opened in row 3"),
        (TIDY.replace("pv", "load"), "column 'load' stands twice"),
        (TIDY.replace("pv", "date"), "time and date both give the time"),
        (TIDY.replace("2025-01-01 00:15", "Total"), "row 3, column time: 'Total' is no time"),
        (TIDY.replace("2025-01-01", "1/2/2025"), "day and month may be either way round"),
        (TIDY.replace("pv", ""), "column 3 has no title"),
        (TIDY.replace("00:15", "00:00"), "row 3, column time: .* does not follow the row above"),
        ("step,load\n1,1\n1,1\n", "row 3, column step: '1' does not follow"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, text)


def test_twins_damage_and_excess_are_refused(tmp_path, monkeypatch):
    parquet = tmp_path / "profiles.parquet"
    parquet.write_text(TIDY)
    with pytest.raises(InputError, match="not a readable Parquet file"):
        table_of(tmp_path)
    pd.DataFrame({"load": np.ones(6), "pv": 0.0}).to_parquet(parquet)
    monkeypatch.setattr(columns, "MAX_VALUES", 11)
    with pytest.raises(InputError, match="6 time steps of 2 profiles; the limit is 11 values"):
        table_of(tmp_path)
    with pytest.raises(InputError, match="name one table, profiles; keep one"):
        table_of(tmp_path, TIDY)


@pytest.mark.parametrize(
    ("steps", "frequency", "hours", "note"),
    [(8784, "h", 8784, None), (17568, "30min", 8784, None), (168, "h", 8760, "cover 168 hours")],
)
def test_a_year_has_its_own_hours_and_less_stands_for_one(tmp_path, steps, frequency, hours, note):
    times = pd.date_range("2016-01-01", periods=steps, freq=frequency, tz="Europe/Berlin")
    text = pd.DataFrame({"time": times.tz_localize(None), "load": 1}).to_csv(index=False)
    profiles, case = table_of(tmp_path, text)
    assert profiles.hours == hours
    assert [note in each for each in case.notes] == [True] * bool(note)


def followed(folder, net, text=None):
    saved(net, folder)
    if text:
        (folder / "profiles.csv").write_text(text)
    case = open_case(folder)
    network = read_network_file(case, None)
    return read_profiles(case, network).at(0), network.buses, case


def test_an_element_follows_its_own_column_or_that_of_its_kind(tmp_path):
    net = ring()
    net.load["profile"] = ["car_11.0", "home", None, None, None, None]
    pp.create_sgens(net, [20, 30, 40], 1.0, type=["PV", "Wind", "CHP"])
    pp.create_storage(net, 50, -1.0, 1.0)
    text = "car_11.0,home_pload,home_qload,Load,PV,generation,spare\n.1,.2,.4,.5,.6,.7,1\n"
    step, buses, case = followed(tmp_path, net, text)
    drawn = [0, 100 + 25j, 200 + 100j, *[500 + 125j] * 4]
    assert step.drawn_kva(buses) == pytest.approx(drawn)
    assert step.delivered_kva(buses) == pytest.approx([0, 600, 700, 700, 700, 0, 0])
    assert "profiles.csv: no element follows column spare." in case.notes


def test_simbench_tables_keep_storage_apart_from_generators_of_the_same_name(tmp_path):
    net = ring()
    net.load["profile"] = "a"
    pp.create_sgen(net, 20, 1.0, profile="a")
    pp.create_storage(net, 30, -1.0, 1.0, profile="a")
    tables = {"load": {"a_pload": 0.1, "a_qload": 0.2}, "renewables": {"a": 0.3}}
    tables |= {"storage": {"a": 0.4}, "powerplants": {}}
    net["profiles"] = {
        n: pd.DataFrame({"time": ["01.01.2016 00:00"], **c}) for n, c in tables.items()
    }
    step, buses, case = followed(tmp_path, net)
    # Storage with a profile does not grow.
    assert step.demand_kva(buses, 2.0, 2.0)[1:3] == pytest.approx([-400 + 100j, -200 + 100j])
    assert not any("are not used" in note for note in case.notes)


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        (None, "load\n80\n", "column load goes beyond 5"),
        ("hom", "load,generation\n1,1\n", "no column for the profile hom"),
        (None, "load\n1\n", "1,000.0 kW of generation has no profile"),
    ],
)
def test_likely_mistakes_get_a_warning(tmp_path, name, text, told):
    net = ring()
    net.load["profile"] = name
    pp.create_sgen(net, 20, 1.0)
    assert any(told in warning for warning in followed(tmp_path, net, text)[2].warnings)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("hom", "home\n1\n", "no column for the profile hom, which the network names"),
        (None, "home\n1\n", "nothing follows its columns home"),
        (None, None, "profiles = true, but the case has none"),
    ],
)
def test_profiles_that_do_not_fit_the_network_are_refused(tmp_path, name, text, message):
    net = ring()
    net.load["profile"] = name
    with pytest.raises(InputError, match=message):
        followed(tmp_path, net, text)
