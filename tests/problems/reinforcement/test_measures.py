"""Each measure where it is the cheapest remedy, and where it is not; and how plans carry them."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.core.operation import RegulatedLine
from distplan.io.files import csv_text
from distplan.problems.reinforcement.output.actions import COLUMNS
from distplan.problems.reinforcement.search.alternatives import sized
from distplan.problems.reinforcement.search.relaxing import within_reach
from distplan.problems.reinforcement.settings.measures import VOLTAGE_MEASURES
from tests.networks import empty, saved
from tests.regions import enumerated_optimum, region, with_few_options
from tests.support import generator, outcome_of, problem_for

ALL = ",".join([*VOLTAGE_MEASURES, "power_factor", "curtailment"])
STEADY = {"load_growth": 0.0, "horizon_years": 20}
# Load and generation, as shares of those saved.
PEAK_LOAD, PEAK_GENERATION = (1.0, 0.0), (0.25, 1.0)


def village(km, load_kw=0.0, pv_kw=0.0, source_pu=1.0, feeders=1):
    """A 400 kVA station with feeders of three lines, and at the end of each a home and its PV."""
    net = empty()
    mv, busbar = pp.create_bus(net, 20.0), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, mv, source_pu)
    pp.create_transformer(net, mv, busbar, "0.4 MVA 20/0.4 kV")
    for _ in range(feeders):
        chain = [busbar, *pp.create_buses(net, 3, 0.4)]
        for start, end in itertools.pairwise(chain):
            pp.create_line(net, start, end, km / 3, "NAYY 4x150 SE")
        pp.create_load(net, chain[-1], load_kw / 1000)
        pp.create_sgen(net, chain[-1], pv_kw / 1000)
    return net


def weak_supply(feeders, km, home_kw):
    """Load pulls the MV bus down, and a wind farm pushes it up: no one tap suits both."""
    net = village(km, home_kw, home_kw, feeders=feeders)
    net.ext_grid.loc[0, "bus"] = source = pp.create_bus(net, 20.0)
    pp.create_line(net, source, 0, 25.0, "48-AL1/8-ST1A 20.0")
    pp.create_load(net, 0, 1.7)
    pp.create_sgen(net, 0, 3.0)
    return net


def long_line(km, load_mw=0.0, wind_mw=0.0):
    """20 kV overhead, in four spans, of which every other one is drawn backwards."""
    net = empty()
    chain = pp.create_buses(net, 5, 20.0)
    pp.create_ext_grid(net, chain[0])
    for at, ends in enumerate(itertools.pairwise(chain)):
        pp.create_line(net, *ends[:: (-1) ** at], km / 4, "48-AL1/8-ST1A 20.0")
    pp.create_load(net, chain[-1], load_mw, load_mw / 3)
    pp.create_sgen(net, chain[-1], wind_mw)
    return net


def solved(net, folder, **settings):
    case = saved(net, folder)
    options = {"settings": STEADY | settings, "local": True}
    result = distplan.solve(case, out=folder / "out", budget=600, **options)
    assert result.feasible and result.audited
    read_back = problem_for(case, **STEADY | settings)
    scores = read_back.judged(read_back.read_plan(folder / "out/plan.csv"))
    assert scores.violation[0] == 0 and scores.objective[0] == pytest.approx(result.objective)
    return result, pd.read_csv(folder / "out/plan.csv"), pp.from_json(folder / "out/network.json")


def holds_in_pandapower(net):
    """As a user would check it: real taps in whole steps, moved by the file's own controllers."""
    has_limits = ~net.bus.name.astype(str).str.startswith("input of")
    for net.load["scaling"], net.sgen["scaling"] in (PEAK_LOAD, PEAK_GENERATION):
        pp.runpp(net, run_control=True, numba=False)
        loading = pd.concat([net.res_line.loading_percent, net.res_trafo.loading_percent])
        if not net.res_bus.vm_pu[has_limits].between(0.9, 1.1).all() or loading.max() > 100:
            return False
    return True


def measures_in(plan):
    is_regulated = plan.type.astype(str).str.endswith("regulated")
    kinds = plan.action.mask(is_regulated, "regulated")
    return set(kinds) - {"replace", "add_parallel", "build", "open", "close", "add_switch"}


def steps_of(result):
    return " ".join(str(cell) for row in result.plan.steps.rows for cell in row[1:4])


