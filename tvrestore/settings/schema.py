"""The settings: each one's type, parser and line of help. Defaults are in configs/default.yaml."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from tvrestore.limits import MAX_RADIUS
from tvrestore.settings import parsers
from tvrestore.settings.parsers import Parser, choice, number, or_word, per_axis, whole

Command: TypeAlias = Literal["blur", "deblur"]
Group: TypeAlias = Literal["blur", "noise", "model", "solver"]
Auto: TypeAlias = Literal["auto"]

FILE_SETTINGS = ("psf", "h1", "h2", "cross_channel", "mask", "reference")
"""Settings that hold a `Path` until `files.load_arrays` puts the array in its place."""

MODELS = ("tv1l1", "tv2l1", "tv1l2", "tv2l2", "tv1kl", "tv2kl")
_POSITIVE = number(0, 1e30, above=True)


@dataclass(frozen=True)
class Spec:
    """How one setting is typed and explained. A switch has no `metavar`."""

    group: Group
    parse: Parser
    metavar: str | None
    help: str

    def serves(self, command: Command) -> bool:
        """Say whether `command` uses this setting."""
        return self.group == "blur" or (self.group == "noise") == (command == "blur")


def _setting(group: Group, parse: Parser, metavar: str | None, help: str) -> Any:
    return field(metadata={"spec": Spec(group, parse, metavar, help)})


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked settings of one run. Build them with `resolve`."""

    sigma: float | tuple[float, ...] | Auto | None = _setting(
        "blur",
        or_word("auto", per_axis(number(0, MAX_RADIUS / 4))),
        "WIDTH",
        "Gaussian width in pixels, or one per axis (1,2.5). 0 for no blur. "
        "In deblur, auto measures it. [default: 1]",
    )
    psf: Any = _setting(
        "blur",
        parsers.psf,
        "PSF",
        "An image, .npy or text file; motion:LENGTH,DEGREES; or disk:RADIUS. "
        "In deblur, auto or auto:SIZE finds camera shake.",
    )
    r: int | tuple[int, ...] | None = _setting(
        "blur",
        per_axis(whole(0, MAX_RADIUS)),
        "N",
        "Half-bandwidth of the Gaussian. [default: ceil(4·sigma)]",
    )
    normalize: bool = _setting(
        "blur",
        parsers.switch,
        None,
        "Scale the kernel to sum 1. Without it, the factors are the paper's. [default: on]",
    )
    h1: Any = _setting("blur", parsers.file_or_array, "FILE", "The matrix H1 in B = H2·X·H1ᵀ.")
    h2: Any = _setting("blur", parsers.file_or_array, "FILE", "The matrix H2 in B = H2·X·H1ᵀ.")
    cross_channel: Any = _setting(
        "blur",
        parsers.cross_channel,
        "MATRIX",
        "Mixing of the channels: paper, a file, or rows as in 0.9,0.1;0.1,0.9. "
        "Row i makes observed channel i.",
    )
    boundary: str = _setting(
        "blur",
        choice("zero", "reflect", "periodic", "open", "auto"),
        "KIND",
        "What lies past the frame: zero, reflect, periodic, open (the scene goes on), or auto. "
        "[default: zero in blur, auto in deblur]",
    )
    axes: str | None = _setting(
        "blur",
        parsers.axes,
        "LETTERS",
        "The image's axes, such as ZYX or TCYX. [default: from the file, else YX or YXC]",
    )

    saltpepper: float = _setting(
        "noise", number(0, 1), "SHARE", "Share of samples set to black or white."
    )
    gaussian: float = _setting(
        "noise", number(0, 1e3), "NU", "White noise: its norm over the blurred image's."
    )
    poisson: float | None = _setting(
        "noise", number(0, 1e12, above=True), "PHOTONS", "Photon noise: the count at full white."
    )
    seed: int = _setting("noise", whole(0, 2**53 - 1), "N", "Seed of the noise. [default: 0]")

    model: str = _setting(
        "model",
        choice(*MODELS, "auto"),
        "NAME",
        "tv1 (anisotropic) or tv2 (isotropic), then l1 (impulses), l2 (Gaussian noise) or "
        "kl (Poisson noise), as in tv2l1. [default: auto]",
    )
    mu: float | Auto = _setting(
        "model",
        or_word("auto", _POSITIVE),
        "WEIGHT",
        "Weight of TV: larger is smoother. [default: auto]",
    )
    mask: Any = _setting(
        "model",
        or_word("impulses", parsers.file_or_array),
        "FILE",
        "Samples to trust (nonzero); the others are filled in. "
        "Or impulses, to leave out salt and pepper.",
    )
    color: str = _setting(
        "model",
        choice("independent", "coupled"),
        "KIND",
        "independent gives each channel its own TV; coupled shares their edges.",
    )
    second_order: float = _setting(
        "model",
        number(0, 1e6),
        "WEIGHT",
        "Weight of curvature relative to TV, against staircases.",
    )
    nonnegative: bool = _setting("model", parsers.switch, None, "Constrain the result to X ≥ 0.")
    spacing: float | tuple[float, ...] | None = _setting(
        "model",
        per_axis(number(1e-12, 1e12)),
        "Z,Y,X",
        "Distance between samples along each axis, in any unit. [default: from a volume's file]",
    )
    reference: Any = _setting(
        "model",
        parsers.file_or_array,
        "FILE",
        "The true image, or a folder of them, for the SNR report. [default: from the sidecar]",
    )

    solver: str = _setting(
        "solver",
        choice("fast", "paper"),
        "NAME",
        "fast, or paper for the growing Krylov basis with no acceleration. [default: fast]",
    )
    beta: float | Auto = _setting(
        "solver", or_word("auto", _POSITIVE), "PENALTY", "ADM penalty on TV. [default: auto]"
    )
    rho: float | Auto = _setting(
        "solver", or_word("auto", _POSITIVE), "PENALTY", "ADM penalty on the fit. [default: auto]"
    )
    tol: float | Auto = _setting(
        "solver",
        or_word("auto", number(0, 1)),
        "CHANGE",
        "Stop when the relative change of X falls below this. [default: auto]",
    )
    max_iter: int | Auto = _setting(
        "solver",
        or_word("auto", whole(1, 10**9)),
        "N",
        "Stop after this many iterations. [default: auto]",
    )
    arnoldi_steps: int = _setting(
        "solver", whole(1, 1000), "M", "Arnoldi steps that start --solver paper. [default: 1]"
    )
    precision: str = _setting(
        "solver", choice("single", "double"), "KIND", "single or double. [default: single]"
    )

    sources: Mapping[str, str] = field(kw_only=True)
    """Where each value came from: a layer's name, or "auto" for one that was chosen."""

    def given(self, name: str) -> bool:
        """Say whether the user set `name`, as opposed to a default or an automatic choice."""
        return self.sources[name] not in ("default", "auto")

    def choose(self, **values: Any) -> "Settings":
        """Return these settings with `values` recorded as automatic choices."""
        sources = {**self.sources, **dict.fromkeys(values, "auto")}
        return replace(self, **values, sources=sources)

    def plain(self, command: Command) -> dict[str, Any]:
        """Return the values that `command` uses, with paths as text and tuples as lists."""
        values = {name: getattr(self, name) for name in SPECS if SPECS[name].serves(command)}
        return {name: _plain(value) for name, value in values.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    return list(value) if isinstance(value, tuple) else value


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(Settings) if f.metadata}
