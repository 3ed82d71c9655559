"""`psf: widefield`: the optics as given and as the file states them, and their kernel."""

from dataclasses import replace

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

# Each medium's index, and the largest aperture for which objectives usually take it.
_MEDIA = {"air": (1.0, 0.96), "water": (1.333, 1.21), "oil": (1.518, 1.5)}
_LIKELY_STEPS = (0.02, 50)  # in multiples of Abbe's limit


def with_optics(settings: Settings, picture: Picture, layout: Layout) -> Settings:
    """Fill in what a widefield PSF leaves to the file, so that the settings alone can draw it."""
    given = settings.psf
    if not isinstance(given, Widefield):
        return settings
    stated, sources = picture.instrument or Instrument(), dict(settings.sources)
    aperture = given.aperture or stated.aperture
    wavelengths = tuple(filter(None, stated.wavelengths)) if all(stated.wavelengths) else ()
    index = stated.index if (stated.index or 0) > (aperture or 0) else None
    psf = Widefield(aperture, given.wavelengths or wavelengths, given.index or index)
    spacing, axes = settings.spacing, layout.series_axes[2:]
    if sources["spacing"] in ("default", "file"):
        is_stated = set(axes) <= set(picture.microns)
        spacing = tuple(picture.microns[axis] for axis in axes) if is_stated else None
        sources["spacing"] = "file"
    missing = {
        "numerical aperture (NA)": psf.aperture,
        "emission wavelength in nanometres (NM)": psf.wavelengths,
        "voxel size" if len(axes) == 3 else "pixel size": spacing,
    }
    if names := [name for name, value in missing.items() if not value]:
        flags = ["--psf widefield:NA,NM"] * (not (psf.aperture and psf.wavelengths))
        flags += [f"--spacing {','.join(axes)} in micrometres"] * (not spacing)
        raise InputError(f"the file states no {' or '.join(names)}. Give {' and '.join(flags)}.")
    return replace(settings, psf=psf, spacing=spacing, sources=sources)


def widefield_kernel(psf: Widefield, steps: tuple[float, ...], shape: Shape) -> Estimate[Array]:
    """Return the kernel, as (1 or channels, *space), of optics that `with_optics` completed."""
    assert psf.aperture
    if len(psf.wavelengths) not in (1, shape[0]):
        raise InputError(
            f"widefield has {len(psf.wavelengths)} wavelengths, for an image with {shape[0]}. "
            "Give one, or one for each channel."
        )
    medium = next((name for name, (_, most) in _MEDIA.items() if psf.aperture < most), "oil")
    index = psf.index or _MEDIA[medium][0]
    if psf.aperture >= index:
        raise InputError(
            f"an NA of {psf.aperture:g} needs a medium with a higher index than {index:g}. "
            "Give it, as in --psf widefield:1.4,520,1.518."
        )
    objectives = [Objective(psf.aperture, nm / 1000, index) for nm in psf.wavelengths]
    least, most = (share * objectives[0].period for share in _LIKELY_STEPS)
    if not (least < steps[-1] < most and least < steps[-2] < most and steps[0] < 20 * most):
        raise InputError(
            f"steps of {'×'.join(f'{step:g}' for step in steps)} µm are unlikely for an objective "
            f"that resolves {objectives[0].period:.2g} µm. Give --spacing in micrometres."
        )
    kernel = stacked(
        [each.kernel(steps, each.kernel_radius(steps, shape[1:]))[None] for each in objectives]
    )
    said = f"No immersion medium was stated, so {medium} was assumed, with an index of {index:g}."
    return Estimate(kernel, findings=() if psf.index else (said,))
