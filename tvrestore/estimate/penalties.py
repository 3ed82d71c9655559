"""Choose the ADM's penalties and stop. They decide how soon it arrives, not where."""

import numpy as np

from tvrestore.arrays import Array
from tvrestore.operators.blur import Blur
from tvrestore.solver.problem import Model, Tuning


def choose_tuning(sample: Array, blur: Blur, model: Model) -> Tuning:
    scale = float(np.nanmax(sample) - np.nanmin(sample)) or 1.0
    gain = blur.gain()
    if model.fit == "l2":
        beta = 20 * model.mu * gain / scale
        masked = blur.boundary == "open" or np.isnan(sample).any()
        return Tuning(beta, min(2.0, 30 * beta / gain**2) if masked else 2.0, 3e-4, 500)
    return Tuning(10 * model.mu * gain / scale, 10 / scale, 3e-4, 500)
