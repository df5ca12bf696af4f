"""The workspace in which LANES points advance together, each with its own step and delays.

Time is counted in steps: node k of a lane is at t = k h, and a delay is `delays` steps long. Delayed values are
cubic Hermite interpolants of the nodes in a ring, which holds value and slope of the delayed states only.
"""

import numpy as np

from .._kernels.jit import Array, inlined
from .._kernels.lanes import LANES, lane_array
from .._kernels.point import begin_size
from .._kernels.system import System
from .._kernels.workspace import Workspace
from .scales import Scales, scales

STRETCH = 16  # steps between looks at the lanes
MAX_ECHOES = 256  # of one kink, through the delays; further ones, the mildest, are left to error control
MAX_KINKS = 1024  # ahead of a run at any time
MAX_PIECES = 3 * MAX_KINKS  # as many that are kept, and two for each kink ahead
MAX_CAREFUL = 4096
RING_MARGIN = STRETCH + 8  # nodes beyond the longest delay
MAX_RING_BYTES = 2**29
NEVER = 2**62

LANE = np.dtype(
    [
        ("h", np.float64),
        ("tolerance", np.float64),  # positions closer than this, in steps, are one position
        ("node", np.int64),  # the last one reached
        ("origin", np.int64),  # node k is in the ring's slot origin + k
        ("kinks", np.int64),  # these three count what the arrays of the same name hold
        ("careful", np.int64),
        ("pieces", np.int64),
        ("careful_done", np.int64),
        ("next_careful", np.int64),
        ("parts", np.int64),  # the step is the point's first step over this
        ("searched", np.float64),  # the position up to which all switches are known
        ("last_switch", np.float64),
        ("whole", np.bool_),  # every delay is a whole number of steps, and not zero
    ],
    align=True,
)


class Detail(Workspace):
    """What the scalar code needs; the first index is the lane."""

    lanes: Array
    constants: Array
    delays: Array
    kinks: Array  # sorted positions where a low derivative jumps
    careful: Array  # sorted steps that the vector kernel would get wrong
    pieces: Array  # the parts of steps with kinks: from, to, then state and slope at both
    crests: Array  # of each summed class, since it was last summed
    scratch: Array  # not by lane, nor is the rest
    wide_scratch: Array
    spans: Array  # see `careful.spans`
    scales: Scales


class Block(Workspace):
    """In each array the last index is the lane."""

    trace: Array  # (STRETCH + 1, states then slopes): the nodes of the last stretch
    constants: Array
    clock: Array  # h, and the node
    delayed: Array  # for each tap: its value in mid-step, at the step's end, and the weight of the stage's own state
    weights: Array  # for each delay: of three nodes in mid-step, then of the later two at the end; value and slope each
    behind: Array  # for each delay: how far the newest node that a step reads lies behind its start
    carried: Array  # for each tap: the two nodes before that one
    ring: Array  # (slots, value and slope of each stored state)
    slot: Array  # one number: where the current nodes are, before wrapping round
    floored: Array  # for each state, a bit for each lane in which it has been held at `stepping.FLOOR`
    sinking: Array  # the same, since the caller last cleared it
    uneven: Array  # one number: a bit for each lane whose last stretch had a step in pieces
    detail: Detail


def block(system: System) -> Block:
    n, lags, taps = system.n_states, system.n_lags, system.n_taps
    lanes = np.zeros(LANES, LANE)
    lanes["next_careful"] = NEVER
    detail = Detail(
        lanes,
        np.zeros((LANES, system.n_constants)),
        np.zeros((LANES, lags)),
        np.empty((LANES, MAX_KINKS)),
        np.empty((LANES, MAX_CAREFUL), np.int64),
        np.empty((LANES, MAX_PIECES, 2 + 4 * n)),
        np.zeros((LANES, system.n_summed)),
        np.zeros((10, max(2 + 4 * n, taps, MAX_ECHOES))),
        np.zeros(max(begin_size(system), 2 * system.n_gaps, 2 * system.n_history_gaps)),
        np.empty((MAX_PIECES + STRETCH + 1, 2 + 4 * n)),
        scales(system),
    )
    return Block(
        lane_array(STRETCH + 1, 2 * n),
        lane_array(system.n_constants),
        lane_array(2),
        lane_array(3 * taps),
        lane_array(lags, 10),
        np.zeros((lags, LANES), np.int64),
        lane_array(taps, 4),
        lane_array(4 * STRETCH, 2 * system.n_stored),
        np.zeros(1, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(1, np.int64),
        detail,
    )


def with_ring(b: Block, slots: int) -> Block:
    """The same block, in mid-run if need be, with a ring of at least this length."""
    old = len(b.ring)
    if slots <= old:
        return b
    ring = lane_array(1 << (int(slots) - 1).bit_length(), b.ring.shape[1])
    recent = b.slot[0] - np.arange(old)
    ring[recent % len(ring)] = b.ring[recent % old]
    b.ring = ring
    return b


def longest_ring(system: System) -> int:
    return MAX_RING_BYTES // (2 * 8 * LANES * max(int(system.n_stored), 1))


@inlined
def hermite_weights(theta: float) -> tuple[float, float, float, float]:
    """Of y0, h f0, y1 and h f1, at the share theta of a step."""
    rest = 1.0 - theta
    later = theta * theta * (3.0 - 2.0 * theta)
    return 1.0 - later, theta * rest * rest, later, -theta * theta * rest


@inlined
def hermite(theta: float, y0: float, rise0: float, y1: float, rise1: float) -> float:
    """A rise is a slope times the length of the interval."""
    _, a, b, c = hermite_weights(theta)
    return y0 + (b * (y1 - y0) + a * rise0 + c * rise1)


@inlined
def hermite_slopes(theta: float, y0: float, rise0: float, y1: float, rise1: float) -> tuple[float, float]:
    """The first two derivatives of `hermite`."""
    cubic = rise0 + rise1 - 2.0 * (y1 - y0)
    square = 0.5 * (rise1 - rise0) - 1.5 * cubic
    return rise0 + theta * (2.0 * square + 3.0 * cubic * theta), 2.0 * square + 6.0 * cubic * theta
