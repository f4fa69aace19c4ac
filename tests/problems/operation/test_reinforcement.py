"""Reinforcement heeds what a file stores, and says where each value came from."""

import re
from pathlib import Path

import pytest

import distplan
from tests.networks import regulated, ring, saved

NETWORKS = Path(__file__).parents[2] / "data/networks"


def test_a_discharging_battery_is_no_firm_supply():
    path, settings = NETWORKS / "discharging_battery.json", {"n_minus_1": False, "load_growth": 0}
    today = distplan.check(path, settings=settings)
    assert float(re.search(r"carries (\S+) %", today.plan.violations[0])[1]) == pytest.approx(
        114, abs=0.5
    )
    assert today.metrics["peak_loss_today_kw"] == pytest.approx(508.51, abs=0.01)
    assert not today.audited
    planned = distplan.solve(path, settings=settings, budget=500, local=True)
    assert planned.audited
    assert planned.plan.actions.rows
    assert "Storage is no firm supply" in " ".join(planned.plan.assumptions)


@pytest.mark.parametrize(
    ("acts", "said"), [(True, "Taps are controlled"), (False, "Taps stay as saved")]
)
def test_a_file_with_a_controller_is_planned_and_says_whether_taps_move(acts, said):
    path, settings = NETWORKS / "tap_controller.json", {"tap_control": acts}
    result = distplan.solve(path, settings=settings, budget=500, local=True)
    assert result.audited
    assert said in " ".join(result.notes)
    assert said in " ".join(result.plan.assumptions)
    assert (result.metrics["peak_loss_today_kw"] == pytest.approx(127.691, abs=1e-3)) != acts


def test_the_assumptions_say_who_gave_each_limit_and_what_fails(tmp_path):
    def assumed(**settings):
        result = distplan.check(saved(regulated(), tmp_path), settings=settings)
        return " ".join(result.plan.assumptions)

    text = assumed(v_max_pu=1.08)
    assert "Lowest voltage: 1 pu, as the file stores it by bus; 0.9 pu by default" in text
    assert "Highest voltage: 1.08 pu, from the setting v_max_pu" in text
    assert "Conditions: peak load, peak generation, by default" in text
    assert "Transformer outages do not count" in text
    assert "Transformers fail too" in assumed(transformer_outages=True)
    assert "outage" not in assumed(n_minus_1=False)


def test_of_two_equal_conditions_an_outage_is_told_in_the_one_that_has_outages(tmp_path):
    saved(ring(2.0), tmp_path)
    (tmp_path / "conditions.csv").write_text("condition,load_factor,n_minus_1\nhL,1,0\nn1,1,1\n")
    told = [each for each in distplan.check(tmp_path).plan.violations if "after the loss" in each]
    assert told and all(", at n1 in year" in each for each in told)
