import math

import numpy as np
import pytest

from distplan.core.scores import Bar, Scores
from distplan.runtime.evaluator import Evaluator, LimitReached, Stop, Tally


def read_off(genomes, bar):
    """Each genome is its own objective and violation."""
    return Scores(genomes[:, :1].copy(), genomes[:, 1].copy())


def evaluator(budget=None, allowance_s=math.inf):
    tally = Tally()
    return Evaluator(read_off, 1, 0, tally, budget, allowance_s), tally


def plans(*objectives):
    return np.array([[objective, 0.0] for objective in objectives])


def test_the_last_batch_is_scored_as_far_as_it_fits():
    evaluate, tally = evaluator(budget=4)
    evaluate(plans(9, 8))
    with pytest.raises(LimitReached):
        evaluate(plans(7, 6, 5))
    assert tally.evaluations == 4
    assert tally.best.scores.objective == [6]


def test_improvements_carry_the_count_at_their_own_row():
    evaluate, _ = evaluator()
    for batch in (plans(9, 5, 7), plans(5, 6), plans(8, 2, 3)):
        evaluate(batch)
    assert [(each.evaluations, each.objective) for each in evaluate.improvements] == [
        (2, 5),
        (7, 2),
    ]


def test_a_feasible_plan_is_kept_over_a_cheaper_infeasible_one():
    evaluate, tally = evaluator()
    evaluate(plans(5))
    evaluate(np.array([[1.0, 0.5]]))
    assert tally.best.scores.objective == [5]


def test_the_best_plan_survives_reuse_of_the_batch():
    evaluate, tally = evaluator()
    batch = plans(3)
    evaluate(batch)
    batch[:] = 99
    assert tally.best.genomes.tolist() == [[3, 0]]


def test_rows_that_miss_their_bar_score_infinite_and_ties_do_not():
    evaluate, _ = evaluator()
    scores = evaluate(plans(1, 2, 3), Bar.matching(read_off(plans(2, 2, 2), None)))
    assert scores.objective.tolist() == [1, 2, math.inf]
    assert scores.violation.tolist() == [0, 0, math.inf]


@pytest.mark.parametrize("broken", [[math.nan, 0], [1, math.nan]])
def test_nan_is_infinitely_bad(broken):
    evaluate, tally = evaluator()
    scores = evaluate(np.array([[5, 2], broken]))
    assert scores.violation.tolist() == [2, math.inf]
    assert tally.best.scores.objective == [5]


def test_charges_count_against_the_budget():
    evaluate, tally = evaluator(budget=10)
    evaluate(plans(1))
    with pytest.raises(LimitReached):
        evaluate.charge(50)
    assert tally.evaluations == 10


def test_charges_leave_room_for_a_first_plan():
    evaluate, tally = evaluator(budget=10)
    evaluate.charge(50)
    evaluate(plans(4))
    assert tally.evaluations == 10


def test_a_first_batch_is_scored_even_with_no_time_left():
    evaluate, _ = evaluator(allowance_s=0)
    evaluate(plans(4))
    with pytest.raises(LimitReached) as caught:
        evaluate(plans(3))
    assert caught.value.stop is Stop.TIME_LIMIT
