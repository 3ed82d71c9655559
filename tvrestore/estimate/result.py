"""What each step of planning returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from tvrestore.diagnostic import Diagnostic

Value = TypeVar("Value", covariant=True)


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Value]):
    """A value for the solver, the settings that would give it again, and what to tell the user."""

    value: Value
    chosen: Mapping[str, object] = field(default_factory=dict)
    findings: tuple[Diagnostic | str, ...] = ()
    warnings: tuple[Diagnostic | str, ...] = ()


def merged(value: Value, *steps: Estimate[object]) -> Estimate[Value]:  # type: ignore[misc]
    """Return `value` with all that `steps` chose and said. A later choice beats an earlier one."""
    return Estimate(
        value,
        {name: chosen for step in steps for name, chosen in step.chosen.items()},
        tuple(sentence for step in steps for sentence in step.findings),
        tuple(sentence for step in steps for sentence in step.warnings),
    )