def test_a_tap_change_lifts_a_feeder_that_only_sags(tmp_path):
    net = village(0.8, load_kw=95)
    result, plan, planned = solved(net, tmp_path, energy_price_per_kwh=0.01)
    assert plan[["action", "cost"]].values.tolist() == [["set_tap", 500]]
    assert planned.trafo.tap_pos[0] == plan.setting[0] < 0
    assert f"Set off-load tap 0-1 position {plan.setting[0]:g}" in steps_of(result)
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_a_tap_change_is_no_use_where_the_voltage_also_rises(tmp_path):
    net = village(0.8, load_kw=90, pv_kw=125)
    _, plan, planned = solved(net, tmp_path, measures="tap_change")
    assert len(plan) and not measures_in(plan)
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_a_regulated_transformer_beats_cables_on_many_long_feeders(tmp_path):
    net = weak_supply(feeders=4, km=1.0, home_kw=35)
    result, plan, planned = solved(net, tmp_path)
    assert plan[["type", "cost"]].values.tolist() == [["400 kVA regulated", 13_000 + 15_000]]
    assert "Install regulated transformer 0-1 400 kVA regulated, holding 1 pu" in steps_of(result)
    assert planned.controller.object[0].element_index == 0
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_cables_beat_a_regulated_transformer_on_one_short_feeder(tmp_path):
    net = weak_supply(feeders=1, km=0.15, home_kw=120)
    _, plan, planned = solved(net, tmp_path)
    assert len(plan) and "regulated" not in measures_in(plan) and planned.controller.empty
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_a_line_regulator_beats_cables_on_a_long_line(tmp_path):
    net = long_line(32, load_mw=1.9)
    result, plan, planned = solved(net, tmp_path)
    assert plan[["action", "type"]].values.tolist() == [["add_regulator", "MV line regulator"]]
    assert f"holding bus {plan.at_bus[0]} at 1 pu" in steps_of(result)
    (unit,) = planned.trafo.itertuples()
    assert (unit.vn_hv_kv, unit.vn_lv_kv, unit.lv_bus) == (20, 20, plan.at_bus[0])
    assert planned.controller.level.tolist() == [1]  # after a substation's, or the two may hunt
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)
    again = problem_for(tmp_path / "out/network.json", **STEADY)
    assert again.study.bottleneck_year is None


def test_a_cable_beats_a_line_regulator_on_a_short_line(tmp_path):
    net = long_line(4, load_mw=5.0)
    net.line["r_ohm_per_km"], net.line["max_i_ka"] = 1.8, 0.25
    _, plan, planned = solved(net, tmp_path)
    assert len(plan) and not measures_in(plan)
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_a_power_factor_lowers_the_rise_on_an_overhead_line(tmp_path):
    net = long_line(24, wind_mw=3.4)
    result, plan, planned = solved(net, tmp_path, measures=ALL)
    assert plan[["action", "at_bus", "setting"]].values.tolist() == [["set_power_factor", 4, 0.95]]
    assert "power factor bus 4 0.95, absorbing" in steps_of(result)
    assert planned.sgen.q_mvar[0] == pytest.approx(-3.4 * 0.328684)
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_curtailment_relieves_a_slight_overload_and_a_power_factor_does_not(tmp_path):
    net = long_line(6, wind_mw=7.9)
    result, plan, planned = solved(net, tmp_path, measures=ALL)
    assert plan.action.tolist() == ["curtail"]
    assert f"at most {plan.setting[0]:g} % of the installed power" in steps_of(result)
    assert (
        planned.sgen.p_mw[0] == planned.sgen.max_p_mw[0] == pytest.approx(0.079 * plan.setting[0])
    )
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)
    # The assumed duration curve, hour by hour.
    output = ((np.arange(8760) + 0.5) / 8760) ** (8760 / 1500 - 1)
    lost = (output - plan.setting[0] / 100).clip(min=0).sum()
    assert 0 < lost / output.sum() <= 0.03
    paid = 0.1 * 7900 * lost * (1.045 ** -np.arange(21.0)).sum()
    assert result.plan.costs["Curtailed energy"] == pytest.approx(paid, rel=1e-4)


def test_a_cable_beats_curtailment_on_a_short_line(tmp_path):
    net = long_line(0.4, wind_mw=7.9)
    _, plan, planned = solved(net, tmp_path, measures=ALL)
    assert len(plan) and not measures_in(plan) and planned.sgen.p_mw[0] == 7.9
    assert holds_in_pandapower(planned) and not holds_in_pandapower(net)


