"""Star fields whose truth is known."""

import numpy as np

SKY = 400
NOISE = SKY**0.5


def moffat(rows, columns, fwhm):
    """Return a star of flux 1, with Moffat's β at 3."""
    squared = fwhm**2 / 4 / (2 ** (1 / 3) - 1)
    return 2 / (np.pi * squared) * (1 + (rows**2 + columns**2) / squared) ** -3


def star_field(fwhm, fluxes=None, seed=0):
    """Return an exposure of 25 stars, off a grid by up to two pixels, and their places."""
    rng = np.random.default_rng(seed)
    places = 16 + 24 * np.indices((5, 5)).reshape(2, -1).T + rng.uniform(-2, 2, (25, 2))
    fluxes = rng.permutation(np.geomspace(2e3, 1e5, 25)) if fluxes is None else fluxes
    rows, columns = np.indices((128, 128))
    stars = zip(places, fluxes, strict=True)
    light = sum(flux * moffat(rows - y, columns - x, fwhm) for (y, x), flux in stars)
    return np.float32(rng.poisson(light + SKY)), places
