"""A value in the wrong unit is refused or warned of, once and by its place; a sound one never."""

import csv
import io
import json
import re
import shutil
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from rich.console import Console

import distplan
from distplan.core.errors import Faults, InputError
from distplan.core.settings import Settings
from distplan.io.cases import open_case, shipped
from distplan.io.tables import Column
from distplan.problems.shared.plausibility.checks import checking_values
from distplan.report.terminal import MAX_NOTES, print_result
from distplan.workflows.request import Request, set_up
from distplan.workflows.result_files import read_result
from tests.support import copied

DATA = Path(__file__).parents[1] / "data"
CABLES = "cable,i_nom_a,r_ohm_per_km,x_ohm_per_km,cost_per_m,min_kv,max_kv\n"
HAMLET = {
    "case.toml": 'problem = "reinforcement"\n[settings]\nv_nom_kv = 0.4\n',
    "cables.csv": CABLES + "NAYY 50,142,0.642,0.083,30,0,1\n",
    "buses.csv": "bus,p_kw,q_kvar,is_source\n0,0,0,1\n1,0.5,0.1,0\n2,0.5,0.1,0\n3,0.5,0.1,0\n",
    "branches.csv": "branch,from_bus,to_bus,length_m,cable,closed\n"
    + "".join(f"{bus},{bus - 1},{bus},5,NAYY 50,1\n" for bus in (1, 2, 3)),
}


def copy_of(name, folder):
    if name == "ring":
        return shutil.copytree(DATA / "tables" / "clean", folder / name)
    if name != "hamlet":
        return copied(name, folder)
    for file, text in HAMLET.items():
        (folder / file).write_text(text)
    return folder


def read(case, problem=None, **settings):
    return set_up(Request(case=str(case), problem=problem, settings=settings)).case


def refusal(case, **settings):
    with pytest.raises(InputError) as error:
        read(case, **settings)
    (fault,) = error.value.faults
    return fault


def scale(path, columns, factor, only_row=None):
    """Rows count as in the file."""
    rows = list(csv.reader(path.read_text().splitlines()))
    for row in rows[1:] if only_row is None else [rows[only_row - 1]]:
        for at in map(rows[0].index, columns.split()):
            row[at] = row[at] and f"{float(row[at]) * factor:.10f}"
    path.write_text("".join(",".join(row) + "\n" for row in rows))


# mongolia74 is printed with buses that no line reaches, and is refused for it.
@pytest.mark.parametrize(
    "name",
    sorted({path.parent.name for path in shipped("data").glob("*/case.toml")} - {"mongolia74"}),
)
def test_a_bundled_case_gives_no_warning(name):
    assert read(name).warnings == []


@pytest.mark.parametrize("name", ["ring", "hamlet"])
def test_a_sound_case_gives_no_warning(name, tmp_path):
    assert read(copy_of(name, tmp_path)).warnings == []


@pytest.mark.parametrize("name", ["three_winding", "bay_switches", "tap_controller"])
def test_a_sound_network_file_gives_no_warning(name):
    assert read(DATA / "networks" / f"{name}.json", "reconfiguration").warnings == []


