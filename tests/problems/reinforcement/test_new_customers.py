import json
from math import cos, radians

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.problems.reinforcement.timing import staging
from tests.networks import ring, saved
from tests.support import generator
from tests.support import problem_for as cached_problem_for

QUICK = {"local": True, "budget": 1500}
CORNERS_KM = 2.0 * np.exp(2j * np.pi * np.arange(7) / 7)
"""Of the ring's buses 10 to 70."""
SYSTEMS = {
    "km": lambda km: (km.real, km.imag),
    "metres": lambda km: (400_000 + 1000 * km.real, 5_800_000 + 1000 * km.imag),
    "degrees": lambda km: (11 + km.real / 111.195 / cos(radians(53)), 53 + km.imag / 111.195),
}


def problem_for(case, **settings):
    return cached_problem_for.__wrapped__(case, **settings)  # lists cannot be cached


def placed_ring(system="km", load_mw=0.3):
    net = ring(load_mw)
    shapes = ({"type": "Point", "coordinates": SYSTEMS[system](km)} for km in CORNERS_KM)
    net.bus["geo"] = [*map(json.dumps, shapes)]
    return net


def park(system="km", **more):
    """500 m outside bus 30."""
    x, y = SYSTEMS[system](1.25 * CORNERS_KM[2])
    return {"name": "park", "x": float(x), "y": float(y), "year": 7, "p_kw": 800} | more


@pytest.mark.parametrize("system", SYSTEMS)
def test_candidates_lead_from_near_buses_and_the_substation_in_any_system(tmp_path, system):
    path = saved(placed_ring(system), tmp_path)
    study = problem_for(path, connections=[park(system)], connection_candidates=3).study
    ids, cables = study.inputs.network.buses.ids, study.inputs.connecting_cables
    assert {ids[cable.from_bus] for cable in cables} == {"10", "20", "30", "40"}
    assert cables[0].length_km == pytest.approx(1.3 * 0.5, rel=1e-3)
    assert study.bottleneck_year == 7


@pytest.mark.parametrize(("timing", "algorithm"), [("staged", "auto"), ("together", "rules")])
def test_a_customer_is_connected_exported_audited_and_read_back(tmp_path, timing, algorithm):
    path, out = saved(placed_ring("degrees"), tmp_path), tmp_path / "out"
    settings = {"connections": [park("degrees")], "timing": timing}
    result = distplan.solve(path, settings=settings, algorithm=algorithm, out=out, **QUICK)
    assert result.audited
    plan = pd.read_csv(out / "plan.csv")
    builds = plan[plan.action == "build"]
    assert builds[["year", "from_bus", "to_bus"]].to_numpy().tolist() == [[7, 30, 71]]
    assert builds.cost.item() == pytest.approx(650 * 110 + 10_000, rel=1e-3)
    net = pp.from_json(out / "network.json")
    assert (len(net.line), net.bus.name[71], net.load.bus.iloc[-1]) == (8, "park", 71)
    assert json.loads(net.bus.geo[71])["coordinates"][0] == park("degrees")["x"]
    net.load["in_service"] = True
    pp.runpp(net, numba=False)
    assert net.res_line.p_to_mw.iloc[-1] == pytest.approx(-0.8)
    assert "not connected" not in (out / "network.json").read_text()
    checked = distplan.check(path, settings=settings, plan=out / "plan.csv")
    assert (checked.audited, checked.objective) == (True, pytest.approx(result.objective))


def test_a_plan_that_connects_too_late_fails_in_the_model_and_in_the_audit(tmp_path):
    path, plan = saved(placed_ring(), tmp_path), tmp_path / "plan.csv"
    problem = problem_for(path, connections=[park()], timing="staged")
    for year, holds in ((7, True), (8, False)):
        plan.write_text(f"year,action,from_bus,to_bus,type\n{year},build,30,71,20 kV 150 mm2")
        genome = problem.read_plan(plan)
        assert (problem.judged(genome).violation[0] == 0) == holds
        assert (not problem.audit(genome).findings) == holds
    assert "park is not connected" in problem.describe(genome).model_dump_json()


def test_the_search_passes_over_the_nearest_bus_where_that_needs_more_work(tmp_path):
    net = placed_ring()
    net.line["max_i_ka"] = 0.12
    settings = {"connections": [park(p_kw=5000)], "n_minus_1": False, "load_growth": 0}
    settings |= {"feeder_bay_cost": 10_000, "energy_price_per_kwh": 0}
    result = distplan.solve(saved(net, tmp_path), settings=settings, **QUICK)
    assert result.audited
    assert [row[1:2] + row[4:6] for row in result.plan.actions.rows] == [["build", "10", "71"]]


