"""What is stepped for a state: its logarithm or the state itself, whichever a polynomial follows more closely.

Growth and decay are straight lines in a logarithm, and a trough of any depth is as accurate as a peak. Near zero it is
the state that is straight. Which suits is read from the run alone, and a change needs no new start.
"""

import numpy as np

from .._jit.decorators import inlined, kernel
from .._jit.elementary import exp
from .._jit.lanes import Lanes, bits, lanes_in, larger, less, load, nearest, select, smaller, store, two_to
from .._system.system import System
from .stepper import NODES, Stepper

LN2 = float(np.log(2.0))
DEEP = -600.0  # a logarithm below this is of a state that could not be stepped as it is
SCALES = (-960.0, 1000.0)  # binary exponents of a term; a smaller one is dropped
SMALL = float(np.exp(0.7 * DEEP))  # a state below this is stepped as its logarithm wherever it has one
PLAINLY_BETTER = 4.0  # a logarithm is given up for so many times smaller an error
KNOWN = 1e-3  # a state whose error may be a larger share of it, as where terms cancel, has no logarithm to speak of
FIRST_PATIENCE, MOST_PATIENCE = NODES + 2.0, 64.0  # steps between reviews: they double while nothing changes


@inlined
def scale(exponent: Lanes) -> Lanes:
    return select(less(exponent, SCALES[0]), 0.0, two_to(larger(SCALES[0], smaller(SCALES[1], exponent))))


@inlined
def plain(value: Lanes, sign: Lanes) -> Lanes:
    """The state that has this coordinate."""
    return select(sign, sign * exp(value), value)


@inlined
def split(value: Lanes, sign: Lanes) -> tuple[Lanes, Lanes]:
    """The same as a mantissa and a binary exponent."""
    exponent = select(sign, nearest(value * (1.0 / LN2)), 0.0)
    return plain(value - LN2 * exponent, sign), exponent


@kernel
def coordinate_at(stepper: Stepper, lane: int, i: int, degree: int, time: float) -> float:
    """On the polynomial through the last nodes."""
    value = stepper.differences[i, degree, lane]
    for j in range(degree - 1, -1, -1):
        value = stepper.differences[i, j, lane] + (time - stepper.times[j, lane]) * value
    return value


@inlined
def review(system: System, stepper: Stepper, lanes: int) -> None:
    """After a step in these lanes, try the other coordinate for the states whose turn it is."""
    for i in range(system.first_output):
        for lane in lanes_in(lanes & bits(less(load(stepper.waits, i), 1.0))):
            has_changed = _change(stepper, lane, i)
            patience = FIRST_PATIENCE if has_changed else min(2.0 * stepper.patience[i, lane], MOST_PATIENCE)
            stepper.waits[i, lane] = stepper.patience[i, lane] = patience


@kernel
def _change(stepper: Stepper, lane: int, i: int) -> bool:
    """Interpolate the same nodes in the other coordinate, and take that if its highest difference is smaller."""
    order, sign, others = int(stepper.order[lane]), stepper.signs[i, lane], stepper.spare.state
    last = stepper.differences[i, 0, lane]
    side, size = (sign, np.exp(last)) if sign else (np.sign(last), abs(last))
    if order < 2 or (size < SMALL if sign else not stepper.allowed[i, lane] < KNOWN * size):
        return False
    for j in range(order + 1):
        value = coordinate_at(stepper, lane, i, j, stepper.times[j, lane])
        others[j] = sign * np.exp(value) if sign else np.log(side * value)
    for rank in range(1, order + 1):
        for j in range(order, rank - 1, -1):
            others[j] = (others[j] - others[j - 1]) / (stepper.times[j, lane] - stepper.times[j - rank, lane])
    ours, theirs = abs(stepper.differences[i, order, lane]), abs(others[order])
    is_better = PLAINLY_BETTER * theirs < ours * size if sign else theirs * size < (np.inf if size < SMALL else ours)
    if not is_better:
        return False
    for j in range(order + 1):
        stepper.differences[i, j, lane] = others[j]
    stepper.slopes[i, lane] *= others[0] if sign else 1.0 / last
    stepper.signs[i, lane], stepper.sizes[i, lane] = side - sign, size
    stepper.degree[lane], stepper.since_change[lane] = min(stepper.degree[lane], order), 0.0
    return True


@kernel
def make_plain(stepper: Stepper, lane: int, i: int, value: float) -> None:
    """At a breaking point, where only the last node counts."""
    stepper.differences[i, 0, lane], stepper.signs[i, lane], stepper.sizes[i, lane] = value, 0.0, abs(value)


@inlined
def is_deep(stepper: Stepper, lane: int, i: int) -> bool:
    return stepper.signs[i, lane] != 0.0 and stepper.differences[i, 0, lane] < DEEP


@inlined
def count_step(stepper: Stepper, i: int, is_taken: Lanes) -> None:
    store(stepper.waits, i, load(stepper.waits, i) - is_taken)
