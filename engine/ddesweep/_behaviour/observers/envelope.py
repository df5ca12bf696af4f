"""The envelope of a run: when each of its windows began, and the range of every state in it."""

import numpy as np

from ..._jit.decorators import Array, Record, kernel
from ..._jit.lanes import LANES
from ..._jit.workspace import Workspace
from ..windows import MAX_WINDOWS
from .statistics import HIGH, LOW


class Envelope(Workspace, constant=True):
    starts: Array  # (lane, window): times
    lows: Array  # (lane, window, state)
    highs: Array


def new_envelope(states: int) -> Envelope:
    return Envelope(np.empty((LANES, MAX_WINDOWS)), *np.empty((2, LANES, MAX_WINDOWS, states)))


@kernel
def note_window(envelope: Envelope, stats: Array, lane: int, run: Record) -> None:
    envelope.starts[lane, run.window] = run.window_start * run.h
    for i in range(stats.shape[1]):
        envelope.lows[lane, run.window, i] = stats[LOW, i, lane]
        envelope.highs[lane, run.window, i] = stats[HIGH, i, lane]


@kernel
def window_before(envelope: Envelope, lane: int, window: int, time: float) -> int:
    """The latest that began at least so long before this one, or -1."""
    earlier = window - 1
    while earlier >= 0 and envelope.starts[lane, window] - envelope.starts[lane, earlier] < time:
        earlier -= 1
    return earlier


@kernel
def distance(envelope: Envelope, lane: int, i: int, value: float, first: int, stop: int) -> float:
    """The furthest that state i has been from a value in these windows."""
    furthest = 0.0
    for window in range(first, stop):
        furthest = max(furthest, max(envelope.highs[lane, window, i] - value, value - envelope.lows[lane, window, i]))
    return furthest