@pytest.mark.parametrize(
    ("more", "kv"), [({}, 20), ({"p_kw": 50}, 0.4), ({"p_kw": 50, "v_nom_kv": 20}, 20)]
)
def test_the_voltage_level_suits_the_power_unless_it_is_given(tmp_path, more, kv):
    net = placed_ring()
    low = pp.create_bus(net, 0.4, geodata=SYSTEMS["km"](1.2 * CORNERS_KM[2]))
    pp.create_transformer(net, 30, low, "0.4 MVA 20/0.4 kV")
    inputs = problem_for(saved(net, tmp_path), connections=[park(**more)]).study.inputs
    assert inputs.network.buses.v_nom_kv[-1] == kv


def test_a_table_gives_customers_at_buses_and_places_in_calendar_years(tmp_path):
    (tmp_path / "cables.csv").write_text(
        "cable,i_nom_a,r_ohm_per_km,x_ohm_per_km,cost_per_m\nours,400,0.1,0.1,100"
    )
    (tmp_path / "buses.csv").write_text(
        "bus,p_kw,q_kvar,is_source,x_km,y_km\nStation,0,0,1,0,0\nFarm,100,0,0,2,0"
    )
    (tmp_path / "branches.csv").write_text(
        "branch,from_bus,to_bus,length_m,cable,closed\na,Station,Farm,2200,ours,1"
    )
    (tmp_path / "connections.csv").write_text(
        "name,year,bus,x_km,y_km,p (MW),dg_p_kw\ndairy,2028,Farm,,,0.2,\nsolar,2030,,2,1,,900"
    )
    settings = {"v_nom_kv": 10, "base_year": 2026, "timing": "staged"}
    result = distplan.solve(tmp_path, settings=settings, out=tmp_path / "out", **QUICK)
    assert result.audited
    assert [row[:2] + row[4:5] for row in result.plan.actions.rows] == [[4, "build", "Farm"]]
    net = pp.from_json(tmp_path / "out/network.json")
    assert (len(net.line), net.load.p_mw.iloc[-1], net.sgen.p_mw.iloc[-1]) == (2, 0.2, 0.9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bus": 30}, "either its bus, or both x and y"),
        ({"y": None}, "either its bus, or both x and y"),
        ({"x": 53.0, "y": 11.0}, "km from the nearest bus"),
        ({"v_nom_kv": 10}, "cannot be connected at 10 kV.*: 20 kV"),
        ({"p_kw": 0}, "no power"),
        ({"year": 2030}, "set base_year"),
    ],
)
def test_a_customer_who_cannot_be_placed_is_refused(tmp_path, change, message):
    with pytest.raises(distplan.InputError, match=message):
        problem_for(saved(placed_ring(), tmp_path), connections=[park(**change)])


def test_a_customer_waits_for_their_year_where_other_work_cannot(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "MOST_BUSES_WITH_EPISODES", 0)  # as in a large network
    settings = {"connections": [park()], "timing": "staged"}
    result = distplan.solve(saved(placed_ring(load_mw=2.5), tmp_path), settings=settings, **QUICK)
    assert result.audited
    assert result.plan.actions.rows[0][0] == 0
    assert [row[0] for row in result.plan.actions.rows if row[5] == "71"] == [7]


def test_nothing_is_supplied_through_a_customers_bus(tmp_path):
    net = placed_ring()
    path, plan = saved(net, tmp_path), tmp_path / "plan.csv"
    settings = {"connections": [park(x=0.0, y=0.0)], "connection_candidates": 7}
    problem = problem_for(path, **settings)
    is_connection = problem.model.routes["is_connection"]
    genomes = problem.sample(40, rng := generator())
    for _ in range(10):
        assert ((genomes[:, is_connection] > 0).sum(axis=1) == 1).all()
        genomes = problem.neighbours(genomes, rng)
    builds = "".join(f"build,{bus},71,20 kV 150 mm2\n" for bus in (10, 40))
    plan.write_text(f"action,from_bus,to_bus,type\n{builds}open,30,40,")
    result = distplan.check(path, settings=settings, plan=plan)
    assert not result.feasible
    assert "2 cables lead to the new bus 71 (park)" in result.plan.model_dump_json()


def test_degrees_that_are_not_true_to_the_lines_serve_with_a_warning(tmp_path):
    net = placed_ring("degrees")
    net.line["length_km"] = 12.0
    result = distplan.check(saved(net, tmp_path), settings={"connections": [park("degrees")]})
    assert any("measured by the coordinates" in warning for warning in result.warnings)


def test_coordinates_need_a_network_that_has_some(tmp_path):
    for case in (saved(ring(), tmp_path), "grond31"):
        with pytest.raises(distplan.InputError, match="give its bus"):
            problem_for(case, connections=[park()])