@pytest.mark.parametrize(
    ("name", "table", "columns", "factor", "row", "guess"),
    [
        ("ring", "buses", "p_kw q_kvar", 1e-3, None, "in MW and Mvar"),
        ("ring", "buses", "p_kw q_kvar dg_p_kw transformer_kva", 1e-3, None, "MVA, MW and Mvar"),
        ("ring", "buses", "p_kw q_kvar", 1e3, None, "in W and var"),
        ("ring", "buses", "p_kw", 1e-3, None, "in MW"),
        ("ring", "buses", "q_kvar", 1e-3, None, "in Mvar"),
        ("ring", "buses", "q_kvar", 1e3, None, "in var"),
        ("ring", "buses", "dg_p_kw", 1e-3, None, "in MW"),
        ("ring", "buses", "p_kw", 1e3, 4, "in W"),
        ("ring", "buses", "p_kw q_kvar", 1e-3, 5, "in MW"),
        ("ring", "buses", "x_km y_km", 1e3, None, "in m"),
        ("ring", "branches", "length_m", 1e-3, None, "in km"),
        ("ring", "branches", "length_m", 1e-3, 2, "in km"),
        ("ring", "candidates", "length_m", 1e-3, None, "in km"),
        ("ring", "cables", "i_nom_a", 1e-3, None, "in kA"),
        ("ring", "cables", "r_ohm_per_km x_ohm_per_km", 1e-3, None, "in ohm per m"),
        ("ring", "cables", "c_uf_per_km", 1e3, None, "in nF per km"),
        ("ring", "cables", "cost_per_m", 1e3, None, "per km"),
        ("ring", "cables", "cost_per_m", 1e3, 3, "per km"),
        ("ring", "substation_transformers", "no_load_loss_kw", 1e3, None, "in W"),
        ("ring", "substation_transformers", "cost", 1e-3, None, "in thousands"),
        ("hamlet", "buses", "p_kw q_kvar", 1e3, None, "in W and var"),
        ("hamlet", "buses", "p_kw q_kvar", 1e-3, None, "in MW and Mvar"),
        ("hamlet", "branches", "length_m", 1e-3, None, "in km"),
        ("grond31", "transformers", "s_nom_kva", 1e-3, None, "in MVA"),
        ("baranwu33", "branches", "r_ohm x_ohm", 1e3, None, "in milliohm"),
        ("baranwu33-islands", "generators", "p_max_kw q_max_kvar", 1e-3, None, "in MW and Mvar"),
        ("baranwu33-islands", "conditions", "load_factor", 100, None, "in per cent"),
        ("baranwu33-islands", "conditions", "hours", 1e3, None, "more than a year"),
        ("district", "buses", "x_km y_km", 1e3, None, "in m"),
        ("district", "buses", "x_km y_km", 1e3, 9, "in m"),
        ("district", "buses", "capacity_kva", 1e-3, None, "in MVA"),
        ("village", "buses", "p_kw q_kvar", 1e-3, None, "in MW and Mvar"),
        ("village", "buses", "year", 1e3, None, "calendar year"),
        ("wang-greenfield", "paths", "length_km", 1e3, None, "in m"),
        ("three-feeders", "sections", "length_km", 1e3, None, "in m"),
        ("three-feeders", "components", "failure_rate", 100, None, "per 100 km"),
        ("three-feeders", "load_points", "average_kw", 1e-3, None, "in MW"),
        ("three-feeders", "load_points", "average_kw", 1e3, None, "in W"),
        ("ieee14-staged", "buses", "load_mw gen_max_mw", 1e3, None, "in kW"),
        ("ieee14-staged", "buses", "load_mw", 1e3, 4, "in kW"),
        ("ieee14-staged", "corridors", "capacity_mw", 1e3, None, "in kW"),
        ("ieee14-staged", "corridors", "x_pu", 100, None, "in per cent"),
        ("ieee30-congestion", "buses", "p_load_mw q_load_mvar", 1e3, None, "in kW and kvar"),
        ("ieee30-congestion", "branches", "r_pu x_pu", 100, None, "in per cent"),
        ("ieee30-congestion", "generators", "bid_up_usd_per_mwh", 1e-3, None, "per kWh"),
    ],
)
def test_a_wrong_unit_gives_one_warning(name, table, columns, factor, row, guess, tmp_path):
    case = copy_of(name, tmp_path)
    scale(case / f"{table}.csv", columns, factor, row)
    (warning,) = read(case).warnings
    place, _, words = warning.partition(": ")
    assert place.startswith(f"{table}.csv row {row}," if row else f"{table}.csv,")
    assert all(column in place for column in columns.split()[: 1 if row else None])
    assert re.search(rf"{guess}\b", words)


