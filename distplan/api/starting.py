"""What there is to choose from, and a case to start from."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distplan.algorithms import ALGORITHMS
from distplan.core.errors import InputError
from distplan.core.plan import Cell, Table
from distplan.experiment.papers.paper import read_paper, shipped_papers
from distplan.io.cases import Case, named_cases, shipped
from distplan.io.files import write_atomically
from distplan.io.folders import holding, refuse_other_work
from distplan.io.manifest import CASE_FORMAT_VERSION, MANIFEST, Manifest
from distplan.problems import PROBLEMS
from distplan.problems.shared.inputs.settings import STORED_LIMITS, NetworkSettings


def catalogue() -> list[Table]:
    cases = [_case_row(name, path) for name, path in named_cases().items()]
    papers: list[list[Cell]] = [
        [name, read_paper(path).title] for name, path in shipped_papers().items()
    ]
    return [
        Table(title="Cases", columns=["Name", "Problem", "Scenarios", "Description"], rows=cases),
        *(
            Table(
                title=title,
                columns=["Name", "Description"],
                rows=[[n, registry.summary(n)] for n in registry],
            )
            for title, registry in (("Problems", PROBLEMS), ("Algorithms", ALGORITHMS))
        ),
        Table(title="Papers", columns=["Name", "Title"], rows=papers),
    ]


def _case_row(name: str, path: Path) -> list[Cell]:
    try:
        manifest = Case(path).manifest
    except InputError as error:
        return [name, None, None, error.faults[0]]
    return [name, manifest.problem, ", ".join(manifest.scenarios), manifest.description]


def start_case(problem: str, folder: Path) -> None:
    """Copy the problem's example, with a `case.toml` that explains every setting."""
    factory = PROBLEMS[problem]
    if not hasattr(factory, "example"):
        raise InputError(f"problem '{problem}' has no example case")
    example = Case(shipped("data") / factory.example)
    with holding(folder):
        refuse_other_work(folder)
        for path in example.path.glob("*.csv"):
            write_atomically(folder / path.name, path.read_bytes())
        write_atomically(
            folder / MANIFEST, "\n".join(_manifest_lines(problem, factory, example.manifest)) + "\n"
        )


def _manifest_lines(problem: str, factory: Any, example: Manifest) -> Iterator[str]:
    yield f"# A {problem} case, to edit. It starts as a copy of {factory.example}:"
    yield from _comment(f"{example.description}.")
    yield "#"
    yield textwrap.indent(textwrap.dedent(factory.guide).strip(), "# ")
    yield f"\nformat_version = {CASE_FORMAT_VERSION}"
    yield f"problem = {json.dumps(problem)}"
    if example.scenario:
        yield f"scenario = {json.dumps(example.scenario)}  # the default one"
    yield "\n[settings]"
    fields = factory.Settings.model_fields
    takes_files = issubclass(factory.Settings, NetworkSettings)
    known = {name: value for name, value in example.settings.items() if name in fields}
    for name, value in (factory.Settings.parse(known).model_dump(mode="json")).items():
        yield from _comment(fields[name].description or "")
        if value is None:
            yield f"# {name} =\n"
        elif takes_files and name in STORED_LIMITS and name not in known:
            yield "# If set, it replaces the limits that a network file stores."
            yield f"# {name} = {_toml(value)}\n"
        else:
            yield f"{name} = {_toml(value)}\n"
    yield "# A scenario overrides some settings; choose one with --scenario."
    for scenario, settings in example.scenarios.items() if example.problem == problem else ():
        yield f"[scenarios.{scenario}]"
        yield "".join(f"{name} = {_toml(value)}\n" for name, value in settings.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key} = {_toml(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list) and value:
        return "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
    return json.dumps(value)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), 96, initial_indent="# ", subsequent_indent="# ")
