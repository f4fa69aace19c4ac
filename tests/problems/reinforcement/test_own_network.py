import pandapower as pp
import pandapower.networks as public
import pandas as pd
import pytest

import distplan
from experiments.benchmarks.independent import horizon_faults
from tests.networks import CABLE, ring, saved
from tests.support import problem_for

QUICK = {"local": True, "budget": 3000}


def solve(net, folder, **settings):
    result = distplan.solve(saved(net, folder), settings=settings, out=folder / "out", **QUICK)
    return result, pd.read_csv(folder / "out/plan.csv"), pp.from_json(folder / "out/network.json")


def table(result, title):
    return next(table.rows for table in result.plan.tables if table.title == title)


@pytest.mark.parametrize(
    ("network", "n_minus_1"),
    [
        (public.create_cigre_network_mv, True),
        (public.create_cigre_network_lv, False),
    ],
)
def test_public_networks_pass_an_independent_check_and_beat_the_rules(tmp_path, network, n_minus_1):
    result, _, _ = solve(network(), tmp_path, n_minus_1=n_minus_1)
    hand = distplan.solve(
        tmp_path / "grid.json", algorithm="rules", settings={"n_minus_1": n_minus_1}, local=True
    )
    assert result.audited
    assert hand.audited
    assert list(horizon_faults(tmp_path / "out/network.json", 1.02**30, n_minus_1)) == []
    assert list(horizon_faults(tmp_path / "grid.json", 1.02**30, n_minus_1=False))
    assert result.plan.figures[-1].value == pytest.approx(hand.objective - result.objective)
    assert result.objective < hand.objective


def test_no_budget_is_too_small_to_match_the_rules():
    hand, auto = (
        distplan.solve("grond31", algorithm=name, budget=4, local=True)
        for name in ("rules", "auto")
    )
    assert hand.feasible
    assert auto.objective == hand.objective


def test_the_written_network_is_the_users_own(tmp_path):
    net = ring(1.5)
    net["my_notes"] = pd.DataFrame({"text": ["keep me"]})
    _, plan, planned = solve(net, tmp_path)
    assert len(plan)
    assert planned.my_notes.text[0] == "keep me"
    for name in ("bus", "load", "ext_grid"):
        pd.testing.assert_frame_equal(planned[name], pp.from_json(tmp_path / "grid.json")[name])
    assert planned.line.name[net.line.index].tolist() == net.line.name.tolist()
    assert planned.line.in_service.all()


def test_a_new_open_point_needs_a_switch_that_is_paid_for(tmp_path):
    net = ring(0.3)
    net.load.loc[[0, 1, 2], "p_mw"] = 2.2
    settings = {"n_minus_1": False, "feeder_bay_cost": 1e6}
    (tmp_path / "dear").mkdir()
    assert "open" not in set(solve(net, tmp_path / "dear", switch_cost=1e7, **settings)[1].action)
    result, plan, planned = solve(net, tmp_path, switch_cost=1234, **settings)
    switches = plan[plan.action == "add_switch"]
    assert switches.cost.tolist() == [1234]
    assert planned.switch.element[~planned.switch.closed].tolist() == switches.branch.tolist()
    assert result.audited


def test_spurs_are_listed_and_exempt_until_a_candidate_can_back_them_up(tmp_path):
    net = ring(0.5)
    spur = pp.create_line(net, 30, pp.create_bus(net, 20.0, index=5), 1.0, CABLE)
    pp.create_load(net, 5, 0.2)
    result = distplan.check(saved(net, tmp_path))
    assert result.feasible
    assert table(result, "Spurs exempt from N-1") == [[str(spur), "30 (B)", "5"]]
    (tmp_path / "candidates.csv").write_text("from_bus,to_bus,length_m\n10,5,900")
    for algorithm in ("rules", "auto"):
        result = distplan.solve(tmp_path, algorithm=algorithm, **QUICK)
        assert result.audited
        assert result.plan.actions.rows[0][:6] == [0, "build", "line", None, "10", "5"]
        assert "no open point can restore" in table(result, "Violations that exist today")[0][0]


def test_a_connection_and_growing_generation_bring_the_bottleneck_forward(tmp_path):
    net = ring(0.5)
    pp.create_sgen(net, 40, 2.0)
    park = {"name": "charging park", "bus": 50, "year": 7, "p_kw": 9000}
    assert problem_for(saved(net, tmp_path)).study.bottleneck_year is None
    assert (
        problem_for(tmp_path / "grid.json", generation_growth=0.08).study.bottleneck_year
        is not None
    )
    result, plan, planned = solve(net, tmp_path, connections=[park])
    assert result.audited
    assert set(plan.year) == {7}
    assert planned.load.iloc[-1][["name", "in_service"]].tolist() == [
        "charging park (from year 7)",
        False,
    ]


def test_a_cases_catalogue_replaces_the_assumed_one(tmp_path):
    saved(ring(1.5), tmp_path)
    assert "assumed" in {
        row[-1] for row in table(distplan.check(tmp_path), "Catalogue") if "Cable" in row[1]
    }
    (tmp_path / "cables.csv").write_text(
        "cable,i_nom_a,r_ohm_per_km,x_ohm_per_km,cost_per_m\nours,500,0.1,0.1,1"
    )
    result = distplan.solve(tmp_path, **QUICK)
    assert {row[6] for row in result.plan.actions.rows if row[1] in ("build", "replace")} == {
        "ours"
    }


def test_where_no_plan_can_work_the_limit_and_the_element_are_named(tmp_path):
    net = ring()
    net.ext_grid.loc[0, "vm_pu"] = 1.12
    result, _, _ = solve(net, tmp_path)
    assert not result.feasible
    assert any(
        v.startswith("bus 10 (S) is at 1.1200 pu (limit 1.1)") for v in result.plan.violations
    )


def test_feeders_are_proposed_along_lines_or_across_country(tmp_path):
    def lengths_km(net, name, **settings):
        routes = problem_for(saved(net, tmp_path, name), **settings).study.routes
        return [route.options[0].elements[0].length_km for route in routes if route.is_candidate]

    net = ring()
    assert lengths_km(net, "none.json") == [4, 6, 6, 4]
    places = [(0, 0), (1.5, 0), (3, 0), (3, 1.5), (3, 3), (1.5, 2), (0, 1.5)]
    net.bus["geo"] = [
        f'{{"type": "Point", "coordinates": [{1000 * x}, {1000 * y}]}}' for x, y in places
    ]
    assert lengths_km(net, "metres.json", detour_factor=1.2) == pytest.approx(
        [3.6, 4.025, 5.091, 3], abs=1e-3
    )
