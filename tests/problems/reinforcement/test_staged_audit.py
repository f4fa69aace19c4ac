"""The audit of a plan of many stages, and the file of each."""

import copy
import json
import pickle
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.audit import intact, standing
from distplan.core.work import TASK_RUNNER, providing
from distplan.io.folders import remove_stale_years
from distplan.workflows.request import Request, set_up
from distplan.workflows.result_files import read_result, write_result
from tests.networks import regulated, ring, saved
from tests.problems.reinforcement.test_measures import long_line, village, weak_supply
from tests.support import problem_for

GROWTH = 0.1


def staged(net, folder, **settings):
    saved(net, folder)
    usual = {"timing": "staged", "horizon_years": 6, "load_growth": GROWTH}
    return set_up(Request(case=str(folder), settings=usual | settings)).problem


def plan_of(problem, years):
    """Each of these routes gets its last option in its year. A candidate is built open."""
    study = problem.study
    networks = np.tile(study.existing, (len(study.years), 1))
    for at, year in years.items():
        networks[year:, at] = len(study.routes[at].options) * (study.existing[at] or -1)
    return networks.ravel()


def years_in(findings):
    return {int(year) for each in findings for year in re.findall(r"in year (\d+)", each)}


def first_year_above(net, line, percent, lost=None):
    net = copy.deepcopy(net)
    if lost:
        net.line.loc[lost, "in_service"], net.switch["closed"] = False, True
    for year in range(7):
        net.load["scaling"] = (1 + GROWTH) ** year
        pp.runpp(net, numba=False)
        if net.res_line.loading_percent[line] > percent:
            return year
    return None


@pytest.mark.parametrize(("load_mw", "lost"), [(2.2, None), (1.4, 106)])
def test_an_action_one_year_late_is_caught_though_the_search_is_blind(tmp_path, load_mw, lost):
    net = ring(load_mw)
    due = first_year_above(net, 100, 130 if lost else 100, lost)
    problem = staged(net, tmp_path, n_minus_1=bool(lost))
    model = problem.study.model
    model.routes["can_fail"], model.routes["is_spur"], problem.study.states = False, True, []
    others = {1: 1, 2: 5, 4: 0, 5: 0, 6: 0}
    assert 1 < due < 5
    audit = problem.audit(plan_of(problem, others | {0: due}))
    assert audit.findings == []
    assert "pandapower solved year 5 and 6, and power-grid-model the rest." in audit.summary
    findings = problem.audit(plan_of(problem, others | {0: due + 1})).findings
    assert years_in(findings) == {due}
    assert all("line 100 (cable 0) is loaded to" in each for each in findings)
    assert all(each.startswith("after the loss of line") == bool(lost) for each in findings)


def test_batches_find_what_pandapower_finds(tmp_path, monkeypatch):
    """Taps on either side, an open end, both band edges and outages, sent as to a worker."""
    problem = staged(regulated(), tmp_path, horizon_years=4, load_growth=0.3, emergency_loading=1.0)
    plan = plan_of(problem, {1: 1, 2: 2, 4: 3, 5: 4})
    with providing(TASK_RUNNER, lambda tasks: (pickle.loads(pickle.dumps(t))() for t in tasks)):
        batched = problem.audit(plan)
    monkeypatch.setattr(standing, "solve_unaided", lambda *_: None)
    whole = problem.audit(plan)
    assert "the rest" in batched.summary
    assert "the rest" not in whole.summary
    assert batched.findings == whole.findings
    assert years_in(batched.findings) == {1, 2, 3}
    assert batched.findings[-1] == "there are more findings among the years 4"
    assert not any("was costed" in each for each in batched.findings)


def test_a_worker_solves_a_stage_without_importing_pandas(tmp_path):
    problem, tasks = staged(regulated(), tmp_path, horizon_years=1), []

    def keeping(some):
        tasks.extend(some)
        return (task() for task in some)

    with providing(TASK_RUNNER, keeping):
        problem.audit(plan_of(problem, {1: 0, 2: 1}))
    script = "import pickle, sys; assert pickle.load(sys.stdin.buffer)().states"
    script += "; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], input=pickle.dumps(tasks[0]), check=True)


@pytest.mark.parametrize("cause", ["gen", "disagreement", "collapse"])
def test_pandapower_takes_what_the_batches_cannot_be_trusted_with(tmp_path, monkeypatch, cause):
    net = ring(40.0 if cause == "collapse" else 0.5)
    if cause == "gen":
        pp.create_gen(net, 30, 0.5, 1.0)
    if cause == "disagreement":
        monkeypatch.setattr(intact, "SOLVERS_AGREE_PU", 0.0)
    problem = staged(net, tmp_path, horizon_years=1, n_minus_1=False)
    audit = problem.audit(plan_of(problem, {2: 0, 4: 1}))
    assert "power-grid-model" not in audit.solver + audit.summary
    assert years_in(audit.findings) == (set() if cause == "gen" else {0, 1})