@pytest.mark.parametrize(
    ("name", "setting", "value", "guess"),
    [
        ("hamlet", "v_nom_kv", 400, "in volts, for 0.4 kV"),
        ("hamlet", "v_nom_kv", 230, "in volts, for 0.23 kV"),
        ("ring", "load_growth", 0.5, "in per cent"),
        ("ring", "v_max_pu", 110, "in per cent"),
        ("ring", "energy_price_per_kwh", 70, "per MWh"),
        ("ring", "loss_hours", 0.3, "share of the year"),
        ("ring", "switch_cost", 8, "in thousands"),
        ("ring", "connections", [{"bus": "Farm", "p_kw": 1.4}], "in MW"),
        ("village", "yearly_budget", 95, "in thousands"),
        ("village", "maintenance_per_km_year", 0.3, "per m"),
    ],
)
def test_an_unlikely_setting_gives_one_warning(name, setting, value, guess, tmp_path):
    case = copy_of(name, tmp_path)
    (warning,) = read(case, **{setting: value}).warnings
    assert warning.startswith("--set: ")
    assert guess in warning


@pytest.mark.parametrize(
    ("setting", "value", "advice"),
    [
        ("v_nom_kv", 10500, "is it in volts? Then write 10.5"),
        ("load_growth", "2.5", "in per cent, write 0.025"),
        ("v_min_pu", 90, "in per cent, write 0.9"),
        ("normal_loading", 80, "in per cent, write 0.8"),
    ],
)
def test_an_impossible_setting_is_refused(setting, value, advice):
    assert refusal(DATA / "tables" / "clean", **{setting: value}).endswith(advice)


@pytest.mark.parametrize(
    ("name", "table", "column", "factor", "guess"),
    [
        ("ring", "substation_transformers", "s_nom_kva", 1e-3, "in MVA"),
        ("ring", "substation_transformers", "load_loss_kw", 1e3, "in W"),
        ("ring", "substation_transformers", "vk_percent", 1e-2, "per unit"),
        ("wang-greenfield", "futures", "probability", 100, "in per cent"),
    ],
)
def test_an_impossible_column_is_refused_once(name, table, column, factor, guess, tmp_path):
    case = copy_of(name, tmp_path)
    scale(case / f"{table}.csv", column, factor)
    assert re.match(f"{table}.csv.* column {column}: .*{guess}", refusal(case))


def test_a_plug_in_may_mean_other_things_by_the_same_names():
    class Own(Settings):
        v_nom_kv: float = 10500
        connections: int = 3

    case = open_case(DATA / "tables" / "clean")
    with checking_values(Own, case, Own(), {}):
        case.table("buses", [Column("p_kw")], Faults())
    assert case.warnings == []


def test_prices_in_another_currency_are_held_against_each_other(tmp_path):
    case = copy_of("ring", tmp_path)
    scale(case / "cables.csv", "cost_per_m", 160)
    assert read(case, currency="JPY", energy_price_per_kwh=12).warnings == []
    scale(case / "cables.csv", "cost_per_m", 1000)
    (warning,) = read(case, currency="JPY", energy_price_per_kwh=12).warnings
    assert warning.endswith("Is it per km?")


def test_degrees_are_not_taken_for_km(tmp_path):
    rows = ["S,5.10,52.10,0,0,1", "A,5.12,52.11,900,200,0", "B,5.14,52.09,700,100,0"]
    (tmp_path / "buses.csv").write_text("\n".join(["bus,x_km,y_km,p_kw,q_kvar,is_source", *rows]))
    (warning,) = read(tmp_path, v_nom_kv=20).warnings
    assert warning.endswith("Are they in degrees?")


def test_a_unit_in_the_header_is_doubted_as_such(tmp_path):
    buses = copy_of("ring", tmp_path) / "buses.csv"
    buses.write_text(buses.read_text().replace(",p_kw,", ",P (MW),"))
    (warning,) = read(buses.parent).warnings
    assert re.match("buses.csv, column 'P .MW.': .* smaller unit than the header names", warning)


def test_a_network_file_in_volts_is_warned_of(tmp_path):
    net = pandapower.networks.create_kerber_landnetz_freileitung_1()
    net.bus.vn_kv *= 1000
    net.trafo[["vn_hv_kv", "vn_lv_kv"]] *= 1000
    pp.to_json(net, tmp_path / "village.json")
    (warning,) = read(tmp_path / "village.json", "reconfiguration").warnings
    assert "is that in volts" in warning


