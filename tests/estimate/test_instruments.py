"""Star fields and microscope stacks, from the file to the result."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from commands import refusal
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from skies import NOISE, SKY, star_field

import tvrestore
from tvrestore.forward.widefield import Objective

QUICK = {"model": "tv2l2", "mu": 0.01, "max_iter": 1, "tol": 1}
VOXEL = (0.3, 0.13, 0.13)


def test_a_star_field_is_sharpened_blind_with_its_flux_and_no_dark_rings():
    fluxes = np.r_[np.full(20, 2500.0), np.geomspace(1e4, 3e5, 5)]  # most at 25 sigma
    image, places = star_field(3, fluxes)
    result = tvrestore.deblur(image, psf="auto")
    assert result.report["stars"]["fwhm"] == pytest.approx([3, 3], rel=0.05)
    assert result.report["codes"] == []
    at = tuple(np.rint(places).astype(int).T)
    kept = 81 * ndimage.uniform_filter(result.image - SKY, 9)[at] / fluxes
    assert np.median(kept) == pytest.approx(1, abs=0.1)
    assert result.image.min() > SKY - NOISE / 4
    assert result.image.max() > 3 * image.max()
    assert result.image.sum() == pytest.approx(image.sum(), rel=0.005)


def test_hot_pixels_are_rejected_and_stars_keep_their_flux():
    fluxes = np.geomspace(1e4, 1e6, 25)
    image, places = star_field(3, fluxes)
    image[4::24, 4::24] += 5000
    restored = tvrestore.deblur(image, psf="auto").image - SKY
    kept = 81 * ndimage.uniform_filter(restored, 9)[tuple(np.rint(places).astype(int).T)] / fluxes
    assert kept == pytest.approx(np.ones(25), abs=0.1)
    assert restored[4::24, 4::24].max() < 5 * NOISE


def test_sigma_is_that_of_the_stars():
    report = tvrestore.deblur(star_field(4)[0], sigma="auto", **QUICK).report
    assert report["settings"]["sigma"] == pytest.approx(4 / 2.355, rel=0.04)


def test_the_stars_may_be_in_another_file_with_finer_pixels():
    fits.writeto("stars.fits", star_field(6)[0], fits.Header({"PIXSCALE": 0.5}))
    fits.writeto("in.fits", star_field(3)[0][:40, :40], fits.Header({"PIXSCALE": 1.0}))
    result = tvrestore.deblur("in.fits", psf="points:stars.fits", **QUICK)
    own = tvrestore.deblur(star_field(3)[0], psf="points", **QUICK)
    assert result.psf.max() == pytest.approx(own.psf.max(), rel=0.15)
    finding = result._restoration.plan.findings[0]
    assert (finding.code, finding.values["file"]) == ("blur_stars", "stars.fits")


def test_channels_of_different_widths_get_their_own_kernels():
    image = np.dstack([star_field(fwhm)[0] for fwhm in (2.5, 4)])
    narrow, wide = tvrestore.deblur(image, psf="points", **QUICK).psf.max(axis=(0, 1))
    assert narrow / wide == pytest.approx((4 / 2.5) ** 2, rel=0.1)


def test_a_widefield_stack_is_restored_from_its_optics_with_its_flux():
    rng, truth = np.random.default_rng(0), np.zeros((12, 40, 40))
    truth[tuple(rng.integers((3, 4, 4), (9, 36, 36), (25, 3)).T)] = 1e5
    truth = ndimage.gaussian_filter(truth, (0.5, 1, 1))
    kernel = Objective(1.4, 0.52, 1.518).kernel(VOXEL, (11, 20, 20))
    stack = 100.0 + rng.poisson(signal.fftconvolve(truth, kernel, "same").clip(0))
    result = tvrestore.deblur(stack, axes="ZYX", psf="widefield:1.4,520", spacing=VOXEL)
    assert tvrestore.snr(result.image - 100, truth) > tvrestore.snr(stack - 100, truth) + 8
    assert np.sum(result.image - 100) == pytest.approx(truth.sum(), rel=0.1)
    assert result.report["settings"]["second_order"] > 0
    assert result.report["codes"] == []


def test_plain_widefield_reads_the_optics_and_the_voxel_in_any_unit():
    sizes = " ".join(
        f'PhysicalSize{axis}="{1000 * step:g}" PhysicalSize{axis}Unit="nm"'
        for axis, step in zip("ZYX", VOXEL, strict=True)
    )
    ome = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
    <Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.2" Immersion="Water"/>
    </Instrument><Image ID="Image:0"><ObjectiveSettings ID="Objective:0"/>
    <Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" {sizes}
    SizeX="16" SizeY="16" SizeZ="5" SizeC="2" SizeT="1">
    <Channel ID="Channel:0" SamplesPerPixel="1" EmissionWavelength="460"/>
    <Channel ID="Channel:1" SamplesPerPixel="1" EmissionWavelength="600"/>
    <TiffData/></Pixels></Image></OME>"""
    stack = np.random.default_rng(0).integers(1000, 60_000, (2, 5, 16, 16), np.uint16)
    tifffile.imwrite("in.ome.tif", stack, description=ome, metadata=None)
    result = tvrestore.deblur("in.ome.tif", psf="widefield", **QUICK)
    settings = result.report["settings"]
    assert settings["psf"] == "widefield:1.2,460/600,1.333"
    assert settings["spacing"] == pytest.approx(VOXEL)
    assert_allclose(result.psf[..., 1], Objective(1.2, 0.6, 1.333).kernel(VOXEL, (4, 8, 8)))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--psf widefield --spacing 0.1", "numerical aperture"),
        ("--psf widefield:1.4 --spacing 0.1", "no emission wavelength"),
        ("--psf widefield:1.4,520", "no voxel size"),
        ("--psf widefield:1.4,520 --spacing 300,130,130", "micrometres"),
        ("--psf widefield:1.4,520,1.33 --spacing 0.1", "higher index"),
        ("--psf widefield:1.4,520/600 --spacing 0.1", "2 wavelengths"),
        ("--psf points", "no bead"),
    ],
)
def test_missing_or_impossible_optics_are_refused(options, named):
    np.save("in.npy", np.random.default_rng(0).random((6, 16, 16)))
    assert named in refusal(f"deblur in.npy --axes ZYX {options}", status=1)


@pytest.mark.parametrize(("second", "color"), [(0, "coupled"), (1, "independent")])
def test_only_channels_with_correlated_edges_are_coupled(second, color):
    rng = np.random.default_rng(0)
    objects = ndimage.gaussian_filter(1.0 * (rng.random((2, 3, 16, 16)) > 0.98), (0, 1, 2, 2))
    stack = rng.normal(objects[[0, second]], 3e-4)
    report = tvrestore.deblur(stack, axes="CZYX", sigma=1, max_iter=1).report
    assert report["settings"]["color"] == color


def test_a_bayer_mosaic_is_refused_or_draws_a_warning():
    gray = star_field(3)[0][:48, :48]
    mosaic = gray * np.tile([[0.5, 1], [1, 0.7]], (24, 24))
    for name, frame in ("mosaic", mosaic), ("binned", gray):
        fits.writeto(f"{name}.fits", frame, fits.Header({"BAYERPAT": "RGGB"}))
    assert "Demosaic" in refusal("deblur mosaic.fits --sigma 1", status=1)
    cases = ("mosaic.fits", ["bayer_mosaic"]), (mosaic, ["bayer_suspected"]), ("binned.fits", [])
    for source, expected in cases:
        codes = tvrestore.deblur(source, sigma=1, **QUICK).report["codes"]
        assert [code for code in codes if code.startswith("bayer")] == expected
