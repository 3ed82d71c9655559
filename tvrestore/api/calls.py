"""`blur`, `deblur` and `snr`."""

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, Unpack
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from tvrestore import report
from tvrestore.api.images import Image, as_array, as_picture, hidden_samples
from tvrestore.api.result import Result
from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError, SettingsError
from tvrestore.imageops.arrays import Array, format_shape
from tvrestore.io import Picture, default_layer, read_sidecar
from tvrestore.pipeline import InMemory, LocalEngine, ProgressEvent, Scene, degrade, restore
from tvrestore.report.messages import describe
from tvrestore.runtime.budget import PROCESS_BYTES, default_budget
from tvrestore.runtime.machine import solver_threads
from tvrestore.settings import ALIASES, SPECS, Command, Layer, parsers, resolve
from tvrestore.settings.keywords import BlurKeywords, DeblurKeywords
from tvrestore.solver.adm import Progress

Function = TypeVar("Function", bound=Callable[..., object])


def _with_settings(command: Command) -> Callable[[Function], Function]:
    """Add a function's settings to its signature and docstring, for `help()` and notebooks."""

    def decorate(call: Function) -> Function:
        specs = {name: spec for name, spec in SPECS.items() if spec.serves(command)}
        aliases = [alias for alias, name in ALIASES.items() if name in specs]
        *own, _ = inspect.signature(call).parameters.values()
        named = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in (*specs, *aliases)
        ]
        call.__signature__ = inspect.signature(call).replace(parameters=own + named)  # type: ignore[attr-defined]
        lines = [
            textwrap.fill(f"{name}: {spec.help}", 96, subsequent_indent="    ")
            for name, spec in specs.items()
        ]
        lines += [f"{alias}: The older name of {ALIASES[alias]}." for alias in aliases]
        call.__doc__ = "\n".join([inspect.getdoc(call) or "", "", "Settings:", "", *lines])
        return call

    return decorate


@_with_settings("blur")
def blur(image: Image, **settings: Unpack[BlurKeywords]) -> Array:
    """Blur `image` and add noise, to make test data.

    Integers are scaled to [0, 1] and floats are taken as they are. The result is a new float64
    array in those units, with the same axes: YX or YXC, unless `axes` names others.

    `image` is an array, a PIL image or a path. A setting that names a file also takes an array,
    and None leaves a setting at its default. A wrong image or setting raises `InputError`.

    >>> import numpy as np, tvrestore
    >>> tvrestore.blur(np.array([[0.0, 1.0, 0.0, 0.0]]), psf=[[1, 2, 1]]).round(2) + 0
    array([[0.25, 0.5 , 0.25, 0.  ]])
    """
    scene = _scene("blur", image, settings)
    for warning in scene.warnings:  # there is no report to hold them
        warn(describe(warning), stacklevel=2)
    return as_array(degrade(scene).blurred, scene)


@_with_settings("deblur")
def deblur(
    image: Image,
    *,
    callback: Callable[[Progress], object] | None = None,
    max_memory: int | str | None = None,
    **settings: Unpack[DeblurKeywords],
) -> Result:
    """Remove blur and noise from `image`, and return the result with its report.

    Integers are scaled to [0, 1] and floats are taken as they are; NaN marks a missing sample.
    `result.image` is a new array in those units, with the same axes. It is never clipped, and is
    float32 unless `precision="double"`.

    `image` is an array, a PIL image, or a path, whose sidecar is read as the command reads it. Name
    the blur with `sigma`, `psf`, or `h1` and `h2`; the rest is chosen unless given. A setting that
    names a file also takes an array, and None leaves a setting at its default.
    `result.report["settings"]`, passed back as keywords, repeats the run. Warnings are in
    `result.report["warnings"]`. A wrong image or setting raises `InputError`, a `ValueError`.

    `max_memory`, in bytes or as in "2G", cuts a larger image into tiles.

    `callback(progress)` is called after each iteration. `progress` has the attributes `iteration`,
    `max_iter`, `change` and `tol`.

    >>> import numpy as np, tvrestore
    >>> square = np.pad(np.ones((16, 16)), 8)
    >>> noisy = tvrestore.blur(square, sigma=1, saltpepper=0.2)
    >>> result = tvrestore.deblur(noisy, sigma=1, model="tv2l1", mu=0.2, reference=square)
    >>> result.report["snr"] > result.report["input_snr"] + 10
    True
    """

    def on_progress(event: ProgressEvent) -> None:
        if callback and event.progress:
            callback(event.progress)

    engine = LocalEngine(_budget(max_memory) - PROCESS_BYTES, solver_threads())
    scene = _scene("deblur", image, settings)
    done = restore(scene, InMemory(), engine, on_progress)
    return Result(as_array(np.asarray(done.restored), scene), done.record(), done)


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
            f"the image is {format_shape(arrays[0].shape)}, but the reference is "
            f"{format_shape(arrays[1].shape)}. Give two arrays of one shape."
        )
    # The ratio ignores what the axes mean, so any array can be scored as a gray image.
    pictures = [Picture.from_array(array.reshape(*array.shape[:1], -1)) for array in arrays]
    return report.snr(*(picture.frames(picture.layout("YX"), np.float64) for picture in pictures))


def _scene(command: Command, image: Image, keywords: Mapping[str, object]) -> Scene:
    parsed = Layer.parse("keyword", keywords)
    given = {name: value for name, value in parsed.values.items() if value is not None}
    for name in given:
        if not SPECS[name].serves(command):
            raise SettingsError(f"{name} is not a setting of {command}. Leave it out.")
    sidecar, warnings = None, list[Diagnostic]()
    if command == "deblur" and isinstance(image, str | os.PathLike):
        sidecar, warnings = read_sidecar(Path(image).expanduser())
    layers = filter(None, (sidecar, replace(parsed, values=given)))
    settings = resolve(command, default_layer(), *layers)
    scene = Scene.of(as_picture(image, settings.axes), settings)
    return replace(scene, warnings=(*scene.warnings, *warnings), hidden=hidden_samples(image))


def _budget(max_memory: int | str | None) -> int:
    try:
        return default_budget() if max_memory is None else parsers.memory(str(max_memory))
    except ValueError as error:
        raise SettingsError(f"max_memory: {error}") from None
