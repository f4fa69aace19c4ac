"""Headers, numbers, flags, quotes and notes, one small table at a time."""

import datetime
import io
from math import nan

import openpyxl
import pytest
from openpyxl.styles import Font

from distplan.core.errors import Faults, InputError
from distplan.io.cells import csv_readings
from distplan.io.tables import Column, Sheet
from distplan.io.workbooks import workbook_sheets

ENDS = Column("from_bus", "text"), Column("to_bus", "text")
LENGTH = Column("length_m", above=0)


def read(text, *columns):
    faults, notes = Faults(), []
    readings = csv_readings(text, "t.csv") if isinstance(text, str) else text
    sheet = Sheet(readings, columns, faults, notes)
    faults.raise_if_any()
    return {column.name: sheet[column.name].tolist() for column in columns}, " ".join(notes)


def the_fault(text, *columns):
    with pytest.raises(InputError) as error:
        read(text, *columns)
    (fault,) = error.value.faults
    return fault


def one_column(title, cells, delimiter="\t", beside="7"):
    return "\n".join([f"{title}{delimiter}x_km", *(f"{c}{delimiter}{beside}" for c in cells)])


X_KM = Column("x_km", default=nan)


@pytest.mark.parametrize(
    ("title", "name", "value"),
    [
        ("Length (km)", "length_m", 2500),
        ("length_m", "length_km", 0.0025),
        ("Length [ft]", "length_m", 0.762),
        ("length_m (m)", "length_m", 2.5),
        ("P in W", "p_kw", 0.0025),
        ("Load MW", "p_kw", 2500),
        ("Load (Mvar)", "q_kvar", 2500),
        ("Q / var", "q_kvar", 0.0025),
        ("Rating (A)", "i_nom_a", 2.5),
        ("max_i_ka", "i_nom_a", 2500),
        ("Rating (MVA)", "s_nom_kva", 2500),
        ("max (V)", "max_kv", 0.0025),
        ("R [ohm/km]", "r_ohm_per_km", 2.5),
        ("R' (Ω/m)", "r_ohm_per_km", 2500),
        ("c_nf_per_km", "c_uf_per_km", 0.0025),
        ("C (µF per km)", "c_uf_per_km", 2.5),
        ("Cost per km", "cost_per_m", 0.0025),
        ("Cost per km (EUR)", "cost_per_m", 0.0025),
        ("Price (k€/km)", "cost_per_m", 2.5),
        ("Cost (US$)", "cost", 2.5),
        ("load_factor (%)", "load_factor", 0.025),
        ("Switching (min)", "switching_h", 2.5 / 60),
    ],
)
def test_a_headers_unit_is_converted_and_the_conversion_listed(title, name, value):
    values, notes = read(one_column(title, ["2.5"]), Column(name), X_KM)
    assert values[name] == [value]
    assert (f"'{title}' was converted to {name}" in notes) == (value != 2.5)


@pytest.mark.parametrize(
    ("title", "advice"),
    [
        ("Length", "give the values in one of m, km"),
        ("Length (yd)", "missing or not known"),
        ("Length (kW)", "missing or not known"),
        ("Lenght (km)", "Name it 'length (km)'"),
        ("length_m (km)", "names two units"),
    ],
)
def test_advice_on_a_header_never_changes_its_unit(title, advice):
    assert advice in the_fault(one_column(title, ["2.5"]), LENGTH, X_KM)


def test_units_may_stand_in_a_row_of_their_own_or_in_the_cells():
    assert read("From,To,Length\n,,[km]\na,b,2.5", *ENDS, LENGTH)[0]["length_m"] == [2500]
    assert read("From,To,Length (km)\na,b,2.5 km", *ENDS, LENGTH)[0]["length_m"] == [2500]
    assert read("Cost (€/m)\n€ 48.50", Column("cost_per_m"))[0]["cost_per_m"] == [48.5]
    assert "two units" in the_fault("From,To,length_m\n,,km\na,b,2.5", *ENDS, LENGTH)
    assert "'2.5 km'" in the_fault("From,To,length_m\na,b,2.5 km", *ENDS, LENGTH)


def test_of_two_columns_the_exact_name_counts_and_else_neither():
    values, notes = read("length_km,length_m\n9,850", LENGTH)
    assert values["length_m"] == [850]
    assert "columns not used: length_km" in notes
    assert "stands twice" in the_fault("Length (km),Length (ft)\n1,2", LENGTH)


def test_an_optional_column_with_no_unit_is_named_with_the_fix():
    _, notes = read("length_m,X\n850,2", LENGTH, X_KM)
    assert "x_km is not given; is 'X' meant?" in notes


