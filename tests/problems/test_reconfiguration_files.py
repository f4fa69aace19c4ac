"""Networks as utilities keep them: with loops, faults, few switches, and limits already broken."""

import copy
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as public
import pytest

import distplan
from distplan.problems.shared.kernels.scoring import NO_FLOW
from distplan.runtime import Trial
from distplan.runtime.executor import LocalExecutor
from distplan.workflows.request import Request, plan_trial, set_up
from tests.networks import CABLE, ring, saved, substation
from tests.random_networks import random_network
from tests.support import generator, outcome_of, problem_for
from tests.toys import finish

FILES = Path(__file__).parents[1] / "data/networks"
PROBLEM = {"problem": "reconfiguration"}


def solved(path, **options):
    return distplan.solve(path, **PROBLEM, local=True, **({"islands": 1} | options))


def loss_kw(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def enumerated(net):
    """By pandapower, over all radial positions of the line switches: the most load supplied within
    the limits, and the least loss at that. What has a supply today keeps it."""
    net, found, seen = copy.deepcopy(net), [], set()
    dark_today, switches = pp.topology.unsupplied_buses(net), net.switch.index[net.switch.et == "l"]
    net.switch.loc[switches, "closed"] = False
    fixed = nx.Graph(pp.topology.create_nxgraph(net))
    fixed_loops = len(nx.cycle_basis(fixed))
    ends = net.line.loc[net.switch.element[switches], ["from_bus", "to_bus"]].to_numpy()
    for closed in product([False, True], repeat=len(switches)):
        graph = fixed.copy()
        graph.add_edges_from(ends[list(closed)].tolist())
        live = nx.node_connected_component(graph, net.ext_grid.bus.iloc[0])
        if set(net.bus.index) - live - dark_today or len(nx.cycle_basis(graph)) > fixed_loops:
            continue
        if (edges := frozenset(map(frozenset, graph.subgraph(live).edges))) in seen:
            continue
        seen.add(edges)
        net.switch.loc[switches, "closed"] = closed
        kw = loss_kw(net)
        if net.res_line.loading_percent.max() <= 100 and net.res_bus.vm_pu.min() >= 0.9:
            found.append((-round(1000 * net.load.p_mw[net.load.bus.isin(live)].sum(), 6), kw))
    return -min(found)[0], min(found)[1]


def undoable(problem, genome):
    """By brute force: one change or two, taken back for no more loss and no more violation."""
    today, plans = problem.existing(), []
    for pair in product(np.flatnonzero(genome != today), repeat=2):
        plans.append(genome.copy())
        plans[-1][list(pair)] = today[list(pair)]
    own, scores = problem.evaluate(genome[None]), problem.evaluate(np.array([genome, *plans]))[1:]
    return int(((scores.objective <= own.objective) & (scores.violation <= own.violation)).sum())


def figure(result, label):
    return next(each.value for each in result.plan.figures if each.label == label)


@pytest.fixture(scope="module")
def schutterwald(tmp_path_factory):
    return saved(public.lv_schutterwald(), tmp_path_factory.mktemp("schutterwald"))


def test_a_network_that_cannot_keep_its_limits_is_no_worse_than_one_opening(schutterwald):

    setup = set_up(Request(case=str(schutterwald), **PROBLEM))
    problem, losses_kw = setup.problem, []
    start = problem.evaluate(problem.start[None])
    assert (problem.start != problem.existing()).sum() == 1
    assert start.objective == pytest.approx(102.19, abs=0.005)
    for algorithm, budget in (("auto", 4), ("auto", 60), ("auto", 6000), ("ga", 200)):
        request = Request(case=str(schutterwald), **PROBLEM, algorithm=algorithm, budget=budget)
        best = finish(Trial(plan_trial(setup, request)), LocalExecutor()).outcome().best
        assert best.scores.objective <= start.objective
        assert best.scores.violation <= start.violation
        assert not undoable(problem, best.genomes[0])
        losses_kw.append(best.scores.objective[0])
    assert losses_kw[2] < 102


def test_limits_that_can_be_kept_are_worth_any_loss(tmp_path):
    net = substation()
    net.line.loc[100, "max_i_ka"] = 0.07
    result = solved(saved(net, tmp_path), budget=2000)
    assert result.audited
    assert result.objective == pytest.approx(enumerated(net)[1])
    assert result.objective > loss_kw(net) + 1


@pytest.mark.parametrize("algorithm", ["auto", "ga", "aco", "ils", "nsga2"])
def test_no_algorithm_leaves_a_switching_that_gains_nothing(tmp_path, algorithm):
    """The loads are at the feeders' heads, so it is all one where the empty middle is open."""
    net = substation()
    net.load, net.line["c_nf_per_km"] = net.load.iloc[[0, -1]], 0.0
    outcome = outcome_of(saved(net, tmp_path), **PROBLEM, algorithm=algorithm, budget=300, seed=1)
    assert not outcome.problem.actions(outcome.best.genomes[0]).rows


def test_any_plan_is_rid_of_what_can_be_undone():
    problem = problem_for("baranwu33")
    moved = problem.neighbours(np.tile(problem.existing(), (20, 1)), generator())
    for genome in (*moved, *problem.sample(20, generator())):
        finished = problem.finished(genome)
        assert not problem.evaluate(genome[None]).beats(problem.evaluate(finished[None]))
        assert not undoable(problem, finished)


def test_switches_at_the_open_points_alone_are_named_and_can_be_assumed(tmp_path):
    net = ring()
    net.load.loc[[0, 1], "p_mw"] = 3.0
    path = saved(net, tmp_path)
    result = solved(path)
    assert "nothing to gain" in result.plan.headline
    assert any("all_lines_switchable=true" in note for note in result.notes)
    settings = {"all_lines_switchable": True}
    result = solved(path, settings=settings, out=tmp_path / "out")
    planned = pp.from_json(tmp_path / "out/network.json")
    assert result.audited and not result.notes
    assert planned.line.in_service.all() and len(planned.switch) == 2
    assert loss_kw(planned) == pytest.approx(result.objective)
    others = net.line.drop(103)
    pp.create_switches(net, others.to_bus, others.index, "l")
    assert result.objective == pytest.approx(enumerated(net)[1])
    again = distplan.check(path, tmp_path / "out/plan.csv", **PROBLEM, settings=settings)
    assert again.objective == result.objective


def test_a_closed_ring_has_its_meshed_loss_and_is_opened():
    today = distplan.check(FILES / "closed_ring.json", **PROBLEM)
    assert today.objective == pytest.approx(61.83, abs=0.005)
    assert not today.feasible and "closes a loop" in today.plan.violations[0]
    result = solved(FILES / "closed_ring.json")
    assert result.audited and len(result.plan.actions.rows) == 1
    assert result.objective == pytest.approx(64.86, abs=0.005)


def test_a_plan_that_closes_a_ring_has_its_meshed_loss(tmp_path):
    net = ring()
    (tmp_path / "plan.csv").write_text("action,from_bus,to_bus\nclose,40,50\n")
    result = distplan.check(saved(net, tmp_path), tmp_path / "plan.csv", **PROBLEM)
    net.switch["closed"] = True
    assert result.objective == pytest.approx(loss_kw(net)) and not result.feasible


def with_mesh(net):
    pp.create_line(net, 20, 40, 3.0, CABLE)
    net.switch = net.switch[~net.switch.element.isin([101, 102])]


def with_plant(net):
    pp.create_gen(net, 30, 2.0, 1.0, min_q_mvar=-1.0, max_q_mvar=1.0)
    pp.set_user_pf_options(net, enforce_q_lims=True)


def with_impedance_loads(net):
    net.load["const_z_p_percent"] = net.load["const_i_q_percent"] = 70.0


@pytest.mark.parametrize("change", [with_mesh, with_plant, with_impedance_loads])
def test_what_the_plain_sweep_cannot_solve_gives_what_enumeration_gives(tmp_path, change):
    net = substation()
    net.load.loc[[4, 5], "p_mw"] = 2.5
    change(net)
    result = solved(saved(net, tmp_path))
    assert result.audited and result.plan.actions.rows
    assert result.objective == pytest.approx(enumerated(net)[1], rel=1e-6)


def test_a_network_of_all_elements_is_planned_as_pandapower_solves_it(tmp_path):
    result = solved(saved(random_network(1), tmp_path), budget=300, out=tmp_path / "out")
    planned = pp.from_json(tmp_path / "out/network.json")
    pp.runpp(planned, numba=False)
    lowest_pu = planned.res_bus.vm_pu.min()
    assert figure(result, "Lowest voltage") == pytest.approx(lowest_pu, abs=1e-6)
    assert not any("radial" in text or "loss is" in text for text in result.audit.findings)


def faulted(loads_mw, tie_ka):
    """Line 101 is out, and buses 30 and 40 hang on it. With 50 they can be fed by two ties."""
    net = substation()
    net.load["p_mw"], net.load["q_mvar"] = loads_mw, 0.2
    net.line.loc[101, "in_service"] = False
    net.switch = net.switch[~net.switch.element.isin([100, 101, 106])]
    net.switch.loc[net.switch.element == 103, "closed"] = True
    net.switch.loc[net.switch.element == 104, "closed"] = False
    pp.create_switch(net, 40, pp.create_line(net, 20, 40, 3.0, CABLE), "l", closed=False)
    net.line.loc[[104, 107], "max_i_ka"] = tie_ka
    return net


@pytest.mark.parametrize(
    ("tie_ka", "dark"),
    [
        ((0.05, 0.1), []),
        ((0.05, 0.07), ["30"]),
        ((0.01, 0.01), ["30", "40", "50"]),
    ],
)
def test_restoration_gives_what_enumeration_gives(tmp_path, tie_ka, dark):
    net = faulted([1.0, 2.0, 1.0, 1.5, 1.0, 1.0], tie_ka)
    result = solved(saved(net, tmp_path), out=tmp_path / "out")
    supplied_kw, least_kw = enumerated(net)
    by_moves = outcome_of(saved(net, tmp_path), **PROBLEM, algorithm="ils", islands=1, budget=300)
    assert by_moves.best.scores.objective == pytest.approx(least_kw, rel=1e-6)
    assert result.audited
    assert figure(result, "Load without supply") == pytest.approx(7500 - supplied_kw)
    assert result.objective == pytest.approx(least_kw, rel=1e-6)
    listed = [t.rows for t in result.plan.tables if t.title == "Buses that stay dark"]
    assert [row[0] for rows in listed for row in rows] == dark
    planned = pp.from_json(tmp_path / "out/network.json")
    assert sorted(map(str, pp.topology.unsupplied_buses(planned))) == dark
    assert distplan.check(saved(net, tmp_path), tmp_path / "out/plan.csv", **PROBLEM).audited


def test_load_that_could_be_restored_is_a_breach():
    today = distplan.check(FILES / "faulted_line.json", **PROBLEM)
    assert today.objective == pytest.approx(25.278, abs=1e-3)
    assert not today.feasible and "no supply at bus 4, 5, 6" in today.plan.violations[0]
    result = solved(FILES / "faulted_line.json")
    assert result.audited and [row[0] for row in result.plan.actions.rows] == ["close"]


def test_load_beyond_reach_is_listed_and_the_rest_is_reconfigured(tmp_path):
    net = substation()
    net.load.loc[[0, 1], "p_mw"] = 3.0
    far = pp.create_bus(net, 20.0)
    pp.create_line(net, 30, far, 1.0, CABLE, in_service=False)
    pp.create_load(net, far, 0.4)
    result = solved(saved(net, tmp_path))
    assert result.audited and f"400.0 kW stays dark, at bus {far}" in result.plan.headline
    assert result.objective == pytest.approx(enumerated(net)[1])


def test_a_breach_elsewhere_does_not_keep_load_dark(tmp_path):
    net = faulted([1.0] * 6, (0.25, 0.25))
    spur = pp.create_bus(net, 20.0)
    pp.create_line(net, 70, spur, 1.0, CABLE, df=0.05)
    pp.create_load(net, spur, 1.0)
    net.line.loc[107, "in_service"] = False
    net.switch = net.switch[net.switch.element != 107]
    result = solved(saved(net, tmp_path))
    assert figure(result, "Load without supply") == 0
    assert len(result.plan.violations) == 1


@pytest.mark.parametrize("change", [with_mesh, lambda net: None])
def test_a_plan_with_no_load_flow_ranks_behind_all_others(tmp_path, change):
    net = substation(load_mw=100.0)
    change(net)
    problem = problem_for(saved(net, tmp_path), **PROBLEM)
    for genome in (problem.existing(), *problem.sample(3, generator())):
        assert problem.judged(genome).violation >= NO_FLOW / 2
        assert problem.missing_flow(genome)


def test_an_open_point_that_changes_ends_takes_a_closing_and_an_opening(tmp_path):
    net = ring()
    pp.create_switch(net, 50, 103, "l")
    path, plan = saved(net, tmp_path), tmp_path / "plan.csv"
    net.switch["closed"] = [True, False]
    close, opening = "close,40,50,40\n", "open,40,50,50\n"
    for rows in (opening, close + opening, opening + close):
        plan.write_text("action,from_bus,to_bus,at_bus\n" + rows)
        result = distplan.check(path, plan=plan, **PROBLEM)
        steps = [(row[0], row[-1]) for row in result.plan.actions.rows]
        assert steps == [("close", "40"), ("open", "50")]
        assert result.objective == pytest.approx(loss_kw(net))


def test_a_plan_that_closes_a_faulted_line_is_told_so(tmp_path):
    net, plan = substation(), tmp_path / "plan.csv"
    net.line.loc[101, "in_service"] = False
    plan.write_text("action,from_bus,to_bus\nclose,30,20\n")
    with pytest.raises(distplan.InputError, match="line 101 is out of service, and taken as fault"):
        distplan.check(saved(net, tmp_path), plan=plan, **PROBLEM)
