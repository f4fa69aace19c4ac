"""Names for problems and algorithms. Built-in ones are imported only when asked for."""

from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any

from distplan.core.errors import InputError, unknown


class Registry:
    def __init__(self, kind: str, built_in: dict[str, str]) -> None:
        """`built_in` maps each name to 'module:Class'."""
        self._kind = kind
        self._built_in = built_in
        self._registered: dict[str, type] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._built_in | self._registered)

    def __getitem__(self, name: str) -> Any:
        if name in self._registered:
            return self._registered[name]
        if name in self._built_in:
            return resolve_name(self._built_in[name])
        raise InputError(unknown(self._kind, name, self))

    def register(self, name: str, implementation: type) -> None:
        """A user's name wins over a built-in one, so a new release never takes it away."""
        if not name.isidentifier():
            raise InputError(f"a {self._kind}'s name holds letters, digits and _ only: '{name}'")
        self._registered[name] = implementation

    def summary(self, name: str) -> str:
        """The first line of the class's docstring."""
        return (self[name].__doc__ or "").strip().partition("\n")[0]
