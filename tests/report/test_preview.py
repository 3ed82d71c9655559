import pickle
from dataclasses import replace

import numpy as np
import pytest

from tvrestore.report import render_page


def test_an_8_bit_image_is_shown_sample_for_sample(run):
    pixels = np.random.default_rng(0).integers(0, 256, (24, 32, 3))
    preview = run.preview(before=pixels.transpose(2, 0, 1) / 255)
    assert np.array_equal(pickle.loads(pickle.dumps(preview)).before.pixels(), pixels)
    assert preview.caption == ""


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (0.01, 0), (1e30, 0), (50, -1000)])
def test_floats_of_any_scale_run_from_black_to_white(run, scale, offset):
    frame = scale * run.truth + offset
    preview = run.preview(before=frame, after=frame, reference=None)
    for view in preview.before, preview.after:
        assert view.pixels()[0, :, 0] == pytest.approx(np.linspace(0, 255, 32), abs=0.51)
    assert "values from" in preview.caption


@pytest.mark.parametrize(
    ("value", "shown"), [(0, 0), (0.4, 102), (7, 255), (np.nan, 0), (np.inf, 0)]
)
def test_a_constant_image_is_shown(run, value, shown):
    frame = np.full((1, 1, 1), value)
    assert run.preview(after=frame, reference=None).after.pixels().tolist() == [[[shown] * 3]]


def test_a_huge_stack_is_read_only_where_it_is_shown(run):
    volume = np.broadcast_to(np.linspace(0, 1, 198)[:, None, None, None], (198, 99, 9000, 7000))
    preview = run.preview(before=volume, after=volume, reference=None)
    assert preview.after.pixels().shape == (768 + 1 + 99, 768, 3)
    assert preview.after.pixels()[0, 0].tolist() == [round(255 * k / 197) for k in (165, 99, 33)]
    assert "plane 50 of 99; the central 768×768 of 7000×9000" in preview.caption
    assert "channels 166, 100, 34 of 198" in preview.caption


def test_a_volume_is_also_shown_from_the_side_in_true_proportion(run):
    volume = np.zeros((1, 10, 20, 30))
    volume[0, 5, 7], volume[0, 2, 7, 11] = 0.5, 1
    preview = run.preview(before=volume, after=volume, reference=None, z_step=3)
    section = preview.after.pixels()[21:, :, 0]
    assert np.array_equal(section, np.rint(255 * volume[0, :, 7]).repeat(3, axis=0))
    assert "from the side through row 8" in preview.caption


def test_a_faint_star_shows_beside_a_bright_one(run):
    sky = np.random.default_rng(0).normal(1000, 10, (1, 40, 40))
    sky[0, 4:7, 4:7], sky[0, 30, 30] = 60_000, 1500
    plain, stretched = (
        run.preview(
            before=sky, after=sky, reference=None, has_background=has_background
        ).after.pixels()[..., 0]
        for has_background in (False, True)
    )
    assert plain[30, 30] < 4
    assert stretched[30, 30] > np.median(stretched) + 50


def test_a_long_history_is_thinned_but_keeps_its_end(run):
    outcome = replace(run.outcome, changes=[np.inf, *(1 / np.arange(2, 10_001))])
    changes = run.preview(outcome=outcome).changes
    assert len(changes) <= 300
    assert changes[-1] == (10_000, 1e-4)


def test_a_page_of_a_thousand_images_is_one_that_a_browser_can_hold(run):
    noise = np.random.default_rng(0).random((3, 800, 800))
    preview = run.preview(before=noise, after=noise, reference=None, batch_size=1000)
    assert 1000 * len(render_page([run.record()], [preview])) < 250e6  # for pure noise
    assert "the central" in preview.caption
