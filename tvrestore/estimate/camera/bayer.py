"""Detection of an undemosaiced Bayer frame, whose colours deconvolution would mix."""

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.camera.noise import noise_level
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.imageops.arrays import Array, known
from tvrestore.settings import Settings

# The pattern's amplitude over the noise's σ, with and without a Bayer header. Empirical.
_THRESHOLD_WITH_HEADER, _THRESHOLD = 0.2, 2.0


def check_bayer(settings: Settings, survey: Survey) -> Estimate[None]:
    """Warn of a Bayer mosaic. An automatic run refuses one that the header confirms."""
    values, instrument = survey.cleaned_sample, survey.info.instrument
    if values.ndim != 3 or len(values) != 1 or min(values.shape[1:]) < 16 or settings.is_simulated:
        return Estimate(None)
    strength, noise = _nyquist_amplitude(values[0]), noise_level(values, 2) or 0
    if instrument and instrument.bayer and strength > _THRESHOLD_WITH_HEADER * noise:
        if settings.may_choose("model"):
            raise InputError(
                f"the frame is a Bayer mosaic ({instrument.bayer}), and deconvolution would mix "
                "its colours. Demosaic (debayer) it first."
            )
        return Estimate(None, warnings=(Diagnostic("bayer_mosaic", pattern=instrument.bayer),))
    if strength > _THRESHOLD * noise > 0:
        return Estimate(None, warnings=(Diagnostic("bayer_suspected"),))
    return Estimate(None)


def _nyquist_amplitude(plane: Array) -> float:
    """Return the largest amplitude at a Nyquist frequency, less ten standard errors."""
    strengths = [0.0]
    for axes in (0,), (1,), (0, 1):
        curvature = plane
        for axis in axes:
            curvature = np.diff(curvature, 2, axis) / 4
        for axis in axes:
            curvature.swapaxes(0, axis)[1::2] *= -1
        if (demodulated := known(curvature)).size:
            strengths.append(
                abs(demodulated.mean()) - 10 * demodulated.std() / np.sqrt(demodulated.size)
            )
    return float(max(strengths))
