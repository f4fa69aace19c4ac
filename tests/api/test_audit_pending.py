"""The plan is on disk before its audit starts."""

import json

import pytest

import distplan
from distplan.api.reporting import rebuild_report
from distplan.core.stages import Decision
from distplan.core.work import DISPLAY, providing
from distplan.workflows.result_files import read_result
from tests.toys import Districts


class Killed(BaseException):
    pass


class Audited(Districts):
    evaluated = 0

    def __init__(self, case, settings):
        super().__init__()

    def evaluate(self, genomes):
        Audited.evaluated += len(genomes)
        return super().evaluate(genomes)

    def audit(self, genome):
        raise Killed


class Whole(Audited):
    stage_count = 0


class Sound(Audited):
    def stages(self):
        yield []
        return Decision(self, self.target)


@pytest.fixture
def solve(tmp_path):
    (tmp_path / "case").mkdir()
    options = {"problem": "audited", "budget": 2000, "local": True, "out": tmp_path / "out"}
    return lambda: distplan.solve(tmp_path / "case", **options)


@pytest.mark.parametrize("findings", [[], ["Line 3 is overloaded."]])
@pytest.mark.parametrize("problem", [Audited, Whole, Sound])
def test_a_kill_during_the_audit_leaves_the_plan(solve, tmp_path, monkeypatch, problem, findings):
    distplan.register_problem("audited", problem)
    folder = tmp_path / "out"
    with pytest.raises(Killed):
        solve()
    interim = read_result(folder)
    assert (interim.audit_pending, interim.audited, interim.audit) == (True, False, None)
    assert "Not yet audited" in (folder / "report.html").read_text()
    rebuild_report(folder)
    assert "Not yet audited" in (folder / "report.html").read_text()

    audit = distplan.Audit(solver="abacus", summary="Counted.", findings=findings)
    monkeypatch.setattr(Audited, "audit", lambda self, genome: audit)
    monkeypatch.setattr(Audited, "evaluated", 0)
    result = solve()
    assert Audited.evaluated < 10
    assert (result.plan, result.evaluations) == (interim.plan, interim.evaluations)
    assert (result.audit, result.audited, result.feasible) == (audit, not findings, not findings)
    assert read_result(folder) == result
    assert "audit_pending" not in json.loads((folder / "result.json").read_text())
    assert "Not yet audited" not in (folder / "report.html").read_text()
    assert not (folder / "checkpoint.json").exists()


def test_each_phase_is_announced(tmp_path):
    heard = []
    with providing(DISPLAY, lambda words, share_done: heard.append(words.split()[0].strip(","))):
        distplan.solve("threebus", budget=50, local=True, out=tmp_path)
        solving, heard[:] = list(dict.fromkeys(heard)), []
        distplan.check("threebus")
    phases = ["Reading", "Searching", "Describing", "Writing", "Auditing"]
    assert [word for word in solving if word in phases] == phases
    assert list(dict.fromkeys(heard)) == ["Reading", "Solving", "Describing", "Auditing"]
