"""The documented commands, run as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests.support import need_embedded_ray

DOCS = Path(__file__).parents[2] / "docs"


def run_page(name, folder):
    """`sh` and `python` blocks run in order. A block that names a file in its fence is saved."""
    tools = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, file, body in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", (DOCS / name).read_text(), re.M | re.S
    ):
        if file:
            (folder / file).write_text(body)
        elif kind in ("sh", "python"):
            command = ["bash", "-ec", body] if kind == "sh" else [sys.executable, "-c", body]
            done = subprocess.run(
                command, cwd=folder, env=os.environ | tools, capture_output=True, text=True
            )
            assert done.returncode == 0, body + done.stdout + done.stderr


def test_a_planner_gets_from_a_simbench_file_to_the_workbook(tmp_path):
    need_embedded_ray()
    run_page("own-network.md", tmp_path)
    assert "Feasible and audited" in (tmp_path / "plan/report.html").read_text()
    actions = pd.read_csv(tmp_path / "plan/plan.csv")
    assert actions[actions.to_name == "charging park"].year.tolist() == [5]
    networks = {path.stem for path in (tmp_path / "plan/networks").iterdir()}
    assert networks == {f"year-{year}" for year in actions.year}
    sheets = pd.ExcelFile(tmp_path / "plan/plan.xlsx").sheet_names
    assert {"By year", "Quantities", "Assumptions"} < set(sheets)
    assert (tmp_path / "plan/plan.geojson").exists()


def test_the_transmission_page(tmp_path):
    run_page("transmission.md", tmp_path)
    assert pd.read_csv(tmp_path / "curve/tables/curve.csv").adequacy_years.is_monotonic_increasing


def test_the_reliability_page(tmp_path):
    run_page("reliability.md", tmp_path)
    assert (tmp_path / "outage/surrogate.json").exists()


def test_the_python_examples(tmp_path):
    need_embedded_ray()
    run_page("usage.md", tmp_path)
    assert (tmp_path / "shop").is_dir()
