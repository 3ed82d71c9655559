import threading

import numpy as np
import pytest
import skimage.data

import tvrestore
from tvrestore.runtime.cancelling import checkpoint
from tvrestore.runtime.parallel import parallel_map


def test_results_keep_their_order_and_progress_reaches_the_callers_thread():
    second_is_done, heard = threading.Event(), []

    def first(report):
        second_is_done.wait()
        report("late")
        return 1

    def second(report):
        report("early")
        second_is_done.set()
        return 2

    def listen(number, news):
        heard.append((number, news, threading.current_thread()))

    assert list(parallel_map([first, second], 2, listen)) == [1, 2]
    assert heard == [(1, "early", threading.main_thread()), (0, "late", threading.main_thread())]


def test_an_error_in_one_job_cancels_the_others():
    def endless(report):
        while True:
            checkpoint()

    with pytest.raises(ZeroDivisionError):
        list(parallel_map([lambda report: 1 / 0, endless, endless], 2, print))


def test_a_camera_picture_is_the_same_in_tiles_on_any_number_of_cores(monkeypatch):
    blur = {"psf": "motion:5,30", "tone": "srgb", "boundary": "open"}
    shot = tvrestore.blur(1.2 * skimage.data.camera()[60:124] / 255, gaussian=0.01, **blur)
    given = {"model": "tv2l2", "mu": 1e-3, "saturation": 1, "noise": 0.01, "tol": 1e-4} | blur
    whole = tvrestore.deblur(shot.clip(0, 1), **given).image
    monkeypatch.setattr("tvrestore.pipeline.tiles._PARALLEL_SIDE", 100)
    results = []
    for threads in 1, 2:
        monkeypatch.setattr("tvrestore.api.calls.solver_threads", lambda n=threads: n)
        results.append(tvrestore.deblur(shot.clip(0, 1), **given))
    assert results[0].report["tiles"] > 1
    assert np.array_equal(results[0].image, results[1].image)
    assert np.mean((results[0].image.clip(0, 1) - whole.clip(0, 1)) ** 2) < 1e-5
