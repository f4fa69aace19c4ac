import re
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pandapower as pp
import pytest

import distplan
from distplan.physics.mesh import build_mesh, sources_alone
from distplan.physics.newton import mesh_flows
from distplan.physics.topology import components
from distplan.problems.islanding import audit
from tests.networks import CABLE, ring, saved
from tests.random_networks import random_network
from tests.support import generator, outcome_of, problem_for

CASE = "baranwu33-islands"
EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (1, 5), (5, 6), (6, 7), (2, 8), (4, 7), (8, 6)]


def small_case(folder, seed):
    rng = generator(seed)
    loads, units = rng.integers(5, 30, 8) * 10, rng.choice(np.arange(1, 9), 2, replace=False)
    tables = {
        "buses": [
            "bus,p_kw,q_kvar,is_source",
            "0,0,0,1",
            *(f"{n + 1},{kw},{kw / 3},0" for n, kw in enumerate(loads)),
        ],
        "branches": [
            "branch,from_bus,to_bus,r_ohm,x_ohm,closed",
            *(
                f"{n},{a},{b},{rng.uniform(0.5, 2)},1,{int(n < 8)}"
                for n, (a, b) in enumerate(EDGES)
            ),
        ],
        "generators": [
            "bus,p_max_kw",
            *(f"{bus},{rng.integers(30, 60) * 10 + 5}" for bus in units),
        ],
        "priorities": [
            "bus,priority",
            *(f"{bus},1" for bus in rng.choice(np.arange(1, 9), 2, replace=False)),
        ],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    (folder / "case.toml").write_text('problem = "islanding"\nsettings.v_nom_kv = 11\n')
    return folder


def least_shortage(problem):
    """Over every way to open today's lines, on the Newton flow."""
    network, model = problem.switching.network, problem.blackout.model
    closed = np.flatnonzero(problem.existing())

    @cache
    def holds(members):
        inside = np.isin(np.arange(9), members)
        capacity_kw, load_kva = 1000 * model.capacity.real[inside], network.buses.load_kva[inside]
        if capacity_kw.sum() <= load_kva.real.sum():
            return False
        island = network.on_buses(inside)
        island = replace(
            island,
            buses=replace(
                island.buses, source_pu=1.0 * (np.arange(len(members)) == capacity_kw.argmax())
            ),
        )
        mesh, kva = build_mesh(island), capacity_kw * load_kva.sum() / capacity_kw.sum() - load_kva
        flows = mesh_flows(mesh, sources_alone(island), np.ones(len(mesh.ends)), kva)
        return load_kva.real.sum() + flows.loss_kw[0] <= capacity_kw.sum()

    weighted_kw, shortages = network.buses.load_kva.real * 10.0 ** (1 - model.level), []
    for stays in product([False, True], repeat=len(closed)):
        group = components(9, np.array(EDGES)[closed[list(stays)]])
        shortages.append(
            weighted_kw @ [not holds(tuple(np.flatnonzero(group == g))) for g in group]
        )
    return min(shortages)


def test_cells_against_enumeration(tmp_path):
    """Growing cells is a heuristic: never better than enumeration, and mostly as good."""
    ours, least = [], []
    for seed in range(12):
        (tmp_path / str(seed)).mkdir()
        problem = problem_for(small_case(tmp_path / str(seed), seed))
        ours.append(problem.blackout.shortage(problem.existing()[None]).weighted_kw[0])
        least.append(least_shortage(problem))
    assert (np.array(ours) >= np.array(least) - 1e-6).all()
    assert np.isclose(ours, least).sum() >= 8


@pytest.mark.parametrize("seed", range(3))
def test_the_concessions_equal_enumeration(tmp_path, seed):
    problem = problem_for(small_case(tmp_path, seed))
    genomes = np.array(
        [~np.isin(np.arange(10), opened) for opened in combinations(range(10), 2)], np.int8
    )
    genomes = genomes[problem.switching.score(genomes).violation == 0]
    loss_kw, shortage = (
        problem.switching.score(genomes).objective,
        problem.evaluate(genomes).objective,
    )
    shares, plans = outcome_of(tmp_path, islands=1, budget=3000).problem.concessions
    assert shares == [0, 0.02, 0.05, 0.1, 0.2]
    least = [shortage[loss_kw <= (1 + share) * loss_kw.min()].min() for share in shares]
    assert problem.evaluate(plans).objective.tolist() == least


@pytest.mark.parametrize("v_min_pu", [0.9, 0.99])
def test_islands_of_any_plan_hold_in_pandapower(v_min_pu):
    problem = problem_for(CASE, emergency_v_min_pu=v_min_pu)
    for genome in problem.sample(4, generator()):
        assert 0 < problem.blackout.shortage(genome[None]).kw[0] < 3715
        assert audit.island_findings(problem.blackout, genome) == []


def test_the_audit_faults_an_island_that_asks_too_much(monkeypatch):
    problem = problem_for(CASE)
    islands, model = problem.blackout.islands(problem.existing()), problem.blackout.model
    monkeypatch.setattr(problem.blackout, "islands", lambda _: islands)
    monkeypatch.setattr(problem.blackout, "model", model._replace(capacity=model.capacity / 2))
    assert "beyond its capacity" in problem.audit(problem.existing()).findings[0]


def test_a_priority_load_comes_before_others(tmp_path):
    net = ring(0.4)
    pp.create_switches(net, [20, 20, 30], [100, 101, 102], "l")
    pp.create_sgen(net, 30, 0.9)
    saved(net, tmp_path)
    served = []
    for bus in (20, 40):
        (tmp_path / "priorities.csv").write_text(f"bus,priority\n{bus},1\n")
        result = distplan.check(tmp_path, problem="islanding")
        assert result.audited
        served.append(result.plan.tables[0].rows[0][-1])
    assert served == ["20, 30", "30, 40"]


def test_a_gen_runs_an_island_between_joined_sources(tmp_path):
    net = ring(0.4)
    net.switch["closed"], net.load["const_z_p_percent"] = True, 60.0
    net.switch.loc[0, ["bus", "element"]] = 20, 100
    net.line.loc[106, "to_bus"] = pp.create_bus(net, 20.0, index=80)
    pp.create_ext_grid(net, 80)
    net.ext_grid.loc[0, "bus"] = 20
    pp.create_gen(net, 40, 2.6)
    result = distplan.check(saved(net, tmp_path), problem="islanding")
    assert result.audited
    assert result.metrics["shortage_kw"] == 0


def test_a_loop_is_opened_for_the_islands_or_else_refused(tmp_path):
    net = ring(0.4)
    net.switch["closed"] = True
    pp.create_sgen(net, 30, 1.3)
    pp.create_sgen(net, 60, 1.3)
    problem = problem_for(saved(net, tmp_path), problem="islanding", all_lines_switchable=True)
    assert problem.metrics(problem.existing())["loss_kw"] > 0
    assert audit.island_findings(problem.blackout, problem.existing()) == []
    net.switch = net.switch[:0]
    pp.create_switch(net, 20, pp.create_line(net, 20, 50, 1.0, CABLE), "l", closed=False)
    with pytest.raises(distplan.InputError, match="an island must be radial"):
        distplan.check(saved(net, tmp_path), problem="islanding")


@pytest.mark.parametrize("seed", range(3))
def test_islands_in_networks_of_every_element_hold_in_pandapower(seed, tmp_path):
    case = saved(random_network(seed, meshed=False), tmp_path)
    problem = problem_for(case, problem="islanding", all_lines_switchable=True)
    genome = problem.existing()
    assert problem.blackout.islands(genome).output.any()
    assert audit.island_findings(problem.blackout, genome) == []


def test_the_loss_is_the_mean_over_the_conditions():
    result = distplan.solve(CASE, problem="reconfiguration", islands=1, local=True)
    (table,) = (table for table in result.plan.tables if table.title == "Conditions")
    assert result.audited
    assert result.objective == pytest.approx(sum(row[1] * row[2] for row in table.rows) / 100)


def test_check_names_the_faults_of_the_mongolian_data():
    with pytest.raises(distplan.InputError) as refusal:
        distplan.check("mongolia74")
    text = str(refusal.value)
    assert "'50' is unsupplied: it has no branch; add one (likewise '51', '66')" in text
    assert re.search(r"'59' is unsupplied: no branch, open or closed.*likewise '60', '62'", text)
    assert re.search(r"is unsupplied: open branches cut it off.* and 32 more", text)
