"""What is said of a network with many areas, against pandapower year by year."""

import copy

import numpy as np
import pandapower as pp
import pytest

from distplan.problems.reinforcement.output import reasons
from tests.networks import CABLE, ring, saved
from tests.support import generator, problem_for

GROWTH, HORIZON = 0.05, 12
STATIONS = {20: 0.05, 30: 0.2, 50: 0.3, 60: 0.5}
"""The load in MW behind the transformer at each of these buses."""


def region():
    """The ring, and behind each station a street of 30 buses. `zone` holds a bus's station."""
    net = ring(0.7)
    net.bus["zone"] = 0
    for station, load_mw in STATIONS.items():
        street = pp.create_buses(net, 30, 0.4, index=np.arange(30) + 100 * station, zone=station)
        pp.create_transformer(net, station, street[0], "0.63 MVA 20/0.4 kV")
        pp.create_lines(net, street[:-1], street[1:], 0.012, "NAYY 4x150 SE")
        pp.create_loads(net, street, load_mw / 30)
    return net


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    path = saved(region(), tmp_path_factory.mktemp("region"))
    return problem_for(path, load_growth=GROWTH, horizon_years=HORIZON)


def table(plan, title):
    (found,) = (each for each in plan.tables if each.title == title)
    return [dict(zip(found.columns, row, strict=True)) for row in found.rows]


def failures_by_pandapower(net):
    """By station and failure: the first year, and the count and the worst value at the horizon."""
    found, zone = {}, net.bus.zone
    zones = np.concatenate([zone[net.line.to_bus], zone[net.trafo.lv_bus]])
    for year in range(HORIZON + 1):
        net.load["scaling"] = (1 + GROWTH) ** year
        pp.runpp(net, numba=False)
        percent = np.concatenate([net.res_line.loading_percent, net.res_trafo.loading_percent])
        for station in set(zone):
            own, vm_pu = percent[zones == station], net.res_bus.vm_pu[zone == station]
            for kind, count, worst in (
                ("overload", (own > 100).sum(), own.max()),
                ("low voltage", (vm_pu < 0.9).sum(), vm_pu.min()),
            ):
                if count:
                    first = found.get((station, kind), [year])[0]
                    found[station, kind] = [first, count, pytest.approx(worst, rel=1e-3)]
    return found


def test_each_area_fails_how_and_when_pandapower_says(problem):
    plan = problem.describe(problem.existing())
    ours = {
        (int(row["Area"].split()[-1].split("-")[0]), row["Failure"]): [
            row[column] for column in ("First year", "Elements", "Value")
        ]
        for row in table(plan, "Where today's network fails")
        if row["Operation"] == "normal"
    }
    assert ours == failures_by_pandapower(region())
    assert len({first for first, _, _ in ours.values()}) > 2
    assert plan.violations[0].startswith("0.4 kV area of transformer 60-6000: ")
    assert f"{len(plan.violations)} of 5 areas fail by year {HORIZON}" in plan.headline
    assert not any("20-2000" in line for line in plan.violations)
    assert len(plan.drawing.nodes) == 127


def test_outages_fail_from_the_year_that_pandapower_says(tmp_path):
    net = ring(1.0)
    problem = problem_for(saved(net, tmp_path), load_growth=GROWTH, horizon_years=HORIZON)
    plan, highest = problem.describe(problem.existing()), []
    for year in range(HORIZON + 1):
        percents = []
        for line in (100, 106):  # at the source, and so the worst
            lost = copy.deepcopy(net)
            lost.load["scaling"], lost.switch["closed"] = (1 + GROWTH) ** year, True
            lost.line.loc[line, "in_service"] = False
            pp.runpp(lost, numba=False)
            percents.append(lost.res_line.loading_percent.max())
        highest.append(max(percents))
    assert plan.charts[1].series["Today's, after an outage"] == pytest.approx(highest, abs=0.06)
    (row,) = table(plan, "Where today's network fails")
    assert row["Operation"] == "after an outage"
    assert 0 < row["First year"] == np.argmax(np.array(highest) > 130)


def test_one_survey_gives_every_investment_its_reason(problem, monkeypatch):
    monkeypatch.setattr(reasons, "LEFT_OUT_TIMES_BUSES", 0)
    genome = problem.repair(problem.existing()[None], generator())[0][0]
    steps = problem.describe(genome).steps.rows
    assert len(steps) > 10
    for _, _, where, _, _, why in steps:
        assert f" {where} carries" in why or ("supports the voltage" in why and "limit 0.9)" in why)


def test_a_new_feeder_names_what_it_relieves(tmp_path, monkeypatch):
    monkeypatch.setattr(reasons, "LEFT_OUT_TIMES_BUSES", 0)
    net = ring(0.2)
    net.load.loc[net.load.bus == 40, "p_mw"] = 9.0
    saved(net, tmp_path)
    (tmp_path / "candidates.csv").write_text("from_bus,to_bus,length_m\n10,40,900")
    (tmp_path / "plan.csv").write_text("action,from_bus,to_bus,type\nopen,30,40,")
    problem = problem_for(tmp_path, n_minus_1=False, load_growth=0)
    genome = problem.read_plan(tmp_path / "plan.csv")
    genome[-1] = 1
    why = problem.describe(genome).steps.rows[0][-1]
    assert why.startswith(
        "It relieves a feeder where, as built today, line 10-20 (cable 0) carries"
    )


def test_only_what_can_fail_is_listed_as_a_spur(tmp_path):
    net = ring(0.2)
    pp.create_transformer(net, 30, pp.create_bus(net, 0.4, index=3), "0.63 MVA 20/0.4 kV")
    pp.create_line(net, 30, pp.create_bus(net, 20.0, index=5), 1.0, CABLE, index=7)
    for fail, expected in ((False, ["7"]), (True, ["7", "transformer 0"])):
        problem = problem_for(saved(net, tmp_path), transformer_outages=fail)
        rows = table(problem.describe(problem.existing()), "Spurs exempt from N-1")
        assert sorted(next(iter(row.values())) for row in rows) == expected


def test_the_map_has_the_buses_and_the_area_names_of_the_violations(problem):
    plan, net = problem.describe(problem.existing()), region()
    net.load["scaling"] = (1 + GROWTH) ** HORIZON
    pp.runpp(net, numba=False)
    low = [plan.drawing.nodes[at] for at in plan.drawing.views[0].outside_band]
    assert {str(bus) for bus in net.bus.index[net.res_bus.vm_pu < 0.9]} <= {n.label for n in low}
    names = {plan.drawing.area_names[node.area] for node in low}
    assert names and names <= {line.partition(":")[0] for line in plan.violations}


def test_a_collapse_names_its_worst_bus_and_has_no_loss(tmp_path):
    net = ring(0.2)
    far = pp.create_bus(net, 20.0, index=5)
    pp.create_line(net, 30, far, 150.0, CABLE, index=7)
    pp.create_load(net, far, 6.0)
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(net, numba=False)
    problem = problem_for(saved(net, tmp_path))
    plan = problem.describe(problem.existing())
    assert "collapses" in plan.headline and plan.headline.endswith(", worst at bus 5.")
    (loss,) = (figure for figure in plan.figures if figure.label == "Peak loss today")
    assert loss.value == "no load flow" and "kW" not in loss.note
    assert "peak_loss_today_kw" not in problem.metrics(problem.existing())
