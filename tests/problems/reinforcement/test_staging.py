"""Staged plans: against enumeration, against `together`, and read back with their years."""

import numpy as np
import pandas as pd
import pytest

import distplan
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.timing import staging
from tests.problems.reinforcement.small_rings import enumerated_stages, small_ring
from tests.regions import region, with_few_options
from tests.support import outcome_of, problem_for

STAGED = {"timing": "staged"}
GROND_TOGETHER = 217_652.052
GROND_IN_STAGES = """\
year,action,from_bus,to_bus,type
14,build,1,26,4
14,close,9,10,
14,close,19,20,
14,open,8,9,
14,open,18,19,
14,open,26,27,
{year},build,1,4,4
{year},close,8,9,
{year},open,3,4,
{year},open,10,11,
"""


def planned(case, **settings):
    outcome = outcome_of(case, settings=settings, islands=1)
    return outcome.best.scores, outcome.problem.schedule(outcome.best.genomes[0])


def checked(tmp_path, text, **settings):
    (tmp_path / "plan.csv").write_text(text)
    return distplan.check("grond31", tmp_path / "plan.csv", settings=settings)


@pytest.mark.parametrize(("seed", "budget"), [*((s, None) for s in range(8)), (1, 9e4), (9, 9e4)])
def test_it_equals_enumeration_over_actions_and_years(tmp_path, seed, budget):
    case, settings = small_ring(seed, tmp_path), STAGED | {"yearly_budget": budget}
    scores, schedule = planned(case, **settings)
    assert scores.violation[0] == 0
    assert scores.objective[0] == pytest.approx(enumerated_stages(schedule.study), rel=1e-8)
    if budget:
        assert schedule.spending.max() <= budget < planned(case, **STAGED)[1].spending.max()
    else:
        assert scores.objective[0] <= planned(case)[0].objective[0] * (1 + 1e-12)


def test_grond31_costs_less_in_stages_and_its_plan_reads_back(tmp_path):
    result = distplan.solve("grond31", settings=STAGED, local=True, out=tmp_path / "out")
    assert result.audited
    assert result.objective < GROND_TOGETHER - 5000
    assert sum(result.costs.values()) == pytest.approx(result.objective)
    assert pd.read_csv(tmp_path / "out/plan.csv").year.nunique() > 1
    again = distplan.check("grond31", tmp_path / "out/plan.csv", settings=STAGED)
    assert (again.objective, again.feasible) == (result.objective, True)


@pytest.mark.parametrize("seed", range(2))
def test_without_episodes_no_upgrade_could_wait_a_year(tmp_path, monkeypatch, seed):
    """This is how a large network is staged."""
    monkeypatch.setattr(staging, "MOST_BUSES_WITH_EPISODES", 0)
    case = with_few_options(region(seed, stations=4, lv_lines=3), tmp_path)
    scores, schedule = planned(case, load_growth=0.03, **STAGED)
    problem = problem_for(case, load_growth=0.03, **STAGED)
    assert scores.violation[0] == 0
    assert scores.objective[0] < planned(case, load_growth=0.03)[0].objective[0]
    upgrades = [action for action in schedule.actions if action.kind == "replace"]
    assert len({action.year for action in upgrades}) > 2
    for year, _, route, value, _ in upgrades:
        later = schedule.networks.copy()
        later[year, route] = np.sign(value) * abs(schedule.before(year)[route])
        assert not problem.judged(later.ravel()).beats(scores)[0]


def test_without_episodes_a_budget_brings_work_forward(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "MOST_BUSES_WITH_EPISODES", 0)
    case = small_ring(102, tmp_path, stations=4)
    free, unbounded = planned(case, **STAGED)
    budget = 0.9 * unbounded.spending.max()
    scores, schedule = planned(case, yearly_budget=budget, **STAGED)
    assert scores.violation[0] == 0
    assert schedule.spending.max() <= budget
    assert scores.objective[0] > free.objective[0]


