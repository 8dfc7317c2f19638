"""Stack correlations over time."""

import numpy as np

from codawatch.science.arrays import Floats


def weighted_stack(correlations: Floats, weights: Floats) -> Floats:
    stack: Floats = weights @ correlations.astype(np.float64) / weights.sum()
    return stack
