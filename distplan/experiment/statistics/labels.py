"""Which trials can be compared, and what to call them.

An instance is what is solved and a contender is what solves it. Each is named by only what sets it
apart from the others, so two share a name exactly when they are the same.
"""

import json
from collections import defaultdict
from typing import Any

import pandas as pd

Traits = dict[str, Any]


def label_variants(trials: pd.DataFrame) -> pd.DataFrame:
    """By variant: its `instance`, its `contender`, and its `series`: that less the population."""
    variants = trials.drop_duplicates("variant")
    rows = variants.astype(object).where(variants.notna(), None).to_dict("records")
    cases = _labels([row["case"] for row in rows], _pick(rows, "problem", "scenario"))
    algorithms = [row["algorithm"] for row in rows]
    searches = [_search_traits(row) for row in rows]
    labels = {
        "instance": _labels(cases, [json.loads(row["settings"]) for row in rows]),
        "contender": _labels(algorithms, searches),
        "series": _labels(algorithms, [search | {"population": None} for search in searches]),
    }
    return pd.DataFrame(labels, index=variants["variant"])


def _pick(rows: list[Traits], *keys: str) -> list[Traits]:
    return [{key: row[key] for key in keys} for row in rows]


def _search_traits(row: Traits) -> Traits:
    population = None if row["population"] is None else int(row["population"])
    parameters = {
        key: value
        for key, value in json.loads(row["search"]).items()
        if not (key.endswith(".population") and value == population)
    }
    return {"population": population, "islands": row["islands"], **parameters}


def _labels(names: list[str], traits: list[Traits]) -> list[str]:
    """Each name, followed by the traits that differ among its namesakes."""
    firsts: dict[str, Traits] = {}
    varying: dict[str, set[str]] = defaultdict(set)
    for name, own in zip(names, traits, strict=True):
        first = firsts.setdefault(name, own)
        varying[name].update(key for key in first | own if first.get(key) != own.get(key))
    return [
        ", ".join([name, *(f"{key}={_written(own[key])}" for key in own if key in varying[name])])
        for name, own in zip(names, traits, strict=True)
    ]


def _written(value: Any) -> str:
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
