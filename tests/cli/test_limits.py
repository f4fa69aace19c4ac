"""Input that is too deep, too long or too large is refused at once, and says which limit."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import distplan
from distplan.algorithms import ALGORITHMS
from distplan.api import solving
from distplan.core.limits import MAX_NESTING
from distplan.core.scores import Bar
from distplan.core.version import VERSION
from distplan.io.files import parse_json, parse_toml
from distplan.io.matpower.script import run_script
from distplan.runtime import memory, scoring
from distplan.workflows import checkpoint
from distplan.workflows.request import Request, plan_trial, set_up
from tests.support import generator, need_embedded_ray, problem_for

TOO_DEEP = "nested too deeply; the limit is 100 levels"
TOO_LONG = "too long; the limit is 100 digits"
NESTED = {
    "arrays": lambda n: "x = " + "[" * n + "]" * n,
    "inline tables": lambda n: "x = " + "{a = " * n + "1" + "}" * n,
    "dotted key": lambda n: "a." * n + "x = 1",
    "heading": lambda n: "[" + ".".join(['"a"'] * n) + "]",
}
EXCESS = {
    **{kind: (text(2000), TOO_DEEP) for kind, text in NESTED.items()},
    "digits": ("x = " + "9" * 5000, TOO_LONG),
    "hexadecimal digits": ("x = 0x" + "f" * 5000, TOO_LONG),
}


def assert_refused(done, *words):
    assert done.status == 2, done.err
    assert len(done.err) < 400
    assert all(word in " ".join(done.err.split()) for word in words), done.err


@pytest.fixture
def no_workers(monkeypatch):
    monkeypatch.setattr(solving, "open_executor", lambda _: pytest.fail("workers were started"))


@pytest.fixture
def network_file(tmp_path):
    """Such a case starts its workers early."""
    (tmp_path / "two.m").write_text(
        "mpc.baseMVA = 1; mpc.gen = [1 0 0 9 -9 1 1 1 9 0];\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 0.1 0 0 0 1 1 0 10 1 1.1 0.9];\n"
        "mpc.branch = [1 2 0.01 0.01 0 0 0 0 0 0 1 -360 360];\n"
    )
    return tmp_path / "two.m"


def test_the_version_needs_none_of_the_machinery():
    script = (
        "import sys, distplan.cli\ntry: distplan.cli.main()\n"
        "finally: assert not {'numpy', 'pydantic', 'ray'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "--version"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, f"distplan {VERSION}\n"), done.stderr


@pytest.mark.parametrize("kind", EXCESS)
def test_every_toml_file_has_the_limits(command, grond_copy, tmp_path, kind):
    text, reason = EXCESS[kind]
    for path in (grond_copy / "case.toml", tmp_path / "study.toml"):
        path.write_text(text)
    assert_refused(command("check", grond_copy), "case.toml", reason)
    for verb in ("run", "reproduce"):
        assert_refused(command(verb, "study.toml", "--local"), "study.toml", reason)


@pytest.mark.parametrize("kind", ["arrays", "inline tables", "dotted key", "digits"])
def test_so_has_set(command, kind):
    text, reason = EXCESS[kind]
    assert_refused(command("solve", "grond31", "--local", "--set", text), reason)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("connections," + "[" * 2000 + "]" * 2000, TOO_DEEP),
        ("feeder_bay_cost," + "9" * 5000, TOO_LONG),
    ],
    ids=["nesting", "digits"],
)
def test_so_has_the_settings_table(command, grond_copy, row, reason):
    (grond_copy / "case.toml").write_text('problem = "reinforcement"')
    (grond_copy / "settings.csv").write_text(f"name,value\n{row}\n")
    assert_refused(command("check", grond_copy), "settings.csv row 2", reason)


@pytest.mark.parametrize("kind", NESTED)
def test_the_limit_of_nesting_is_the_stated_one(kind):
    assert parse_toml(NESTED[kind](MAX_NESTING - 1).encode(), "a.toml")
    with pytest.raises(distplan.InputError, match=TOO_DEEP):
        parse_toml(NESTED[kind](MAX_NESTING).encode(), "a.toml")


def test_dots_and_brackets_in_text_are_no_nesting():
    text = "a." * 200 + "[" * 200
    toml = f'# {text}\na = \'{text}\'\nb = """\n{text}"""\nc = [{"1.5, " * 200}]'
    assert parse_toml(toml.encode(), "a.toml") == {"a": text, "b": text, "c": [1.5] * 200}
    assert parse_json(json.dumps([text, "9" * 200]), "a.json") == [text, "9" * 200]


def test_python_values_have_the_limits_too():
    endless = []
    endless += [endless, endless]
    with pytest.raises(distplan.InputError, match=f"connections: {TOO_DEEP}"):
        distplan.check("grond31", settings={"connections": endless})
    with pytest.raises(distplan.InputError, match=TOO_LONG):
        distplan.solve("grond31", budget=10**5000)


@pytest.mark.parametrize(
    ("value", "reason"), [("[" * 2000 + "]" * 2000, TOO_DEEP), ("9" * 5000, TOO_LONG)], ids=len
)
@pytest.mark.parametrize(
    ("file", "arguments"),
    [
        ("grid.json", ["check", "out/grid.json"]),
        ("result.json", ["report", "out"]),
        ("journal.jsonl", ["report", "out"]),
        ("checkpoint.json", ["solve", "baranwu33", "--local", "--out", "out"]),
        ("reproduction.json", ["reproduce", "wang2011", "--local", "--out", "out"]),
    ],
)
def test_json_files_have_the_limits(command, tmp_path, file, arguments, value, reason):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / file).write_text(f'{{"bus": {value}}}\n')
    assert_refused(command(*arguments), file, reason)


@pytest.mark.parametrize("opening", ["(", "abs(", "[", "one(1, "])
def test_matpower_expressions_have_the_limit(opening):
    def value(depth):
        closing = "]" if opening == "[" else ")"
        script = f"one = 1; mpc.x = 2 * {opening * depth}1{closing * depth};"
        return run_script(script, "a.m").values["x"].item()

    assert value(50) == 2
    with pytest.raises(distplan.InputError, match=f"a.m line 1: .*{TOO_DEEP}"):
        value(2000)


def test_signs_in_a_row_are_no_nesting():
    assert run_script(f"mpc.x = {'-' * 2001}2^2;", "a.m").values["x"].item() == -4


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("rules = 'B'", "given twice"),
        ("[settings]", "heading stands twice"),
        ("load_growth = 0,015", "write 0.015$"),
        ("switch_cost = 8,000", "write 8.000, or 8000 if"),
        ("connections = [{p_kw = 1,5}]", "write 1.5$"),
        ("timing = \u201cstaged\u201d", "curly quotes"),
        ('timing = "staged\u201d', "curly quotes"),
        ('network = "C:\\Users\\grid.json"', "write a path with /"),
        ('network = "D:\\\\grids\\"', "write a path with /"),
        ("timing = staged", "text needs quotes"),
        ("load_growth = 2 %", "no unit"),
        ("load_growth: 2", "name = value"),
        ("load_growth =", "value is missing"),
        ('timing = "staged', "quote is not closed"),
    ],
)
def test_a_slip_in_toml_is_shown_with_its_remedy(line, advice):
    with pytest.raises(distplan.InputError, match=advice) as refusal:
        parse_toml(f"[settings]\r\nrules = 'A'\r\n{line}\r\n".encode(), "case.toml")
    assert str(refusal.value).startswith(f"case.toml: not valid TOML in line 3 ({line}): ")


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (f"seeds = {10**19}", "1,000,000 trials"),
        (f"sweep.seeds = {10**19}", "1,000,000 trials"),
        (f"seeds = [{2**63}]", "2**63 - 1"),
        (f"budget = {2**63}", f"less than {2**63}"),
        (f"settings.auto.patience = {2**63}", "2**63 - 1"),
        ("\n".join(f"sweep.k{n} = {list(range(10))}" for n in range(500)), "10,000 combinations"),
        ("evaluate = [1]", "unknown evaluation mode"),
    ],
    ids=range(7),
)
def test_an_experiment_has_limits(command, tmp_path, lines, reason):
    (tmp_path / "study.toml").write_text(f'case = "baranwu33"\n{lines}')
    assert_refused(command("run", "study.toml", "--local"), reason)
    assert not (tmp_path / "results").exists()


def test_a_windows_path_that_is_valid_toml_by_chance_is_explained(command, tmp_path):
    (tmp_path / "study.toml").write_text('case = "cases\\new\\town"')
    assert_refused(command("run", "study.toml", "--local"), "write it with /")
    (tmp_path / "case.toml").write_text('network = "grids\\north.json"')
    assert_refused(command("check", tmp_path), "case.toml", "write it with /")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--islands 4097", "4096"),
        ("--population 1000001", "1000000"),
        ("--population 100001 --algorithm nsga2", "100000"),
        (f"--budget {2**63}", str(2**63)),
        (f"--algorithm bga --set bga.crossed_genes={2**63}", str(2**63)),
        ("--population 1000000 --algorithm ga --islands 64", "smaller population"),
        ("--islands 4096 --set migration.topology=full", "sparser topology"),
    ],
)
@pytest.mark.usefixtures("no_workers")
def test_too_large_a_search_starts_no_worker(command, monkeypatch, network_file, options, reason):
    monkeypatch.setattr(memory, "free_bytes", lambda: 3_500_000_000)
    assert_refused(command("solve", network_file, *options.split()), reason)


def test_under_a_cap_of_4_gb_a_search_is_refused_or_runs_on_ray(tmp_path):
    need_embedded_ray()
    if sys.platform != "linux":
        pytest.skip("only Linux enforces ulimit -v")
    script = """
