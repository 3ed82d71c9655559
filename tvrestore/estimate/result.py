"""The result type of every estimation step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from tvrestore.diagnostic import Diagnostic

Value = TypeVar("Value", covariant=True)


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Value]):
    """A value for the solver, the settings that reproduce it, and its diagnostics."""

    value: Value
    chosen: Mapping[str, object] = field(default_factory=dict)
    """The automatic settings that this step resolved, by name, as the report records them."""
    findings: tuple[Diagnostic, ...] = ()
    """What was measured or decided. These need no action."""
    warnings: tuple[Diagnostic, ...] = ()
    """What the user should check or change."""


def merged(value: Value, *steps: Estimate[object]) -> Estimate[Value]:  # type: ignore[misc]
    """Return `value` with the settings and diagnostics of all `steps`. Later settings win."""
    return Estimate(
        value,
        {name: chosen for step in steps for name, chosen in step.chosen.items()},
        tuple(diagnostic for step in steps for diagnostic in step.findings),
        tuple(diagnostic for step in steps for diagnostic in step.warnings),
    )
