"""Closed loops, joined sources, generators that hold a voltage, and loads that follow theirs."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import distplan
from distplan.problems.reinforcement.model import meshes
from distplan.problems.reinforcement.model.areas import cut_into_areas
from distplan.problems.reinforcement.model.arrays import OUTAGE
from distplan.problems.shared.inputs import meshes as shared_meshes
from tests.networks import CABLE, ring, saved, substation
from tests.random_networks import random_network
from tests.regions import enumerated_optimum, region, with_few_options
from tests.support import outcome_of, problem_for


def closed(net):
    net.switch["closed"] = True
    return net


def ring_with_a_chord_and_a_plant():
    net = closed(substation())
    pp.create_line(net, 20, 60, 3.0, CABLE)
    pp.create_load(net, 30, 1.0, 0.3, const_z_p_percent=40, const_i_q_percent=60)
    pp.create_gen(net, 50, 1.5, 0.985)
    return net


def test_outages_on_loops_are_those_of_pandapower(tmp_path):
    net = ring_with_a_chord_and_a_plant()
    (tmp_path / "conditions.csv").write_text("condition,load_factor,generation_factor\nday,1,1\n")
    saved(net, tmp_path)
    study = problem_for(tmp_path, horizon_years=0).study
    survey = study.survey(study.existing, study.states)
    lowest_pu, highest_percent = np.inf, 0.0
    for line in net.line.index:
        net.line["in_service"] = net.line.index != line
        pp.runpp(net, numba=False)
        lowest_pu = np.minimum(lowest_pu, net.res_bus.vm_pu)
        highest_percent = np.maximum(highest_percent, net.res_line.loading_percent.fillna(0))
    network = study.inputs.network
    nodes = [network.buses.position[str(bus)] for bus in net.bus.index]
    np.testing.assert_allclose(-survey.sag["value"][OUTAGE, nodes], lowest_pu, atol=1e-6)
    for at, branch in enumerate(network.branches):
        if branch.is_line:
            percent = 100 * survey.loading["value"][OUTAGE, at]
            assert percent == pytest.approx(highest_percent[int(branch.line.id)], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_for_a_closed_ring_is_the_enumerated_optimum(tmp_path, seed):
    case = with_few_options(closed(region(seed)), tmp_path, mv_price=3)
    settings = {"n_minus_1": bool(seed % 2)}
    problem = problem_for(case, **settings)
    best, least = enumerated_optimum(problem)
    found = outcome_of(case, settings=settings).best
    assert (best != problem.existing()).any()
    assert found.scores.objective[0] == pytest.approx(least, rel=1e-9)
    assert problem.audit(found.genomes[0]).passed


@pytest.mark.parametrize("seed", range(4))
def test_a_random_network_of_all_elements_gets_an_audited_plan(tmp_path, seed):
    case = saved(random_network(seed, meshed=seed > 0), tmp_path)
    settings = {"load_growth": 0.05, "horizon_years": 25}
    result = distplan.solve(case, settings=settings, budget=1500, local=True)
    assert result.feasible and result.audited and result.plan.actions.rows


def test_a_loop_through_two_stations_makes_one_area_of_their_levels(tmp_path):
    net = region(4, stations=4, lv_lines=5)
    pp.create_line(net, *net.sgen.bus[:2], 0.05, "NAYY 4x50 SE")
    assert len(cut_into_areas(problem_for(saved(net, tmp_path)).model)) == 3


def test_the_loop_is_named_and_a_plan_may_not_open_it(tmp_path):
    case, plan = saved(closed(ring()), tmp_path), tmp_path / "plan.csv"
    assert any("1 closed loop" in note for note in distplan.check(case).notes)
    plan.write_text("action,from_bus,to_bus\nopen,40,50\n")
    (violation,) = distplan.check(case, plan=plan).plan.violations
    assert "a loop that is closed in the input stays so" in violation


def test_a_mesh_past_a_limit_is_refused(tmp_path, monkeypatch):
    case = saved(ring_with_a_chord_and_a_plant(), tmp_path)
    monkeypatch.setattr(meshes, "MOST_COUPLINGS_WITH_OUTAGES", 2)
    with pytest.raises(distplan.InputError, match="3 closed loops and held voltages in one mesh"):
        distplan.check(case)
    assert distplan.check(case, settings={"n_minus_1": False}).audited
    monkeypatch.setattr(shared_meshes, "MOST_COUPLINGS", 2)
    with pytest.raises(distplan.InputError, match="2 closed loops and 1 bus"):
        distplan.check(case, settings={"n_minus_1": False})


@pytest.mark.parametrize("element", ["sgen", "dcline"])
def test_power_that_a_generator_draws_is_checked_at_peak_load(tmp_path, element):
    net = ring()
    if element == "sgen":
        pp.create_sgen(net, 20, -6.5)
    else:
        pp.create_dcline(net, 20, 10, 6.0, 0.0, 0.0, 0.988, 1.0)
    pp.runpp(net, numba=False)
    result = distplan.check(saved(net, tmp_path), settings={"n_minus_1": False, "load_growth": 0})
    (violation,) = result.plan.violations
    assert f"carries {net.res_line.loading_percent.max():.1f} %" in violation
    assert any("draws power" in note for note in result.notes)


def test_a_band_of_no_width_at_a_gen_is_its_set_point(tmp_path):
    limits = problem_for(saved(pn.case6ww(), tmp_path)).study.operation.normal
    assert limits.v_min_pu.tolist() == [0.9] * 3 + [0.95] * 3


def test_a_heavy_mesh_is_never_said_to_have_no_load_flow(tmp_path):
    with pytest.raises(distplan.InputError, match="made for distribution networks"):
        distplan.check(saved(pn.case300(), tmp_path), settings={"n_minus_1": False})


def test_a_three_winding_transformer_is_doubled_as_a_whole(tmp_path):
    case, out = saved(pn.example_multivoltage(), tmp_path), tmp_path / "out"
    result = distplan.solve(case, budget=1500, local=True, out=out)
    assert result.feasible and result.audited
    (row,) = pd.read_csv(out / "plan.csv").query("element == 'trafo3w'").itertuples()
    assert row.cost == (row.circuits - 1) * 1_100_000  # as the 40 MVA unit on offer
    planned = pp.from_json(str(out / "network.json"))
    planned.load["scaling"], planned.sgen["scaling"] = 1.02**30, 0.0
    pp.runpp(planned, numba=False)
    assert len(planned.trafo3w) == row.circuits and planned.res_trafo3w.loading_percent.max() < 100
    assert distplan.check(case, plan=out / "plan.csv").objective == pytest.approx(result.objective)
