import numpy as np
import pytest

from distplan.io.files import csv_text
from distplan.problems.reinforcement.output.breaches import list_breaches
from tests.support import generator, problem_for


def wander(problem, count, steps=6):
    rng, genomes = generator(), np.tile(problem.existing(), (count, 1))
    for _ in range(steps):
        genomes = problem.neighbours(genomes, rng)
    return genomes


@pytest.mark.parametrize("rules", ["A", "B"])
def test_moves_and_repair_keep_plans_radial_and_within_the_rules(rules):
    problem = problem_for("grond31", rules=rules)
    moved = wander(problem, 200, steps=30)
    assert len(np.unique(moved, axis=0)) > 190
    for genome in [*moved, *problem.repair(moved, generator())[0]]:
        assert problem.study.is_radial(genome)
        assert all(map(lambda route, value: route.allows(value), problem.study.routes, genome))


def test_repair_makes_plans_feasible_where_cables_can_and_keeps_their_topology():
    problem = problem_for("grond31")
    moved = wander(problem, 300, steps=2)
    repaired = problem.repair(moved, generator())[0]
    assert (np.sign(repaired) == np.sign(moved)).all()
    assert (problem.evaluate(moved).violation == 0).mean() < 0.2
    thickest = np.sign(moved) * problem.genes.upper
    repairable = problem.evaluate(thickest).violation == 0
    assert repairable.mean() > 0.5
    assert (problem.evaluate(repaired[repairable]).violation == 0).mean() > 0.95


def test_the_quick_verdict_is_that_of_the_full_survey_and_of_pandapower():
    problem = problem_for("grond31")
    genomes = wander(problem, 400)
    feasible = problem.evaluate(genomes).violation == 0
    assert 5 < feasible.sum() < 395
    for genome, expected in zip(genomes, feasible, strict=True):
        assert (not list_breaches(problem.study, genome, problem.study.states)) == expected
    for expected in (True, False):
        assert all(
            problem.audit(genome).passed == expected for genome in genomes[feasible == expected][:4]
        )


def test_any_plan_survives_its_csv_file(tmp_path):
    problem, path = problem_for("grond31"), tmp_path / "plan.csv"
    for genome in generator().integers(
        problem.genes.lower, problem.genes.upper + 1, (30, len(problem.genes))
    ):
        path.write_text(csv_text(problem.actions(genome)))
        assert (problem.read_plan(path) == genome).all()