@pytest.mark.parametrize(
    ("title", "cells", "delimiter", "beside"),
    [
        *(("length_m", ["1.900", "950"], delimiter, "7") for delimiter in ",;\t|"),
        ("length_m", ["1,900", "950"], ";", "7"),
        ("length_m", ["1.900", "2.450"], ",", "7"),
        ("length_m", ["1.900", "950"], ",", "0.5"),
        ("length_m", ["1.900", "2450.5", "1700"], ",", "7"),
        ("cost", ["1.900", "650.000"], ",", "0.5"),
        ("length_km", ["1.900", "0,95"], ";", "7"),
    ],
)
def test_an_ambiguous_number_is_refused_with_both_readings(title, cells, delimiter, beside):
    fault = the_fault(one_column(title, cells, delimiter, beside), Column(title), X_KM)
    assert f"row 2, column {title}: '{cells[0]}' is ambiguous: it may be 1.9 or 1900" in fault


@pytest.mark.parametrize(
    ("title", "cells", "delimiter", "beside", "values"),
    [
        ("length_m", ["1.900", "950"], ";", "0,5", [1900, 950]),
        ("length_m", ["120.000", "85.500"], ",", "7", [120, 85.5]),
        ("length_m", ["12.500", "20.000"], ",", "0.250", [12.5, 20]),
        ("length_m", ["12.345", "950"], ",", "0.5", [12.345, 950]),
        ("p_kw", ["0.000", "1.500"], ",", "7", [0, 1.5]),
        ("p_kw", ["1.125", "2", "3"], ",", "7", [1.125, 2, 3]),
        ("p_kw", ["1.200", "0.8", "3"], ",", "7", [1.2, 0.8, 3]),
        ("r_ohm_per_km", ["1.200", "2"], ",", "7", [1.2, 2]),
        ("length_km", ["1,900", "2"], ";", "7", [1.9, 2]),
        ("load_factor", ["1.000", "1.250"], ",", "7", [1, 1.25]),
    ],
)
def test_a_number_that_its_table_settles_is_read(title, cells, delimiter, beside, values):
    text = one_column(title, cells, delimiter, beside)
    assert read(text, Column(title), X_KM)[0][title] == values


@pytest.mark.parametrize(
    ("title", "closed", "opened"),
    [
        ("closed", "Closed", "OPEN"),
        ("Status", "NC", "NO"),
        ("Switch state (NC/NO)", "N.C.", "n/o"),
        ("closed", "yes", "no"),
        ("Normally open", "no", "yes"),
        ("Normally open", "NC", "NO"),
    ],
)
def test_switch_states(title, closed, opened):
    values, _ = read(one_column(title, [closed, opened]), Column("closed", "flag"))
    assert values["closed"] == [True, False]


def test_a_switch_state_is_no_answer_to_another_question():
    assert "'open' is neither" in the_fault("has_switch\nopen", Column("has_switch", "flag"))


ROUTES = "from_bus,to_bus,length_m,remark\na,b,900,{}\na,c,800,{}\na,d,700,{}\n"


@pytest.mark.parametrize(
    "remarks",
    [('"by road', "", ""), ('"by road', "", '"by river'), ('"', '"', ""), ('"duct', 'of 6"', "")],
)
def test_a_quote_that_swallows_rows_is_refused(remarks):
    fault = the_fault(ROUTES.format(*remarks), *ENDS, LENGTH)
    assert "the quote opened in row 2 is never closed" in fault


def test_so_is_one_that_swallows_more_than_a_cell_can_hold():
    text = ROUTES.format('"by road', "", "") + "a,e,600,\n" * 20_000
    assert "the quote opened in row 2 is never closed" in the_fault(text, *ENDS, LENGTH)


@pytest.mark.parametrize(
    "remarks",
    [('"by road,\nthen 2, 3 or 4 m ""deep"""', "", ""), ('6" duct', "", ""), ("", "", '"last')],
)
def test_a_quote_that_swallows_nothing_is_read(remarks):
    assert read(ROUTES.format(*remarks), *ENDS, LENGTH)[0]["length_m"] == [900, 800, 700]


