"""PSF files as scientists have them: cropped by hand, on another grid, or one for each channel."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from commands import reports, run
from numpy.testing import assert_allclose
from skies import moffat, star_field

import tvrestore
from tvrestore.forward.kernels import disk, motion, stacked
from tvrestore.forward.widefield import Objective

QUICK = {"model": "tv2l2", "mu": 0.01, "boundary": "reflect", "max_iter": 1, "tol": 1}


def gaussian(*sigmas, r=12, shift=0):
    places = np.moveaxis(np.indices((2 * r + 1,) * len(sigmas)), 0, -1) - r - np.array(shift)
    kernel = np.exp(-np.sum((places / sigmas) ** 2, axis=-1) / 2)
    return kernel / kernel.sum()


def image(*shape):
    return np.random.default_rng(0).normal(0.5, 0.01, shape or (32, 32))


def distance(kernel, truth):
    return np.abs(np.subtract(*stacked([kernel[None], truth[None]]))).sum()


def bead(offset):
    rng = np.random.default_rng(0)
    return rng.poisson(2e4 * gaussian(2, 2)) + rng.normal(offset, 8, (25, 25))


FAULTS = {
    "psf_offset": bead(100),
    "psf_noisy": bead(0),
    "psf_wrapped": np.fft.ifftshift(gaussian(2, 2)),
    "psf_off_centre": gaussian(2, 2, shift=(3, -4)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_repaired_in_an_automatic_run_and_otherwise_warned_of(fault):
    result = tvrestore.deblur(image(), psf=FAULTS[fault])
    assert distance(result.psf, gaussian(2, 2)) < 0.08
    assert (
        result._restoration.plan.findings[0].code == fault and fault not in result.report["codes"]
    )
    assert_allclose(tvrestore.deblur(image(), **result.report["settings"]).image, result.image)

    named = tvrestore.deblur(image(), psf=FAULTS[fault], **QUICK)
    assert_allclose(named.psf, FAULTS[fault] / FAULTS[fault].sum())
    assert fault in named.report["codes"]


@pytest.mark.parametrize(
    "kernel",
    [
        gaussian(2, 2)[1:, 1:],
        gaussian(6, 6, r=4),
        np.ones((9, 9)),
        disk(5),
        np.pad(motion(11, 30), [(0, 8), (6, 0)]),
        np.pad([[1.0]], [(0, 6), (0, 6)]),
        moffat(*np.mgrid[-6:7, -6:7], 4),
        Objective(1.2, 0.5, 1.333).kernel((0.1, 0.1), (5, 5)),
    ],
)
def test_a_faultless_kernel_is_unchanged(kernel):
    repaired, given = (
        tvrestore.deblur(image(), psf=kernel, repair=repair, **QUICK).psf
        for repair in (True, False)
    )
    assert np.array_equal(repaired, given)


def test_a_kernel_from_a_sidecar_is_not_repaired():
    np.save("in.npy", image())
    np.save("psf.npy", FAULTS["psf_off_centre"])
    run("blur in.npy --psf psf.npy -o blurred.npy")
    assert_allclose(tvrestore.deblur("blurred.npy", max_iter=1).psf, FAULTS["psf_off_centre"])


def test_a_field_of_stars_given_as_the_psf_is_measured():
    used = tvrestore.deblur(image(), psf=star_field(3)[0], repair=True, **QUICK).psf
    assert distance(used, moffat(*np.mgrid[-15:16, -15:16], 3)) < 0.07


def test_a_psf_with_another_z_step_is_resampled():
    for name, array, step in ("in", image(12, 16, 16), 0.3), ("psf", gaussian(3, 1, 1), 0.1):
        about = {"axes": "ZYX", "spacing": step, "unit": "um"}
        tifffile.imwrite(
            f"{name}.tif", np.float32(array), imagej=True, resolution=(10, 10), metadata=about
        )
    used = tvrestore.deblur("in.tif", psf="psf.tif", repair=True, **QUICK).psf
    assert distance(used, gaussian(1, 1, 1)) < 0.01


@pytest.mark.parametrize(
    ("psf_header", "image_header"), [({"OVERSAMP": 3}, {}), ({"PIXSCALE": 0.1}, {"PIXSCALE": 0.3})]
)
def test_an_oversampled_psf_is_binned(psf_header, image_header):
    fits.writeto("in.fits", image(), fits.Header(image_header))
    fits.writeto("psf.fits", fine := gaussian(4, 4, r=13), fits.Header(psf_header))
    used = tvrestore.deblur("in.fits", psf="psf.fits", repair=True, **QUICK).psf
    assert_allclose(used, fine.reshape(9, 3, 9, 3).sum(axis=(1, 3)), atol=1e-9)


def test_several_images_in_the_file_draw_a_warning():
    fits.HDUList([fits.PrimaryHDU(gaussian(1, 1)), fits.ImageHDU(gaussian(2, 2))]).writeto("k.fits")
    assert "psf_several_images" in tvrestore.deblur(image(), psf="k.fits", **QUICK).report["codes"]


def test_each_channel_gets_its_own_psf_however_they_are_named():
    kernels = [gaussian(1, 1, r=4), gaussian(2, 2)]
    expected = stacked([kernel[None] for kernel in kernels])
    for name, kernel in zip("ab", kernels, strict=True):
        np.save(name, kernel)
    for psf in "a.npy,b.npy", ["a.npy", Path("b.npy")], expected:
        used = tvrestore.deblur(image(32, 32, 2), psf=psf, **QUICK).psf
        assert_allclose(np.moveaxis(used, -1, 0), expected)
    with pytest.raises(tvrestore.InputError, match="2 PSFs, but the image has 3 channels"):
        tvrestore.deblur(image(32, 32, 3), psf="a.npy,b.npy")
    np.save("a.npy,b.npy", disk(2))
    assert_allclose(tvrestore.deblur(image(), psf="a.npy,b.npy", **QUICK).psf, disk(2))

    np.save("in.npy", image(32, 32, 2))
    run("blur in.npy --psf a.npy --psf b.npy -o blurred.npy")
    (report,) = reports("deblur blurred.npy --model tv2l2 --mu 0.01 --max-iter 1")
    assert [Path(name).name for name in report["settings"]["psf"]] == ["a.npy", "b.npy"]


def test_a_matlab_volume_has_its_planes_last():
    kernel = gaussian(1, 2, 3, r=6)[3:-3]
    scipy.io.savemat("k.mat", {"note": np.eye(2), "psf": np.moveaxis(kernel, 0, -1)})
    used = tvrestore.deblur(image(8, 16, 16), axes="ZYX", psf="k.mat", **QUICK).psf
    assert_allclose(used, kernel / kernel.sum())
