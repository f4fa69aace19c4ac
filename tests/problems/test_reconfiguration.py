from itertools import combinations

import numpy as np
import pandapower as pp
import pandapower.networks as public
import pytest

import distplan
from tests.controls import passes_where_control_fails, reaches
from tests.networks import ring, saved
from tests.support import copied, generator, need_case, problem_for, search_of


def opened(result):
    (table,) = (table for table in result.plan.tables if table.title == "All open points")
    return [int(row[1].split()[0]) for row in table.rows]


@pytest.mark.parametrize(
    ("case", "today_kw", "best_kw"),
    [
        ("baranwu33", 202.677, 139.551),
        ("feeder69", 224.992, 99.619),
        ("taiwan84", 531.995, 469.877),
        ("mantovani136", 320.364, 280.193),
    ],
)
def test_auto_reaches_the_best_known_loss(case, today_kw, best_kw):
    need_case(case)
    problem = problem_for(case)
    assert problem.evaluate(problem.existing()[None]).objective == pytest.approx(today_kw, abs=1e-3)
    result = distplan.solve(case, local=True, islands=4 if case == "mantovani136" else 1)
    assert result.objective == pytest.approx(best_kw, abs=1e-3)
    assert result.audited


@pytest.mark.parametrize(
    ("algorithm", "options", "control"),
    [
        *((name, {"islands": 1, "budget": 1000}, "random") for name in ("aco", "ils", "auto")),
        # It spends as many evaluations as there are trees, so sampling would pass too.
        ("gomea", {}, "first_population"),
    ],
)
def test_each_solves_the_33_bus_feeder(algorithm, options, control):
    search = search_of("baranwu33", algorithm=algorithm, **options)
    found = passes_where_control_fails(
        search, reaches(139.552), control, seeds=range(4), at_least=3
    )
    best = min(found, key=lambda outcome: outcome.best.scores.objective[0]).best
    assert (np.flatnonzero(best.genomes[0] == 0) + 1).tolist() == [7, 9, 14, 32, 37]


def test_a_binding_voltage_limit_gives_what_enumeration_gives():
    problem = problem_for("baranwu33", v_min_pu=0.94)
    open_sets = np.array(list(combinations(range(37), 5)))
    genomes = np.ones((len(open_sets), 37), np.int8)
    np.put_along_axis(genomes, open_sets, 0, axis=1)
    scores = problem.evaluate(genomes)
    assert (scores.violation < 1e6).sum() == 50_751  # the number of spanning trees
    least_kw = scores.objective[scores.violation == 0].min()
    assert least_kw > 139.56
    for algorithm in ("auto", "aco"):
        result = distplan.solve(
            "baranwu33", algorithm=algorithm, settings={"v_min_pu": 0.94}, local=True
        )
        assert result.objective == least_kw


def test_moves_keep_a_plan_radial():
    problem, rng = problem_for("baranwu33"), generator()
    genomes = problem.sample(200, rng)
    for _ in range(10):
        genomes = problem.neighbours(genomes, rng)
        assert (problem.evaluate(genomes).violation < 1e6).all()


@pytest.mark.parametrize("meshed", [False, True])
def test_a_file_with_no_switches_is_switched_by_in_service(tmp_path, meshed):
    net = public.case33bw()
    net.line["in_service"] |= meshed
    distplan.solve(
        saved(net, tmp_path), problem="reconfiguration", islands=1, local=True, out=tmp_path / "out"
    )
    planned = pp.from_json(tmp_path / "out/network.json")
    assert planned.line.index[~planned.line.in_service].tolist() == [6, 8, 13, 31, 36]


def test_only_lines_with_a_switch_are_opened(tmp_path):
    net = ring()
    net.load.loc[[0, 1], "p_mw"] = 3.0
    assert opened(distplan.solve(saved(net, tmp_path), problem="reconfiguration", local=True)) == [
        103
    ]
    pp.create_switch(net, 30, 102, "l")
    assert opened(distplan.solve(saved(net, tmp_path), problem="reconfiguration", local=True)) == [
        102
    ]


def test_each_algorithm_is_refused_where_it_has_no_meaning():
    for case, algorithm in (("baranwu33", "rules"), ("grond31", "aco")):
        with pytest.raises(distplan.InputError, match="cannot search problem"):
            distplan.solve(case, algorithm=algorithm)


def test_the_end_at_which_a_line_opens_is_chosen_and_written(tmp_path):
    path = saved(public.mv_oberrhein(), tmp_path)
    result = distplan.solve(
        path, problem="reconfiguration", islands=1, local=True, out=tmp_path / "out"
    )
    planned = pp.from_json(tmp_path / "out/network.json")
    pp.runpp(planned, numba=False)
    assert 1000 * (planned.res_line.pl_mw.sum() + planned.res_trafo.pl_mw.sum()) == pytest.approx(
        result.objective
    )
    assert result.objective <= 946.6
    assert (~planned.switch.closed).sum() == 6
    assert (
        distplan.check(path, tmp_path / "out/plan.csv", problem="reconfiguration").objective
        == result.objective
    )


def test_tables_that_only_share_a_name_with_optional_ones_are_passed_over(tmp_path):
    case = copied("baranwu33", tmp_path)
    for name in ("conditions", "components", "load_points", "sections"):
        (case / f"{name}.csv").write_text("what,where\nrust,pole 4\n")
    result = distplan.check(case)
    assert result.objective == pytest.approx(202.677, abs=1e-3)
    assert sum("was not used" in note for note in result.notes) == 4


def test_recombining_takes_the_better_of_each_group_of_feeders(tmp_path):
    net = ring()
    pp.create_switches(net, [20, 30, 50, 60], [101, 102, 104, 105], "l")
    problem = problem_for(
        saved(pp.toolbox.merge_nets(net, net, False, std_prio_on_net1=True), tmp_path),
        problem="reconfiguration",
    )
    best = problem.existing()
    one, other = best.copy(), best.copy()
    for genome, tie in zip((one, other), np.flatnonzero(best == 0), strict=True):
        genome[[tie, tie + 1]] = 1, 0
    assert (problem.recombine(one, other)[0] == best).all()
