import re

import numpy as np
import pandapower as pp
import pytest

import distplan
from distplan.problems.reinforcement.model.turning_years import uncovered_years
from tests.networks import ring, saved
from tests.support import generator, problem_for


def study_with(folder, growth, net=None, **settings):
    if net is None:
        net = ring(0.5)
        net.bus["zone"] = [None, "north", "north", "north", "south", "south", "south"]
        net.bus["subnet"] = ["MV", "LV1", "LV2", "MV", "MV", "MV", "MV"]
        for kind in ("PV", "Wind", "CHP"):
            pp.create_sgen(net, 40, 1.0, type=kind)
    saved(net, folder)
    (folder / "growth.csv").write_text(growth)
    return problem_for.__wrapped__(folder, **settings).study


def load_factors(study, years, bus=1):
    return [study.forecast.load_growth(year)[bus] for year in years]


def test_factors_are_interpolated_from_today_and_held_after_the_last(tmp_path):
    study = study_with(tmp_path, "year,load_factor\n2040,120%\n2030,1.4", base_year=2026)
    assert load_factors(study, (0, 2, 4, 9, 14, 30)) == pytest.approx([1, 1.2, 1.4, 1.3, 1.2, 1.2])


def test_rates_hold_from_their_year_on_and_the_setting_before_them(tmp_path):
    study = study_with(tmp_path, "year,load_growth (%)\n2,10\n4,-5", load_growth=0.01)
    top = 1.01**2 * 1.1**2
    assert load_factors(study, (2, 4, 30)) == pytest.approx([1.01**2, top, top * 0.95**26])


def test_the_row_for_the_fewest_buses_wins_and_the_settings_cover_the_rest(tmp_path):
    (tmp_path / "groups.csv").write_text("bus,group\n70,farms")
    rows = "10,20,,5\n10,,LV*,4\n10,,north,3\n10,,farms,2"
    study = study_with(tmp_path, f"year,bus,group,load_factor\n{rows}")
    assert study.forecast.load_growth(10)[1:] == pytest.approx([5, 4, 3, 1.02**10, 1.02**10, 2])


def test_each_kind_of_generation_follows_its_own_column(tmp_path):
    study = study_with(tmp_path, "year,generation_factor,pv_factor,load_factor\n10,2,5,1")
    sunny = study.forecast.states_in(10)[1]
    assert study.forecast.demand_kva(sunny)[3].real == pytest.approx(125 - 1000 * (5 + 2 + 2))


def test_a_column_of_the_buses_names_groups(tmp_path):
    (tmp_path / "buses.csv").write_text(
        "bus,p_kw,q_kvar,is_source,group\nS,0,0,1,\nA,100,0,0,town\nB,100,0,0,"
    )
    (tmp_path / "branches.csv").write_text(
        "branch,from_bus,to_bus,r_ohm,x_ohm,closed\na,S,A,1,1,1\nb,A,B,1,1,1"
    )
    (tmp_path / "growth.csv").write_text("year,group,load_factor\n5,,1.5\n5,town,3")
    study = problem_for(tmp_path, problem="reinforcement", v_nom_kv=10).study
    assert study.forecast.load_growth(5)[1:].tolist() == [3, 1.5]


@pytest.mark.parametrize(
    "growth",
    [
        "year,load_factor\n12,5\n30,1",
        "year,load_factor,pv_factor\n12,,15\n30,5,15",  # both only rise
    ],
)
def test_a_worst_year_in_the_middle_is_planned_for_and_audited(tmp_path, growth):
    study = study_with(tmp_path, growth, n_minus_1="pv" not in growth)
    ends = study.forecast.states_in(0) + study.forecast.states_in(30)
    assert 12 in study.forecast.turning_years(study.years)
    worst = study.violation(study.existing, study.forecast.states_in(12))
    assert worst > study.violation(study.existing, ends)
    settings = {"n_minus_1": study.settings.n_minus_1}
    result = distplan.solve(tmp_path, settings=settings, local=True, budget=1500)
    assert result.audited
    problem = problem_for.__wrapped__(tmp_path, **settings)
    assert re.search(r"in year 1?[1-9]:", " ".join(problem.audit(study.existing).findings))


def test_a_row_for_every_year_adds_no_state_where_the_load_only_rises(tmp_path):
    rows = (
        f"{year},{group},{1 + scale * np.sin(year / 20):.3f}"
        for year in range(31)
        for group, scale in (("north", 1), ("south", 0.3 + year / 50))
    )
    study = study_with(tmp_path, "\n".join(["year,group,load_factor", *rows]))
    assert study.forecast.turning_years(study.years) == [30, 0]


def test_no_weighted_sum_of_the_curves_peaks_in_a_year_that_is_left_out():
    rng = generator()
    for _ in range(30):
        curves = rng.normal(0.3, 1, (rng.integers(1, 4), 31)).cumsum(axis=1)
        kept, sums = uncovered_years(curves, range(31)), rng.random((200, len(curves))) @ curves
        assert len(kept) < 25
        assert set(sums.argmax(axis=1)) <= kept


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        ("year,load_factor\n2030,2", "row 2.*set base_year"),
        ("year,load_factor\n5,2\n5,3", "row 2 gives it for the same year"),
        ("year,load_factor,load_growth\n5,2,\n9,,0.1", "keep one of the two"),
        ("year,load_growth\n5,2", "200 % in each year"),
        ("year,load\n5,2", "gives no growth"),
        ("year,group,load_factor\n5,nort,2", "unknown group 'nort'.*north"),
        ("year,bus,load_factor\n5,99,2", "unknown bus '99'"),
        ("year,bus,group,load_factor\n5,20,north,2", "not both"),
        ("year,group,load_factor\n5,north,2\n5,n*,3", "overlap"),
    ],
)
def test_a_forecast_that_is_unclear_is_refused(tmp_path, growth, message):
    with pytest.raises(distplan.InputError, match=message):
        study_with(tmp_path, growth)


def test_rows_without_effect_and_bare_percentages_are_warned_of(tmp_path):
    study_with(tmp_path, "year,group,pv_factor,load_factor\n5,south,2,\n5,,,101")
    warnings = " ".join(distplan.check(tmp_path).warnings)
    assert "PV in 'south' has no effect" in warnings
    assert "name it 'load_factor (%)'" in warnings
