"""Findings and warnings as data. `report.messages` words them."""

from collections.abc import Mapping
from typing import Any


class Diagnostic:
    """A stable `code`, and the `values` that its message shows. Levels are in the file's units."""

    __slots__ = ("code", "values")

    def __init__(self, code: str, **values: Any) -> None:
        self.code = code
        self.values: Mapping[str, Any] = values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagnostic) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in sorted(self.values.items()))
        return f"Diagnostic({self.code!r}{values})"
