"""The settings that a new case starts with, and their `case.toml`."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

from distplan.core.errors import InputError
from distplan.core.settings import Settings
from distplan.io.cases import Case, shipped
from distplan.io.manifest import CASE_FORMAT_VERSION
from distplan.problems import PROBLEMS
from distplan.problems.shared.inputs.settings import STORED_LIMITS, NetworkSettings


class Starter:
    """A problem's example, which may have been written for another problem."""

    def __init__(self, problem: str) -> None:
        self.problem = problem
        self.factory: Any = PROBLEMS[problem]
        if not hasattr(self.factory, "example"):
            raise InputError(f"problem '{problem}' has no example case")
        self.example = Case(shipped("data") / self.factory.example)
        manifest, fields = self.example.manifest, self.factory.Settings.model_fields
        own = {name: value for name, value in manifest.settings.items() if name in fields}
        # For a user's own case, where a default is only kept for the sake of older ones.
        advised = dict(getattr(self.factory, "advised_settings", ()))
        self.settings: Settings = self.factory.Settings.parse(own | advised)
        is_its_own = manifest.problem == problem
        self.scenarios = manifest.scenarios if is_its_own else {}
        self.scenario = manifest.scenario if is_its_own else None

    def would_replace_stored(self, name: str) -> bool:
        """Whether its default, if written out, would override the limits of a network file."""
        is_default = name not in self.settings.model_fields_set
        return isinstance(self.settings, NetworkSettings) and name in STORED_LIMITS and is_default


def starter_manifest(starter: Starter) -> str:
    return "\n".join(_manifest_lines(starter)) + "\n"


def _manifest_lines(starter: Starter) -> Iterator[str]:
    factory = starter.factory
    yield f"# A {starter.problem} case, to edit. It starts as a copy of {factory.example}:"
    yield from _comment(f"{starter.example.manifest.description}.")
    yield "#"
    yield textwrap.indent(textwrap.dedent(factory.guide).strip(), "# ")
    yield f"\nformat_version = {CASE_FORMAT_VERSION}"
    yield f"problem = {json.dumps(starter.problem)}"
    if starter.scenario:
        yield f"scenario = {json.dumps(starter.scenario)}  # the default one"
    yield "\n[settings]"
    for name, value in starter.settings.model_dump(mode="json").items():
        yield from _comment(factory.Settings.model_fields[name].description or "")
        if value is None:
            yield f"# {name} =\n"
        elif starter.would_replace_stored(name):
            yield "# If set, it replaces the limits that a network file stores."
            yield f"# {name} = {toml_value(value)}\n"
        else:
            yield f"{name} = {toml_value(value)}\n"
    yield "# A scenario overrides some settings; choose one with --scenario."
    for scenario, settings in starter.scenarios.items():
        yield f"[scenarios.{scenario}]"
        yield "".join(f"{name} = {toml_value(value)}\n" for name, value in settings.items())


def toml_value(value: Any, on_one_line: bool = False) -> str:
    if isinstance(value, dict):
        pairs = (f"{k} = {toml_value(v, on_one_line)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list) and value:
        items = [toml_value(item, on_one_line) for item in value]
        if on_one_line:
            return f"[{', '.join(items)}]"
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    return json.dumps(value)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), 96, initial_indent="# ", subsequent_indent="# ")
