import json

import pandapower as pp
import pandas as pd
import pytest

import distplan
from distplan.core.plan import Audit
from distplan.problems.reinforcement.problem import Reinforcement
from distplan.workflows.result_files import read_result

QUICK = {"local": True, "budget": 2000}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    return distplan.solve("grond31", out=folder, **QUICK), folder


def test_result_json_holds_the_contract(solved):
    result, folder = solved
    stored = json.loads((folder / "result.json").read_text())
    expected = {
        "format_version": 2,
        "problem": "reinforcement",
        "algorithm": "auto",
        "seed": 0,
        "objective": result.objective,
        "unit": "EUR",
        "feasible": True,
        "audited": True,
        "lower_bound": None,
        "evaluations": 2000,
    }
    assert stored.items() >= expected.items()
    assert stored["seconds"] > 0
    assert stored["settings"]["load_growth"] == 0.02
    assert stored["versions"]["pandapower"] == pp.__version__
    assert sum(stored["costs"].values()) == pytest.approx(result.objective)
    assert read_result(folder) == result


def test_network_json_is_the_planned_network_at_todays_load(solved):
    _, folder = solved
    net, plan = pp.from_json(folder / "network.json"), pd.read_csv(folder / "plan.csv")
    built = plan[plan.action == "build"]
    assert (
        net.line[32:][["from_bus", "to_bus"]].values.tolist()
        == built[["from_bus", "to_bus"]].values.tolist()
    )
    assert net.switch[~net.switch.closed].element.nunique() == 2 + len(built)
    assert (net.load.p_mw.sum(), net.sgen.p_mw.sum()) == pytest.approx((8.433, 11.76))
    net.load.scaling, net.sgen.scaling = 1.02**30, 0.0
    pp.runpp(net, numba=False)
    assert (net.res_bus.vm_pu > 0.9).all()
    assert net.res_line.loading_percent.max() <= 100


def test_check_gives_the_written_plan_the_same_score(solved):
    result, folder = solved
    assert distplan.check("grond31", folder / "plan.csv").objective == result.objective


def test_other_work_is_never_overwritten(tmp_path):
    (tmp_path / "plan.csv").write_text("mine")
    with pytest.raises(distplan.InputError, match="already holds other work"):
        distplan.solve("grond31", out=tmp_path, **QUICK)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_bad_input_leaves_no_folder_behind(tmp_path):
    with pytest.raises(distplan.InputError, match="did you mean 'gomea'"):
        distplan.solve("grond31", algorithm="gomia", out=tmp_path / "out", **QUICK)
    assert not (tmp_path / "out").exists()


def test_a_plan_that_fails_its_audit_is_not_feasible(monkeypatch):
    verdict = Audit(solver="a doubter", summary="", findings=["line 1 melts"])
    monkeypatch.setattr(Reinforcement, "audit", lambda self, genome: verdict)
    result = distplan.solve("grond31", **QUICK)
    assert result.violation == 0
    assert not result.feasible
    assert not result.audited


def test_an_impossible_pairing_is_refused_before_any_work():
    class Unmet(distplan.Neighbourhood):
        """Can fly."""

    class Pilot:
        needs = (Unmet,)

    distplan.register_algorithm("pilot", Pilot)
    with pytest.raises(
        distplan.InputError, match=r"cannot search problem 'reinforcement'.*can fly"
    ):
        distplan.solve("grond31", algorithm="pilot")


def test_every_public_name_resolves():
    assert all(getattr(distplan, name).__name__ == name for name in distplan.__all__)
