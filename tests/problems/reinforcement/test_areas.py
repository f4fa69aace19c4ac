import numpy as np
import pandapower as pp
import pytest

from distplan.physics.lane_flow import HELD_V2
from distplan.problems.reinforcement.model.area_models import cut_out, with_supply
from distplan.problems.reinforcement.model.areas import cut_into_areas
from distplan.problems.reinforcement.model.arrays import DIP, NORMAL
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.windows import supply_windows
from distplan.problems.reinforcement.search import by_areas, supplies
from distplan.problems.reinforcement.search.alternatives import sized
from tests.networks import saved
from tests.regions import enumerated_optimum, region, with_few_options
from tests.support import outcome_of, problem_for


@pytest.fixture
def areas_alone(monkeypatch):
    """Without the search of the whole that a small network gets at the end."""
    monkeypatch.setattr(by_areas, "SMALL_NETWORK_BUSES", 0)
    monkeypatch.setattr(by_areas, "MEDIUM_NETWORK_BUSES", 0)


def tie(net, one, other, km, cable):
    pp.create_switch(net, one, pp.create_line(net, one, other, km, cable), "l", closed=False)


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_by_areas_is_the_enumerated_optimum(tmp_path, areas_alone, seed):
    case = with_few_options(region(seed), tmp_path, mv_price=(3, 8)[seed // 3])
    settings = {"n_minus_1": bool(seed % 2)}
    problem = problem_for(case, **settings)
    best, least = enumerated_optimum(problem)
    found = outcome_of(case, settings=settings).best
    assert problem.stage_count and (best != problem.existing()).any()
    assert found.scores.violation[0] == 0
    assert found.scores.objective[0] == pytest.approx(least, rel=1e-9)


def test_the_band_is_shared_by_cost(tmp_path, areas_alone):
    upgrades = []
    for mv_price in (0.5, 100):
        (folder := tmp_path / str(mv_price)).mkdir()
        case = with_few_options(region(1, stations=3, lv_lines=6), folder, mv_price)
        table = problem_for(case).actions(outcome_of(case).best.genomes[0])
        upgrades.append([row[table.columns.index("type")] or "" for row in table.rows])
    cheap_mv, dear_mv = (
        [sum(n.startswith(kv) for n in u) for kv in ("MV", "LV")] for u in upgrades
    )
    assert cheap_mv[0] > dear_mv[0] and cheap_mv[1] < dear_mv[1]


@pytest.mark.parametrize("regulates", [False, True])
def test_an_areas_plan_holds_just_inside_its_window_and_not_just_outside(tmp_path, regulates):
    net = region(2, lv_lines=6)
    if regulates:
        pp.control.DiscreteTapControl(net, 0, 1.0, 1.03)
    whole = problem_for(saved(net, tmp_path), n_minus_1=False).model
    area = cut_into_areas(whole)[0]
    best = supplies.at_buses(supplies.best_and_worst(whole)[0], area.buses[:1])
    model = with_supply(cut_out(whole, area), best)
    genome = sized(model, model.routes["today"])
    windows = supply_windows(model, genome, 1)[0]
    for block, lane in np.argwhere(model.lanes[:, NORMAL] > 0):
        for side, inwards in enumerate((2e-3, -2e-3)):
            for shift, holds in ((inwards, True), (-inwards, False)):
                states = model.states.copy()
                states[block, 0, HELD_V2, lane] = windows[block, side, lane] + shift
                assert (score(model._replace(states=states), genome[None]).violation == 0) == holds


def three_levels():
    return region(3, stations=4, lv_lines=5, hv_km=30)


def tied_stations():
    net = region(4, stations=4, lv_lines=5)
    tie(net, *net.sgen.bus[:2], 0.05, "NAYY 4x50 SE")
    return net


def regulated_station():
    net = region(5, stations=4, lv_lines=5)
    pp.control.DiscreteTapControl(net, 0, 1.0, 1.03)
    return net


def spur_backed_up_from_below():
    net = region(6, stations=4, lv_lines=5)
    spur, busbar = pp.create_bus(net, 10.0), pp.create_bus(net, 0.4)
    pp.create_line(net, 1, spur, 0.5, "NA2XS2Y 1x95 RM/25 6/10 kV")
    pp.create_transformer(net, spur, busbar, "0.25 MVA 10/0.4 kV")
    pp.create_load(net, busbar, 0.03)
    tie(net, busbar, net.sgen.bus[1], 0.05, "NAYY 4x50 SE")
    return net


@pytest.mark.parametrize(
    ("make", "heights", "most"),
    [
        (three_levels, [0, 0, 0, 0, 1, 2], 1.01),
        (tied_stations, [0, 0, 0, 1], 1.03),
        (regulated_station, [0, 0, 0, 0, 1], 1.01),
        (spur_backed_up_from_below, [0, 0, 0, 0, 1], 1.1),
    ],
)
def test_areas_cost_little_more_than_a_search_of_the_whole(
    tmp_path, areas_alone, make, heights, most
):
    case = saved(make(), tmp_path)
    problem = problem_for(case)
    assert [area.height for area in cut_into_areas(problem.model)] == heights
    found = outcome_of(case).best
    whole = outcome_of(case, settings={"by_areas": False}, budget=20_000).best
    assert problem.audit(found.genomes[0]).passed
    assert found.scores.objective[0] < most * whole.scores.objective[0]


def limit_below_the_source(net):
    net.bus.loc[net.trafo.lv_bus[0], "max_vm_pu"] = 0.98


def load_out_of_reach(net):
    far = pp.create_bus(net, 0.4)
    pp.create_line(net, net.sgen.bus[0], far, 8.0, "NAYY 4x150 SE")
    pp.create_load(net, far, 0.04)


@pytest.mark.parametrize("spoil", [limit_below_the_source, load_out_of_reach])
def test_a_limit_that_cannot_be_met_buys_nothing_elsewhere(tmp_path, spoil):
    net, elsewhere = region(7, stations=4, lv_lines=5), []
    for name in ("sound.json", "spoilt.json"):
        case = saved(net, tmp_path, name)
        problem = problem_for(case, measures="none")
        best = outcome_of(case, budget=10_000, settings={"measures": []}).best
        assert (best.scores.violation[0] > 0) == (name == "spoilt.json")
        prices = [
            route.price(v) for route, v in zip(problem.study.routes, best.genomes[0], strict=True)
        ]
        spoilt = next(a for a in cut_into_areas(problem.model) if net.trafo.lv_bus[0] in a.buses)
        elsewhere.append(np.delete(prices, spoilt.routes).sum())
        spoil(net)
    assert 0 < elsewhere[1] < 1.2 * elsewhere[0]


def test_each_station_of_an_area_has_its_own_dip(tmp_path):
    whole = problem_for(saved(tied_stations(), tmp_path)).model
    area = next(area for area in cut_into_areas(whole) if area.infeeds == 2)
    supply = supplies.at_buses(supplies.supply_under(whole, whole.routes["today"]), area.buses[:2])
    model = with_supply(cut_out(whole, area), supply)
    dips = model.states[0, model.buses["supply"] >= 0, DIP, 0]
    assert sorted(dips) == sorted(supply.dip[0, :, 0]) and dips[0] != dips[1]


@pytest.mark.parametrize("limit", [{"budget": 8}, {"time_limit": 1e-3}])
def test_with_no_search_a_region_still_gets_its_sizes(tmp_path, limit):
    case = saved(region(7, stations=4, lv_lines=5), tmp_path)
    outcome = outcome_of(case, **limit)
    assert outcome.best.scores.violation[0] == 0
    assert outcome.evaluations <= limit.get("budget", np.inf)


@pytest.mark.parametrize("by_areas", [None, True])
def test_a_papers_algorithm_searches_the_whole_unless_told(tmp_path, by_areas):
    case = saved(region(7), tmp_path)
    settings = {"by_areas": by_areas} if by_areas else {}
    outcome = outcome_of(case, algorithm="ga", settings=settings, budget=2000)
    is_whole = outcome.population.genomes.shape[1] == len(problem_for(case).genes)
    assert outcome.algorithm == "ga"
    assert (is_whole and len(outcome.population) > 100) == (not by_areas)
