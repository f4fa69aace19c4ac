"""Moves objects between processes as pickled bytes.

Left to itself, Ray hands out arrays as read-only views of its object store. Algorithms could not
change them, and numba would compile each kernel a second time for them.
"""

import io
import os
import pickle
import sys
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import ray
from ray import cloudpickle

from distplan.core.clock import discount, search_time
from distplan.core.problem import Problem
from distplan.runtime.warming import warm_for

CACHED_PROBLEMS = 16

INLINE_BYTES = 64_000
"""A smaller problem travels with its job, which costs less than a visit to the object store."""

FIRST_INLINE_BYTES = 1_000_000
"""The same for a problem's first job, which for most stages of a wave is the only one."""

PICKLE_PROTOCOL = 4
"""Protocol 5 would carry an array's read-only flag along."""


_warm_classes: set[type] = set()


def pack(value: object) -> bytes:
    return cloudpickle.dumps(value, protocol=PICKLE_PROTOCOL)


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def pack_beside(value: object, problem: Problem) -> bytes:
    """Without the problem that it refers to, which travels apart."""
    file = io.BytesIO()

    class Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> str | None:
            return "problem" if part is problem else None

    Pickler(file, protocol=PICKLE_PROTOCOL).dump(value)
    return file.getvalue()


def unpack_beside(packed: bytes, problem: Problem) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _name: str) -> Problem:
            return problem

    return Unpickler(io.BytesIO(packed)).load()


@dataclass(frozen=True)
class StoredProblem:
    """Packed, or in the object store. Wrapped, as Ray would fetch a bare reference on each call."""

    content: Any = field(compare=False)
    key: bytes = field(default_factory=lambda: os.urandom(16))
    """Stays the same when the content moves, so that a worker unpacks a problem once."""

    def load(self) -> Problem:
        return _load(self)


@lru_cache(maxsize=CACHED_PROBLEMS)
def _load(stored: StoredProblem) -> Problem:
    """The first problem of its class warms the process up: it imports, and it compiles."""
    content, started = stored.content, search_time()
    problem = unpack(content if isinstance(content, bytes) else ray.get(content))
    if type(problem) not in _warm_classes:
        _warm_classes.add(type(problem))
        discount(search_time() - started)
        with suppress(Exception):  # if it matters, the search meets it too
            warm_for(problem)
    return problem


class ProblemStore:
    """Packs each problem once, and lets go of those long out of use."""

    def __init__(self) -> None:
        # Holding the problem keeps its id from being given to another object.
        self._by_id: OrderedDict[int, tuple[Problem, StoredProblem]] = OrderedDict()

    def store(self, problem: Problem, in_use: int, is_for_many: bool = False) -> StoredProblem:
        """`in_use` bounds the number of problems that trials under way still need."""
        known = self._by_id.pop(id(problem), None)
        stored = known[1] if known else StoredProblem(pack(problem))
        most_bytes = INLINE_BYTES if known or is_for_many else FIRST_INLINE_BYTES
        if isinstance(stored.content, bytes) and len(stored.content) > most_bytes:
            stored = replace(stored, content=ray.put(stored.content))
        self._by_id[id(problem)] = problem, stored
        while len(self._by_id) > in_use + CACHED_PROBLEMS:
            self._by_id.popitem(last=False)
        return stored


def modules_beside_script() -> list[ModuleType]:
    """The user's own modules, which another machine could not import."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    folder = Path(script).resolve().parent if script else Path.cwd()
    found = []
    for name, module in list(sys.modules.items()):
        if "." in name or name in ("__main__", "distplan") or not isinstance(module, ModuleType):
            continue
        file = vars(module).get("__file__")
        if file and Path(file).resolve() in (folder / f"{name}.py", folder / name / "__init__.py"):
            found.append(module)
    return found
