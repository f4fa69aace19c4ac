"""The fast evaluation against HiGHS."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from distplan.problems.transmission.audit import reference_shed_mw
from distplan.problems.transmission.kernels import operate
from tests.support import generator, need_case, problem_for


def write_random_system(folder, rng, buses=12, corridors=22):
    """Sparse enough to fall apart, with parallel corridors and generation that must run."""
    most = rng.integers(0, 200, buses) * (rng.random(buses) < 0.4)
    table = np.column_stack(
        [np.arange(buses), rng.integers(0, 60, buses), most, most // 4 * (rng.random(buses) < 0.5)]
    )
    np.savetxt(
        folder / "buses.csv",
        table,
        "%d",
        ",",
        header="bus,load_mw,gen_max_mw,gen_min_mw",
        comments="",
    )
    ends = np.array([rng.choice(buses, 2, replace=False) for _ in range(corridors)])
    values = [
        rng.choice([0.001, 0.1, 0.1, 0.37], corridors),
        rng.integers(1, 6, corridors) * 15,
        rng.integers(1, 50, corridors),
        rng.random(corridors) < 0.5,
        np.full(corridors, 2),
    ]
    header = "from_bus,to_bus,x_pu,capacity_mw,cost,existing,max_new"
    np.savetxt(
        folder / "corridors.csv",
        np.column_stack([ends, *values]),
        "%g",
        ",",
        header=header,
        comments="",
    )


def islands(problem, genome):
    ends = problem.ends[problem.circuits(genome[None])[0] > 0]
    size = len(problem.system.bus_ids)
    return connected_components(coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size)))[
        0
    ]


def assert_agreement(problem, genomes):
    """`operate` has no second solver to fall back on, as `evaluate` has."""
    fast = [operate(problem.model, genome, 0, -1)[0] for genome in genomes]
    reference = [reference_shed_mw(problem, genome, 0) for genome in genomes]
    np.testing.assert_allclose(fast, reference, atol=1e-6, rtol=0)
    np.testing.assert_allclose(problem.evaluate(genomes).violation, reference, atol=2e-6, rtol=0)
    return np.count_nonzero(reference)


@pytest.mark.parametrize("settings", [{}, {"shifter_cost": 1}, {"model": "transport"}], ids=str)
def test_random_systems(tmp_path, settings):
    rng, split, shedding = generator(len(str(settings))), 0, 0
    for number in range(20):
        (folder := tmp_path / str(number)).mkdir()
        write_random_system(folder, rng)
        problem = problem_for(folder, **settings)
        genomes = problem.sample(30, rng)
        shedding += assert_agreement(problem, genomes)
        split += sum(islands(problem, genome) > 1 for genome in genomes)
    assert min(split, shedding) > 100


@pytest.mark.parametrize(
    ("case", "scenario", "nothing_built_mw"),
    [
        ("garver6", "fixed", 545),
        ("ieee24", None, 676),
        ("ieee24", "g3", 716.686),
        ("colombia93", None, 1591.874),
    ],
)
def test_published_systems(case, scenario, nothing_built_mw):
    need_case(case)
    problem = problem_for(case, scenario)
    assert problem.evaluate(problem.existing()[None]).violation[0] == pytest.approx(
        nothing_built_mw, abs=1e-3
    )
    assert assert_agreement(problem, problem.sample(150, generator())) > 100


def test_every_stage_and_outage_is_counted():
    problem, rng = problem_for("ieee14-staged", "secure"), generator()
    secure = problem.repair(problem.existing()[None], rng)[0]
    genomes = np.concatenate([secure, problem.neighbours(secure.repeat(4, axis=0), rng)])
    expected = [
        sum(reference_shed_mw(problem, g, *state) for state in problem.states(g)) for g in genomes
    ]
    assert expected[0] < 1e-6 < max(expected)
    assert problem.evaluate(genomes).violation == pytest.approx(expected, abs=1e-5)
