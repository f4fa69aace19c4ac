"""Planning over a year of time steps, against pandapower step by step."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.audit.series_flows import SteppedCircuit
from distplan.core.plan import Audit
from distplan.core.work import TASK_RUNNER, providing
from distplan.problems.reinforcement.series import critical, rounds, whole_years
from distplan.problems.reinforcement.series.audit import with_whole_years
from distplan.problems.reinforcement.series.whole_years import WholeYears, YearFlow
from distplan.workflows.request import Request, set_up
from tests.networks import regulated, ring, saved, substation, with_everything
from tests.support import copied

QUICK = {"local": True, "budget": 1500}
SHORT = {"profiles": True, "horizon_years": 4, "n_minus_1": False, "load_growth": 0.05}
SOUND = Audit(solver="", summary="")


def problem_of(case, **settings):
    return set_up(Request.parse({"case": str(case), "settings": settings})).problem


def case_of(folder, net, **columns):
    folder.mkdir(exist_ok=True)
    saved(net, folder)
    pd.DataFrame(columns).to_csv(folder / "profiles.csv", index=False)
    return folder


def random_columns(steps, *names):
    rng = np.random.default_rng(0)
    return {name: rng.uniform(0.1, 0.9, steps) for name in names}


def step_by_step(net, columns, growth):
    """pandapower's network, solved, in each step."""
    net, profiles = copy.deepcopy(net), pd.DataFrame(columns)
    for _, step in profiles.iterrows():
        net.load["scaling"] = growth * step[net.load.profile].to_numpy()
        net.sgen["scaling"] = step.get("generation", 1.0)
        pp.runpp(net, run_control=len(net.controller) > 0, numba=False)
        yield net


def year_findings(problem):
    return with_whole_years(problem.schedule(problem.existing()), SOUND).findings


def test_a_years_loss_and_extremes_are_pandapowers(tmp_path):
    net, columns = regulated(), random_columns(5, "a", "b", "generation")
    net.load["profile"] = ["a", "b"] * 3 + ["a"]
    pp.create_sgen(net, 50, 4.0, -0.5)
    study = problem_of(case_of(tmp_path, net, **columns), **SHORT).study
    solved = [
        (n.res_line.pl_mw.sum() + n.res_trafo.pl_mw.sum(), n.res_bus.vm_pu[50])
        for n in step_by_step(net, columns, 1.05**4)
    ]
    loss_mw, vm_pu = np.array(solved).T
    cost = 1000 * 8760 * loss_mw.mean() * study.settings.energy_price_per_kwh
    assert study.yearly_loss_costs(study.existing, range(4, 5)) == pytest.approx([cost], rel=1e-6)
    (totals,) = study.whole_years.solved([YearFlow(study.existing, 4)])
    bus = study.inputs.network.buses.position["50"]
    assert totals.when[bus, :2].tolist() == [vm_pu.argmin(), vm_pu.argmax()]
    assert totals.past[bus, 1] == pytest.approx(vm_pu.max() ** 2 - 1.1**2, abs=1e-7)


def with_a_loop_and_a_plant():
    net = substation()
    net.switch["closed"] = True
    net.load.loc[0, "const_z_p_percent"] = 40.0
    pp.create_gen(net, 20, 1.5, 1.0)
    pp.create_storage(net, 30, 0.5, 1.0)
    return net


def with_taps_that_run_out():
    net = regulated()
    net.trafo.loc[2, ["tap_min", "tap_max", "tap_pos"]] = -1, 0, 0
    net.trafo.loc[[0, 1], "tap_min"] = -2
    net.load.loc[6, "const_i_p_percent"] = 50.0
    return net


@pytest.mark.parametrize(
    ("network", "is_cut"),
    [(with_everything, True), (with_taps_that_run_out, True), (with_a_loop_and_a_plant, False)],
)
def test_the_audit_finds_the_same_loss_and_would_notice_another(
    tmp_path, monkeypatch, network, is_cut
):
    columns = random_columns(11, "load", "load_q", "generation", "storage")
    new = [{"bus": "30", "year": 2, "p_kw": 300, "q_kvar": 90, "dg_p_kw": 100}]
    limits = {"v_min_pu": 0.7, "v_max_pu": 1.3, "normal_loading": 3, "emergency_loading": 3}
    case = case_of(tmp_path, network(), **columns)
    problem = problem_of(
        case, **SHORT, **limits, audited_years=1, connections=new, generation_growth=0.03
    )
    if is_cut:
        monkeypatch.delattr(SteppedCircuit, "_solve_side_by_side")
    assert year_findings(problem) == []
    true_kwh = WholeYears.losses_kwh
    monkeypatch.setattr(WholeYears, "losses_kwh", lambda *args: 1.0001 * true_kwh(*args))
    (finding,) = year_findings(problem)
    assert finding.startswith("in year 4: the loss is")


