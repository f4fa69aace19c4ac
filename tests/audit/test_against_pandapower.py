"""Outages, reduced and solved by power-grid-model, against pandapower on the whole network."""

import copy

import numpy as np
import pandapower as pp
import pytest

from distplan.audit import batches, pgm_flows
from distplan.audit.contingency import Contingencies
from distplan.audit.operated import regulated_units
from distplan.audit.pandapower_flows import solve_situations
from distplan.core.work import TASK_RUNNER
from tests.audit.support import Audited
from tests.networks import CABLE, ring, with_everything


def two_levels():
    """Regulators above and below a ring, one with its tap on the low side, and a tie at 400 V."""
    net = ring(0.4)
    net.ext_grid.loc[0, "bus"] = hv = pp.create_bus(net, 110.0)
    for _ in range(2):
        pp.create_transformer(net, hv, 10, "25 MVA 110/20 kV")
    ends = []
    for bus in (20, 40, 60):
        busbar, end = pp.create_buses(net, 2, 0.4)
        pp.create_transformer(net, bus, busbar, "0.4 MVA 20/0.4 kV")
        pp.create_line(net, busbar, end, 0.15, "NAYY 4x150 SE")
        pp.create_load(net, end, 0.08, 0.02)
        ends.append(end)
    net.trafo["autoTap"], net.trafo["autoTapSetp"] = [1, 1, 1, 1, 0], 1.02
    net.trafo.loc[3, "tap_side"] = "lv"
    pp.create_switch(net, ends[1], pp.create_line(net, *ends[1:], 0.1, "NAYY 4x150 SE"), "l", False)
    pp.create_line(net, 10, far := pp.create_bus(net, 20.0), 5.0, CABLE)
    pp.create_load(net, far, 3.0, 1.0)
    return net


def in_pandapower(audited, outage, tie):
    """Voltages by node, and loadings by element."""
    net, keys = copy.deepcopy(audited.planned.net), audited.circuit.keys
    group = np.flatnonzero(audited.circuit.group == outage.element)
    for at in [outage.element] if outage.is_unit else group:
        table, index = keys[at]
        if outage.share_left:
            net[table].loc[index, "parallel"] -= 1
        else:
            net[table].loc[index, "in_service"] = False
    for table, index in (keys[at] for at in tie):
        own = (net.switch.et == table[0]) & (net.switch.element == index)
        net.switch.loc[[index] if table == "switch" else own, "closed"] = True
        if table != "switch":
            net[table].loc[index, "in_service"] = True
    units = regulated_units(audited.planned, audited.regulators)
    fed = pp.topology.calc_distance_to_bus(net, net.ext_grid.bus.iloc[-1], weight=None)
    ends = net.trafo.iloc[units.rows]
    acts = fed[ends.hv_bus].to_numpy() < fed[ends.lv_bus].to_numpy()
    (found,) = solve_situations(net, [audited.situation], units._make(a[acts] for a in units))
    return found.vm_pu[audited.circuit.rows], np.hstack([*found.loading_percent.values()]) / 100


def every_element():
    net = with_everything()
    net.load.loc[:5, "scaling"] = 3.0
    return net


@pytest.fixture(scope="module", params=[every_element, two_levels])
def solved(request):
    audited = Audited(request.param())
    cases = [(outage, tie) for outage in audited.outages for tie in outage.ties]
    return audited, {case: in_pandapower(audited, *case) for case in cases}


def test_a_settled_outage_has_pandapowers_voltages_and_loadings(solved):
    audited, expected = solved
    contingencies, compared = audited.contingencies(), 0
    for (outage, tie), (vm_pu, loading) in expected.items():
        found = contingencies.settle(outage, tie, 0)
        assert np.isinf(found.excess) == np.isnan(vm_pu).all()
        for ours, theirs in ((found.vm_pu, vm_pu), (found.loading[: len(loading)], loading)):
            is_solved = ~np.isnan(ours)
            assert ours[is_solved] == pytest.approx(np.nan_to_num(theirs[is_solved]), abs=1e-5)
            compared += is_solved.sum()
    assert compared > 200


def test_an_outage_that_is_handed_to_pandapower_is_the_same_outage(solved):
    audited, expected = solved
    doubted = [state._replace(vm_pu=state.vm_pu + 0.1) for state in audited.states]
    contingencies = audited.contingencies(states=doubted)
    kinds = {
        (o.is_unit, o.share_left, audited.circuit.keys[o.element][0], t): o for o, t in expected
    }
    for (*_, tie), outage in kinds.items():
        found, (vm_pu, loading) = contingencies.settle(outage, tie, 0), expected[outage, tie]
        assert found.vm_pu == pytest.approx(vm_pu, abs=1e-6, nan_ok=True)
        assert found.loading[: len(loading)] == pytest.approx(loading, abs=1e-5, nan_ok=True)


