"""An implicit step damps every mode that is much faster than itself, even one that grows. This keeps it from that.

The equations are frozen at the step's end. A root that grows and is faster than R makes the characteristic matrix
singular, which it cannot be if its comparison matrix for all such roots is an M-matrix. That is tried at every step.
Where it fails the roots are sought, and the step is held to resolve one that grows until the Jacobian has changed.

Berman and Plemmons, Nonnegative Matrices in the Mathematical Sciences.
"""

import numpy as np

from .._jit.decorators import copy, fill, kernel
from .._jit.lanes import Lanes, bits, less, load, magnitude, select, sqrt, store
from .._stability.roots import growth, rightmost
from .._system import delays
from .._system.system import System
from .bdf import factor
from .coordinates import scale
from .stepper import Stepper

UNDAMPED = 0.4  # times the order: the step times a root, up to which the formula lets it grow
RESOLVED = 0.5  # the same, at which it grows at about its true rate
CHANGED = 0.1  # of any entry of the Jacobian
SLIGHT = 1e-3  # an entry that moves its state by less in a step, with both measured by their errors, counts as this
SEARCH_COST = 20.0  # in steps, and one more for each determinant


@kernel
def freeze(system: System, stepper: Stepper) -> None:
    """Make the Jacobian that of the frozen equations.

    In a logarithm, a state that was larger a delay ago weighs more by that ratio. That passes, and is no feedback.
    """
    n = system.n_states
    for tap in range(system.delays.n_taps):
        j = system.delays.tap_state[tap]
        ratio = load(stepper.mantissas, n + tap) / load(stepper.mantissas, j)
        ratio = ratio * scale(load(stepper.exponents, n + tap) - load(stepper.exponents, j))
        discount = select(load(stepper.signs, j) * less(1.0, magnitude(ratio)), 1.0 / ratio, 1.0)
        for i in range(n):
            store(stepper.jacobian[i], n + tap, discount * load(stepper.jacobian[i], n + tap))


@kernel
def are_clear(system: System, stepper: Stepper, radius: Lanes) -> int:
    """A bit for each lane in which no root that grows is faster than `radius`. It overwrites `matrix`."""
    n, matrix, clear = system.n_states, stepper.matrix, -1
    for i in range(n):
        row, slopes = matrix[i], stepper.jacobian[i]
        is_present = select(load(stepper.signs, i), 1.0, load(stepper.sizes, i)) * (1.0 - system.states.counter[i])
        for j in range(n):
            store(row, j, select(is_present, -magnitude(load(slopes, j)), 0.0))
        own = select(is_present, load(slopes, i), 0.0)
        store(row, i, select(less(own, 0.0), sqrt(radius * radius + own * own), radius - own))
        for tap in range(system.delays.n_taps):
            j = system.delays.tap_state[tap]
            store(row, j, load(row, j) - select(is_present, magnitude(load(slopes, n + tap)), 0.0))
    factor(matrix)
    for i in range(n):
        clear &= bits(less(0.0, load(matrix[i], i)))
    return clear


@kernel
def has_changed(system: System, stepper: Stepper, lane: int, step: float) -> bool:
    """The Jacobian, since its roots were sought."""
    n, examined, allowed = system.n_states, stepper.examined[lane], CHANGED / stepper.lanes[lane].parts
    for j in range(examined.shape[1]):
        weight = stepper.weights[j if j < n else system.delays.tap_state[j - n], lane]
        for i in range(n):
            size = max(abs(examined[i, j]), SLIGHT / step * stepper.weights[i, lane] / weight)
            if abs(stepper.jacobian[i, j, lane] - examined[i, j]) > allowed * size:
                return True
    return False


@kernel
def resolving_step(system: System, stepper: Stepper, lane: int) -> float:
    """For the roots that grow, or the fastest rate if they cannot be found. It is
    infinite if no root grows e-fold in the whole run."""
    n, linear, state = system.n_states, stepper.linear, stepper.lanes[lane]
    lags = delays.at_rest(system, stepper.constants[lane])
    fill(linear.jacobians, 0.0)
    copy(lags, linear.shifts, len(lags))
    for i in range(n):
        is_present = stepper.signs[i, lane] != 0.0 or stepper.sizes[i, lane] != 0.0
        linear.active[i] = is_present and not system.states.counter[i]
        for j in range(stepper.examined.shape[2]):
            entry = stepper.examined[lane, i, j] = stepper.jacobian[i, j, lane]
            if j < n:
                linear.jacobians[0, i, j] = entry
            else:
                linear.jacobians[1 + system.delays.tap_lag[j - n], i, system.delays.tap_state[j - n]] = entry
    linear.block.nodes = 0
    count, speed = growth.count_growing(lags, linear, 1.0 / state.t_end), 0.0
    if count:
        root, _, status, fastest = rightmost.rightmost(lags, linear)
        speed = fastest if status == rightmost.UNRESOLVED else abs(root)
        if count > 2 * n:  # the others come from the delay, and lie about pi over it apart
            speed = max(speed, min(fastest, np.pi * count / delays.greatest(system, stepper.constants[lane])))
    stepper.work[lane] += SEARCH_COST + linear.block.nodes
    return RESOLVED / state.parts / speed
