"""Runs sweeps on an autoscaling cluster, and prints how many worker nodes it has as they go.

python -m tests.cluster.autoscaled ADDRESS
"""

import json
import sys
import time

import ray

from distplan.runtime import Placement, open_executor, run_sweep
from distplan.runtime.on_ray import fleet
from tests.toys import ToyVariant, toy_trial

MAX_NODES = 2
TRIALS = 6
PATIENCE_S = 120


def worker_nodes():
    return sum(node["Alive"] for node in ray.nodes()) - 1


def wait_for_nodes(count):
    """How many there are by then."""
    deadline = time.monotonic() + PATIENCE_S
    while worker_nodes() != count and time.monotonic() < deadline:
        time.sleep(0.2)
    return worker_nodes()


class Waiting(ToyVariant):
    """Its trials last until the cluster has grown; the last until the other node has gone."""

    def conclude(self, seed, ending):
        return seed, wait_for_nodes(MAX_NODES if seed < TRIALS - 1 else 1)


def sweep(variant, executor):
    trials = [(variant(toy_trial().spec), seed) for seed in range(TRIALS)]
    return sorted(value for values in run_sweep(trials, executor) for value in values)


if __name__ == "__main__":
    fleet.REVIEW_S = 1.0
    with open_executor(Placement(address=sys.argv[1])):  # takes no CPU, and stays connected
        seen = {"at first": worker_nodes()}
        with open_executor(Placement(max_cpus=1)) as capped:
            sweep(ToyVariant, capped)
            seen["capped"] = len(ray.nodes()) - 1
        with open_executor(Placement()) as executor:
            seen["by trial"] = [nodes for _, nodes in sweep(Waiting, executor)]
        seen["at last"] = wait_for_nodes(0)
    print(json.dumps(seen))
