"""Redispatch of pandapower and MATPOWER files, against pandapower, PYPOWER and HiGHS."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as public
import pytest
from scipy.optimize import linprog

import distplan
from tests.networks import ring, saved
from tests.random_networks import random_network
from tests.support import problem_for

NETWORKS = Path(__file__).parents[1] / "data" / "networks"
TRIANGLE = """\
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 220; 2 2 0 0 0 0 1 1 0 220; 3 2 150 0 0 0 1 1 0 220];
mpc.gen = [1 0 0 99 -99 1 100 1 200 0; 2 0 0 99 -99 1 100 1 200 0; 3 0 0 99 -99 1 100 1 200 0];
mpc.branch = [1 3 0 0.001 0 70 0 0 0 0 1; 2 3 0 0.001 0 0 0 0 0 0 1; 1 2 0 0.001 0 0 0 0 0 0 1];
"""


def solve(case, out=None, **settings):
    options = {"problem": "congestion", "islands": 1, "budget": 300, "local": True}
    return distplan.solve(case, settings=settings, out=out, **options)


def check(case, **settings):
    return distplan.check(case, problem="congestion", settings=settings)


def solved_net(folder):
    net = pp.from_json(folder / "network.json")
    pp.runpp(net, numba=False)
    return net


def changes(result):
    return {name: mw for _, name, _, mw, _ in result.plan.actions.rows}


def has_note(result, words):
    return any(words in note for note in result.notes)


def matpower(folder, text):
    (folder / "case.m").write_text(text)
    return folder / "case.m"


def test_pandapowers_ratings_limit_the_current(tmp_path):
    path = saved(public.case30(), tmp_path)
    result = check(path)
    assert result.plan.violations == ["line 5-7 carries 111.83 % (limit 100)"]
    assert result.audit.findings == ["5-7 carries 111.83 % (limit 100)"]
    assert has_note(result, "reactive limits are not enforced")
    assert check(path, flow_limit="mw").feasible


def test_an_overload_by_reactive_power_is_lessened_and_shedding_clears_it(tmp_path):
    result = solve(NETWORKS / "reactive_overload.json")
    # runpp over the generator's range gives 105.3 % at best.
    assert result.plan.tables[0].rows == [
        ["1-2", 100, pytest.approx(113.7, abs=0.05), pytest.approx(105.3, abs=0.05)]
    ]
    assert "shedding_per_mwh" in result.plan.headline
    assert solve(NETWORKS / "reactive_overload.json", tmp_path, shedding_per_mwh=900).audited
    assert solved_net(tmp_path).res_line.loading_percent.max() == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("limit", [100, 80])
def test_wind_is_curtailed_down_to_the_stored_loading(tmp_path, limit):
    net = pp.from_json(NETWORKS / "wind_as_sgen.json")
    net.line["max_loading_percent"] = float(limit)
    net.sgen[["p_mw", "q_mvar", "scaling"]] = 32.0, 1.0, 0.5
    assert solve(saved(net, tmp_path), tmp_path / "out").audited
    loading = solved_net(tmp_path / "out").res_line.loading_percent.max()
    assert loading == pytest.approx(limit, abs=0.01)


@pytest.mark.parametrize("table", ["gen", "sgen"])
def test_what_is_not_controllable_does_not_move(tmp_path, table):
    net = pp.from_json(
        NETWORKS / f"{'wind_as_sgen' if table == 'sgen' else 'reactive_overload'}.json"
    )
    net[table]["controllable"] = False
    result = solve(saved(net, tmp_path))
    assert (result.feasible, result.plan.actions.rows) == (False, [])
    assert has_note(result, "controllable=False")


def test_stored_limits_on_voltage_and_output_apply_unless_a_setting_replaces_them(tmp_path):
    net = pp.from_json(NETWORKS / "wind_as_sgen.json")
    net.line["max_i_ka"] *= 2
    net.bus["max_vm_pu"], net.sgen["max_p_mw"] = 1.04, 15.0
    path = saved(net, tmp_path)
    assert "generator sgen 0 gives 16.00 MW (limit 15)" in check(path).plan.violations
    assert solve(path, tmp_path / "out").audited
    assert solved_net(tmp_path / "out").res_bus.vm_pu.max() == pytest.approx(1.04, abs=1e-5)
    assert changes(solve(path, v_max_pu=1.1))["sgen 0"] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["auto", "nsga2", "fep", "ga"])
def test_a_gen_as_the_only_slack(algorithm):
    options = {"algorithm": algorithm, "islands": 1, "budget": 120, "local": True}
    result = distplan.solve(NETWORKS / "slack_gen.json", problem="congestion", **options)
    assert (result.objective, result.audited) == (0, True)


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_generator_takes_the_place_of_a_slack_that_is_off(tmp_path, is_saved):
    net = public.case9()
    net.ext_grid["in_service"] = not is_saved
    result = solve(
        saved(net, tmp_path),
        tmp_path / "out",
        generators_out=[] if is_saved else "slack",
        v_min_pu=0.8,
    )
    planned = solved_net(tmp_path / "out")
    assert result.audited
    assert not planned.ext_grid.in_service.any()
    assert planned.res_gen.p_mw.sum() == pytest.approx(315 + planned.res_line.pl_mw.sum())


def test_each_of_several_ext_grids_has_its_own_limit(tmp_path):
    net = public.case9()
    net.gen.loc[1, "in_service"] = False
    pp.create_ext_grid(net, 2, va_degree=3.0, min_p_mw=0, max_p_mw=60)
    result = solve(saved(net, tmp_path), tmp_path / "out")
    assert result.audited
    assert set(changes(result)) == {"0", "ext_grid 0", "ext_grid 1"}
    assert solved_net(tmp_path / "out").res_ext_grid.p_mw[1] == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_flow_as_in_pandapower(tmp_path, seed):
    net = random_network(seed, meshed=True)
    problem = problem_for(saved(net, tmp_path), problem="congestion", shedding_per_mwh=100)
    market = problem.market
    pp.runpp(net, numba=False, max_iteration=200, tolerance_mva=1e-9)
    vm_pu = abs(market.intact_flows(market.in_service).voltage_pu[0])
    for name, at in market.network.buses.position.items():
        assert vm_pu[at] == pytest.approx(net.res_bus.vm_pu[int(name)], abs=1e-6)
    genome = problem.sample(1, np.random.default_rng(seed))[0]
    findings = problem.audit(genome).findings
    assert not [finding for finding in findings if "costed" in finding or "converge" in finding]


def least_payment():
    """Of the triangle, where line 1-3 takes 2/3 of bus 1's output and 1/3 of bus 2's."""
    # Generator 2 at 20 up to 30 MW and at 45 beyond, and generator 3 at 70.
    bounds = [(0, 30), (0, 170), (0, 200)]
    return linprog([20, 45, 70], [[-1 / 3, -1 / 3, -2 / 3]], [70 - 100], bounds=bounds).fun


def test_gencost_gives_the_prices(tmp_path):
    costs = "2 0 0 2 10 99 0 0 0 0; 1 0 0 3 0 0 30 600 200 8250; 2 0 0 2 70 0 0 0 0 0"
    result = solve(matpower(tmp_path, f"{TRIANGLE}mpc.gencost = [{costs}];"))
    assert result.audited
    assert result.objective == pytest.approx(least_payment(), rel=1e-4)
    assert not has_note(result, "no bid")


def test_poly_cost_and_pwl_cost_give_the_prices_and_a_bid_prevails(tmp_path):
    solve(matpower(tmp_path, TRIANGLE), tmp_path / "out", normal_loading=5)
    net = pp.from_json(tmp_path / "out/network.json")
    net.gen["max_p_mw"] = 200.0
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_pwl_cost(net, 0, "gen", [[0, 30, 20], [30, 200, 45]])
    pp.create_poly_cost(net, 1, "gen", 70)
    (folder := tmp_path / "case").mkdir()
    assert solve(saved(net, folder)).objective == pytest.approx(least_payment(), rel=1e-4)
    (folder / "bids.csv").write_text("generator,bid_up_usd_per_mwh\n1,2\n")
    assert solve(folder).objective == pytest.approx(45 * 2, rel=1e-4)


def test_quadratic_costs_are_followed_and_a_lowered_unit_is_paid_its_margin(tmp_path):
    # Generator 3 sets a price of 30, so lowering generator 1 costs 20 per MWh.
    text = TRIANGLE.replace("3 0 0 99", "3 15 0 99").replace("3 2 150", "3 2 165")
    costs = "2 0 0 3 0 10 0; 2 0 0 3 0.25 0 0; 2 0 0 3 1 0 0"
    result = solve(matpower(tmp_path, f"{text}mpc.gencost = [{costs}];"))
    third = np.linspace(0, 45, 45_001)
    second = 90 - 2 * third
    paid = 20 * (second + third) + 0.25 * second**2 + (15 + third) ** 2 - 15**2
    assert result.objective == pytest.approx(paid.min(), rel=1e-4)


def test_costs_alone_move_nothing(tmp_path):
    assert solve(saved(public.case9(), tmp_path)).plan.actions.rows == []


def test_a_saved_dispatch_with_no_load_flow_is_balanced(tmp_path):
    path = matpower(tmp_path, TRIANGLE.replace("0.001", "1.2").replace("0 70 0", "0 0 0"))
    assert "leaves 150.0 MW to the slack" in check(path).plan.headline
    result = solve(path)
    assert result.audited
    assert result.plan.figures[-1].value is None


def test_the_charging_of_a_matpower_transformer_loads_it_and_fails_with_it(tmp_path):
    text = TRIANGLE + "mpc.bus(3, 3) = 0; mpc.branch(1, :) = [1 3 0 0.1 0.6 20 0 0 1 1e-9 1];"
    path = matpower(tmp_path, text)
    result = check(path)
    assert result.plan.violations == ["transformer 1-3 carries 30.00 MVA (limit 20)"]
    assert result.audit.findings == ["1-3 carries 30.00 MVA (limit 20)"]
    market = problem_for(path, problem="congestion", lines_out="1-3").market
    assert market.operate(market.scheduled[None]).flow_mw.max() < 1e-6


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("mpc.gencost = [2 0 0 2 1 0];", "needs a row, with costs, for each generator"),
        ("mpc.gencost = [2 0 0 2 1 0; 2 0 0 3 1 0; 1 0 0 1 0 0];", "mpc.gencost row 2, 3: give"),
        ("mpc.gen(2, 10) = 300;", "mpc.gen row 2: PMIN exceeds PMAX"),
    ],
)
def test_faulty_generators_are_named(tmp_path, extra, message):
    with pytest.raises(distplan.InputError, match=message):
        check(matpower(tmp_path, TRIANGLE + extra))


@pytest.mark.parametrize(("slack_cost", "price"), [(60, 60), (30, 40)])
def test_an_exporting_slack_and_a_fixed_generator_set_the_market_price(tmp_path, slack_cost, price):
    net = ring()
    pp.create_poly_cost(net, pp.create_sgen(net, 20, 9.0, controllable=True), "sgen", 0)
    pp.create_poly_cost(net, pp.create_gen(net, 70, 1.0, controllable=False), "gen", 40)
    pp.create_poly_cost(net, 0, "ext_grid", slack_cost)
    pp.create_sgen(net, 30, 0.1)
    result = check(saved(net, tmp_path))
    assert has_note(result, f"market price of {price} per MWh")
    assert has_note(result, "Generators 0, sgen 1 do not move")


def test_a_three_winding_transformer_is_named_as_one_unit(tmp_path):
    net = ring()
    net.ext_grid.loc[0, "bus"] = hv = pp.create_bus(net, 110.0)
    lv = pp.create_bus(net, 10.0)
    pp.create_transformer3w(net, hv, 10, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, lv, 60.0)
    path = saved(net, tmp_path)
    result = check(path)
    for texts in (result.plan.violations, result.audit.findings):
        names = {text.partition(" carries")[0] for text in texts}
        assert names == {"trafo3w 0 (hv winding)", "trafo3w 0 (lv winding)"}
    (finding,) = distplan.check(path, problem="reconfiguration").audit.findings
    assert "trafo3w 0 is loaded" in finding and "the worst of" not in finding
