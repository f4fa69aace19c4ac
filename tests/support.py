"""Shorthands that many tests use."""

import shutil
import subprocess
import sys
import time
from functools import cache

import numpy as np
import pytest

from distplan.io.cases import SEARCH_PATH_VARIABLE, named_cases
from distplan.runtime import Trial
from distplan.runtime.executor import LocalExecutor
from distplan.workflows.request import Request, plan_trial, set_up
from tests.toys import finish

DISTPLAN = [sys.executable, "-m", "distplan"]
PATIENCE_S = 400


def need_case(name):
    if name not in named_cases():
        pytest.skip(f"{name} may not be redistributed; put it on {SEARCH_PATH_VARIABLE}")


def need_embedded_ray():
    from distplan.runtime.on_ray.session import embedded_start_refusal  # imports Ray

    if refusal := embedded_start_refusal():
        pytest.skip(refusal)


@cache
def problem_for(case, scenario=None, problem=None, **settings):
    request = Request(case=str(case), scenario=scenario, problem=problem, settings=settings)
    return set_up(request).problem


def search_of(case, **options):
    """Takes the options of `solve`."""
    request = Request(case=str(case), **options)
    return plan_trial(set_up(request), request)


def outcome_of(case, **options):
    """A search with no audit and no report."""
    return finish(Trial(search_of(case, **options)), LocalExecutor()).outcome()


def copied(case, folder):
    """A copy of a bundled case, to spoil."""
    return shutil.copytree(named_cases()[case], folder / case)


def generator(seed=0):
    return np.random.default_rng(seed)


def replace_in(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def run_distplan(*arguments, **options):
    """In a process of its own, as a user would."""
    command = [*DISTPLAN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=500, **options)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found
