import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distplan.core.errors import InputError
from distplan.core.scores import Bar, Scores
from distplan.core.settings import Settings

LEVELS = st.sampled_from([0.0, 1.0, 2.5, np.inf])


def scores(*rows):
    table = np.array(rows, float)
    return Scores(table[:, :-1], table[:, -1])


def test_a_feasible_plan_beats_a_cheaper_infeasible_one():
    assert scores((9, 0)).beats(scores((1, 0.1))).all()
    assert not scores((1, 0.1)).beats(scores((9, 0))).any()


def test_two_objectives_beat_only_by_domination():
    ours, theirs = scores((1, 1, 0), (1, 3, 0), (2, 2, 0)), scores((2, 2, 0), (2, 2, 0), (2, 2, 0))
    assert ours.beats(theirs).tolist() == [True, False, False]


@settings(derandomize=True, database=None)
@given(LEVELS, LEVELS, LEVELS, LEVELS)
def test_a_matching_bar_stops_only_plans_that_are_beaten(
    cost, violation, rival_cost, rival_violation
):
    incumbent, rival = scores((cost, violation)), scores((rival_cost, rival_violation))
    assert Bar.matching(incumbent).is_missed_by(rival)[0] <= incumbent.beats(rival)[0]


def test_a_bar_adds_violation_at_its_price():
    bar = Bar(np.full(2, 10.0), np.full(2, np.inf), violation_price=4.0)
    assert bar.is_missed_by(scores((6, 1), (7, 1))).tolist() == [False, True]


def test_every_bad_setting_is_named_with_its_origin():
    class Example(Settings):
        load_growth: float = 0.0
        years: int = 1

    with pytest.raises(InputError) as error:
        Example.parse(
            {"load_grwth": 1, "years": "many"}, {"load_grwth": "--set", "years": "case.toml"}
        )
    assert "--set: unknown setting 'load_grwth'; did you mean 'load_growth'?" in error.value.faults
    assert any(fault.startswith("case.toml: years = 'many'") for fault in error.value.faults)
