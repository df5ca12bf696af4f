"""One step of the backward differentiation formula in all lanes, with variable coefficients, at orders 1 to 5.

The predictor is the polynomial through the last nodes. It is corrected at the step's end so that its slope there is the
rate. One iteration of Newton's method with the exact Jacobian is enough, since the correction of a step that is taken
is as small as the tolerance. A delay shorter than the step reads the corrected polynomial, and so enters the matrix.
An output is not integrated, but corrected to its formula.

Byrne and Hindmarsh, A polyalgorithm for the numerical solution of ordinary differential equations. Bocharov, Marchuk
and Romanyukha, Numerical solution by LMMs of stiff delay differential systems modelling immune response.
"""

import numpy as np

from .._jit.decorators import Array, call, inlined, kernel
from .._jit.lanes import Lanes, bits, equal, lanes_in, larger, less, load, magnitude, select, store
from .._system.system import System
from . import coordinates, past
from .stepper import END, NODES, RESOLUTION, Stepper

# In each step, of a state's size of late. An output has no future, so its error in a trough does no harm.
FADING, FADING_OF_OUTPUT = 0.7, 0.999


@kernel
def try_step(system: System, stepper: Stepper) -> None:
    """Find the `corrections`, for a step to the time on the clock."""
    leading = _lay_basis(stepper)
    for i in range(system.n_states):
        store(stepper.values, i, _combined(stepper.basis, stepper.differences[i]))
        store(stepper.predicted_slopes, i, _combined(stepper.basis_slopes, stepper.differences[i]))
        store(stepper.argument_signs, i, load(stepper.signs, i))
    _read_delays(system, stepper)
    _linearise(system, stepper)
    _set_up(system, stepper, leading)
    factor(stepper.matrix)
    _solve(stepper.matrix, stepper.corrections)


@inlined
def _lay_basis(stepper: Stepper) -> Lanes:
    """Returns the slope that a correction of 1 adds."""
    end, order = load(stepper.clock, END), load(stepper.order, 0)
    product = 1.0 + 0.0 * end
    slope = leading = below = 0.0 * end
    for j in range(NODES):
        is_above, is_order = less(order, j), equal(order, j)
        store(stepper.basis, j, select(is_above, 0.0, product))
        store(stepper.basis_slopes, j, select(is_above, 0.0, slope))
        store(stepper.is_order, j, is_order)
        leading, below = select(is_order, slope, leading), select(is_order, product, below)
        gap = end - load(stepper.times, j)
        product, slope = product * gap, slope * gap + product
    return leading / below


@inlined
def _combined(basis: Array, differences: Array) -> Lanes:
    low = load(basis, 1) * load(differences, 1) + load(basis, 2) * load(differences, 2)
    high = load(basis, 3) * load(differences, 3) + load(basis, 4) * load(differences, 4)
    return load(basis, 0) * load(differences, 0) + (low + (high + load(basis, 5) * load(differences, 5)))


@inlined
def at_order(stepper: Stepper, rows: Array) -> Lanes:
    """In each lane, the row whose number is the order."""
    return _combined(stepper.is_order, rows)


@inlined
def _read_delays(system: System, stepper: Stepper) -> None:
    """From the predictor where it reaches so far back, and otherwise from the stored past."""
    n, end, order = system.n_states, load(stepper.clock, END), load(stepper.order, 0)
    reach = at_order(stepper, stepper.times) + past.NUDGE * RESOLUTION * (end + load(stepper.span, 0))
    for lag in range(system.delays.n_discrete):
        time, product = end - load(stepper.lags, lag), 1.0 + 0.0 * end
        for j in range(NODES):
            store(stepper.delayed_basis, j, select(less(order, j), 0.0, product))
            product = product * (time - load(stepper.times, j))
        share = at_order(stepper, stepper.delayed_basis) / at_order(stepper, stepper.basis)
        for tap in range(system.delays.n_taps):
            if system.delays.tap_lag[tap] != lag:
                continue
            i = system.delays.tap_state[tap]
            store(stepper.values, n + tap, _combined(stepper.delayed_basis, stepper.differences[i]))
            store(stepper.argument_signs, n + tap, load(stepper.signs, i))
            store(stepper.shares, tap, select(less(larger(load(stepper.times, 0), reach), time), share, 0.0))
        for lane in lanes_in(stepper.moving & ~bits(less(reach, time))):
            past.read(system, stepper, lane, lag, stepper.clock[END, lane] - stepper.lags[lag, lane], -1.0)


