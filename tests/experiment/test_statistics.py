"""Against values worked by hand, and against full enumeration."""

from itertools import combinations, permutations, product
from math import comb, inf

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from distplan.experiment.statistics import ranks
from distplan.experiment.statistics.analysis import analyse
from distplan.experiment.statistics.curves import best_so_far, quartiles
from distplan.experiment.statistics.estimates import expected_evaluations, wilson_interval
from distplan.experiment.statistics.ranks import friedman, holm, pooled_ranks, rank_test
from tests.synthetic import FAILED, INFEASIBLE, results_of, variant


@pytest.mark.parametrize(
    ("successes", "trials", "interval"),
    [(81, 263, (0.2553, 0.3662)), (0, 20, (0, 0.1611)), (1, 29, (0.0061, 0.1718))],
)
def test_wilson_intervals(successes, trials, interval):
    assert wilson_interval(successes, trials) == approx(interval, abs=1e-4)


@pytest.mark.parametrize(
    ("first", "second", "p_value", "chance"),
    [
        ([1, 2, 3], [4, 5, 6], 2 / 20, 1),  # two of the 20 orders are as extreme
        ([3, 5, 6], [1, 2, 4], 4 / 20, 1 / 9),
        ([1, 1, 2], [2, 2, inf], 6 / 20, 8 / 9),  # any of three 2s, on either side
        ([1, 1, 1], [2, 2, 2], 2 / 20, 1),
        ([inf, inf], [inf, inf], 1, 0.5),
        ([1], [2], 1, 1),
    ],
)
def test_rank_tests(first, second, p_value, chance):
    assert rank_test(np.array(first), np.array(second)) == approx((p_value, chance), abs=1e-4)


def test_rank_tests_equal_full_enumeration_on_tied_samples():
    rng = np.random.default_rng(0)
    for _ in range(300):
        levels = [*range(rng.integers(1, 9)), inf]
        shares = rng.dirichlet(np.ones(len(levels)))
        first, second = (rng.choice(levels, rng.integers(1, 8), p=shares) for _ in range(2))
        centred = stats.rankdata([*first, *second]) - (len(first) + len(second) + 1) / 2
        sums = np.abs([sum(drawn) for drawn in combinations(centred.tolist(), len(first))])
        chance = np.mean((first[:, None] < second) + (first[:, None] == second) / 2)
        assert rank_test(first, second) == ((sums >= sums[0]).mean(), approx(chance))


@pytest.mark.parametrize(
    ("first", "second", "p_value"),
    [
        ([1] * 30, [2] * 30, 2 / comb(60, 30)),
        (range(51), range(51, 102), 2 / comb(102, 51)),
        ([0], range(1, 2000), 2 / 2000),
        ([1] * 1000, [1] * 995 + [2] * 5, stats.fisher_exact([[1000, 0], [995, 5]]).pvalue),
    ],
)
def test_rank_tests_are_exact_on_large_samples_with_few_orders(first, second, p_value):
    assert rank_test(np.array(first), np.array(second))[0] == approx(p_value, rel=1e-9, abs=0)


def test_the_approximation_takes_over_where_it_is_close(monkeypatch):
    rng = np.random.default_rng(1)
    first, second = rng.integers(40, size=70), rng.integers(4, 44, size=70)
    approximate = rank_test(first, second)
    monkeypatch.setattr(ranks.rank_sums, "MAX_EXACT_SIZE", inf)
    exact = rank_test(first, second)
    assert exact != approximate
    assert approximate == approx(exact, abs=1e-3)


def test_rounding_noise_and_infeasible_trials_tie():
    found = pooled_ranks([np.array([0.1 + 0.2, inf]), np.array([0.3, 1, inf])])
    assert [list(own) for own in found] == [[1.5, 4.5], [1.5, 3, 4.5]]


def test_holm_steps_down_and_counts_untested_pairs():
    assert holm([0.01, 0.04, 0.03, 0.005], 4) == approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.01, 0.2], 10) == approx([0.1, 1])