def peaks_apart(folder):
    """Each half of the ring has a peak of its own, above the load in the file."""
    net, columns = ring(2.0), random_columns(20, "east", "west")
    net.load["profile"] = ["east"] * 3 + ["west"] * 3
    columns["east"][5], columns["west"][17] = 1.3, 1.22
    return net, columns, case_of(folder, net, **columns)


@pytest.mark.parametrize("timing", ["together", "staged"])
def test_a_plan_holds_in_the_steps_that_the_conditions_miss(tmp_path, monkeypatch, timing):
    monkeypatch.setattr(critical, "FEWEST_NEW_STEPS", 1)
    _, columns, case = peaks_apart(tmp_path / "case")
    settings, out = SHORT | {"timing": timing, "move_open_points": False}, tmp_path / "out"
    result = distplan.solve(case, settings=settings, out=out, **QUICK)
    assert result.feasible
    assert result.audited
    assert "all 20 time steps of year 0, " in result.audit.summary
    assert any("time step 18, time step 6" in line for line in result.plan.assumptions)
    worst = pd.DataFrame(columns).iloc[[5, 17]]
    for net in step_by_step(pp.from_json(out / "network.json"), worst, 1.05**4):
        assert net.res_line.loading_percent.max() <= 100
    again = distplan.check(case, out / "plan.csv", settings=settings)
    assert again.feasible
    assert again.objective == result.objective
    assert sum(result.costs.values()) == pytest.approx(result.objective)
    assert len(set(pd.read_csv(out / "plan.csv").year)) == (2 if timing == "staged" else 1)


def test_a_step_that_the_first_plan_fails_in_is_added_for_a_second_round(tmp_path, monkeypatch):
    monkeypatch.setattr(critical, "FEWEST_NEW_STEPS", 1)
    net, columns, _ = peaks_apart(tmp_path)
    net.line.loc[100, "max_loading_percent"] = 60.0  # it fails today, so no earlier year is solved
    known, later_stage = [], rounds._later_stage

    def watched(study, *rest):
        known.append([step.name for step, _ in study.forecast.checked])
        return later_stage(study, *rest)

    monkeypatch.setattr(rounds, "_later_stage", watched)
    settings = SHORT | {"move_open_points": False}
    result = distplan.solve(case_of(tmp_path, net, **columns), settings=settings, **QUICK)
    assert known == [["time step 6", "time step 18"]]
    assert result.audited


def test_check_names_the_first_year_and_the_worst_step(tmp_path):
    net, columns, case = peaks_apart(tmp_path)
    peak = pd.DataFrame(columns).iloc[[5]]
    percent = [
        next(step_by_step(net, peak, 1.05**y)).res_line.loading_percent.max() for y in range(3)
    ]
    result = distplan.check(case, settings=SHORT)
    assert result.metrics["bottleneck_year"] == np.argmax(np.array(percent) > 100) > 0
    assert not result.feasible
    assert result.metrics["failing_time_steps"] == 2
    assert "at time step 6 in year 4" in result.plan.violations[0]
    assert result.audit.findings[0].startswith("at time step 6 in year 4: line 100")


def test_without_the_setting_profiles_are_only_named(tmp_path):
    net, columns, case = peaks_apart(tmp_path)
    net["profiles"] = {"load": pd.DataFrame(columns)}
    saved(net, case)
    result = distplan.check(case, settings=SHORT | {"profiles": False})
    assert result.feasible
    assert sum("profiles = true" in note for note in result.notes) == 2


def test_a_step_must_hold_at_the_edge_of_the_dead_band(tmp_path):
    net = substation()
    pp.control.DiscreteTapControl(net, 0, 1.0, 1.04)
    net.bus["max_vm_pu"] = 1.05
    pp.create_sgen(net, 40, 1.0)
    case = case_of(tmp_path, net, load=[0.5, 0.1, 0.5], generation=[0, 4, 1])
    result = distplan.check(case, settings=SHORT)
    assert "at time step 2 with taps high" in result.plan.violations[0]
    assert result.audit.findings[0].startswith("at time step 2 with taps high in year 4: bus 40")
    study = problem_of(case, **SHORT).study
    flows = [YearFlow(study.existing, 0, edge) for edge in (-1, 0, 1)]
    assert [each.failing_steps for each in study.whole_years.solved(flows)] == [0, 0, 1]


