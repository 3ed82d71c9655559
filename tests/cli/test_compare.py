import imageio.v3 as iio
import numpy as np
from commands import photo, refusal, reports, run


def test_the_four_scores_are_printed():
    np.save("image.npy", [[0.05, 0.95]])
    iio.imwrite("truth.png", np.array([[0, 255]], np.uint8))
    words = " ".join(run("compare image.npy truth.png").stdout.split())
    assert words.startswith("SNR 20.00 dB PSNR 26.02 dB SSIM 0.99")
    assert words.endswith("Relative error 0.0707")


def test_a_perfect_match_is_infinite_in_words_and_null_in_json():
    photo("a.png", "b.bmp")
    assert "inf dB" in run("compare a.png b.bmp").stdout
    (scores,) = reports("compare a.png b.bmp")
    assert (scores["snr"], scores["ssim"], scores["relative_error"]) == (None, 1, 0)


def test_images_of_two_sizes_are_refused():
    photo("a.png")
    photo("b.png", gray=True)
    assert "same size" in refusal("compare a.png b.png", status=1)
