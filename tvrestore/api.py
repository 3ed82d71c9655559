"""The Python calls. Arrays go in and new float arrays come out; nothing is printed or written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvrestore import report, restore
from tvrestore.arrays import Array
from tvrestore.errors import InputError, SettingsError
from tvrestore.files import Picture, default_layer
from tvrestore.machine import solver_threads
from tvrestore.pipeline import Degradation, Restoration, read_whole, size_of
from tvrestore.settings import SPECS, Command, Layer, Settings, resolve


@dataclass(frozen=True, eq=False)
class Result:
    """The restored `image`, and the `report` that `tvrestore deblur --json` would print."""

    image: Array = field(repr=False)
    report: dict[str, Any]


def blur(image: ArrayLike, **settings: Any) -> Array:
    """Blur `image` and add noise, to make test data.

    Integers are scaled to [0, 1] and floats are taken as they are. The result is a new float64
    array in those units, with the same axes: YX or YXC, unless `axes` names others.

    The keywords are the settings of `tvrestore blur --help`, such as `sigma`, `psf`, `boundary`,
    `saltpepper`, `gaussian`, `poisson` and `seed`. One that names a file also takes an array, and
    None leaves a setting at its default. A wrong image or setting raises `ValueError`.

    >>> import numpy as np, tvrestore
    >>> tvrestore.blur(np.array([[0.0, 1.0, 0.0, 0.0]]), psf=[[1, 2, 1]]).round(2) + 0
    array([[0.25, 0.5 , 0.25, 0.  ]])
    """
    degradation = Degradation(Picture.from_array(np.asarray(image)), _resolve("blur", settings))
    return np.ascontiguousarray(degradation.layout.from_series(degradation.blurred))


def deblur(
    image: ArrayLike, *, callback: Callable[[restore.Progress], None] | None = None, **settings: Any
) -> Result:
    """Remove blur and noise from `image`, and return the result with its report.

    Integers are scaled to [0, 1] and floats are taken as they are; NaN marks a missing sample.
    `result.image` is a new array in those units, with the same axes. It is never clipped, and is
    float32 unless `precision="double"`.

    The keywords are the settings of `tvrestore deblur --help`. Name the blur with `sigma`, `psf`,
    or `h1` and `h2`; `model` and `mu` are chosen unless given. A setting that names a file also
    takes an array, and None leaves a setting at its default. `result.report["settings"]`, passed
    back as keywords, repeats the run. Warnings are in `result.report["warnings"]`. A wrong image
    or setting raises `ValueError`.

    `callback(progress)` is called after each iteration. `progress` has the attributes `iteration`,
    `max_iter`, `change` and `tol`.

    >>> import numpy as np, tvrestore
    >>> square = np.pad(np.ones((16, 16)), 8)
    >>> noisy = tvrestore.blur(square, sigma=1, saltpepper=0.2)
    >>> result = tvrestore.deblur(noisy, sigma=1, model="tv2l1", mu=0.2, reference=square)
    >>> result.report["snr"] > result.report["input_snr"] + 10
    True
    """
    picture = Picture.from_array(np.asarray(image))
    restoration = Restoration(picture, _resolve("deblur", settings))
    plan = restoration.decide()
    series, outcomes = np.empty(restoration.shape, restoration.dtype), []
    for t, frame in enumerate(restoration.frames):
        series[t], outcome = restore.solve(
            read_whole(frame), plan, threads=solver_threads(), callback=callback
        )
        outcomes.append(outcome)
    restored = np.ascontiguousarray(restoration.layout.from_series(series))
    return Result(restored, restoration.record(plan, outcomes, list(series)))


def snr(image: ArrayLike, reference: ArrayLike) -> float:
    """Return the signal-to-noise ratio of `image` in decibels.

    This is 10·log10(‖reference − mean(reference)‖² / ‖image − reference‖²). Integers are scaled to
    [0, 1] first, so a float result can be scored against an 8-bit original. NaN is left out.

    >>> import tvrestore
    >>> round(tvrestore.snr([[0.05, 0.95]], [[0.0, 1.0]]), 6)
    20.0
    """
    arrays = np.asarray(image), np.asarray(reference)
    if arrays[0].shape != arrays[1].shape:
        raise InputError(
            f"the image is {size_of(arrays[0].shape)}, but the reference is "
            f"{size_of(arrays[1].shape)}. Give two arrays of one shape."
        )
    # The ratio ignores what the axes mean, so any array can be scored as a gray image.
    pictures = [Picture.from_array(array.reshape(*array.shape[:1], -1)) for array in arrays]
    return report.snr(*(picture.frames(picture.layout("YX"), np.float64) for picture in pictures))


def _resolve(command: Command, keywords: Mapping[str, Any]) -> Settings:
    parsed = Layer.parse("keyword", keywords).values
    given = {name: value for name, value in parsed.items() if value is not None}
    for name in given:
        if not SPECS[name].serves(command):
            raise SettingsError(f"{name} is not a setting of {command}. Leave it out.")
    return resolve(command, default_layer(), Layer("keyword", given))
