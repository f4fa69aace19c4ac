from typing import get_args

import pandapower as pp
import pytest

import distplan
from distplan.problems.reinforcement.model.financing import Financing
from distplan.problems.reinforcement.model.measure_prices import measure_price
from distplan.problems.reinforcement.model.stations import schedule_stations
from distplan.problems.reinforcement.output.assumptions import catalogue_table, list_assumptions
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.reinforcement.settings.prices import PriceSetName
from tests.networks import ring, saved
from tests.support import problem_for

PUBLISHED_KEUR = {  # LV cable, MV cable, 630 kVA, HV/MV
    "dena2012-rural": (60, 80, 10, 1000),
    "dena2012-urban": (100, 140, 10, 1000),
    "agora2023-rural": (67, None, 15, None),
    "agora2023-urban": (115, None, 15, None),
    "dena2025": (182, 278, None, None),
}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return saved(ring(), tmp_path_factory.mktemp("ring"))


def catalogue_rows(case, **settings):
    return {row[1]: row[3:] for row in catalogue_table(problem_for(case, **settings).study).rows}


@pytest.mark.parametrize("name", get_args(PriceSetName))
def test_a_set_has_its_sources_figures_and_claims_no_others(grid, name):
    study = problem_for(grid, prices=name).study
    catalogue = study.inputs.catalogue
    cables, units = catalogue.cables, catalogue.transformers
    for kinds, keur in zip(
        (cables(0.4), cables(20), units(0.4), units(20)), PUBLISHED_KEUR[name], strict=True
    ):
        prices = [getattr(each, "cost", None) or each.cost_per_km for each in kinds]
        marks = [catalogue.origin(each).split()[0] for each in kinds]
        if keur is None:
            assert set(marks) == {"assumed"}
        else:
            assert prices[marks.index("published:")] == 1000 * keur
            assert marks.count("derived") == len(marks) - 1
    extra = measure_price("regulated_transformer_extra_cost", study.inputs, study.settings)
    expected = (13_000, "published:") if "agora" in name else (15_000, "assumed")
    assert (extra.value, extra.origin.split()[0]) == expected


def test_other_sizes_keep_their_ratio_and_each_price_is_marked(grid):
    rows = catalogue_rows(grid, prices="dena2012-rural", switch_cost=5000)
    assert rows["Cable 20 kV 150 mm2, per km"] == [80_000, "published: dena (2012), rural"]
    assert rows["Cable 20 kV 240 mm2, per km"] == [
        pytest.approx(80_000 * 125 / 110),
        "derived from dena (2012), rural",
    ]
    assert (rows["Switch"], rows["Feeder bay"]) == ([5000, "the case"], [50_000, "assumed"])
    assert catalogue_rows(grid)["Cable 20 kV 240 mm2, per km"] == [125_000, "assumed"]


def test_the_measures_prices_are_marked_too(tmp_path):
    net = ring()
    far, low = pp.create_bus(net, 0.4), pp.create_bus(net, 0.4)
    pp.create_transformer(net, 30, low, "0.4 MVA 20/0.4 kV")
    pp.create_line(net, low, far, 1.0, "NAYY 4x150 SE")
    pp.create_load(net, far, 0.06)
    rows = catalogue_rows(saved(net, tmp_path), prices="agora2023-urban")
    assert rows["Regulated transformer, extra"] == [13_000, "published: Agora (2023), urban"]
    assert rows["Off-load tap change"][1] == "assumed"


def test_the_cases_own_tables_and_settings_beat_the_set():
    settings = {"prices": "dena2025", "transformer_cost": 15_000}
    own, with_set = problem_for("grond31").study, problem_for("grond31", **settings).study
    assert (with_set.prices == own.prices).all()
    rows = catalogue_rows("grond31", **settings)
    assert rows["Further transformer in a station"] == [15_000, "the case"]


def test_a_set_prices_a_larger_transformer_and_a_new_station(tmp_path):
    (tmp_path / "buses.csv").write_text(
        "bus,p_kw,q_kvar,is_source,transformer_kva\nS,0,0,1,0\nA,450,0,0,400"
    )
    (tmp_path / "branches.csv").write_text("branch,from_bus,to_bus,r_ohm,x_ohm,closed\na,S,A,1,1,1")
    for name, costs in (("dena2012-rural", [10_000, 10_000]), ("dena2025", [15_000, 101_000])):
        study = problem_for(tmp_path, problem="reinforcement", v_nom_kv=10, prices=name).study
        assert [row[-1] for row in schedule_stations(study).table.rows] == costs


def test_a_set_in_another_currency_is_warned_of(grid):
    result = distplan.check(grid, settings={"prices": "dena2025", "currency": "GBP"})
    assert any("are in EUR" in warning for warning in result.warnings)


@pytest.mark.parametrize(("annuity", "present"), [("grond", 1_015_740), ("usual", 972_000)])
def test_the_present_cost_of_an_investment_in_year_0(grid, annuity, present):
    financing = Financing(ReinforcementSettings(annuity=annuity))
    assert 972_000 * financing.present_share(0) == pytest.approx(present)
    assert 972_000 * financing.present_share(1) == pytest.approx(present / 1.045)
    assert financing.present_share(30) > financing.present_share(31) == 0
    study = problem_for(grid, annuity=annuity).study
    text = " ".join(list_assumptions(study, catalogue_table(study)))
    assert f"a present cost of {present / 972:,.0f}." in text
    assert ("4.5 % dearer than its price" in text) == (annuity == "grond")


def test_the_assumptions_say_how_work_is_timed(grid):
    study = problem_for(grid, timing="staged", yearly_budget=250_000).study
    text = " ".join(list_assumptions(study, catalogue_table(study)))
    assert "or the budget forces it" in text
    assert "At most 250,000 EUR is invested in a year" in text
    assert "All work is done" not in text
