"""Settle the settings that are `auto`, one after another, and say in words what was found."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tvrestore.arrays import Array, Shape, Source, Window
from tvrestore.describe import blur_of, half_bandwidths, model_of
from tvrestore.examine import weight
from tvrestore.examine.border import find_boundary
from tvrestore.examine.coupling import coupling_axes
from tvrestore.examine.impulses import Impulses, find_impulses
from tvrestore.examine.noise import Noise, is_sparse
from tvrestore.examine.penalties import choose_tuning, rounded
from tvrestore.examine.sample import Sample, known
from tvrestore.examine.trials import Trials
from tvrestore.operators.blur import Blur
from tvrestore.settings import Settings
from tvrestore.solver.problem import Model

_SECOND_ORDER = 0.3
_BOUNDARIES = {
    "open": "The scene goes on past the frame, so the boundary is open.",
    "zero": "The rim is darkened, as the zero boundary leaves it.",
    "reflect": "The edges agree with a blur that reflects at the frame.",
    "periodic": "Opposite edges run into each other, so the boundary is periodic.",
}


@dataclass
class Chooser:
    """Each `choose_` method puts values in place of `auto`, and relies on those before it."""

    frame: Source
    settings: Settings
    jpeg_table: Array | None = None
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _least_mu: float = 0.0

    def choose_blur(self) -> None:
        """Settle sigma or the PSF, and r."""
        if not any(map(self.settings.given, ("sigma", "psf", "h1"))):
            self.findings.append(
                "No blur was named, so sigma 1 was assumed. --sigma auto measures a soft blur, "
                "and --psf auto finds camera shake."
            )
        if self._is_auto("sigma") or self._is_auto("psf"):
            self._estimate_blur()
        if self.settings.sigma is not None and self.settings.r is None:
            r = half_bandwidths(self.settings, self.frame.shape)
            self._choose(r=r[0] if len(set(r)) == 1 else r)

    def choose_boundary(self) -> None:
        """Settle the boundary."""
        if not self._is_auto("boundary"):
            return
        kernel = blur_of(self.settings, self.frame.shape).kernel
        if kernel is None or kernel[0].size == 1:
            self._choose(boundary="zero" if kernel is None else "reflect")
        else:
            jpeg = self._noise.jpeg_step is not None
            self._choose(boundary=find_boundary(self._cleaned_frame, kernel, jpeg=jpeg))
            self.findings.append(_BOUNDARIES[self.settings.boundary])

    def choose_model(self) -> None:
        """Settle the model and, if mu is automatic too, the terms that weren't given."""
        if not self._is_auto("model"):
            return
        noise, free = self._noise, self._is_auto("mu")
        masked = self._is("mask", "impulses")
        if free and noise.salt_and_pepper and not self.settings.given("mask"):
            self._choose(mask="impulses")
            masked = True
        robust = noise.outliers or (noise.salt_and_pepper and not (free and masked))
        self._choose(model="tv2l1" if robust else "tv2kl" if free and noise.photons else "tv2l2")
        if noise.salt_and_pepper:
            remedy = "the L1 fit resists them" if robust else "they were left out and filled in"
            share = f"{100 * noise.salt_and_pepper:.2g}%"
            self.findings.append(f"About {share} of the samples are salt and pepper; {remedy}.")
        if noise.outliers:
            self.findings.append(
                "Some samples stand far out from the rest; the L1 fit resists them."
            )
        if free:
            self._choose_terms()

    def choose_weight(self) -> None:
        """Settle mu: first for the model that suits the noise best, then for the one in use."""
        if not self._is_auto("mu"):
            return
        noise, model = self._noise, self.model(mu=1.0)
        pilot = replace(
            model,
            fit="kl" if noise.photons else "l2",
            isotropic=True,
            second_order=self._second_order,
            coupling=self._coupling,
        )
        trials = cleaned = Trials(self._masked(self._sample(self.blur.radius)), self.blur)
        if noise.salt_and_pepper and self._impulses and not self.impulses:
            cleaned = trials.on(self._impulses.remove(trials.values))
        if noise.outliers:
            cleaned = weight.without_outliers(cleaned, pilot)
        mu = self._pilot_weight(cleaned, pilot)
        if cleaned is not trials or not model.has_terms_of(pilot):
            mu = weight.matching_weight(trials, model, cleaned, replace(pilot, mu=mu))
        self._choose(mu=rounded(mu))

    def choose_tuning(self) -> None:
        """Settle the penalties and the stop."""
        values = known(self._survey.values)
        if self.settings.precision == "single" and 0 < np.ptp(values) < 1e-3 * abs(values.mean()):
            self.warnings.append(
                "The image varies too little about its mean for single precision. "
                "Subtract the mean, or give --precision double."
            )
        if names := [name for name in ("beta", "rho", "tol", "max_iter") if self._is_auto(name)]:
            most = 4 * self._survey.area > math.prod(self.frame.shape)
            sample = self._masked(self._survey if most else Sample.scattered(self.frame))
            tuning = choose_tuning(sample, self.blur, self.model(), self.settings.precision)
            self._choose(**{name: getattr(tuning, name) for name in names})

    @functools.cached_property
    def blur(self) -> Blur:
        """The blur, once it and its boundary are settled."""
        return blur_of(self.settings, self.frame.shape)

    @property
    def impulses(self) -> Impulses | None:
        """The impulses that the settings leave out of the fit."""
        return self._impulses if self._is("mask", "impulses") else None

    def model(self, **unsettled: Any) -> Model:
        """Return the model that the settings name, with stand-ins for any `unsettled` ones."""
        coupling = self._coupling if self.settings.color == "coupled" else None
        return model_of(self.settings.choose(**unsettled), self.frame.shape, coupling)

    def _estimate_blur(self) -> None:
        from tvrestore.examine import blind

        estimate: blind.Estimate[Any]
        if self._is_auto("sigma"):
            estimate = blind.estimate_width(self._cleaned_frame)
            self._choose(sigma=float(f"{estimate.value:.3g}"))
        else:
            size = self.settings.psf.partition(":")[2]
            estimate = blind.estimate_kernel(self._cleaned_frame, int(size) if size else None)
            self._choose(psf=estimate.value)
        (self.findings if estimate.trusted else self.warnings).append(estimate.finding)
        self._least_mu = estimate.least_mu

    def _choose_terms(self) -> None:
        useful: dict[str, tuple[Any, str]] = {}
        if self._second_order:
            useful["second_order"] = (self._second_order, "a second-order term against staircases")
        if self.frame.shape[0] > 1:
            useful["color"] = ("coupled", "edges shared among the channels")
        if self.blur.kernel is not None and is_sparse(self._cleaned_survey):
            useful["nonnegative"] = (True, "non-negativity, as most of the image is dark")
        chosen = {name: useful[name] for name in useful if not self.settings.given(name)}
        self._choose(**{name: value for name, (value, _) in chosen.items()})
        if chosen:
            self.findings.append(f"Added {'; '.join(words for _, words in chosen.values())}.")

    def _pilot_weight(self, trials: Trials, pilot: Model) -> float:
        if step := self._noise.jpeg_step:
            mu = weight.jpeg_weight(trials, pilot, step)
            finding = f"The image has JPEG noise, in steps of about {255 * step:.0f} in 255."
        else:
            mu, deviation, white = weight.cross_validated_weight(trials, pilot)
            kind = "white" if white else "smooth, as from a camera"
            finding = f"The noise is {kind}, with a standard deviation of about {deviation:.2g}."
        if photons := self._noise.photons:
            finding = (
                f"The noise is Poisson, with about {rounded(photons):g} photons at a value of 1."
            )
        self.findings.append(finding)
        return max(mu, self._least_mu / (2 * trials.brightness if pilot.fit == "kl" else 1))

    @property
    def _second_order(self) -> float:
        """In a volume the term would double the time and the memory, and blunt thin structures."""
        return _SECOND_ORDER if len(self.frame.shape) == 3 else 0.0

    @functools.cached_property
    def _survey(self) -> Sample:
        """A sample for statistics, which stays small however wide the blur is."""
        return self._sample((0,) * (len(self.frame.shape) - 1))

    def _sample(self, radius: Shape) -> Sample:
        if self.settings.h1 is not None:
            return Sample.whole(self.frame)
        return Sample.of(self.frame, radius)

    def _masked(self, sample: Sample) -> Sample:
        """Return `sample` as the solver will see it."""
        if self.impulses is None:
            return sample
        return replace(sample, values=self.impulses.remove(sample.values))

    @functools.cached_property
    def _impulses(self) -> Impulses | None:
        return find_impulses(self._survey.values, insist=self._is("mask", "impulses"))

    @functools.cached_property
    def _noise(self) -> Noise:
        return Noise.of(self._survey.values, self._impulses, self.jpeg_table)

    @functools.cached_property
    def _cleaned_survey(self) -> Array:
        values = self._survey.values
        return self._impulses.remove(values) if self._impulses else values

    @property
    def _cleaned_frame(self) -> Source:
        return _Cleaned(self.frame, self._impulses) if self._impulses else self.frame

    @functools.cached_property
    def _coupling(self) -> Array | None:
        return coupling_axes(self._cleaned_survey)

    def _is(self, name: str, word: str) -> bool:
        value = getattr(self.settings, name)
        return isinstance(value, str) and value.partition(":")[0] == word

    def _is_auto(self, name: str) -> bool:
        return self._is(name, "auto")

    def _choose(self, **values: Any) -> None:
        self.settings = self.settings.choose(**values)


@dataclass(frozen=True)
class _Cleaned:
    """A frame with NaN in place of its impulses."""

    frame: Source
    impulses: Impulses

    @property
    def shape(self) -> Shape:
        return self.frame.shape

    def __getitem__(self, window: Window, /) -> Array:
        return self.impulses.remove(np.asarray(self.frame[window]))
