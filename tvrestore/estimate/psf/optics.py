"""`psf: widefield`: combine the given optics with the file's metadata, and compute the PSF."""

from dataclasses import replace

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.result import Estimate
from tvrestore.forward.kernels import stacked
from tvrestore.forward.widefield import Objective
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.layout import Layout
from tvrestore.io import Picture
from tvrestore.io.images.instrument import Instrument
from tvrestore.settings import Settings
from tvrestore.settings.psf import Widefield

# Each immersion medium's refractive index, and the NA below which it is assumed.
_MEDIA = {"air": (1.0, 0.96), "water": (1.333, 1.21), "oil": (1.518, 1.5)}
# Plausible pixel sizes, in multiples of the Abbe limit; empirical.
_PLAUSIBLE_SPACING = (0.02, 50)


def with_optics(settings: Settings, picture: Picture, layout: Layout) -> Settings:
    """Fill in a widefield PSF's missing parameters and the spacing from the file's metadata."""
    given = settings.psf
    if not isinstance(given, Widefield):
        return settings
    metadata, sources = picture.instrument or Instrument(), dict(settings.sources)
    aperture = given.aperture or metadata.aperture
    wavelengths = tuple(filter(None, metadata.wavelengths)) if all(metadata.wavelengths) else ()
    index = metadata.index if (metadata.index or 0) > (aperture or 0) else None
    psf = Widefield(aperture, given.wavelengths or wavelengths, given.index or index)
    spacing, axes = settings.spacing, layout.series_axes[2:]
    if sources["spacing"] in ("default", "file"):
        has_spacing = set(axes) <= set(picture.microns)
        spacing = tuple(picture.microns[axis] for axis in axes) if has_spacing else None
        sources["spacing"] = "file"
    missing = {
        "numerical aperture (NA)": psf.aperture,
        "emission wavelength in nanometres (NM)": psf.wavelengths,
        "voxel size" if len(axes) == 3 else "pixel size": spacing,
    }
    if names := [name for name, value in missing.items() if not value]:
        flags = ["--psf widefield:NA,NM"] * (not (psf.aperture and psf.wavelengths))
        flags += [f"--spacing {','.join(axes)} in micrometres"] * (not spacing)
        raise InputError(
            f"the file's metadata has no {' or '.join(names)}. Give {' and '.join(flags)}."
        )
    return replace(settings, psf=psf, spacing=spacing, sources=sources)


def widefield_kernel(psf: Widefield, steps: tuple[float, ...], shape: Shape) -> Estimate[Array]:
    """Return the kernel, as (1 or channels, *space), of optics that `with_optics` completed."""
    assert psf.aperture
    if len(psf.wavelengths) not in (1, shape[0]):
        raise InputError(
            f"widefield has {len(psf.wavelengths)} wavelengths, but the image's channel count is "
            f"{shape[0]}. Give one, or one for each channel."
        )
    medium = next((name for name, (_, high) in _MEDIA.items() if psf.aperture < high), "oil")
    index = psf.index or _MEDIA[medium][0]
    if psf.aperture >= index:
        raise InputError(
            f"an NA of {psf.aperture:g} needs a medium with a higher index than {index:g}. "
            "Give it, as in --psf widefield:1.4,520,1.518."
        )
    objectives = [Objective(psf.aperture, nm / 1000, index) for nm in psf.wavelengths]
    low, high = (factor * objectives[0].period for factor in _PLAUSIBLE_SPACING)
    if not (low < steps[-1] < high and low < steps[-2] < high and steps[0] < 20 * high):
        raise InputError(
            f"a spacing of {'×'.join(f'{step:g}' for step in steps)} µm is implausible for an "
            f"objective that resolves {objectives[0].period:.2g} µm. Give --spacing in micrometres."
        )
    kernel = stacked(
        [each.kernel(steps, each.kernel_radius(steps, shape[1:]))[None] for each in objectives]
    )
    assumed = Diagnostic("immersion_assumed", medium=medium, index=index)
    return Estimate(kernel, findings=() if psf.index else (assumed,))
