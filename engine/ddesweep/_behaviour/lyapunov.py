"""The largest Lyapunov exponent, from a twin that runs in the next lane and is pulled back whenever it strays.

It is paid for only by points that keep oscillating without repeating.
"""

import numpy as np

from .._integration import stepping
from .._integration.block import STRETCH, Block
from .._kernels.jit import Array, entry, kernel
from .._kernels.lanes import LANES
from .._kernels.point import prepare
from .._kernels.system import System

SEPARATION = 1e-8  # relative: far above rounding, and far below the size of the attractor
SLACK = 100.0
MARKS = (0.1, 0.64, 1.0)  # shares of the run at which the growth is read: the transient ends at the first
LOOK_EVERY = 4  # stretches


@kernel
def _distance(trace: Array, lane: int, sizes: Array) -> float:
    total = 0.0
    for k in range(1, STRETCH + 1):
        for i in range(len(sizes)):
            if sizes[i] > 0.0:
                total += ((trace[k, i, lane + 1] - trace[k, i, lane]) / sizes[i]) ** 2
    return np.sqrt(total / STRETCH)


@kernel
def _pull_rows(rows: Array, lane: int, factor: float) -> None:
    for row in range(len(rows)):
        rows[row, lane + 1] = rows[row, lane] + factor * (rows[row, lane + 1] - rows[row, lane])


@kernel
def _pull(system: System, b: Block, lane: int, factor: float) -> None:
    """Scale the twin's distance in everything that either lane will read again."""
    _pull_rows(b.trace[STRETCH], lane, factor)
    for tap in range(system.n_taps):
        _pull_rows(b.carried[tap], lane, factor)
    depth = 0
    for j in range(system.n_lags):
        depth = max(depth, b.behind[j, lane] + 4)
    for back in range(depth):
        _pull_rows(b.ring[(b.slot[0] - back) & (len(b.ring) - 1)], lane, factor)
    ours, twins = b.detail.pieces[lane], b.detail.pieces[lane + 1]
    for piece in range(b.detail.lanes[lane].pieces):
        for k in range(2, ours.shape[1]):
            twins[piece, k] = ours[piece, k] + factor * (twins[piece, k] - ours[piece, k])


@entry
def growth(
    system: System,
    b: Block,
    constants: Array,
    steps: Array,
    parts: Array,
    t_end: Array,
    sizes: Array,
    begin: Array,
    out: Array,
    cancel: Array,
) -> None:
    """For up to LANES/2 points, write the time and the logarithm of the twin's distance at each mark to `out`.

    `out` is (points, marks + 1, 2), zero at first; its last row is where the pulls are added up.
    """
    count = len(constants)
    for lane in range(LANES):
        stepping.stop(b, lane)
    for point in range(count):
        for twin in range(2):
            prepare(system, constants[point], begin)
            stepping.start(system, b, 2 * point + twin, constants[point], begin, steps[point], parts[point])
        for i in range(system.n_states):  # uneven, so as not to lie along a symmetry; never into a state that is absent
            b.trace[STRETCH, i, 2 * point + 1] += SEPARATION * min(sizes[point, i], abs(begin[i])) * (1.0 + 0.37 * i)
        first = 0
        while system.counter[first]:
            first += 1
        if not np.abs(b.trace[STRETCH, first, 2 * point + 1] - b.trace[STRETCH, first, 2 * point]) > 0.0:
            b.trace[STRETCH, first, 2 * point + 1] += SEPARATION * sizes[point, first]
    unfinished = count
    while unfinished and not cancel[0]:
        for _ in range(LOOK_EVERY):
            stepping.advance(system, b)
        for point in range(count):
            mark, lane = int(out[point, len(MARKS), 0]), 2 * point
            if mark == len(MARKS):
                continue
            time, distance = b.detail.lanes[lane].node * steps[point], _distance(b.trace, lane, sizes[point])
            if time >= MARKS[mark] * t_end[point]:
                out[point, mark, 0], out[point, mark, 1] = time, out[point, len(MARKS), 1] + np.log(distance)
                out[point, len(MARKS), 0] += 1
                unfinished -= mark + 1 == len(MARKS)
            if distance > SLACK * SEPARATION or 0.0 < distance < SEPARATION / SLACK:
                out[point, len(MARKS), 1] += np.log(distance / SEPARATION)
                _pull(system, b, lane, SEPARATION / distance)