TABLE = "from_bus,to_bus,length_m\nOld Mill Road,b,900\na,c,800"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{TABLE}\nNote: measured in 2024, 2025", "row 4 ('Note: measured"),
        (f"{TABLE}\n\nDraft", "row 5 ('Draft')"),
        (f"{TABLE}\nlengths from the map", "row 4 ('lengths from"),
        (f"{TABLE}\n\nLengths as built, by the depot", "row 5 ('Lengths as"),
        (f"{TABLE}\n\nDrawn by:,depot\nYear:,2024\nEnd", "row 6 ('Year: 2024')"),
        (TABLE.replace("\na,c", "\n# second feeder\na,c"), "row 3 ('# second"),
        (f"{TABLE},check with ops", "row 3 ('check with ops')"),
        (f"{TABLE},,2024\n,,,,goes on", "row 3 ('2024')"),
        (f"All routes of 2024\n{TABLE}", "row 1 ('All routes"),
    ],
)
def test_a_note_is_skipped_and_quoted(text, said):
    values, notes = read(text, *ENDS, LENGTH)
    assert values["length_m"] == [900, 800]
    assert said in notes


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("a,d,", "row 4, column length_m: the cell is empty"),
        ("\nOld Mill Road,d,tbd", "row 5, column length_m: 'tbd' is not a number"),
        ("New Mill Road,d,tbd", "row 4, column length_m: 'tbd' is not a number"),
        ("Old Mill Road", "row 4: 'Old Mill Road' stands alone"),
        ("Feeder 2\na,d,5", "row 4: 'Feeder 2' stands alone"),
        ("a,d,850,5", "row 4: more cells than the header"),
    ],
)
def test_an_unfinished_record_is_no_note(row, fault):
    assert fault in the_fault(f"{TABLE}\n{row}", *ENDS, LENGTH)


def test_a_decimal_comma_cannot_hide_in_a_column_of_remarks():
    text = ROUTES.format("", "by road", "").replace("700,", "700,5,")
    assert "row 4: more cells than the header" in the_fault(text, *ENDS, LENGTH)


def test_one_cause_in_many_rows_is_one_fault():
    fault = the_fault("length_m\n" + "n/a\n" * 14 + "5", LENGTH)
    assert fault.startswith("t.csv row 2, column length_m: 'n/a' is not a number (likewise row 3,")
    assert fault.endswith("row 12 and 3 more)")


@pytest.mark.parametrize("title", ["Cost (TEUR/km)", "Cost (£'000/km)", "Cost (ct/m)"])
def test_a_price_in_an_unknown_unit_is_not_to_be_renamed(title):
    fault = the_fault(one_column(title, ["2.5"]), Column("cost_per_m"), X_KM)
    assert "give the values in whole units of the currency" in fault


def test_a_failure_rate_is_per_km_and_year_or_refused():
    rate = Column("failure_rate")
    assert read("Failure rate (1/km/yr)\n0.06", rate)[0]["failure_rate"] == [0.06]
    assert "cannot be converted" in the_fault(
        one_column("Failure rate (per 100 km)", [6]), rate, X_KM
    )


def test_a_second_table_under_the_first_is_one_fault():
    fault = the_fault(f"{TABLE}\n\nCables\ncable,Rating (A),Price\nAl,200,50", *ENDS, LENGTH)
    assert "row 6 looks like the header of a second table" in fault


def test_a_number_among_remarks_is_pointed_out():
    _, notes = read(f"{ROUTES.split()[0]}\na,b,900\na,c,850,5\na,d,700", *ENDS, LENGTH)
    assert "row 3: a number stands under 'remark'" in notes


def sheet_of(rows, change):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(content)
    return list(workbook_sheets(content.getvalue(), "t.xlsx").values())


@pytest.mark.parametrize(
    ("title", "name", "value"),
    [
        ("Load factor (%)", "load_factor", 0.4),
        ("load_factor", "load_factor", 0.4),
        ("X (%)", "x_pu", 0.4),
        ("vk_percent", "vk_percent", 40),
    ],
)
def test_a_cell_in_per_cent_is_what_it_shows(title, name, value):
    def in_per_cent(sheet):
        sheet["A2"].number_format = "0%"

    assert read(sheet_of([[title], [0.4]], in_per_cent), Column(name))[0][name] == [value]
    assert read(f"{title}\n40%", Column(name))[0][name] == [value]


def test_a_per_cent_sign_that_is_only_printed_scales_nothing():
    def with_sign(sheet):
        sheet["A2"].number_format = '0" %"'

    values, _ = read(sheet_of([["Load factor (%)"], [40]], with_sign), Column("load_factor"))
    assert values["load_factor"] == [0.4]


def test_merged_hidden_and_struck_out_cells_are_read_with_a_note():
    def change(sheet):
        for cells in ("A1:B1", "B3:B4"):
            sheet.merge_cells(cells)
        sheet.row_dimensions[5].hidden = sheet.column_dimensions["B"].hidden = True
        sheet["A4"].font = Font(strike=True)

    rows = [["Routes"], ["length_m", "x_km"], [900, 2], [800], [700]]
    values, notes = read(sheet_of(rows, change), LENGTH, Column("x_km", default=0))
    assert values == {"length_m": [900, 800, 700], "x_km": [2, 2, 0]}
    for said in ("covers: row 3 ('2')", "hidden rows 5 ", "hidden columns x_km ", "in rows 4 "):
        assert said in notes


def test_a_date_is_called_one():
    rows = [["length_m"], [datetime.date(2024, 5, 10)]]
    assert "'2024-05-10' is a date" in the_fault(sheet_of(rows, lambda sheet: None), LENGTH)
