import math

import numpy as np
import pytest
from skimage import metrics

from tvrestore.errors import InputError
from tvrestore.report import score, snr


def noisy_pair(shape):
    rng = np.random.default_rng(0)
    truth = rng.random(shape)
    return truth + 0.1 * rng.standard_normal(shape), truth


def paper_snr(image, truth):
    return 10 * np.log10(np.sum((truth - truth.mean()) ** 2) / np.sum((image - truth) ** 2))


@pytest.mark.parametrize(
    "shape", [(1, 7, 7), (1, 300, 411), (3, 150, 200), (198, 20, 30), (2, 40, 45, 50)]
)
def test_scores_match_the_formula_and_scikit_image(shape):
    image, truth = noisy_pair(shape)
    assert score([image], [truth]) == pytest.approx(
        {
            "snr": paper_snr(image, truth),
            "psnr": metrics.peak_signal_noise_ratio(truth, image, data_range=1),
            "ssim": metrics.structural_similarity(truth, image, data_range=1, channel_axis=0),
            "relative_error": metrics.normalized_root_mse(truth, image),
        },
        rel=1e-10,
    )


def test_time_points_share_one_mean():
    image, truth = noisy_pair((3, 1, 20, 20))
    image[0], truth[0] = image[0] + 2, truth[0] + 2
    assert snr(image, truth) == pytest.approx(paper_snr(image, truth))


def test_the_ssim_box_shrinks_to_fit_a_tiny_image():
    image, truth = noisy_pair((5, 5))
    expected = metrics.structural_similarity(truth, image, data_range=1, win_size=5)
    assert score([image[None]], [truth[None]])["ssim"] == pytest.approx(expected)


def test_one_pixel_has_only_the_luminance_term():
    scores = score([np.full((1, 1, 1), 0.25)], [np.full((1, 1, 1), 0.5)])
    assert scores["ssim"] == pytest.approx((2 * 0.125 + 1e-4) / (0.3125 + 1e-4))
    assert scores["relative_error"] == pytest.approx(0.5)


@pytest.mark.parametrize("truth", [np.zeros((1, 9, 9)), noisy_pair((3, 2, 40))[1]])
def test_identical_images_score_perfectly(truth):
    perfect = {"snr": math.inf, "psnr": math.inf, "ssim": 1, "relative_error": 0}
    assert score([truth], [truth]) == pytest.approx(perfect)


@pytest.mark.parametrize("level", [0, 0.1])
def test_a_constant_reference_has_no_signal(level):
    truth = np.full((1, 9, 9), level, float)
    scores = score([truth + 0.1], [truth])
    assert (scores["snr"], scores["psnr"]) == (-math.inf, pytest.approx(20))


def test_the_peak_widens_to_cover_the_reference():
    image, truth = (300 * array - 50 for array in noisy_pair((1, 30, 30)))
    scores, peak = score([image], [truth]), np.ptp(truth)
    assert scores["psnr"] == pytest.approx(
        metrics.peak_signal_noise_ratio(truth, image, data_range=peak)
    )
    assert scores["ssim"] == pytest.approx(
        metrics.structural_similarity(truth[0], image[0], data_range=peak)
    )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_snr_does_not_depend_on_scale(scale):
    image, truth = noisy_pair((1, 20, 20))
    assert score([scale * image], [scale * truth])["snr"] == pytest.approx(paper_snr(image, truth))


def test_missing_samples_count_as_cropped_away():
    image, truth = noisy_pair((1, 30, 30))
    expected = score([image[:, 4:, :-3]], [truth[:, 4:, :-3]])
    image[:, :4], truth[:, :, -3:] = np.nan, np.nan
    assert score([image], [truth]) == pytest.approx(expected)


def test_nothing_to_compare_scores_nan():
    missing = np.full((1, 8, 8), np.nan)
    assert all(map(math.isnan, score([missing], [missing]).values()))


@pytest.mark.parametrize(
    ("shape", "words"),
    [((1, 3, 8, 9), "9×8 with 3 channels"), ((2, 1, 8, 9), "9×8 with 1 channel and 2 time points")],
)
def test_a_reference_of_another_shape_is_described(shape, words):
    with pytest.raises(InputError, match=f"9×8 with 1 channel, but the reference is {words}"):
        snr(np.zeros((1, 1, 8, 9)), np.zeros(shape))


def test_a_large_frame_is_read_in_small_windows():
    sizes = []

    class Frame:
        shape = (3, 600, 700)

        def __getitem__(self, window):
            samples = np.broadcast_to(0.5, self.shape)[window]
            sizes.append(samples.size)
            return samples

    score([Frame()], [Frame()])
    assert max(sizes) < 2**16