def test_with_profiles_the_cap_and_its_cost_come_from_the_year(tmp_path):
    output = np.linspace(0, 1, 48) ** 3
    saved(long_line(6, wind_mw=7.9), tmp_path)
    pd.DataFrame({"load": 1.0, "generation": output}).to_csv(tmp_path / "profiles.csv", index=False)
    settings = {"measures": "curtailment", "profiles": True, "horizon_years": 0}
    settings |= {"energy_price_per_kwh": 0, "curtailment_price_per_kwh": 0.01}
    result = distplan.solve(tmp_path, settings=settings, budget=300, local=True)
    (row,) = result.plan.actions.rows
    lost = [
        (output - cap / 100).clip(min=0).mean()
        for cap in row[COLUMNS.index("setting")] - np.arange(2)
    ]
    assert result.audited and lost[0] <= 0.01 * output.mean() < lost[1]
    assert result.plan.costs["Curtailed energy"] == pytest.approx(0.01 * 7900 * 8760 * lost[0])


def test_sizing_restricts_many_small_generators_where_no_one_would_do(tmp_path):
    net = long_line(0.4)
    net.line.loc[0, "length_km"] = 24.0
    for _ in range(4):
        pp.create_line(net, 4, bus := pp.create_bus(net, 20.0), 0.01, "48-AL1/8-ST1A 20.0")
        pp.create_sgen(net, bus, 0.93)
    problem = problem_for(saved(net, tmp_path), measures="power_factor", **STEADY)
    genome = sized(problem.model, problem.existing())
    assert {row[1] for row in problem.actions(genome).rows} == {"set_power_factor"}
    assert (genome != problem.existing()).sum() > 1
    assert problem.evaluate(genome[None]).violation[0] == 0


def test_a_limit_below_the_source_is_within_reach_of_a_tap(tmp_path):
    net = village(0.1, load_kw=20, source_pu=1.04)
    net.bus["max_vm_pu"] = np.where(net.bus.vn_kv < 1, 1.02, 1.1)
    case = saved(net, tmp_path)
    for measures, is_relaxed in (("none", True), ("tap_change", False)):
        model = problem_for(case, measures=measures).model
        assert (within_reach(model).buses["band_v2"] != model.buses["band_v2"]).any() == is_relaxed


def test_the_measures_are_turned_off_one_by_one(tmp_path):
    case = saved(weak_supply(feeders=1, km=1.0, home_kw=35), tmp_path)

    def offered(measures):
        options = [o for r in problem_for(case, measures=measures).study.routes for o in r.options]
        kinds = {each.kind for option in options for each in option.measures}
        return kinds | {"regulated" for o in options if o.description.endswith("regulated")}

    kinds = ["add_regulator", "regulated", "set_tap", "set_power_factor", "curtail"]
    assert [offered(name) for name in ALL.split(",")] == [{kind} for kind in kinds]
    assert offered("none") == set()
    assert problem_for(case).study.settings.measures == VOLTAGE_MEASURES
    assert not problem_for("grond31").model.has_measures


@pytest.mark.parametrize("seed", range(2))
def test_the_plan_is_the_enumerated_optimum(tmp_path, seed):
    case = with_few_options(region(seed, stations=1, lv_lines=2), tmp_path)
    settings = {"measures": ",".join(VOLTAGE_MEASURES), "n_minus_1": False, "v_min_pu": 0.95}
    settings |= {"lv_line_regulator_cost": 4000, "regulated_transformer_extra_cost": 1000}
    problem = problem_for(case, **settings)
    best, least = enumerated_optimum(problem)
    assert (abs(best) > problem.model.routes["plain_options"]).any()
    found = outcome_of(case, settings=settings, budget=3000).best.scores
    # A walk only estimates what a tap does to the iron loss.
    assert found.violation[0] == 0 and found.objective[0] == pytest.approx(least, rel=1e-4)