import os, resource
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])  # each thread takes address space
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
import distplan
try:
    distplan.solve("baranwu33", algorithm="ga", population=1_000_000, time_limit=1)
except distplan.InputError as error:
    print(error)
print(distplan.solve("baranwu33", population=1_000_000, budget=200, max_cpus=1).audited)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    refusal, audited = done.stdout.splitlines()
    assert "1,000,000 plans of 37 genes" in refusal
    assert audited == "True"


@pytest.mark.parametrize(("cap", "is_tried"), [(2 * 10**9, False), (3 * 10**9, True)])
def test_a_cap_that_ray_cannot_start_under_is_named(command, monkeypatch, cap, is_tried):
    def fail(_scratch):
        raise TimeoutError("the node timed out")

    need_embedded_ray()
    monkeypatch.setattr("ray.is_initialized", lambda: False)
    monkeypatch.setattr("distplan.runtime.on_ray.embedded.address_space_cap", lambda: cap)
    monkeypatch.setattr("distplan.runtime.on_ray.embedded._start", fail)
    monkeypatch.setattr("distplan.runtime.on_ray.embedded._stop", lambda _: None)
    done = command("solve", "baranwu33")
    assert done.status == 1
    assert "(ulimit -v); raise the limit, or use --local" in done.err
    assert ("the node timed out" in done.err) == is_tried