def test_a_budget_too_small_is_named_and_the_network_still_holds(tmp_path):
    settings = STAGED | {"yearly_budget": 1000}
    result = distplan.solve(small_ring(1, tmp_path), settings=settings, local=True, islands=1)
    assert not result.feasible
    assert all("(yearly budget 1,000)" in breach for breach in result.plan.violations)
    assert result.plan.violations[0].startswith("year 0 invests")


def test_check_honours_the_years(tmp_path):
    on_time, early, late = (
        checked(tmp_path, GROND_IN_STAGES.format(year=year), **STAGED) for year in (24, 20, 25)
    )
    assert (on_time.feasible, early.feasible, late.feasible) == (True, True, False)
    assert "in year 24" in late.plan.violations[0]
    assert "in year 24" in late.audit.findings[0]
    annuity = 46_575 * 0.045 / (1 - 1.045**-30)
    sooner = early.costs["Investment annuities"] - on_time.costs["Investment annuities"]
    assert sooner == pytest.approx(sum(annuity / 1.045**year for year in range(20, 24)))


def test_several_years_count_unless_together_is_asked_for(tmp_path):
    text = GROND_IN_STAGES.format(year=24)
    assert checked(tmp_path, text).objective == checked(tmp_path, text, **STAGED).objective
    together = checked(tmp_path, text, timing="together")
    assert {row[0] for row in together.plan.actions.rows} == {14}
    assert any("years are not used" in note for note in together.notes)


@pytest.mark.parametrize("year", ["2031", "-1", "2.5", "soon"])
def test_a_year_outside_the_plan_is_refused(tmp_path, year):
    with pytest.raises(distplan.InputError, match=f"'{year}' is no year of the plan"):
        checked(tmp_path, GROND_IN_STAGES.format(year=year), **STAGED)


def test_a_reason_names_the_first_year_that_needs_the_work(tmp_path):
    steps = checked(tmp_path, GROND_IN_STAGES.format(year=24), **STAGED).plan.steps.rows
    reasons = {row[0]: row[-1] for row in steps if row[1] == "Build feeder"}
    assert [why.endswith(f"in year {year}.") for year, why in reasons.items()] == [True, True]


def test_an_edited_cost_is_named_as_unused(tmp_path):
    text = "action,from_bus,to_bus,type,cost\nbuild,1,4,4,{}\nopen,3,4,,0"
    notes = [" ".join(checked(tmp_path, text.format(cost)).notes) for cost in (46_575, 40_000)]
    assert ["column cost, 40,000 in all, is not used" in each for each in notes] == [False, True]
    assert "column cost" not in notes[0]


def test_a_calendar_year_counts_from_the_base_year(tmp_path):
    result = checked(tmp_path, GROND_IN_STAGES.format(year=2050), base_year=2026, **STAGED)
    assert {row[0] for row in result.plan.actions.rows} == {14, 24}


def test_a_budget_needs_stages_and_a_front_has_none():
    with pytest.raises(distplan.InputError, match="needs timing=staged"):
        distplan.check("grond31", settings={"yearly_budget": 1e5})
    with pytest.raises(distplan.InputError, match="set timing=together"):
        distplan.solve("grond31", algorithm="nsga2", settings=STAGED, local=True)


def test_a_switch_is_bought_once_and_a_bay_too(tmp_path):
    case = small_ring(0, tmp_path)
    branches = pd.read_csv(case / "branches.csv").assign(
        closed=[1, 1, 1, 0], has_switch=[0, 1, 1, 1]
    )
    branches.to_csv(case / "branches.csv", index=False)
    study = problem_for(case, switch_cost=700, **STAGED).study
    networks = np.tile(study.existing, (len(study.years), 1))
    networks[[1, 3], 0], networks[[1, 3], 3] = -1, 1
    networks[5:, 4], networks[7:, 4] = -1, -2
    medium, large = (option.price for option in study.routes[4].options)
    expected = [0, 700, 0, 0, 0, medium, 0, large - 10_000, 0]
    assert Schedule(study, networks).spending.tolist() == pytest.approx(expected)
