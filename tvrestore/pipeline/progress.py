"""How far a whole restoration has come, from the stage that it is in."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from tvrestore.pipeline.engine import Advance, Step
from tvrestore.pipeline.scene import Scene
from tvrestore.runtime import stages

# Rough seconds for each stage. Planning works on samples, so only the last two grow with the image.
_SECONDS = {stages.EXAMINING: 0.4, stages.FINDING_BLUR: 6.0, stages.CHOOSING_WEIGHT: 2.0}
_SECONDS_PER_SAMPLE = {stages.RESTORING: 8e-6, stages.WRITING: 1e-7}


@contextmanager
def overall_progress(scene: Scene, advance: Advance) -> Iterator[Advance]:
    """Give a callback that takes shares of a stage, and tells `advance` shares of the whole."""
    seconds = _expected_seconds(scene)
    names, total = list(seconds), sum(seconds.values())

    def tell(step: Step) -> None:
        stage = step.stage if step.stage in seconds else stages.RESTORING  # of which it is a part
        start = sum(seconds[name] for name in names[: names.index(stage)]) / total
        span = seconds[stage] / total
        outlook = (start + span, seconds[stage]) if stage in _SECONDS else None
        advance(step._replace(share=start + step.share * span, outlook=outlook))

    def begin(stage: str) -> None:
        if stage in seconds:  # or else the settings leave it nothing to do
            tell(Step(stage, 0))

    with stages.announced_to(begin):
        yield tell


def _expected_seconds(scene: Scene) -> dict[str, float]:
    settings, samples = scene.settings, math.prod(scene.picture.shape)
    is_blind = settings.sigma == "auto" or (settings.psf and settings.psf.is_found)
    skipped = {stages.FINDING_BLUR: not is_blind, stages.CHOOSING_WEIGHT: settings.mu != "auto"}
    planning = {stage: time for stage, time in _SECONDS.items() if not skipped.get(stage)}
    return planning | {stage: time * samples for stage, time in _SECONDS_PER_SAMPLE.items()}
