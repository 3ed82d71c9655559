"""Overall progress of a restoration, from its current stage and each stage's expected time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from tvrestore.pipeline.engine import ProgressCallback, ProgressEvent
from tvrestore.pipeline.scene import Scene
from tvrestore.runtime import stages

# Empirical times for each stage. Estimation works on crops, so only the last two stages scale with
# the image.
_SECONDS = {stages.EXAMINING: 0.4, stages.FINDING_BLUR: 6.0, stages.CHOOSING_WEIGHT: 2.0}
_SECONDS_PER_SAMPLE = {stages.RESTORING: 8e-6, stages.WRITING: 1e-7}


@contextmanager
def overall_progress(scene: Scene, on_progress: ProgressCallback) -> Iterator[ProgressCallback]:
    """Yield a callback that converts fractions of a stage to overall ones for `on_progress`."""
    seconds = _expected_seconds(scene)
    names, total = list(seconds), sum(seconds.values())

    def report(event: ProgressEvent) -> None:
        stage = event.stage if event.stage in seconds else stages.RESTORING  # a sub-stage
        start = sum(seconds[name] for name in names[: names.index(stage)]) / total
        span = seconds[stage] / total
        forecast = (start + span, seconds[stage]) if stage in _SECONDS else None
        on_progress(event._replace(fraction=start + event.fraction * span, forecast=forecast))

    def begin(stage: str) -> None:
        if stage in seconds:  # otherwise these settings skip the stage
            report(ProgressEvent(stage, 0))

    with stages.announced_to(begin):
        yield report


def _expected_seconds(scene: Scene) -> dict[str, float]:
    settings, samples = scene.settings, math.prod(scene.picture.shape)
    is_blind = settings.sigma == "auto" or (settings.psf and settings.psf.is_found)
    skipped = {stages.FINDING_BLUR: not is_blind, stages.CHOOSING_WEIGHT: settings.mu != "auto"}
    estimation = {stage: time for stage, time in _SECONDS.items() if not skipped.get(stage)}
    return estimation | {stage: time * samples for stage, time in _SECONDS_PER_SAMPLE.items()}