def test_a_middle_stage_that_cuts_buses_off_is_caught(tmp_path):
    problem = staged(ring(0.5), tmp_path, all_lines_switchable=True)
    networks = plan_of(problem, {}).reshape(7, -1)
    networks[3, 1] = -1
    (finding,) = problem.audit(networks.ravel()).findings
    assert "in year 3: no supply at bus 30 (B), 40 (C)" in finding


def test_the_budget_of_each_year_is_audited(tmp_path):
    free = staged(ring(0.5), tmp_path)
    plan = plan_of(free, {0: 1, 1: 3, 2: 3})
    spent = free.schedule(plan).spending[3]
    assert problem_for(tmp_path, **given(free, spent)).audit(plan).passed
    audit = problem_for(tmp_path, **given(free, spent - 1)).audit(plan)
    assert "the yearly budget" in audit.summary
    assert audit.findings == [
        f"in year 3: the work costs {spent:,.2f} EUR (yearly_budget {spent - 1:,.2f})"
    ]


def given(problem, budget):
    return problem.study.settings.model_dump(exclude_unset=True) | {"yearly_budget": budget}


@pytest.fixture
def feeders_out_of_order(tmp_path):
    """The last candidate is built first, and the middle one is removed again."""
    net = ring(0.5)
    net["profiles"] = {"load": pd.DataFrame({"H0": [0.25, 0.5]})}
    rows = "from_bus,to_bus,length_m\n10,30,900\n10,40,800\n10,60,700"
    (tmp_path / "candidates.csv").write_text(rows)
    problem = staged(net, tmp_path, connections=[{"bus": "40", "p_kw": 100, "year": 2}])
    networks = plan_of(problem, {9: 1, 8: 2, 7: 4}).reshape(7, -1)
    networks[5:, 8] = 0
    networks[3:, 1], networks[3:, 3] = -1, 1
    return problem.export(networks.ravel())


def test_what_a_plan_adds_keeps_its_index_from_year_to_year(feeders_out_of_order):
    files = feeders_out_of_order
    assert list(files) == ["network.json", *(f"networks/year-{n}.json" for n in range(1, 6))]
    last, *nets = (pp.from_json_string(text) for text in files.values())
    assert [dict(net.line.to_bus.loc[107:]) for net in nets] == [
        {108: 60},
        {108: 60, 109: 40},
        {108: 60, 109: 40},
        {107: 30, 108: 60, 109: 40},
        {107: 30, 108: 60},
    ]
    switches = pd.concat([net.switch[["bus", "element"]] for net in nets]).reset_index()
    assert switches.drop_duplicates()["index"].is_unique
    assert not switches.drop_duplicates().duplicated(["bus", "element"]).any()
    for year, net in enumerate(nets, 1):
        ends = net.line.loc[net.switch.element, ["from_bus", "to_bus"]].to_numpy()
        assert (ends == net.switch.bus.to_numpy()[:, None]).any(axis=1).all()
        assert (net.plan_year, "profiles" in net) == (year, False)
        assert net.load.in_service.tolist() == [True] * 6 + [False]
    written = [json.loads(files[name])["_object"] for name in ("network.json", list(files)[-1])]
    assert len(last.profiles["load"]) == 2
    assert written[0].pop("profiles") and written[1].pop("plan_year")
    assert written[0] == written[1]


def test_only_our_own_stale_year_files_are_removed(tmp_path, feeders_out_of_order):
    files, years = feeders_out_of_order, tmp_path / "out/networks"
    years.mkdir(parents=True)
    for name in list(files)[1:3]:
        (years.parent / name).write_text(files[name])
    users = {"year-9.json": files["networks/year-1.json"], "year-3.json": "{}", "year-x.json": ""}
    for name, text in users.items():
        (years / name).write_text(text)
    remove_stale_years(years.parent, {"networks/year-2.json"})
    assert {path.name for path in years.iterdir()} == {"year-2.json", *users}


def test_a_plan_of_one_stage_has_no_year_files(tmp_path):
    problem = staged(ring(2.2), tmp_path, timing="together")
    assert list(problem.export(plan_of(problem, {0: 0})[: len(problem.genes)])) == ["network.json"]


def holds(net, loading_percent):
    pp.runpp(net, numba=False)
    vm_pu, loading = net.res_bus.vm_pu, net.res_line.loading_percent
    return bool(vm_pu.between(0.9, 1.1).all() and loading.max() <= loading_percent)