@pytest.mark.parametrize("problem", ["reinforcement", "routing", "scheduling", "greenfield"])
def test_a_cable_for_one_voltage_serves_it_and_one_for_none_is_named(problem, tmp_path):
    name, kv = {
        "reinforcement": ("ring", 10.5),
        "routing": ("district", 20),
        "scheduling": ("village", 11),
        "greenfield": ("wang-greenfield", 11),
    }[problem]
    cables = copy_of(name, tmp_path) / "cables.csv"
    header, *rows = cables.read_text().splitlines()
    rows = [f"{header},min_kv,max_kv", *(f"{row},{kv},{kv}" for row in rows)]
    cables.write_text("\n".join(rows))
    assert read(cables.parent).warnings == []
    spare = ",".join(["spare", *rows[-1].split(",")[1:-2], str(kv), "36"])
    cables.write_text("\n".join([*rows, spare]))
    (warning,) = read(cables.parent).warnings
    assert f"'spare' ({kv} to 36 kV) serves no voltage here ({kv} kV)" in warning
    assert "only above its min_kv" in warning


def test_own_types_for_one_voltage_are_offered_there(tmp_path):
    case = shutil.copytree(DATA / "tables" / "prices-min-kv-20", tmp_path / "case")
    shutil.copy(DATA / "networks" / "tap_controller.json", case / "grid.json")
    (case / "substation_transformers.csv").write_text(
        "transformer,s_nom_kva,load_loss_kw,no_load_loss_kw,vk_percent,cost,min_kv,max_kv\n"
        "T40,40000,150,18,16,900000,20,20\nT63,63000,210,22,18,1250000,110,110\n"
    )
    setup = set_up(Request(case=str(case)))
    catalogue = setup.problem.study.inputs.catalogue
    assert [cable.type.name for cable in catalogue.cables(20)] == ["XLPE 400"]
    assert [unit.type.name for unit in catalogue.transformers(20)] == ["T40"]
    (warning,) = setup.case.warnings
    assert "'T63' (110 to 110 kV) serves no voltage here" in warning


def test_a_table_that_can_have_no_effect_is_named(tmp_path):
    notes = read(copy_of("ring", tmp_path)).notes
    assert "substation_transformers.csv has no effect: the network has no transformer." in notes


MAY_BE_EMPTY = {"candidates", "substation_transformers", "priorities", "components", "ties"}


@pytest.mark.parametrize(
    "name",
    [
        *("ring", "baranwu33-islands", "district", "village", "wang-greenfield"),
        *("three-feeders", "ieee14-staged", "ieee30-congestion"),
    ],
)
def test_a_table_with_only_a_header_is_refused_once_or_has_a_meaning(name, tmp_path):
    case = copy_of(name, tmp_path)
    for path in case.glob("*.csv"):
        text = path.read_text()
        path.write_text(text.splitlines()[0])
        if path.stem in MAY_BE_EMPTY or (name, path.stem) == ("village", "branches"):
            assert read(case).warnings == []
        else:
            assert refusal(case).startswith(f"{path.name} lists no ")
        path.write_text(text)


def test_warnings_lead_the_notes_the_report_and_the_terminal(tmp_path):
    case, out = DATA / "tables" / "values-in-mw", tmp_path / "out"
    distplan.solve(case, budget=50, islands=1, local=True, out=out)
    result = read_result(out)
    (warning,) = result.warnings
    assert result.notes[0] == warning
    assert json.loads((out / "result.json").read_text())["format_version"] == 2
    page = (out / "report.html").read_text()
    assert page.count(warning) == 1
    assert page.index(warning) < page.index('class="headline"')
    many = [f"doubt {number}" for number in range(MAX_NOTES + 2)]
    console = Console(file=io.StringIO())
    print_result(result.model_copy(update={"warnings": many, "notes": many}), console)
    assert console.file.getvalue().splitlines()[1 : len(many) + 1] == [
        f"Warning: {w}" for w in many
    ]
