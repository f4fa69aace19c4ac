"""What every problem promises, tried on its bundled example."""

import pickle
import subprocess
import sys

import numpy as np
import pandapower as pp
import pytest

import distplan
from distplan.core.scores import Bar, Scores
from distplan.io.files import csv_text
from distplan.problems import PROBLEMS
from tests.networks import saved, with_everything
from tests.support import generator, problem_for

BUILT_IN = list(PROBLEMS)


@pytest.fixture(params=BUILT_IN)
def problem(request):
    return problem_for(PROBLEMS[request.param].example, problem=request.param)


def varied_plans(problem):
    rng, genes = generator(), problem.genes
    wild = rng.uniform(genes.lower, genes.upper, (8, len(genes)))
    wild = wild if genes.lower.dtype.kind == "f" else wild.round()
    return np.concatenate([problem.sample(24, rng), wild.astype(genes.lower.dtype)])


def same(one, other):
    return (one.objectives == other.objectives).all() and (one.violation == other.violation).all()


def test_samples_are_seeded_and_within_bounds(problem):
    genomes = problem.sample(20, generator())
    assert (genomes == problem.sample(20, generator())).all()
    assert genomes.dtype == problem.genes.lower.dtype
    assert ((problem.genes.lower <= genomes) & (genomes <= problem.genes.upper)).all()


def test_any_genome_gets_a_finite_score(problem):
    scores = problem.evaluate(varied_plans(problem))
    assert scores.objectives.shape == (32, len(problem.objectives))
    assert np.isfinite(scores.objectives).all()
    assert np.isfinite(scores.violation).all()
    assert (scores.violation >= 0).all()


def test_a_score_depends_on_its_genome_alone(problem):
    genomes = varied_plans(problem)
    backwards = [problem.evaluate(genome[None]) for genome in genomes[::-1]]
    assert same(problem.evaluate(genomes), Scores.join(*backwards[::-1]))
    assert same(problem.evaluate(genomes), pickle.loads(pickle.dumps(problem)).evaluate(genomes))


@pytest.mark.parametrize("price", [0.0, 1000.0])
def test_screening_changes_only_what_misses_its_bar(problem, price):
    if not hasattr(problem, "evaluate_against"):
        pytest.skip("does not screen")
    genomes = varied_plans(problem)
    exact = problem.evaluate(genomes)
    shuffled = exact[generator().permutation(len(genomes))]
    bar = Bar(shuffled.objective + price * shuffled.violation, shuffled.violation, price)
    screened, missed = problem.evaluate_against(genomes, bar), bar.is_missed_by(exact)
    assert 0 < missed.sum() < len(genomes)
    assert (bar.is_missed_by(screened) == missed).all()
    assert same(screened[~missed], exact[~missed])


def test_a_plan_read_back_scores_the_same(problem, tmp_path):
    genome = problem.sample(1, generator())[0]
    (tmp_path / "plan.csv").write_text(csv_text(problem.actions(genome)))
    before, after = (
        problem.evaluate(g[None]) for g in (genome, problem.read_plan(tmp_path / "plan.csv"))
    )
    assert after.objective == pytest.approx(before.objective)
    assert after.violation == pytest.approx(before.violation, abs=1e-6)


def test_a_worker_needs_no_pandapower(problem):
    script = (
        "import pickle, sys, numpy; problem = pickle.load(sys.stdin.buffer); "
        "problem.evaluate(problem.sample(2, numpy.random.default_rng(0))); "
        "sys.exit('pandapower' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], input=pickle.dumps(problem), check=True)


@pytest.mark.parametrize("name", ["congestion", "islanding", "reliability"])
def test_a_pandapower_file_with_every_kind_of_element(name, tmp_path):
    net = with_everything()
    if name == "congestion":
        net.ext_grid.loc[2, "in_service"] = False
        net.switch.loc[net.switch.et == "l", "closed"] = True
        pp.create_gen(net, 50, 0.5, max_p_mw=5, min_p_mw=0)
    options = {"problem": name, "islands": 1, "budget": 300, "local": True}
    result = distplan.solve(saved(net, tmp_path), out=tmp_path / "out", **options)
    assert result.audit.findings == []
    assert (tmp_path / "out/network.json").exists()
