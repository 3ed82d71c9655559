"""Tiles are joined by weights that sum to 1, and a difference between two is spread out."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tvrestore.pipeline.stitching import Stitcher
from tvrestore.pipeline.tiles import Span, Tile


def tiles_of(shape, counts, fade):
    axes = [
        [
            Span(a, b, (fade + 1) * (a > 0), (fade + 1) * (b < size), fade * (count > 1))
            for a, b in itertools.pairwise(size * i // count for i in range(count + 1))
        ]
        for size, count in zip(shape[1:], counts, strict=True)
    ]
    return [Tile((Span(0, shape[0]), *spans), (0, 0, 0)) for spans in itertools.product(*axes)]


def stitched(frame, tiles, change=lambda number, samples: samples):
    result, stitcher = np.full_like(frame, np.nan), Stitcher(frame.shape)
    for number, tile in enumerate(tiles):
        window, values = stitcher.add(tile, change(number, tile.read(frame)))
        assert np.isnan(result[window]).all()
        result[window] = values
    return result


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    sizes=st.tuples(st.integers(40, 70), st.integers(40, 70)),
    counts=st.tuples(st.integers(1, 4), st.integers(1, 4)),
    fade=st.integers(0, 5),
)
def test_tiles_that_agree_give_the_frame_and_write_each_sample_once(sizes, counts, fade):
    frame = np.random.default_rng(0).random((2, *sizes))
    assert np.allclose(stitched(frame, tiles_of(frame.shape, counts, fade)), frame)


def test_a_step_between_tiles_becomes_a_ramp():
    frame = np.zeros((1, 40, 60))
    result = stitched(frame, tiles_of(frame.shape, (1, 2), 5), lambda number, tile: tile + number)
    assert np.allclose(result[0, 7], np.interp(np.arange(60) + 0.5, (25, 35), (0, 1)))