def test_friedman_with_ties():
    # Rank sums 4.5, 7.5 and 12 give 7.125, over the tie correction 1 - 6/96.
    test = friedman(np.array([[1, 2, 3], [1, 2, 3], [1, 2, inf], [5, 5, 6]]))
    assert test.mean_ranks == approx([1.125, 1.875, 3])
    # As large only if the others all follow the tied instance, in either of its two orders.
    assert (test.statistic, test.p_value) == approx((7.6, 2 / 6**3))
    assert friedman(np.full((3, 2), inf)).p_value == 1


def test_friedman_equals_full_enumeration_on_tied_scores():
    rng = np.random.default_rng(0)
    for shape in [(2, 2), (4, 2), (7, 2), (2, 3), (4, 3), (2, 4)] * 8:
        scores = rng.integers(4, size=shape)
        tables = np.array(list(product(*map(permutations, stats.rankdata(scores, axis=1)))))
        squares = (tables.sum(axis=1) ** 2).sum(axis=1)
        assert friedman(scores).p_value == approx((squares >= squares[0]).mean())


def test_friedman_samples_permutations_where_there_are_too_many(monkeypatch):
    scores = np.random.default_rng(2).integers(5, size=(8, 4)) + np.arange(4) // 2
    exact = friedman(scores)
    monkeypatch.setattr(ranks, "MAX_ENUMERATED", 0)
    sampled = friedman(scores)
    assert (exact.is_exact, sampled.is_exact) == (True, False)
    assert sampled.p_value == approx(exact.p_value, abs=0.015)  # three standard errors at most
    assert friedman(scores[::-1, ::-1]).p_value == sampled.p_value


def test_expected_evaluations_charge_misses_and_failures():
    results = results_of(variant("ga", [10, 10, 12, INFEASIBLE, FAILED], islands=2))
    # Two hits after 100 evaluations on each of two islands, and three budgets of 1,000.
    assert expected_evaluations(results.trials, results.history, 10) == (2 * 200 + 3000) / 2
    assert expected_evaluations(results.trials, results.history, 9) == inf


def test_one_lucky_trial_does_not_outrank_steady_ones():
    results = results_of(variant("lucky", [1, FAILED, INFEASIBLE]), variant("steady", [5, 6, 7]))
    (contest,) = analyse(results).contests
    assert contest.mean_ranks == {"lucky": 4, "steady": 3}
    assert [(e.contender, e.median) for e in contest.entries] == [("steady", 6), ("lucky", inf)]


@pytest.mark.parametrize(("gap_percent", "successes"), [(0, 1), (1, 2), (10, 3)])
def test_the_target_lies_above_a_negative_best(gap_percent, successes):
    analysis = analyse(results_of(variant("ga", [-100, -99.5, -95])), gap_percent)
    assert analysis.contests[0].entries[0].successes == successes


def test_labels_name_only_what_varies_and_instances_stay_apart():
    variants = [
        variant(algorithm, [growth], population=size, settings={"growth": growth, "years": 30})
        for growth in (1, 2)
        for algorithm, size in [("ga", 8), ("ga", 16), ("ils", None)]
    ]
    analysis = analyse(results_of(*variants))
    assert {c.instance: c.best for c in analysis.contests} == {
        "grid, growth=1": 1,
        "grid, growth=2": 2,
    }
    assert analysis.overall.contenders == ["ga, population=8", "ga, population=16", "ils"]


def test_only_the_leaders_are_tested_but_every_pair_is_corrected_for():
    variants = [variant(f"a{n}", range(10 * n, 10 * n + 5)) for n in range(12)]
    (contest,) = analyse(results_of(*variants)).contests
    assert len(contest.comparisons) == 28
    assert contest.comparisons[0].adjusted_p_value == approx(66 * 2 / 252)


def test_bands_keep_trials_without_a_plan():
    analysis = analyse(results_of(variant("ga", [1, 2, 3, 4, INFEASIBLE])))
    curves = best_so_far(analysis.contests[0].entries[0], analysis.steps, np.array([5, 10, 100]))
    assert quartiles(curves).T.tolist() == [[inf, inf, inf], [52, 53, 54], [2, 3, 4]]
