"""Star fields restored blind: simulated ones, and a real exposure of M13.

python benchmarks/stars.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import specimens
from astropy.io import fits
from measure import print_header, print_row
from scipy import ndimage
from scipy.spatial.distance import cdist

import tvrestore
from tvrestore.imageops.arrays import Array

SKY = 400


def simulated(fwhm: float, count: int, beta: float) -> None:
    field = specimens.star_field(fwhm, count, beta=beta, sky=SKY, seed=1)
    result = tvrestore.deblur(field.image, psf="auto")
    light, radius = result.image - SKY, max(2 * fwhm, 4)
    alone = np.sort(cdist(field.places, field.places))[:, 1] > 2 * radius
    inside = ((field.places > radius) & (field.places < len(light) - radius)).all(axis=1)
    scored = alone & inside & (field.fluxes > 10 * field.faintest)
    rows, columns = np.indices(light.shape)
    sums = [light[np.hypot(rows - y, columns - x) < radius].sum() for y, x in field.places[scored]]
    print_row(
        f"{count} stars, FWHM {fwhm}, β {beta}",
        f"{np.mean(result.report['stars']['fwhm']) / fwhm - 1:+.1%}",
        f"{np.median(sums / field.fluxes[scored]):.0%}",
        f"{light.min() / np.sqrt(SKY + specimens.READ_NOISE**2):+.2f}",
    )


def width_at(image: Array, peak: Array) -> float:
    """Return the diameter of the area above half a star's height."""
    box = image[peak[0] - 20 : peak[0] + 21, peak[1] - 20 : peak[1] + 21]
    box = box - np.median(box)
    regions = ndimage.label(box > box[15:26, 15:26].max() / 2)[0]
    return float(2 * np.sqrt(np.bincount(regions[regions > 0]).max() / np.pi))


def real(path: Path) -> None:
    """Compare the ten clearest stars, smoothed alike so that the input's noise allows a measure."""
    before, result = fits.getdata(path).astype(float), tvrestore.deblur(path, psf="auto")
    detail = ndimage.gaussian_filter(before, 4) - ndimage.gaussian_filter(before, 10)
    is_peak = detail == ndimage.maximum_filter(detail, 41)
    peaks = np.argwhere(is_peak[20:-20, 20:-20]) + 20
    peaks = peaks[np.argsort(-detail[tuple(peaks.T)])[:10]]
    old, new = (
        np.median([width_at(smooth, peak) for peak in peaks])
        for smooth in (ndimage.gaussian_filter(image, 1.5) for image in (before, result.image))
    )
    print(f"\nM13: {old:.1f} pixels wide before and {new:.1f} after, {1 - new / old:.0%} narrower.")


if __name__ == "__main__":
    print_header("Field", "Error of the FWHM", "Flux kept", "Darkest pixel, in σ from the sky")
    for case in (2, 80, 3), (3, 30, 2.5), (3, 400, 3), (5, 80, 4), (8, 30, 3):
        simulated(*case)
    real(Path(sys.argv[1]) / "stars" / "m13.fits")
