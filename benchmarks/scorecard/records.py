"""A run's scores, as they are stored in its scores.json."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .scoring import is_harmed

CLEAR_GAIN = 1.0  # from which a blurred case counts as having come out fine, in dB


@dataclass(frozen=True)
class Row:
    """One case's outcome. `before`, `after` and `reference` are PSNR, or None without a truth."""

    name: str
    sharp: bool = False
    sound: bool = True
    description: str = ""
    before: float | None = None
    after: float | None = None
    reference: float | None = None  # of the published result, or of Richardson-Lucy
    mean_error: float | None = None  # the largest relative error of a channel's mean
    photometry: dict[str, float] = field(default_factory=dict)
    reference_photometry: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    codes: list[str] = field(default_factory=list)
    blur: dict[str, Any] | None = None
    kept: float | None = None
    error: str | None = None
    skipped: str | None = None  # the reason

    @property
    def group(self) -> str:
        return self.name.partition("/")[0]

    @property
    def gain(self) -> float | None:
        return None if self.after is None else round(self.after - self.before, 4) + 0.0

    @property
    def harmed(self) -> bool:
        return self.gain is not None and is_harmed(self.before, self.after, sharp=self.sharp)

    @property
    def needs_no_warning(self) -> bool:
        """Whether the input is sound and came out fine, so that a warning would be false."""
        if not self.sound or self.gain is None:
            return False
        return not self.harmed if self.sharp else self.gain >= CLEAR_GAIN

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """A key that sorts the worst first: failures, then harmed cases, each by its gain."""
        return not self.error, not self.harmed, float("inf") if self.gain is None else self.gain

    @property
    def outcome(self) -> str:
        if self.error:
            return f"failed: {self.error}"
        if self.skipped:
            return f"skipped: {self.skipped}"
        parts = ["no truth"]
        if self.gain is not None:
            parts = [f"{self.gain:+.2f} dB ({self.before:.2f} to {self.after:.2f})"]
        if self.harmed:
            parts.append("HARMED")
        if self.mean_error is not None:
            parts.append(f"a channel's mean is off by {self.mean_error:.2%}")
        if self.blur:
            width, height = self.blur.get("width"), self.blur.get("height")
            size = f" {width:.3g}x{height:.3g}" if width and height else ""
            parts.append(f"blur {self.blur.get('kind')}{size}")
        if self.kept is not None:
            parts.append(f"kept {self.kept:.0%}")
        if self.warnings:
            parts.append(" ".join(["warned", *self.codes]))
        return ", ".join([*parts, f"{self.seconds:.1f} s"])


@dataclass
class Run:
    """What was run, and the rows so far."""

    setup: dict[str, Any]
    rows: dict[str, Row] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> "Run":
        stored = json.loads((folder / "scores.json").read_text(encoding="utf-8"))
        return cls(stored["setup"], {row["name"]: Row(**row) for row in stored["cases"]})

    def save(self, folder: Path) -> None:
        """Replace the file in one step, so that an interruption cannot leave half of it."""
        cases = [asdict(row) for row in self.rows.values()]
        partial = folder / "scores.json.part"
        partial.write_text(json.dumps({"setup": self.setup, "cases": cases}, indent=1), "utf-8")
        partial.replace(folder / "scores.json")

    @property
    def title(self) -> str:
        setup = self.setup
        options = "".join(f", {name}={value}" for name, value in setup["options"].items())
        return f"{setup['set'].capitalize()} set, seed {setup['seed']}{options}: {setup['product']}"
