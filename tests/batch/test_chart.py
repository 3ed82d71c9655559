import numpy as np
from scipy import ndimage

from tvrestore.batch.chart import draw_chart

CHART = draw_chart()


def test_the_chart_is_the_same_rgb_image_every_time():
    assert (CHART.shape, CHART.dtype) == ((384, 512, 3), np.uint8)
    assert np.array_equal(draw_chart(), CHART)


def test_no_sample_looks_like_salt_or_pepper():
    assert 0 < CHART.min() < CHART.max() < 255


def test_it_has_colour_and_detail_that_a_slight_blur_destroys():
    chart = CHART / 255
    loss = np.abs(ndimage.gaussian_filter(chart, (1, 1, 0)) - chart).max(axis=-1)
    assert np.mean(loss > 0.1) > 0.1
    assert np.mean(np.ptp(chart, axis=-1) > 0.3) > 0.25
