import os
import subprocess
import sys
import zipfile
from pathlib import Path

from distplan.core.version import VERSION

ROOT = Path(__file__).parents[1]


def test_the_wheel_brings_its_data_and_finds_it_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    sources = (path for path in (ROOT / "distplan").rglob("*.*") if "__pycache__" not in path.parts)
    assert names >= {path.relative_to(ROOT).as_posix() for path in sources}
    assert "distplan/experiments/grond2014.toml" in names
    assert "distplan/pyproject.toml" in names
    assert f"distplan-{VERSION}.dist-info/METADATA" in names
    script = "from distplan.io.cases import open_case; print(open_case('grond31').path)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    found = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert Path(found.strip()) == tmp_path / "site/distplan/data/grond31"
