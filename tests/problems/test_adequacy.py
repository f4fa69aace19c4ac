from itertools import product

import numpy as np
import pandas as pd
import pytest

import distplan
from distplan.problems.adequacy.audit import is_within_limits
from tests.support import problem_for

BUSES = "bus,load_mw,gen_max_mw\nA,0,100\nB,40,0\nC,30,0\nD,20,20"
CORRIDORS = """from_bus,to_bus,x_pu,capacity_mw,cost,existing,max_new
A,B,0.2,60,9,1,3
A,C,0.3,50,7,1,3
B,C,0.1,30,2,1,3
C,D,0.2,20,3,0,3
A,D,0.4,40,8,0,3"""
BUDGETS = [5, 22, 30, 40, 55, 70]


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/buses.csv").write_text(BUSES)
    (tmp_path / "case/corridors.csv").write_text(CORRIDORS)
    return tmp_path / "case"


def enumerated(system):
    """Cost and adequate years of every plan, year by year and outage by outage."""
    injections = 1.07 ** np.arange(40)[:, None] * np.array([75.0, -40, -30, -5])
    cost, existing = np.array([(each.cost, each.existing) for each in system.corridors]).T
    for added in product(range(4), repeat=5):
        circuits = existing + added
        states = [circuits, *(circuits - outage for outage in np.eye(5)[circuits > 0])]
        holds = np.all([is_within_limits(system, state, injections) for state in states], axis=0)
        yield cost @ added, holds.argmin()


def test_the_curve_equals_enumeration(case, tmp_path):
    sweep = (
        f'case = "case"\nproblem = "adequacy"\nislands = 1\n[sweep]\ninvestment_budget = {BUDGETS}'
    )
    (tmp_path / "curve.toml").write_text(sweep)
    distplan.run(tmp_path / "curve.toml", local=True, out=tmp_path / "out")
    plans = [plan for plan in enumerated(problem_for(case, problem="adequacy").system) if plan[1]]
    expected = [
        min(
            (p for p in plans if p[0] <= budget),
            key=lambda p: (-p[1], p[0]),
            default=(np.nan, np.nan),
        )
        for budget in BUDGETS
    ]
    curve = pd.read_csv(tmp_path / "out/tables/curve.csv")
    assert curve.investment_budget.tolist() == BUDGETS
    np.testing.assert_array_equal(curve[["investment", "adequacy_years"]], expected)
    assert curve.adequacy_years.nunique() >= 4
    assert "Adequacy against cost" in (tmp_path / "out/report.html").read_text()


def test_dcga_agrees_and_a_cheap_year_is_not_bought(case):
    options = {"problem": "adequacy", "local": True}
    auto, dcga = (
        distplan.solve(
            case, algorithm=a, settings={"investment_budget": 40}, budget=8000, **options
        )
        for a in ("auto", "dcga")
    )
    thrifty = distplan.solve(
        case, settings={"investment_budget": 40, "year_worth": 0.01}, **options
    )
    assert auto.audited
    assert dcga.metrics == auto.metrics
    assert thrifty.metrics["investment"] < auto.metrics["investment"]


def test_what_is_wrong_today_is_named(case):
    result = distplan.check(case, problem="adequacy")
    assert "the network splits in year 0" in result.plan.violations
    assert not result.audit.passed
