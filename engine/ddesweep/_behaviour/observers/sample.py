"""A sample of a chaotic attractor: the statistics of several windows in a row, where one alone would be too short."""

import numpy as np

from ..._jit.decorators import Array, kernel
from ..._jit.lanes import LANES
from ..._jit.workspace import Workspace
from .poincare import Section
from .statistics import HIGH, LOW, WINDOW_INTEGRAL


class Samples(Workspace, constant=True):
    """Each is (lane, state)."""

    lows: Array
    highs: Array
    integrals: Array
    noise: Array  # the largest error of interpolation


def new_samples(states: int) -> Samples:
    return Samples(*np.zeros((4, LANES, states)))


@kernel
def start(samples: Samples, lane: int) -> None:
    for i in range(samples.lows.shape[1]):
        samples.lows[lane, i], samples.highs[lane, i] = np.inf, -np.inf
        samples.integrals[lane, i] = samples.noise[lane, i] = 0.0


@kernel
def add_window(samples: Samples, section: Section, lane: int) -> None:
    stats = section.statistics
    for i in range(stats.shape[1]):
        samples.lows[lane, i] = min(samples.lows[lane, i], stats[LOW, i, lane])
        samples.highs[lane, i] = max(samples.highs[lane, i], stats[HIGH, i, lane])
        samples.integrals[lane, i] += stats[WINDOW_INTEGRAL, i, lane]
        samples.noise[lane, i] = max(samples.noise[lane, i], section.noise[lane, i])
