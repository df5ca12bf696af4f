"""What is stepped for a state: its logarithm while it keeps well to one side of zero, and otherwise the state itself.

Growth and decay are straight lines in a logarithm, and a trough of any depth is as accurate as a peak. Near zero it is
the state that is straight. Which suits is read from the run alone, and a change needs no new start.
"""

import numpy as np

from .._jit.decorators import Array, inlined, kernel
from .._jit.elementary import exp
from .._jit.lanes import Lanes, bits, lanes_in, larger, less, load, magnitude, nearest, select, smaller, store, two_to
from .._system.system import System
from .stepper import NODES, Stepper

LN2 = float(np.log(2.0))
DEEP = -600.0  # a logarithm below this is of a state that could not be stepped as it is
SCALES = (-960.0, 1000.0)  # binary exponents of a term; a smaller one is dropped
GENTLE = 0.35  # a state that changes by less than this share in a step keeps well to its side
# The first difference of the logarithm times the third, over the square of the second, is 4/3 where the state leaves
# zero or meets it as any power of the time. It is taken to do so within this range, if it changes by BRISK in a step.
POWER_LAW, BRISK = (1.0, 1.8), 0.01
FIRST_PATIENCE, MOST_PATIENCE = NODES + 1.0, 256.0  # steps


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


@inlined
def polynomial(differences: Array, times: Array, stride: int, degree: int, time: float) -> float:
    """In Newton's form. The numbers of both arrays lie `stride` apart."""
    value = differences[degree * stride]
    for j in range(degree - 1, -1, -1):
        value = differences[j * stride] + (time - times[j * stride]) * value
    return value


@kernel
def coordinate_at(stepper: Stepper, lane: int, i: int, degree: int, time: float) -> float:
    lanes = stepper.times.shape[1]
    return polynomial(stepper.differences[i].flat[lane:], stepper.times.flat[lane:], lanes, degree, time)


@kernel
def review(system: System, stepper: Stepper, lanes: int) -> None:
    """After a step in these lanes, change the coordinates that no longer suit."""
    step = load(stepper.times, 0) - load(stepper.times, 1)
    for i in range(system.first_output):
        rows, sign, wait = stepper.differences[i], load(stepper.signs, i), load(stepper.waits, i)
        value, first, second, third = load(rows, 0), load(rows, 1), load(rows, 2), load(rows, 3)
        is_gentle = less(magnitude(step * first), GENTLE * magnitude(value))
        ratio, is_bent = first * third / (second * second), less(second, 0.0) * less(2.0, load(stepper.degree, 0))
        is_power = is_bent * less(POWER_LAW[0], ratio) * less(ratio, POWER_LAW[1])
        is_due = select(sign, is_power * less(DEEP, value) * less(BRISK, magnitude(step * first)), is_gentle)
        for lane in lanes_in(lanes & bits(is_due * less(wait, 1.0))):
            _change(stepper, lane, i)


@kernel
def _change(stepper: Stepper, lane: int, i: int) -> None:
    """Interpolate the same nodes in the other coordinate."""
    order, sign, values = int(stepper.order[lane]), stepper.signs[i, lane], stepper.spare.state
    side = sign if sign else np.sign(stepper.differences[i, 0, lane])
    for j in range(order + 1):
        value = coordinate_at(stepper, lane, i, order, stepper.times[j, lane])
        values[j] = sign * np.exp(value) if sign else np.log(side * value)
        if not np.isfinite(values[j]):
            return
    if sign:
        stepper.slopes[i, lane] *= values[0]
        stepper.patience[i, lane] = min(2.0 * stepper.patience[i, lane], MOST_PATIENCE)
    else:
        stepper.slopes[i, lane] /= stepper.differences[i, 0, lane]
    for rank in range(order + 1):
        stepper.differences[i, rank, lane] = values[0]
        for j in range(order - rank):
            values[j] = (values[j] - values[j + 1]) / (stepper.times[j, lane] - stepper.times[j + rank + 1, lane])
    stepper.signs[i, lane], stepper.sizes[i, lane] = side - sign, abs(stepper.differences[i, 0, lane])
    stepper.waits[i, lane], stepper.since_change[lane] = stepper.patience[i, lane] if sign else FIRST_PATIENCE, 0.0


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
