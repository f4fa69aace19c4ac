"""An experiment file, and the trials that it stands for."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from distplan.core.errors import Faults, InputError, unknown
from distplan.experiment.controls import ControlRun
from distplan.io.files import parse_toml, read_bytes
from distplan.runtime.executor import EvaluationMode
from distplan.workflows.request import Request
from distplan.workflows.result_files import refuse_newer_format

EXPERIMENT_FORMAT_VERSION = 1
MAX_TRIALS = 1_000_000
MAX_VARIANTS = 10_000
_LIMITS = f"the limits are {MAX_VARIANTS:,} combinations and {MAX_TRIALS:,} trials"
OPTIONS = [name for name in Request.model_fields if name not in ("seed", "settings")]
# `paper` is for `distplan reproduce`.
_KEYS = [
    *OPTIONS,
    "seed",
    "seeds",
    "settings",
    "set",
    "sweep",
    "evaluate",
    "description",
    "format_version",
    "paper",
]


@dataclass(frozen=True)
class Experiment:
    name: str
    folder: Path
    """Where a relative case path starts."""
    seeds: list[int]
    variants: list[Request]
    """The points of the sweep. Each seed makes a trial of each."""
    evaluate: EvaluationMode = "auto"
    controls: ControlRun | None = None


def read_experiment(path: Path) -> Experiment:
    return parse_experiment(parse_toml(read_bytes(path), path.name), path)


def parse_experiment(document: dict[str, Any], path: Path) -> Experiment:
    """`document` is the TOML that stands, or could stand, at `path`."""
    origin, faults = path.name, Faults()
    refuse_newer_format(path, document.get("format_version", 1), EXPERIMENT_FORMAT_VERSION)
    for key in document:
        if key not in _KEYS:
            faults.append(f"{origin}: {unknown('key', key, _KEYS)} (settings go under [settings])")
    tables = {key: document.get(key, {}) for key in ("settings", "set", "sweep")}
    for key, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(*faults, f"{origin}: {key} must be a table, written as [{key}]")
    sweep = {
        k.removeprefix("settings.").removeprefix("set."): v for k, v in _dotted(tables["sweep"])
    }
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            faults.append(f"{origin}: sweep.{key} must be a list of one or more values")
        elif len({repr(value) for value in values}) < len(values):
            faults.append(f"{origin}: sweep.{key} lists a value twice")
    given = [sweep.pop(key) for key in ("seed", "seeds") if key in sweep]
    given += [document["seeds"]] if "seeds" in document else []
    given += [[document["seed"]]] if "seed" in document else []
    seeds = _seeds(given, origin, faults)
    faults.raise_if_any()

    variant_count = prod(map(len, sweep.values()))
    if variant_count > MAX_VARIANTS or variant_count * len(seeds) > MAX_TRIALS:
        count = f"{variant_count:,}" if variant_count <= 10**12 else f"over {10**12:,}"
        raise InputError(f"{origin}: {count} combinations of {len(seeds):,} seeds; {_LIMITS}")
    fixed = {key: document[key] for key in OPTIONS if key in document}
    fixed |= dict(_dotted(tables["settings"] | tables["set"]))
    variants = []
    for values in product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        with faults.collecting():
            variants.append(_request(fixed | swept, origin))
    faults.raise_if_any()
    return Experiment(
        path.stem, path.parent, list(seeds), variants, document.get("evaluate", "auto")
    )


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `ga.tournament_size` as a nested table; this gives it back its dot."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _seeds(given: list[Any], origin: str, faults: Faults) -> range | list[int]:
    seeds: Any = given[0] if given else 1
    if len(given) > 1:
        faults.append(f"{origin}: the seeds are given more than once; keep one")
    if type(seeds) is int and seeds > 0:
        if seeds > MAX_TRIALS:
            faults.append(
                f"{origin}: seeds = {seeds:,} is a count, and {_LIMITS}; "
                "for single seeds write a list, as in seeds = [7]"
            )
        return range(seeds)
    is_list = isinstance(seeds, list) and all(type(s) is int and 0 <= s < 2**63 for s in seeds)
    if not (is_list and 0 < len(seeds) == len(set(seeds))):
        faults.append(
            f"{origin}: seeds = {reprlib.repr(seeds)}: give a count, "
            "or a list of different seeds from 0 up to 2**63 - 1"
        )
    return seeds


def _request(values: dict[str, Any], origin: str) -> Request:
    options = {key: value for key, value in values.items() if key in OPTIONS}
    if isinstance(options.get("algorithm"), list):
        options["algorithm"] = ",".join(map(str, options["algorithm"]))
    settings = {key: value for key, value in values.items() if key not in OPTIONS}
    return Request.parse({**options, "settings": settings}, origin)