@pytest.mark.parametrize(("case", "algorithm"), [("district", "ga"), ("baranwu33", "ga")])
def test_the_estimate_is_above_the_peak_but_not_far(monkeypatch, tmp_path, case, algorithm):
    monkeypatch.setattr(checkpoint, "INTERVAL_S", 0)
    monkeypatch.setattr(checkpoint, "SHARE_OF_TIME", np.inf)
    request = Request(
        case=case,
        algorithm=algorithm,
        islands=2,
        population=600,
        budget=4000,
        settings={"migration.epoch_evaluations": 600},
    )
    setup = set_up(request)
    spec = plan_trial(setup, request)
    setup.problem.evaluate(setup.problem.sample(1, generator()))
    built = ALGORITHMS[algorithm](setup.problem, spec.algorithms[0].parameters)
    estimate = memory.Footprint(spec, setup.problem.genes, [built]).peak_bytes
    saved = checkpoint.Checkpoint(tmp_path, request, setup, spec)
    tracemalloc.start()
    try:
        solving._search(saved.trial(), solving.LocalExecutor(), saved)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (tmp_path / checkpoint.CHECKPOINT_FILE).exists()
    assert peak < estimate < 3 * peak


def test_a_huge_batch_is_scored_in_parts_to_the_same_scores(monkeypatch):
    problem = problem_for("grond31")
    genomes = problem.sample(25, generator())
    bars = (None, Bar.matching(problem.evaluate(genomes[::-1].copy())))
    whole = [scoring.scorer_of(problem)(genomes, bar) for bar in bars]
    monkeypatch.setattr(scoring, "MOST_PLANS_PER_CALL", 10)
    for bar, expected in zip(bars, whole, strict=True):
        scores = scoring.scorer_of(problem)(genomes, bar)
        assert np.array_equal(scores.objectives, expected.objectives)
        assert np.array_equal(scores.violation, expected.violation)


@pytest.mark.parametrize(
    "place", ["distplan.algorithms.auto.Auto.start", "distplan.api.solving.set_up_case"]
)
def test_running_out_of_memory_is_one_message(command, monkeypatch, place):
    monkeypatch.setattr(place, lambda *_: np.empty(2**60, np.int8))
    done = command("solve", "baranwu33", "--local")
    assert done.status == 1
    assert "out of memory; take a smaller population" in done.err
    assert len(done.err.splitlines()) == 1