def test_the_verdict_turns_exactly_where_pandapowers_does(solved):
    """Each limit is put just on either side of what each outage needs."""
    audited, expected = solved
    lowest = {case: np.nan_to_num(vm_pu).min() for case, (vm_pu, _) in expected.items()}
    highest = {case: np.nan_to_num(own).max() or np.inf for case, (_, own) in expected.items()}
    needs_pu = {o: max(lowest[o, tie] for tie in o.ties) for o in audited.outages}
    needs_loading = {o: min(highest[o, tie] for tie in o.ties) for o in audited.outages}

    def failing(*limits):
        failures, unsettled = audited.contingencies(*limits).failures(len(audited.outages))
        assert not unsettled
        return {failure.outage for failure in failures}

    # What is broken with no outage at all is the finding of another check.
    intact = audited.states[0].solution
    most = np.nanmax(np.hstack([*intact.loading_percent.values()])) / 100
    voltages = {pu for pu in needs_pu.values() if 0 < pu < np.nanmin(intact.vm_pu) - 1e-4}
    loadings = {each for each in needs_loading.values() if most + 1e-4 < each < np.inf}
    assert len(voltages) + len(loadings) > 3
    for step in (-2e-5, 2e-5):
        for limit in (pu + step for pu in voltages):
            assert failing(limit, 99.0) == {o for o, pu in needs_pu.items() if pu < limit}
        for limit in (each + step for each in loadings):
            assert failing(0.01, limit) == {o for o, each in needs_loading.items() if each > limit}


def test_results_do_not_depend_on_how_the_work_is_split(monkeypatch):
    audited, shared = Audited(two_levels()), []

    def failures():
        found, _ = audited.contingencies(0.95, 0.2).failures(5)
        return [(f.outage, f.tie, f.excess, f.vm_pu.tobytes()) for f in found]

    def runner(tasks):
        shared.extend(tasks)
        return iter([task() for task in reversed(tasks)][::-1])

    whole = failures()
    monkeypatch.setattr(batches, "NODES_PER_TASK", 1)
    token = TASK_RUNNER.set(runner)
    try:
        assert failures() == whole
    finally:
        TASK_RUNNER.reset(token)
    assert len(whole) == 5
    assert len(shared) > 2


@pytest.mark.parametrize(("source_pu", "solves_once"), [(1.0, True), (0.87, False)])
def test_cutting_at_held_busbars_gives_the_taps_that_iterating_does(
    monkeypatch, source_pu, solves_once
):
    """At the low voltage, the taps of the substation stop at their end."""
    net, solved, solve = two_levels(), [], pgm_flows._voltages
    net.ext_grid["vm_pu"] = source_pu
    # Lines are drawn both from and to the busbar whose tap is on the low side.
    net.line.loc[108, ["from_bus", "to_bus"]] = net.line.loc[108, ["to_bus", "from_bus"]].tolist()
    pp.create_line(net, net.trafo.lv_bus[3], end := pp.create_bus(net, 0.4), 0.1, "NAYY 4x150 SE")
    pp.create_load(net, end, 0.05)
    net.line.loc[[108, net.line.index[-1]], "g_us_per_km"] = 1e5  # so that their shunts tell
    audited = Audited(net)
    batch = audited.circuit.intact(audited.situation)
    monkeypatch.setattr(pgm_flows, "_voltages", lambda *a: solved.append(len(a[0])) or solve(*a))
    (cut,) = batches.solve_together([batch])
    assert (sum(solved) < 2 * len(audited.circuit)) == solves_once
    monkeypatch.setattr(
        batches,
        "solve_at_targets",
        lambda nodes, _, __, acts: (np.full(len(nodes), np.nan * 1j), np.full(acts.sum(), np.nan)),
    )
    (iterated,) = batches.solve_together([batch])
    for one, other in zip(cut, iterated, strict=True):
        assert one == pytest.approx(other, abs=1e-5)


def test_a_feeder_on_a_held_busbar_is_solved_again_when_the_taps_run_out():
    """Only the loss of a transformer takes the busbar from its target, and the spur too low."""
    net = two_levels()
    net.ext_grid["vm_pu"] = 0.935
    pp.create_load(net, 10, 10.0, 15.0)
    audited = Audited(net)
    spur, (state,) = audited.circuit.node_of(net.bus.index[-1]), audited.states
    contingencies = audited.contingencies()
    assert contingencies._reduced.equivalents["is_held"].any()
    limits = contingencies._limits._replace(v_min_pu=np.zeros(len(audited.circuit)))
    limits.v_min_pu[spur] = state.vm_pu[spur] - 1e-3
    limits.loading[:] = np.inf
    failures, _ = Contingencies(audited.circuit, [state], limits, audited.outages).failures(99)
    assert [failure.outage.is_unit for failure in failures] == [True, True]
    for failure in failures:
        expected_pu = in_pandapower(audited, failure.outage, failure.tie)[0][spur]
        assert failure.vm_pu[spur] == pytest.approx(expected_pu, abs=1e-5)


def test_a_batch_whose_failures_the_solver_cannot_list_is_solved_row_by_row(monkeypatch):
    audited, calculate = Audited(ring()), pgm_flows.pgm.PowerGridModel.calculate_power_flow
    batch = batches.Batch.stacked([audited.circuit.intact(audited.situation)] * 3)
    batch.nodes["demand"][1] *= 300
    (expected,) = batches.solve_together([batch])
    assert np.isnan(expected.vm_pu).all(axis=1).tolist() == [False, True, False]

    def failing(model, *, update_data, **options):
        if update_data:
            raise ValueError("NULL pointer access")
        return calculate(model, **options)

    monkeypatch.setattr(pgm_flows.pgm.PowerGridModel, "calculate_power_flow", failing)
    assert batches.solve_together([batch])[0].vm_pu == pytest.approx(expected.vm_pu, nan_ok=True)