def survives(net, line):
    """With any one open point closed. The line is put back."""
    closed, found = net.switch.closed.copy(), False
    net.line.loc[line, "in_service"] = False
    for tie in net.switch.element[~closed].unique():
        net.switch["closed"] = closed | (net.switch.element == tie)
        if found := not pp.topology.unsupplied_buses(net) and holds(net, 130):
            break
    net.line.loc[line, "in_service"], net.switch["closed"] = True, closed
    return found


def is_sound(net, year):
    """By plain pandapower, under grond31's assumptions: peak load, then generation at low load."""
    supplied = net.line.index.difference(net.switch.element[~net.switch.closed])
    assert len(supplied) == len(net.bus) - 1
    net.load["scaling"], net.sgen["scaling"] = 0.25 * 1.02**year, 1.0
    in_light_load = holds(net, 100)
    net.load["scaling"], net.sgen["scaling"] = 1.02**year, 0.0
    return in_light_load and holds(net, 100) and all(survives(net, line) for line in supplied)


def test_plain_pandapower_finds_each_stage_of_grond31_sound_until_the_next(tmp_path):
    distplan.solve("grond31", settings={"timing": "staged"}, local=True, out=tmp_path / "out")
    years = sorted(set(pd.read_csv(tmp_path / "out/plan.csv").year))
    paths = [tmp_path / f"out/networks/year-{year}.json" for year in years]
    assert len(years) > 1
    assert set(paths) == set((tmp_path / "out/networks").iterdir())
    for path, until in zip(paths, [*years[1:], 31], strict=True):
        assert is_sound(pp.from_json(str(path)), until - 1)
    assert not is_sound(pp.from_json(str(paths[0])), 30)
    write_result(tmp_path / "out", read_result(tmp_path / "out"), {})
    assert not (tmp_path / "out/networks").exists()


@pytest.mark.parametrize(
    ("measure", "network"),
    [
        ("tap_change", partial(village, 0.8, load_kw=95)),
        ("regulated_transformer", partial(weak_supply, feeders=4, km=1.0, home_kw=35)),
        ("line_regulator", partial(long_line, 32, load_mw=1.9)),
        ("power_factor", partial(long_line, 24, wind_mw=3.4)),
        ("curtailment", partial(long_line, 24, wind_mw=3.4)),
    ],
)
def test_a_measure_counts_in_the_stages_that_have_it_alone(tmp_path, measure, network):
    problem = staged(network(), tmp_path, measures=measure, horizon_years=2, load_growth=0.0)
    study, plans = problem.study, []
    for at, route in enumerate(study.routes):
        for value, option in enumerate(route.options, 1):
            if option.is_regulated or (option.measures and option.action == "keep"):
                plans.append(np.where(np.arange(len(study.routes)) == at, value, study.existing))
    plans = np.array(plans, study.existing.dtype)
    plan = plans[study.score(plans).violation == 0][0]
    networks = np.array([study.existing, plan, plan])
    # Some other work makes the last year a stage of its own.
    line = next(at for at, r in enumerate(study.routes) if r.today.is_line and plan[at] == 1)
    sizes = [value for value, o in enumerate(study.routes[line].options, 1) if not o.measures]
    networks[2, line] = sizes[-1]
    audit = problem.audit(networks.ravel())
    assert "pandapower solved year 2," in audit.summary
    assert years_in(audit.findings) == {0}


def test_a_line_regulator_keeps_its_indices_from_year_to_year(tmp_path):
    """They come in the reverse order of their lines."""
    problem = staged(long_line(32, load_mw=1.9), tmp_path, horizon_years=2)
    networks = plan_of(problem, {}).reshape(3, -1)
    for year, at in enumerate((3, 2, 0)):
        options = enumerate(problem.study.routes[at].options, 1)
        networks[year:, at] = next(value for value, option in options if option.is_regulated)
    seen = []
    for text in list(problem.export(networks.ravel()).values())[1:]:
        net = pp.from_json_string(text)
        units = net.trafo.loc[[each.element_index for each in net.controller.object]]
        assert units.vn_hv_kv.equals(units.vn_lv_kv)
        assert [each.index for each in net.controller.object] == net.controller.index.tolist()
        assert not pp.topology.unsupplied_buses(net)
        names = net.bus.name[units.hv_bus]
        seen.append({*zip(net.controller.index, units.index, units.hv_bus, names, strict=True)})
    assert [len(each) for each in seen] == [1, 2, 3]
    assert seen[0] < seen[1] < seen[2]
