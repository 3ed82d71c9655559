"""Load or generate the kernel of a given PSF, with the shape (1 or channels, *space)."""

from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.axes import per_axis
from tvrestore.estimate.psf import kinds as psf
from tvrestore.estimate.psf.optics import widefield_kernel
from tvrestore.estimate.psf.repair import Scale, repair
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import FileInfo, Survey, survey_frame
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array, Shape, format_size
from tvrestore.io import Arrays, Picture, PsfFile
from tvrestore.io.images.instrument import Instrument
from tvrestore.settings import Settings
from tvrestore.settings.psf import Measured, PerChannel, Psf, Widefield


def given_kernel(
    settings: Settings, arrays: Arrays, shape: Shape, info: FileInfo | None
) -> Estimate[Array]:
    """Generate the PSF or load it. If the image's `info` is given, check and repair loaded ones."""
    kind, files = settings.psf, iter(arrays.psfs)
    if isinstance(kind, Widefield):
        return widefield_kernel(kind, per_axis("spacing", settings.spacing or 0.0, shape), shape)

    def of_part(part: Psf, frame: Shape) -> Estimate[Array]:
        file = next(files) if isinstance(part, Measured) else PsfFile(psf.draw(part))
        kernel = channels_first(file, frame)
        if info is None or not isinstance(part, Measured):
            return Estimate(kernel)
        name = part.files[0].name if part.files else None
        repaired = repair(kernel, file, name, settings, info)
        channels = [kernels.centred(channel[np.newaxis]) for channel in repaired.value]
        return merged(kernels.stacked(channels), repaired)

    assert kind
    if not isinstance(kind, PerChannel):
        return of_part(kind, shape)
    parts = [of_part(part, (1, *shape[1:])) for part in kind.parts]
    if shape[0] == 1:
        warning = Diagnostic("psf_extra_ignored", count=len(parts))
        return merged(parts[-1].value, parts[-1], Estimate(None, warnings=(warning,)))
    if len(parts) != shape[0]:
        raise InputError(
            f"--psf names {len(parts)} PSFs, but the image has {count_of_channels(shape[0])}. "
            "Give one, or one for each channel."
        )
    return merged(kernels.stacked([kernels.centred(part.value) for part in parts]), *parts)


def channels_first(file: PsfFile, shape: Shape) -> Array:
    """Return a PSF as (1 or channels, *space). A 2-D one blurs a volume plane by plane."""
    kernel, counts = np.atleast_2d(file.values), (1, shape[0])
    if file.ends_in_layers and kernel.ndim == 3 < len(shape):
        kernel = np.moveaxis(kernel, -1, 0)
        return kernel[:, np.newaxis] if len(kernel) == shape[0] else kernel[np.newaxis]
    if kernel.ndim < len(shape):
        return kernel.reshape((1,) * (len(shape) - kernel.ndim) + kernel.shape)
    if kernel.ndim == len(shape) and kernel.shape[-1] in counts:
        return np.moveaxis(kernel, -1, 0)
    if kernel.ndim == len(shape) and kernel.shape[0] in counts:
        return kernel
    extent = format_size(kernel.shape, "YXC" if len(shape) == 3 else "ZYXC")
    raise InputError(
        f"the PSF is {extent}, but the image is {format_size(shape[1:])} with "
        f"{count_of_channels(shape[0])}. Give a gray PSF or one per channel, "
        "or --axes ZYX for a volume."
    )


def survey_points_image(picture: Picture, settings: Settings, shape: Shape) -> Survey:
    """Survey the image of `points:FILE`. If it has no axis labels, assume the input's."""
    input_axes = settings.axes or ""
    guesses = input_axes, input_axes.replace("T", ""), "ZYX"[4 - len(shape) :], "YX"
    axes = picture.axes or next((a for a in guesses if len(a) == len(picture.shape)), None)
    frames = picture.frames(picture.layout(axes), np.float32, hide_transparent=True)
    frame = frames[len(frames) // 2]
    if len(frame.shape) > len(shape):
        raise InputError(
            f"{picture.path} is a volume, but the image is 2-D. Give only its focal plane."
        )
    return survey_frame(frame, FileInfo.of(picture), replace(settings, mask=None))


def match_to_image(
    kernel: Array, picture: Picture, name: str | None, settings: Settings, survey: Survey
) -> Estimate[Array]:
    """Adapt a kernel measured in `picture` to the image's channels, axes and pixel size."""
    shape = survey.frame.shape
    kernel = kernel if len(kernel) == shape[0] else kernel.mean(axis=0, keepdims=True)
    kernel = kernel if kernel.ndim == len(shape) else kernel[:, np.newaxis]
    file = PsfFile(kernel, "", picture.microns, picture.instrument or Instrument())
    scale = Scale.between(file, settings, survey.info)
    repairs = [scale.applied(channel, file=name, repaired=True) for channel in kernel]
    if not repairs[0]:
        return Estimate(kernel)
    resampled = np.stack([result.kernel for result in repairs if result])
    return Estimate(resampled, findings=(repairs[0].fault,))


def count_of_channels(count: int) -> str:
    """Write "1 channel" or "3 channels"."""
    return f"{count} channel" + "s" * (count != 1)
