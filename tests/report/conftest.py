import numpy as np
import pytest

from tvrestore.estimate.survey import FileInfo
from tvrestore.forward.observation import Observation
from tvrestore.io import default_layer, load_arrays
from tvrestore.pipeline.restore import plan_frame
from tvrestore.pipeline.solving import solve_tile
from tvrestore.report import Preview, make_record, score, snr
from tvrestore.settings import Layer, resolve


class Run:
    """A real, small restoration of a noisy ramp, with the pieces that reports are made from."""

    def __init__(self, shape=(3, 24, 32), scale=1.0, **flags):
        flags = {"model": "tv2l2", "mu": 0.05 * scale, "boundary": "reflect"} | flags
        self.truth = scale * np.broadcast_to(np.linspace(0.1, 0.9, shape[-1]), shape)
        self.before = self.truth + scale * np.random.default_rng(0).normal(0, 0.03, shape)
        self.settings = resolve("deblur", default_layer(), Layer.parse("flag", flags))
        self.plan = plan_frame(
            self.settings, load_arrays(self.settings), FileInfo(), 2**34, self.before
        )
        self.after, self.outcome, _ = solve_tile(
            Observation(self.before, self.plan.blur), self.plan, trace=True
        )

    def record(self, **changes):
        parts = {
            "input": "in.png",
            "output": "out.png",
            "settings": self.settings,
            "plan": self.plan,
            "kept": None,
            "findings": self.plan.findings,
            "outcomes": [self.outcome],
            "seconds": 0.25,
            "scores": score([self.after], [self.truth]),
            "input_snr": snr([self.before], [self.truth]),
            "warnings": [],
        }
        return make_record(**parts | changes)

    def preview(self, **changes):
        frames = {"before": self.before, "after": self.after, "reference": self.truth}
        return Preview.of(
            **frames | {"kernel": self.plan.blur.psf, "outcome": self.outcome} | changes
        )


@pytest.fixture(scope="session")
def make_run():
    return Run


@pytest.fixture(scope="session")
def run():
    return Run()
