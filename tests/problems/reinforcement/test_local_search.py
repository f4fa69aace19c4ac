import itertools

import numpy as np
import pandapower as pp
import pytest

import distplan
from distplan.problems.reinforcement.search.alternatives import sized
from distplan.problems.reinforcement.search.differences import differing_parts
from distplan.problems.reinforcement.search.local_search import LocalSearch
from tests.networks import empty, saved, substation
from tests.random_networks import random_network
from tests.regions import enumerated_optimum, with_few_options
from tests.support import generator, outcome_of, problem_for


def sagging_tree(seed):
    rng, net = generator(seed), empty()
    pp.create_ext_grid(net, pp.create_bus(net, 0.4))
    for bus in pp.create_buses(net, 8, 0.4):
        parent = max(0, bus - rng.integers(1, 3)) if bus > 1 else 0
        pp.create_line(net, parent, bus, rng.uniform(0.08, 0.25), "NAYY 4x50 SE")
        pp.create_load(net, bus, rng.uniform(0.002, 0.01), 0.001)
    return net


@pytest.mark.parametrize("seed", range(5))
def test_sizing_a_tree_against_enumeration(tmp_path, seed):
    case = with_few_options(sagging_tree(seed), tmp_path)
    problem = problem_for(case, energy_price_per_kwh=0, v_min_pu=0.93)
    least = enumerated_optimum(problem)[1]
    scores = problem.evaluate(sized(problem.model, problem.existing())[None])
    assert 0 < least < np.inf and scores.violation[0] == 0
    # Sizing is blind to the little voltage that lower losses gain; the search is not.
    tighter = problem_for(case, energy_price_per_kwh=0, v_min_pu=0.94)
    assert least <= scores.objective[0] <= enumerated_optimum(tighter)[1]
    searched = problem.local_search(problem.existing(), np.zeros(0), 500, generator())[0]
    assert problem.evaluate(searched[None]).objective[0] == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize(("is_meshed", "rules"), [(False, "A"), (False, "B"), (True, "A")])
def test_the_running_cost_of_a_walk_is_that_of_its_plan(tmp_path, is_meshed, rules):
    case = saved(random_network(2), tmp_path) if is_meshed else "grond31"
    problem = problem_for(case, rules=rules, **{"load_growth": 0.03} if is_meshed else {})
    model = problem.search_model
    for seed in range(5):
        search = LocalSearch(model, generator(seed))
        genome, _ = search.improved(problem.existing(), np.zeros(len(model.buses)), 300)
        exact = problem.evaluate(genome[None]).objective[0]
        assert search._draft.books["cost"][0] + model.sunk_cost == pytest.approx(exact, rel=2e-3)


def rings(count):
    net = empty()
    pp.create_ext_grid(net, pp.create_bus(net, 10.0))
    for _ in range(count):
        stations = pp.create_buses(net, 6, 10.0)
        pp.create_loads(net, stations, 0.6)
        for at, ends in enumerate(itertools.pairwise([0, *stations, 0])):
            line = pp.create_line(net, *ends, 1.0, "NA2XS2Y 1x95 RM/25 6/10 kV")
            pp.create_switch(net, ends[1], line, "l", closed=at != 0)
    return net


def test_two_plans_pool_their_better_feeders(tmp_path):
    problem = problem_for(saved(rings(2), tmp_path), n_minus_1=False)
    poor = sized(problem.model, problem.existing())
    good = problem.local_search(poor, np.zeros(0), 2000, generator())[0]
    first, second = differing_parts(problem.model, poor, good, with_neighbours=True)
    one, other = poor.copy(), poor.copy()
    one[first], other[second] = good[first], good[second]
    costs = problem.evaluate(np.array([one, other, good])).objective
    assert costs[2] < costs[:2].min()
    assert (problem.recombine(one, other)[0] == good).all()


@pytest.mark.parametrize("rules", ["A", "B"])
def test_any_mix_of_the_parts_of_two_plans_is_radial_and_within_the_rules(rules):
    problem, rng = problem_for("grond31", rules=rules, max_new_feeders=1), generator()
    genomes = np.tile(problem.existing(), (200, 1))
    for _ in range(2):
        genomes = problem.neighbours(genomes, rng)
    mixes = []
    for one, other in genomes.reshape(100, 2, -1):
        for routes in differing_parts(problem.model, one, other, with_neighbours=False):
            mixes.append(one.copy())
            mixes[-1][routes] = other[routes]
    assert len(mixes) > 100
    assert all(LocalSearch(problem.model)._load(mix, 1e-4) for mix in mixes)


@pytest.mark.parametrize("moves", [True, False])
def test_open_points_stay_open_if_they_may_not_move(tmp_path, moves):
    case, settings = saved(rings(2), tmp_path), {"move_open_points": moves, "n_minus_1": False}
    was_open = problem_for(case).existing() < 0
    best = outcome_of(case, settings=settings, budget=4000).best
    assert best.scores.violation[0] == 0
    assert (best.genomes[0][was_open] > 0).any() == moves


def test_a_substation_gets_as_many_units_as_it_needs(tmp_path):
    net = substation(0.1)
    pp.create_load(net, 10, 70.0)
    net.trafo["max_loading_percent"] = 50.0
    case = saved(net, tmp_path)
    result = distplan.solve(case, out=tmp_path / "out", local=True, budget=1000)
    planned = pp.from_json(str(tmp_path / "out/network.json"))
    assert result.audited and planned.trafo.parallel.sum() > 2
    again = distplan.check(case, plan=tmp_path / "out/plan.csv")
    assert again.objective == pytest.approx(result.objective)
