"""Links, shifts, series capacitors and angle limits, against PYPOWER's DC flow and HiGHS."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeBdc import makeBdc

import distplan
from distplan.problems.transmission.audit import reference_shed_mw
from distplan.problems.transmission.kernels import operate
from tests.support import problem_for

DC_LINK = Path(__file__).parents[2] / "data/networks/dc_link.m"
LOAD_MW = np.array([0, 40, 70, 50.0])


def branch(start, end, x, rate, shift=0, angles=(-360, 360)):
    return [start, end, 0, x, 0, rate, 0, 0, 0, shift, 1, *angles]


def case_file(folder, existing, candidates, gens="1 0 0 9 -9 1 100 1 500 0"):
    def matrix(rows):
        return ";".join(" ".join(map(str, row)) for row in rows)

    buses = [[at + 1, 1 if at else 3, mw, 0, 0, 0, 1, 1, 0, 220] for at, mw in enumerate(LOAD_MW)]
    (folder / "case.m").write_text(
        f"mpc.baseMVA = 100; mpc.bus = [{matrix(buses)}]; mpc.gen = [{gens}];\n"
        f"mpc.branch = [{matrix(existing)}];\nmpc.ne_branch = [{matrix(candidates)}];\n"
    )
    return folder / "case.m"


def random_branches(seed):
    rng = np.random.default_rng(seed)

    def one(ends):
        x, shift = rng.uniform(0.1, 0.3), rng.choice([0, rng.uniform(-6, 6)])
        angles = (0, 360) if rng.random() < 0.15 else (-360, 360)
        return branch(*ends, x, rng.integers(50, 110), 0 if angles[0] == 0 else shift, angles)

    existing = [one(ends) for ends in ((1, 2), (3, 2), (1, 4))]
    existing.append(branch(3, 4, -0.04, 90))
    pairs = (1, 3), (4, 1), (1, 2), (2, 4), (3, 1)
    return existing, [[*one(ends), rng.integers(1, 30)] for ends in pairs]


def peak_loading(rows):
    """By PYPOWER. Infinite if an angle limit is broken."""
    table, buses = np.zeros((len(rows), idx_brch.branch_cols)), np.zeros((4, idx_bus.bus_cols))
    table[:, :13], buses[:, 0] = [row[:13] for row in rows], range(4)
    table[:, :2] -= 1
    susceptance, per_angle, at_bus, in_branch, _ = makeBdc(buses, table)
    rest = np.linalg.solve(susceptance.toarray()[1:, 1:].real, (-LOAD_MW / 100 - at_bus)[1:].real)
    angles = np.append(0, rest)
    across = np.degrees(np.subtract(*angles[table[:, :2].astype(int).T]))
    loading = abs(100 * (per_angle @ angles + in_branch)) / table[:, 5]
    return loading.max() if (across >= table[:, 11]).all() else np.inf


@pytest.mark.parametrize("seed", range(4))
def test_the_least_cost_is_that_of_enumeration(tmp_path, seed):
    existing, candidates = random_branches(seed)
    plans = (
        [row for row, is_built in zip(candidates, built, strict=True) if is_built]
        for built in product((0, 1), repeat=len(candidates))
    )
    least = min(sum(row[-1] for row in new) for new in plans if peak_loading(existing + new) <= 1)
    path = case_file(tmp_path, existing, candidates)
    found = distplan.solve(path, local=True, islands=1, budget=600)
    proven = distplan.solve(path, local=True, algorithm="milp")
    assert (found.objective, proven.objective, proven.lower_bound) == pytest.approx([least] * 3)
    assert found.audited


@pytest.mark.parametrize("seed", range(4))
def test_the_least_shed_is_that_of_highs(tmp_path, seed):
    gens = "1 0 0 9 -9 1 100 1 500 0; 3 0 0 9 -9 1 100 1 30 -20"
    study = problem_for(case_file(tmp_path, *random_branches(seed), gens), n_minus_1=True)
    for genome in study.sample(3, np.random.default_rng(seed)):
        for state in study.states(genome):
            ours = np.nan_to_num(operate(study.model, genome, *state)[0], nan=np.inf)
            assert ours == pytest.approx(reference_shed_mw(study, genome, *state), abs=1e-5)


def test_what_a_shift_drives_does_not_grow_with_the_load(tmp_path):
    existing = [branch(1, 2, 0.1, 250), branch(2, 3, 0.1, 250), branch(1, 4, 0.1, 250)]
    existing.append(branch(4, 3, 0.1, 250, shift=12))
    path = case_file(tmp_path, existing, [[*branch(1, 3, 0.1, 250), 5]])
    result = distplan.check(path, problem="adequacy", settings={"n_minus_1": False})
    # Line 1-2 takes 77.5 MW of the load, and 52.4 MW of the shift: (250 - 52.4) / 77.5 = 1.07^13.8
    assert result.audit.passed
    assert result.metrics["adequacy_years"] == 14


def test_a_dc_link_is_a_fixed_transfer():
    result = distplan.solve(DC_LINK, local=True, certify=True)
    assert (result.objective, result.lower_bound, result.audited) == (4, 4, True)
    assert distplan.check(DC_LINK).metrics["shed_mw"] == pytest.approx(120 - 20 - 80)


@pytest.mark.parametrize(
    ("angles", "shed_mw"), [((0, 0), 0), ((0, 30), 0), ((-30, 0), 40), ((-360, 0), 40)]
)
def test_only_a_pair_of_zeros_is_no_angle_limit(tmp_path, angles, shed_mw):
    existing = [branch(1, 2, 0.1, 0, angles=angles), branch(1, 3, 0.1, 0), branch(1, 4, 0.1, 0)]
    path = case_file(tmp_path, existing, [[*branch(3, 2, 0.1, 99), 1]])
    assert distplan.check(path).metrics["shed_mw"] == pytest.approx(shed_mw)


def test_a_loop_that_a_shift_overloads_has_no_figure_for_its_shed(tmp_path):
    existing = [branch(1, 2, 0.1, 50), branch(1, 2, 0.1, 50, shift=30)]
    existing += [branch(1, 3, 0.1, 0), branch(1, 4, 0.1, 0)]
    result = distplan.check(case_file(tmp_path, existing, [[*branch(3, 2, 0.1, 99), 1]]))
    assert result.plan.violations == ["fixed phase shifts overload a loop, whatever is shed"]
    assert "shed_mw" not in result.metrics
