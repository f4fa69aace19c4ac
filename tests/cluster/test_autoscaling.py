"""Sweeps on Ray's own autoscaler, whose nodes are processes of this machine."""

import json
import subprocess
import sys
from pathlib import Path

from cluster.local import LocalCluster
from tests.cluster.autoscaled import MAX_NODES, TRIALS

ROOT = Path(__file__).parents[2]


def test_a_sweep_grows_the_cluster_up_to_its_cap_and_lets_it_shrink(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    cluster = LocalCluster.start(tmp_path / "cluster.json", MAX_NODES, cpus=1, autoscales=True)
    try:
        for name, value in cluster.credentials.items():
            monkeypatch.setenv(name, value)
        script = [sys.executable, "-m", "tests.cluster.autoscaled", cluster.address]
        told = subprocess.run(script, cwd=ROOT, check=True, stdout=subprocess.PIPE, timeout=600)
    finally:
        cluster.stop()
    assert json.loads(told.stdout.splitlines()[-1]) == {
        "at first": 0,
        "capped": 1,
        "by trial": [MAX_NODES] * (TRIALS - 1) + [1],
        "at last": 0,
    }
