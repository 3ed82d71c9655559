"""A colour sensor's mosaic, whose neighbouring samples a blur must not be asked to explain."""

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.psf.stars.background import noise_sigma
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.imageops.arrays import Array, known
from tvrestore.settings import Settings

_REMEDY = "Demosaic (debayer) it first, and restore the colour image."
_HARMFUL, _UNMISTAKABLE = 0.2, 2.0  # the pattern's strength, over the noise


def check_mosaic(settings: Settings, survey: Survey) -> Estimate[None]:
    """Refuse a frame that its header and its samples both show to be a mosaic, or else warn."""
    values, instrument = survey.cleaned_sample, survey.info.instrument
    if values.ndim != 3 or len(values) != 1 or min(values.shape[1:]) < 16 or settings.is_simulated:
        return Estimate(None)
    strength, noise = _pattern(values[0]), noise_sigma(values)
    if instrument and instrument.bayer and strength > _HARMFUL * noise:
        fault = f"a Bayer mosaic ({instrument.bayer}), whose colours would be mixed. {_REMEDY}"
        if settings.may_choose("model"):
            raise InputError(f"the frame is {fault}")
        return Estimate(None, warnings=(f"The frame is {fault}",))
    if strength > _UNMISTAKABLE * noise > 0:
        warning = f"The samples alternate in squares of four, as in a Bayer mosaic. {_REMEDY}"
        return Estimate(None, warnings=(warning,))
    return Estimate(None)


def _pattern(plane: Array) -> float:
    """Return the amplitude of what alternates from sample to sample, beyond what chance gives."""
    strengths = [0.0]
    for axes in (0,), (1,), (0, 1):
        bends = plane
        for axis in axes:
            bends = np.diff(bends, 2, axis) / 4
        for axis in axes:
            bends.swapaxes(0, axis)[1::2] *= -1
        if (steady := known(bends)).size:
            strengths.append(abs(steady.mean()) - 10 * steady.std() / np.sqrt(steady.size))
    return float(max(strengths))