def test_a_step_with_no_load_flow_is_told(tmp_path):
    case = case_of(tmp_path, ring(), load=[0.5, 200, 0.5])
    result = distplan.check(case, settings=SHORT)
    assert not result.feasible
    assert result.audit.findings == ["at time step 2 in year 4: the load flow does not converge"]
    assert "yearly_loss_today_kwh" not in result.metrics


def test_buses_of_a_table_name_their_profiles(tmp_path):
    case = copied("grond31", tmp_path)
    buses = pd.read_csv(case / "buses.csv")
    buses.assign(profile=["farm", ""] * 15 + ["farm"]).to_csv(case / "buses.csv", index=False)
    columns = random_columns(5, "farm", "load", "generation")
    pd.DataFrame(columns).to_parquet(case / "profiles.parquet")
    problem = problem_of(case, **SHORT | {"load_growth": 0.0})
    factors = np.resize([columns["farm"][3], columns["load"][3]], len(buses))
    drawn = problem.study.forecast.by_bus.at(3).drawn_kva(problem.study.inputs.network.buses)
    assert drawn.real == pytest.approx(factors * buses.p_kw)
    assert year_findings(problem) == []


def test_neither_the_answer_nor_the_memory_depends_on_how_steps_are_dealt_out(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(whole_years, "CHUNK_STEPS", 200)
    monkeypatch.setattr(whole_years, "TASKS_AT_ONCE", 4)

    def sent(tasks):
        return reversed([pickle.loads(pickle.dumps(task))() for task in reversed(tasks)])

    peaks = []
    for steps in (1003, 40_000):
        case = case_of(tmp_path, ring(), **random_columns(steps, "load"))
        study = problem_of(case, **SHORT).study
        assert len(study.whole_years.profiles) == steps
        tracemalloc.start()
        here = WholeYears(study.model, study.forecast).losses_kwh(study.existing, [0, 3])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 4 * steps  # bytes, so not even one number a step
    monkeypatch.setattr(whole_years, "BUS_STEPS_PER_TASK", 1)
    with providing(TASK_RUNNER, sent):
        apart = WholeYears(study.model, study.forecast).losses_kwh(study.existing, [3, 0])
    assert here.tolist() == apart[::-1].tolist()


def with_a_far_solar_park(folder):
    """In two steps it gives more than the power in the file."""
    net, output = substation(0.2), np.resize([0.0, 0.3, 0.6, 0.8], 40)
    net.line["length_km"], net.bus["max_vm_pu"] = 12.0, 1.05
    pp.create_sgen(net, 40, 1.7, type="PV")
    output[[7, 19]] = 1.2, 1.3
    return case_of(folder, net, load=np.full(40, 0.25), pv=output), output


@pytest.mark.parametrize(
    ("measure", "action"), [("power_factor", "set_power_factor"), ("curtailment", "curtail")]
)
def test_a_restriction_on_generators_acts_in_each_step(tmp_path, measure, action):
    case, output = with_a_far_solar_park(tmp_path)
    settings = SHORT | {"measures": measure, "move_open_points": False, "curtailment_share": 0.06}
    result = distplan.solve(case, settings=settings, out=tmp_path / "out", **QUICK)
    assert result.audited
    assert "all 40 time steps" in result.audit.summary
    assert action in set(pd.read_csv(tmp_path / "out/plan.csv").action)
    if measure == "curtailment":
        cap_mw = pp.from_json(tmp_path / "out/network.json").sgen.max_p_mw[0]
        lost_mw = (1.7 * output - cap_mw).clip(min=0.0)
        assert 0 < lost_mw.sum() <= 0.06 * 1.7 * output.sum()
        present = 0.1 * 8760e3 * lost_mw.mean() * (1.045 ** -np.arange(5)).sum()
        assert result.costs["Curtailed energy"] == pytest.approx(present)


def test_a_line_regulator_acts_in_each_step(tmp_path):
    settings = SHORT | {"measures": "line_regulator", "mv_line_regulator_cost": 1000}
    case, _ = with_a_far_solar_park(tmp_path)
    result = distplan.solve(case, settings=settings | {"move_open_points": False}, **QUICK)
    assert result.audited
    assert 0 < result.metrics["investment"] <= 2000  # regulators alone
    assert "time steps of year 0, 4, at both edges of each dead band" in result.audit.summary
