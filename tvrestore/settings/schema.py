"""The settings: each one's type, parser and line of help. Defaults are in configs/default.yaml."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, TypeAlias

from tvrestore.diagnostic import Diagnostic
from tvrestore.runtime.limits import MAX_RADIUS
from tvrestore.settings import parsers
from tvrestore.settings.parsers import Numbers, Parser, choice, number, or_word, per_axis, whole
from tvrestore.settings.psf import Psf, parse_psf

Command: TypeAlias = Literal["blur", "deblur"]
Group: TypeAlias = Literal["blur", "noise", "model", "camera", "solver"]
Auto: TypeAlias = Literal["auto"]

FILE_SETTINGS = ("psf", "h1", "h2", "cross_channel", "mask", "reference")
"""The settings that can name files."""

ALIASES = {"doubt": "psf_error"}
"""Older names of settings, with their current names. Both are accepted, and reports hold both."""

MODELS = ("tv1l1", "tv2l1", "tv1l2", "tv2l2", "tv1kl", "tv2kl")
_POSITIVE = number(0, 1e30, above=True)


@dataclass(frozen=True)
class Spec:
    """How one setting is parsed and documented. A switch has no `metavar`."""

    group: Group
    parse: Parser[object]
    metavar: str | None
    help: str

    def serves(self, command: Command) -> bool:
        """Return whether `command` uses this setting."""
        return self.group == "blur" or (self.group == "noise") == (command == "blur")


def _setting(group: Group, parse: Parser[object], metavar: str | None, help: str) -> Any:
    return field(metadata={"spec": Spec(group, parse, metavar, help)})


@dataclass(frozen=True, eq=False)
class Settings:
    """The validated settings of a run. Build them with `resolve`."""

    sigma: float | tuple[float, ...] | Auto | None = _setting(
        "blur",
        or_word("auto", per_axis(number(0, MAX_RADIUS / 4))),
        "WIDTH",
        "Gaussian width in pixels, or one per axis (1,2.5). 0 for no blur. "
        "In deblur, auto measures it. [default: 1]",
    )
    psf: Psf | None = _setting(
        "blur",
        parse_psf,
        "PSF",
        "An image, .npy, .mat or text file, or one for each channel (a.tif,b.tif); "
        "motion:LENGTH,DEGREES; disk:RADIUS; or widefield:NA,NM[,INDEX] for a microscope. "
        "In deblur, auto or auto:SIZE finds the blur; disk:auto a defocus; points the shape of the "
        "stars, beads or streaks of light; points:FILE that of those in another file; "
        "and at:X,Y that of the one at a pixel.",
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
    h1: "Numbers | None" = _setting(
        "blur", parsers.file_or_array, "FILE", "The matrix H1 in B = H2·X·H1ᵀ."
    )
    h2: "Numbers | None" = _setting(
        "blur", parsers.file_or_array, "FILE", "The matrix H2 in B = H2·X·H1ᵀ."
    )
    cross_channel: "Numbers | None" = _setting(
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
    tone: Literal["linear", "srgb", "auto"] | float = _setting(
        "blur",
        parsers.tone,
        "CURVE",
        "How stored values relate to light, on which the blur acts: linear, srgb, a gamma such as "
        "2.2, or auto. [default: linear in blur, auto in deblur]",
    )
    axes: str | None = _setting(
        "blur",
        parsers.axes,
        "LETTERS",
        "The image's axes, such as ZYX or TCYX. [default: from the file, else YX or YXC]",
    )

    saltpepper: float = _setting(
        "noise",
        parsers.or_percent(number(0, 1)),
        "SHARE",
        "Fraction of samples set to black or white.",
    )
    gaussian: float = _setting(
        "noise",
        parsers.or_percent(number(0, 1e3)),
        "NU",
        "White noise: its norm relative to the blurred image's.",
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
        "Weight of TV in a named model. To adjust an automatic run, use --smooth. [default: auto]",
    )
    smooth: float = _setting(
        "model",
        parsers.or_percent(number(1e-3, 1e3)),
        "FACTOR",
        "A factor on the strength, with every other choice left as it is: 2 is smoother, "
        "0.5 crisper. [default: 1]",
    )
    refine: bool = _setting(
        "model",
        parsers.switch,
        None,
        "Refine the TV result with a small trained network, to reduce its patchy look. "
        "[default: on for a photograph, if model and mu are auto]",
    )
    safeguard: bool = _setting(
        "model",
        parsers.switch,
        None,
        "Check the result against the input, and keep the input wherever restoring did harm. "
        "[default: on, if model and mu are auto]",
    )
    mask: "Numbers | Literal['impulses', 'zeros'] | None" = _setting(
        "model",
        or_word("impulses", or_word("zeros", parsers.file_or_array)),
        "FILE",
        "Valid samples (nonzero); the others are inpainted. "
        "Or impulses, to leave out salt and pepper; or zeros, for a blank border.",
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
        "Weight of a second-order term relative to TV, to reduce staircasing.",
    )
    nonnegative: bool = _setting("model", parsers.switch, None, "Constrain the result to X ≥ 0.")
    repair: bool = _setting(
        "model",
        parsers.switch,
        None,
        "Correct a measured PSF's offset, noise, centring and pixel size. [default: chosen]",
    )
    margin: int | tuple[int, ...] | None = _setting(
        "model",
        per_axis(whole(0, MAX_RADIUS)),
        "N",
        "How far past the frame the open boundary's scene is solved for. Less is faster. "
        "[default: the PSF's radius]",
    )
    spacing: float | tuple[float, ...] | None = _setting(
        "blur",
        per_axis(number(1e-12, 1e12)),
        "Z,Y,X",
        "Distance between samples along each axis, in any unit; for widefield, in micrometres. "
        "[default: from a volume's file]",
    )
    reference: "Numbers | None" = _setting(
        "model",
        parsers.file_or_array,
        "FILE",
        "The true image, or a folder of them, for the SNR report. [default: from the sidecar]",
    )

    saturation: float | Auto | Literal["none"] = _setting(
        "camera",
        or_word("auto", or_word("none", _POSITIVE)),
        "VALUE",
        "The stored value at which the sensor clips, such as 4095; or none. [default: auto]",
    )
    background: float | Auto | Literal["none"] = _setting(
        "camera",
        or_word("auto", or_word("none", number(-1e30, 1e30))),
        "VALUE",
        "The stored value of the sky or the camera's offset, which the scene doesn't go below; or "
        "none. [default: auto]",
    )
    noise: tuple[float, float] | Auto = _setting(
        "camera",
        or_word("auto", parsers.noise),
        "SIGMA[,GAIN]",
        "The noise's standard deviation at the background, and the variance added per unit of "
        "signal, with integers scaled to [0, 1]. [default: auto]",
    )
    outliers: float | Auto = _setting(
        "camera",
        or_word("auto", number(0, 1)),
        "SHARE",
        "The fraction of samples that are outliers, such as hot pixels; 0 keeps all. "
        "[default: auto]",
    )
    psf_error: float | Auto = _setting(
        "camera",
        or_word("auto", number(0, 10)),
        "SHARE",
        "The PSF's relative error: 0 if it is exact, 0.4 if the result rings. Its older name, "
        "doubt, is accepted too. [default: auto]",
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
        "solver",
        or_word("auto", _POSITIVE),
        "PENALTY",
        "ADM penalty on the data term. [default: auto]",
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
    """The name of the layer that each value came from."""
    warnings: tuple[Diagnostic, ...] = field(default=(), kw_only=True)
    """Warnings from parsing the layers."""

    @property
    def allows_safeguard(self) -> bool:
        """Whether the blur keeps the size, colours and brightness, so the input can stand in."""
        return self.h1 is None and self.cross_channel is None and self.normalize

    @property
    def is_guarded(self) -> bool:
        """Whether the safeguard is on, as it is in an automatic run unless it was turned off."""
        return self.allows_safeguard and (self.safeguard or self.may_choose("safeguard"))

    @property
    def is_simulated(self) -> bool:
        """Whether a sidecar records how the image was made."""
        return "sidecar" in self.sources.values()

    @property
    def mask_word(self) -> str | None:
        """`mask`, if it names samples by their values: impulses or zeros."""
        return self.mask if isinstance(self.mask, str) else None

    @property
    def krylov_start(self) -> int | None:
        """The paper's m under the paper's solver, and None under the fast one."""
        return self.arnoldi_steps if self.solver == "paper" else None

    @property
    def dtype(self) -> str:
        """NumPy's name for the type that frames are solved in."""
        return "float32" if self.precision == "single" else "float64"

    @property
    def files(self) -> list[tuple[str, Path]]:
        """Each file that is to be read, with the name of its setting."""
        values = [("psf", file) for file in self.psf.files] if self.psf else []
        values += [(name, getattr(self, name)) for name in FILE_SETTINGS]
        return [(name, value) for name, value in values if isinstance(value, Path)]

    def given(self, name: str) -> bool:
        """Return whether the user set `name`, as opposed to a default."""
        return self.sources[name] != "default"

    def may_choose(self, name: str) -> bool:
        """Return whether an estimator may switch the setting `name` on.

        It must be auto or unset, and model and mu must both be auto: a named model or a number
        for mu solves exactly the stated objective, plus only what the user set.
        """
        value = getattr(self, name)
        is_automatic = not self.given(name) or (isinstance(value, str) and value == "auto")
        return is_automatic and self.model == self.mu == "auto"

    def plain(self, command: Command) -> dict[str, Any]:
        """Return the values that `command` uses, with paths as text and tuples as lists."""
        return {name: plain(getattr(self, name)) for name in SPECS if SPECS[name].serves(command)}


def plain(value: object) -> object:
    """Return a setting's value as a config would hold it."""
    value = _unwrapped(value)
    if isinstance(value, Path):
        return str(value)
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def _unwrapped(value: object) -> object:
    return value.plain() if isinstance(value, Psf) else value


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(Settings) if f.metadata}
