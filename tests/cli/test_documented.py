"""The commands of the README and the problems' pages, on a small budget and without Ray."""

import re
import shlex
from pathlib import Path

import pandapower.networks as public
import pytest

from tests.networks import ring, saved

ROOT = Path(__file__).parents[2]
PAGES = ["greenfield", "routing", "scheduling", "congestion", "islanding", "reconfiguration"]
# These have tests of their own, at a size that takes less time.
TOO_LONG = ("--scenario 40000", "reproduce")


@pytest.mark.parametrize("page", ["README", *(f"docs/{name}" for name in PAGES)])
def test_each_command_works(command, tmp_path, page):
    saved(public.case9() if "congestion" in page else ring(), tmp_path, "my_grid.json")
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / f"{page}.md").read_text(), re.M | re.S)
    lines = re.findall(r"^distplan (.*)", "".join(blocks), re.M)
    assert lines
    for line in (line for line in lines if not any(part in line for part in TOO_LONG)):
        small = ["--local", "--budget", 2000] if line.startswith("solve") else []
        done = command(*shlex.split(line, comments=True), *small)
        assert done.status == 0, line + done.out + done.err
