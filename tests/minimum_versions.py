"""The oldest releases that pyproject.toml allows, for `make test-minimum`.

python tests/minimum_versions.py pins    # prints them as requirements
python tests/minimum_versions.py check   # fails unless this Python has exactly those
"""

import re
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def lower_bounds(pyproject):
    """By package. Only an extra may go without one."""
    project = pyproject["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    bounds = {}
    for requirement in pyproject["build-system"]["requires"] + project["dependencies"] + extras:
        if bound := re.search(r">=\s*([\d.]+)", requirement):
            bounds[re.match(r"[\w.-]+", requirement)[0]] = bound[1]
        elif requirement not in extras:
            raise SystemExit(f"{requirement} has no lower bound")
    return bounds


def check(bounds):
    from packaging.version import Version  # `pins` runs before anything is installed

    faults = [
        f"{name} is {version(name)}, not {bound}"
        for name, bound in bounds.items()
        if Version(version(name)) != Version(bound)
    ]
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    bounds = lower_bounds(tomllib.loads(PYPROJECT.read_text()))
    match sys.argv[1:]:
        case ["pins"]:
            print("\n".join(f"{name}=={bound}" for name, bound in bounds.items()))
        case ["check"]:
            check(bounds)
        case _:
            raise SystemExit(__doc__)
