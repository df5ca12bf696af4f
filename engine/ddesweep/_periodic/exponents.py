"""On one mesh: the leading Floquet exponent of a block, and the divisor of new infections that makes it zero."""

import numpy as np

from .._kernels.jit import Array, kernel
from .._kernels.system import System
from . import krylov, marching
from .healthy import Work
from .marching import Linear

SHIFTS, SHIFTED, DEEPEST_SHIFT = 4, 0.3, 50.0  # tries; e-foldings left over an element; and over a delay
# The search for the logarithm of R0. A last step is CLOSE, with a slope from NEARBY or from the coarser mesh. Steps
# down are at most 1, since growth that is too fast for the mesh would be taken for decay.
DIVISORS, SOLVED, CLOSE, NEARBY, UPWARDS, LEAST_LOG = 100, 1e-9, 1e-6, 1e-3, 3.0, -40.0


@kernel
def exponent(system: System, c: Array, work: Work, linear: Linear, scale: float, shift: float) -> complex:
    """Of a block, with new infections multiplied by `scale`. Its imaginary part is the angle over a whole march."""
    marching.set_shift(system, c, linear, shift)
    for e in range(work.mesh.count):
        marching.factor(work.mesh, linear, e, scale)
    has_totals = linear.pattern.case == 0 and work.seasons.has_totals
    logarithm = krylov.multiplier(system, c, work.mesh, linear, work.krylov, has_totals)
    return complex(shift + logarithm.real / (linear.periods * work.mesh.period), logarithm.imag)


@kernel
def shifted(system: System, c: Array, work: Work, linear: Linear, scale: float, guess: float) -> complex:
    """`exponent`, with itself as the shift where that can be."""
    if not linear.pattern.n_states:
        return complex(-np.inf, 0.0)
    can_shift = not (linear.pattern.case == 0 and work.seasons.has_totals)
    for used in linear.pattern.delays[1 + system.n_delays :]:
        can_shift &= not used
    deepest, root = -DEEPEST_SHIFT / marching.longest_delay(system, c, linear.pattern), 0.0j
    for _ in range(SHIFTS):
        shift = max(guess, deepest) if can_shift and np.isfinite(guess) else 0.0
        root = exponent(system, c, work, linear, scale, shift)
        guess = root.real
        if not (can_shift and SHIFTED < abs(max(guess, deepest) - shift) * work.mesh.period / work.mesh.count < np.inf):
            break
    return root


@kernel
def divisor(
    system: System, c: Array, work: Work, growth: float, without: float, R0: float, slope: float
) -> tuple[float, float]:
    """R0 and the slope there, by the secant method on its logarithm. A slow class puts a floor under the exponent.

    `growth` and `without` are the exponents with and without new infections. The last two are earlier ones, or NaN.
    """
    low, high = (0.0, np.inf) if growth > 0.0 else (-np.inf, 0.0)
    x, last, at_last, rises = np.log(R0), np.nan, np.nan, False
    if not slope < 0.0:  # as if there were one stage
        slope, x, last, at_last = np.nan, np.log(1.0 - growth / without), 0.0, growth
        x = min(max(x, -1.0), UPWARDS) if 1e-6 < abs(x) < np.inf else 0.5 if growth > 0.0 else -0.5
    else:  # the coarser mesh may have had the other sign
        low, high = -np.inf, np.inf
    for _ in range(DIVISORS):
        value = exponent(system, c, work, work.infected, np.exp(-x), 0.0).real
        if np.isnan(value):
            break
        low, high = (x, high) if value > 0.0 else (low, x)
        slope = slope if np.isnan(last) else (value - at_last) / (x - last)
        rises |= abs(value - without) > 1e-6 * abs(without)
        step = -value / slope if slope < 0.0 else np.inf if value > 0.0 else -np.inf
        if abs(step) < CLOSE and not abs(x - last) > NEARBY:
            return np.exp(x + step), slope
        if high - low < SOLVED:
            return np.exp(x), slope
        if x < LEAST_LOG:  # infection cannot come full circle
            return np.nan if rises else 0.0, np.nan
        last, at_last, x = x, value, x + min(max(step, -1.0), UPWARDS)
        x = (
            x
            if low < x < high
            else 0.5 * (low + high)
            if high - low < np.inf
            else last + (SOLVED if value > 0.0 else -SOLVED)
        )
    return np.nan, np.nan