def test_the_audit_agrees_with_the_model_on_random_measures(tmp_path):
    """On a ring, so that outages feed regulators backwards, and with loads that follow voltage."""
    net = region(3, stations=3)
    net.line.loc[1, ["from_bus", "to_bus"]] = net.line.loc[1, ["to_bus", "from_bus"]].tolist()
    net.load.loc[2, ["const_z_p_percent", "const_i_q_percent"]] = 40.0
    net.trafo.loc[1, "tap_side"] = "lv"
    net.sgen["q_mvar"] = 0.01
    problem = problem_for(saved(net, tmp_path), measures=ALL, horizon_years=10, v_min_pu=0.93)
    rng, routes, verdicts, regulators = generator(), problem.study.routes, [], set()
    for _ in range(6):
        genome = problem.existing()
        for at in np.flatnonzero(genome):
            genome[at] *= rng.integers(len(routes[at].options)) + 1
            if isinstance(line := routes[at].option(genome[at]).elements[0], RegulatedLine):
                regulators.add((line.held_end, bool(genome[at] > 0)))
        findings = problem.audit(genome).findings
        assert not [each for each in findings if "costed" in each or "disagrees" in each]
        verdicts.append(not findings)
        assert verdicts[-1] == (problem.evaluate(genome[None]).violation[0] == 0)
    assert len(set(verdicts)) == len(regulators) == 2


def written(folder, *rows):
    (folder / "plan.csv").write_text("year,action,from_bus,to_bus,type,setting\n" + "\n".join(rows))
    return folder / "plan.csv"


def test_each_step_of_a_staged_plan_pays_for_what_it_changes(tmp_path):
    case = saved(village(0.8, load_kw=95, pv_kw=20), tmp_path)
    steps = [
        ("0,set_tap,0,1,,-1", 500),
        ("1,set_tap,0,1,,-2", 500),
        ("2,replace,0,1,630 kVA,", 16_000),
        ("3,set_tap,0,1,,0", 500),
        ("4,set_tap,0,1,,-1", 500),
        ("5,replace,0,1,630 kVA regulated,", 31_000),
        ("6,add_regulator,2,3,,", 25_000),
        ("7,replace,2,3,LV 240 mm2,", 85 * 800 / 3),
        ("8,remove_regulator,2,3,,", 0),
        ("9,set_power_factor,4,4,,", 200),
        ("10,curtail,4,4,,88", 500),
        ("11,lift_power_factor,4,4,,", 200),
        ("12,lift_curtailment,4,4,,", 0),
    ]
    settings = {"timing": "staged", "measures": ALL, "horizon_years": 12, "load_growth": 0}
    plan = written(tmp_path, *(row for row, _ in steps))
    problem = problem_for(case, **settings)
    genome = problem.read_plan(plan)
    again = pd.DataFrame(problem.actions(genome).rows, columns=COLUMNS)
    assert again.action.tolist() == [row.split(",")[1] for row, _ in steps]
    assert again.cost.tolist() == pytest.approx([price for _, price in steps], abs=0.01)
    plan.write_text(csv_text(problem.actions(genome)))
    assert (problem.read_plan(plan) == genome).all()
    assert len(problem.describe(genome).steps.rows) == len(steps)
    assert (
        pp.from_json_string(problem.export(genome)["networks/year-2.json"]).trafo.tap_pos[0] == -2
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,set_tap,0,1,,7", "give one of: -2, -1, 0, 1, 2"),
        ("0,set_tap,1,2,,1", "a transformer with a tap range"),
        ("0,remove_regulator,1,2,,", "no earlier row has 'add_regulator'"),
        ("0,curtail,4,4,,88", "it needs curtailment among the measures"),
        ("0,curtail,4,3,,88", "as both from_bus and to_bus"),
    ],
)
def test_a_measure_that_is_not_on_offer_is_refused_with_the_cause(tmp_path, row, cause):
    problem = problem_for(saved(village(0.8, load_kw=95, pv_kw=20), tmp_path))
    with pytest.raises(distplan.InputError, match=cause):
        problem.read_plan(written(tmp_path, row))


def test_a_regulator_leaves_a_bay_and_the_users_controllers_as_they_are(tmp_path):
    net = long_line(32, load_mw=1.9)
    net.line.loc[2, "to_bus"] = bay = pp.create_bus(net, 20.0)
    pp.create_switch(net, bay, 3, "b")
    pp.control.ConstControl(net, "load", "p_mw", [0])
    problem = problem_for(saved(net, tmp_path), **STEADY)
    genome = problem.read_plan(written(tmp_path, "0,add_regulator,2,3,,"))
    assert problem.audit(genome).passed
    planned = pp.from_json_string(problem.export(genome)["network.json"])
    assert (planned.trafo.hv_bus[0], planned.trafo.lv_bus[0]) == (planned.line.to_bus[2], bay)
    assert planned.switch[["bus", "element"]].values.tolist() == [[bay, 3]]
    kinds = [type(each).__name__ for each in planned.controller.object]
    assert kinds == ["ConstControl", "DiscreteTapControl"]
    assert holds_in_pandapower(planned)
