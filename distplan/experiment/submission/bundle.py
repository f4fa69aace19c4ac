"""What a job takes along: the experiment, its cases' files and this package."""

import io
import json
import posixpath
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from distplan.core.errors import InputError
from distplan.experiment.definition import Experiment
from distplan.experiment.submission.head_node import files_under
from distplan.experiment.variants import ReadyVariant
from distplan.io.case_files import is_workbook
from distplan.io.cases import Case, open_case, shipped
from distplan.workflows.request import Request

ORDER_FILE = "order.json"
STAND_IN = "files left behind.csv"
PACKAGE = Path(__file__).resolve().parents[2]
SHIPPED_FOLDERS = ("data", "experiments")

Files = dict[str, bytes]
"""Content, by path within the upload."""


@dataclass(frozen=True)
class Order:
    experiment: Experiment
    digests: list[str]
    """Those that its variants had when submitted."""
    done: list[str]
    """The trials to leave out."""
    max_cpus: int | None


def experiment_files(
    experiment: Experiment, variants: list[ReadyVariant], done: list[str], max_cpus: int | None
) -> Files:
    readings: dict[Path, list[Case]] = defaultdict(list)
    for variant in variants:
        readings[variant.setup.case.path].append(variant.setup.case)
    files: Files = {}
    staged: dict[Path, str] = {}
    for number, (path, cases) in enumerate(readings.items()):
        # A case's name is part of its trials' ids, so each keeps its own, in a numbered folder.
        root = f"cases/{number}"
        staged[path] = f"{root}/{cases[0].name if path.is_dir() else path.name}"
        for case in cases:
            files |= _case_files(case, root)
    names = {request.case for request in experiment.variants}
    places = {name: staged.get(open_case(name, experiment.folder).path) for name in names}
    order = {
        "name": experiment.name,
        "seeds": experiment.seeds,
        "evaluate": experiment.evaluate,
        "variants": [
            request.model_dump() | {"case": places[request.case]}
            for request in experiment.variants
            if places[request.case]  # else it repeats another variant
        ],
        "digests": [variant.digest for variant in variants],
        "done": done,
        "max_cpus": max_cpus and int(max_cpus),
    }
    return files | {ORDER_FILE: json.dumps(order).encode()}


def read_order(folder: Path) -> Order:
    order = json.loads((folder / ORDER_FILE).read_bytes())
    experiment = Experiment(
        name=order["name"],
        folder=folder,
        seeds=order["seeds"],
        variants=[Request.parse(values) for values in order["variants"]],
        evaluate=order["evaluate"],
    )
    return Order(experiment, order["digests"], order["done"], order["max_cpus"])


def package_files() -> Files:
    """Laid out as in the wheel. Always sent: what the head node has says nothing of a worker."""
    folders = {"distplan": PACKAGE} | {f"distplan/{n}": shipped(n) for n in SHIPPED_FOLDERS}
    return {
        f"{place}/{name}": path.read_bytes()
        for place, folder in folders.items()
        for name, path in files_under(folder).items()
    } | {"distplan/pyproject.toml": shipped("pyproject.toml").read_bytes()}


def zipped(files: Files) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _case_files(case: Case, root: str) -> Files:
    folder = f"{root}/{case.name}" if case.path.is_dir() else root
    files = {}
    for name, content in case.files.items():
        place = posixpath.normpath(posixpath.join(folder, name))
        if not place.startswith(f"{root}/"):
            raise InputError(f"{case.path}: {name} cannot be sent along; move it into the folder")
        files[place] = content
    # Without the unread files, a workbook might become the main one, and be read differently.
    if case.source.main_workbook is None and any(map(is_workbook, case.files)):
        files.setdefault(f"{folder}/{STAND_IN}", b"")
    return files