@inlined
def _linearise(system: System, stepper: Stepper) -> None:
    """The rates and their Jacobian at the predicted values, in coordinates. An entry without a value is 0."""
    n = system.n_states
    for j in range(len(stepper.values)):
        mantissa, exponent = coordinates.split(load(stepper.values, j), load(stepper.argument_signs, j))
        sign = load(stepper.signs, j if j < n else system.delays.tap_state[j - n])
        store(stepper.mantissas, j, mantissa)
        store(stepper.exponents, j, exponent)
        store(stepper.growths, j, select(sign, mantissa, coordinates.scale(-exponent)))
    arguments = stepper.clock, stepper.mantissas, stepper.exponents, stepper.wide_constants
    call(stepper.scaled_rates, (stepper.moving, *arguments, stepper.rates, stepper.scaled_jacobian))
    for i in range(n):
        shrink, given, row = 1.0 / load(stepper.growths, i), stepper.scaled_jacobian[i], stepper.jacobian[i]
        rate = load(stepper.rates, i) * shrink
        for j in range(len(row)):
            entry = load(given, j) * load(stepper.growths, j) * shrink
            store(row, j, select(less(magnitude(entry), np.inf), entry, 0.0))
        store(row, i, load(row, i) - select(load(stepper.signs, i), rate, 0.0))
        store(stepper.rates, i, rate)


@inlined
def _set_up(system: System, stepper: Stepper, leading: Lanes) -> None:
    """Newton's matrix, and the residuals in `corrections`."""
    n = system.n_states
    for i in range(n):
        row, slopes, rate = stepper.matrix[i], stepper.jacobian[i], load(stepper.rates, i)
        for j in range(n):
            store(row, j, -load(slopes, j))
        for tap in range(system.delays.n_taps):
            j = system.delays.tap_state[tap]
            store(row, j, load(row, j) - load(stepper.shares, tap) * load(slopes, n + tap))
        if i < system.first_output:
            store(row, i, load(row, i) + leading)
            store(stepper.corrections, i, rate - load(stepper.predicted_slopes, i))
        else:
            store(row, i, load(row, i) + 1.0)
            has_value = less(magnitude(rate), np.inf)
            store(stepper.corrections, i, select(has_value, rate - load(stepper.values, i), 0.0))
            stepper.undefined |= stepper.moving & ~bits(has_value)


@kernel
def factor(matrix: Array) -> None:
    """LU in place, with the pivots as their reciprocals. No rows are exchanged: a poor pivot only costs the step."""
    n = len(matrix)
    for k in range(n):
        above = matrix[k]
        pivot = 1.0 / load(above, k)
        store(above, k, pivot)
        for i in range(k + 1, n):
            row = matrix[i]
            if not bits(load(row, k)):
                continue
            multiplier = load(row, k) * pivot
            store(row, k, multiplier)
            for j in range(k + 1, n):
                store(row, j, load(row, j) - multiplier * load(above, j))


@inlined
def _solve(matrix: Array, b: Array) -> None:
    n = len(matrix)
    for i in range(1, n):
        total = load(b, i)
        for j in range(i):
            total = total - load(matrix[i], j) * load(b, j)
        store(b, i, total)
    for i in range(n - 1, -1, -1):
        total = load(b, i)
        for j in range(i + 1, n):
            total = total - load(matrix[i], j) * load(b, j)
        store(b, i, total * load(matrix[i], i))


@kernel
def take_step(system: System, stepper: Stepper) -> None:
    """Add the new node, in the lanes where the `verdicts` say so."""
    is_taken, end, order = load(stepper.verdicts, 0), load(stepper.clock, END), load(stepper.order, 0)
    below = 1.0 / at_order(stepper, stepper.basis)
    leading, highest = at_order(stepper, stepper.basis_slopes) * below, below / (end - at_order(stepper, stepper.times))
    for i in range(system.n_states):
        rows, correction = stepper.differences[i], load(stepper.corrections, i)
        new = top = correction * highest
        for j in range(NODES - 1, -1, -1):
            old = load(rows, j)
            new = select(less(order, j), top, old + (end - load(stepper.times, j)) * new)
            store(rows, j, select(is_taken, new, old))
        slope, size = load(stepper.slopes, i), load(stepper.sizes, i)
        faded = size * (FADING if i < system.first_output else FADING_OF_OUTPUT)
        store(stepper.old_slopes, i, slope)
        store(stepper.slopes, i, select(is_taken, load(stepper.predicted_slopes, i) + leading * correction, slope))
        store(stepper.sizes, i, select(is_taken, larger(faded, magnitude(new)), size))
        coordinates.count_step(stepper, i, is_taken)
    for j in range(NODES - 1, 0, -1):
        store(stepper.times, j, select(is_taken, load(stepper.times, j - 1), load(stepper.times, j)))
    store(stepper.times, 0, select(is_taken, end, load(stepper.times, 0)))
    store(stepper.degree, 0, select(is_taken, order, load(stepper.degree, 0)))
    store(stepper.since_start, 0, load(stepper.since_start, 0) + is_taken)
