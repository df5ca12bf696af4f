"""The determinant of a block's characteristic matrix, and Newton's method for its zeros.

All quantities are in the units that `decomposition.extract` leaves, where the matrices have norms that add up to 1.

Traub, Iterative Methods for the Solution of Equations, on multiple roots.
"""

import numpy as np

from ..._jit.decorators import inlined, kernel
from . import cramer, kernel_factors, sparse
from .complex_arithmetic import norm2, reciprocal, times
from .diagonal_block import DiagonalBlock

MOST_BY_CRAMER = 3  # states
NEWTON_ITERATIONS = 40
NEWTON_CONVERGED = 1e-9  # a relative step; the error after it is rounding
REAL_ROOT = 10.0 * NEWTON_CONVERGED  # a relative imaginary part below this is zero
SAME_ROOT = 1e-7  # relative
TINY_ROOT = 1e-6  # below this size, accuracy is absolute and no longer relative
NEARLY_WHOLE = 0.02  # how far a multiplicity may be from a whole number
NEARLY_REAL = 0.3  # and the number of roots in a cluster from a real one, relatively
LIFT = 0.05  # of a real guess, as a share of its distance from the line


@kernel
def evaluate(block: DiagonalBlock, n: int, terms: int, z: complex, bound: float) -> tuple[complex, complex, float]:
    """det M up to a positive factor; (det M)'/det M; and how far z can move upwards while E = M(z)^-1 M(z') - I keeps
    a Frobenius norm below `bound`."""
    block.factors[0] = 1.0
    if block.is_distributed:
        kernel_factors.take(block, terms, z)
        return sparse.evaluate(block, n, terms, z, bound)
    for term in range(1, terms):
        angle, size = -z.imag * block.lags[term], np.exp(-z.real * block.lags[term])
        block.factors[term] = complex(size * np.cos(angle), size * np.sin(angle))
    if block.n_deflated or n > MOST_BY_CRAMER:
        return sparse.evaluate(block, n, terms, z, bound)
    if n == 3:
        determinant, log_derivative, plain = cramer.of_three(block, terms, z)
    else:
        determinant, log_derivative, plain = (
            cramer.of_two(block, terms, z) if n == 2 else cramer.of_one(block, terms, z)
        )
    if norm2(determinant) == 0.0:
        return 0.0j, 0.0j, 0.0
    turning = swing = 0.0
    for term in range(1, terms):
        log_derivative += times(block.factors[term], block.lags[term]) * block.traces[term]
        size = np.sqrt(block.squares[term] * norm2(block.factors[term]))
        turning += size * block.lags[term]  # a factor moves no faster than this,
        swing += 2.0 * size  # and no further than this
    room, plain = bound * np.sqrt(norm2(determinant)), np.sqrt(plain)
    return determinant, log_derivative * reciprocal(determinant), max(room / (plain + turning), (room - swing) / plain)


@inlined
def _order(seen: complex, n: int) -> float:
    """What to multiply a correction by, for the multiplicity that is `seen`. Half of one that is not whole approaches a
    cluster of roots without leaping into it."""
    whole = np.rint(seen.real)
    if not (1.0 < whole <= 2 * n and abs(seen.imag) < NEARLY_REAL * seen.real):
        return 1.0
    return whole if norm2(seen - whole) < NEARLY_WHOLE**2 else max(0.5 * seen.real, 1.0)


@kernel
def polish(block: DiagonalBlock, n: int, terms: int, z: complex, wanted: float) -> tuple[complex, bool]:
    """Newton's method on det M. Returns a root with Im >= 0, or NaN; and whether it seems to be multiple.

    Towards a root of multiplicity m, Newton's correction is 1/m of the distance. So two corrections give m, by which
    the step is then multiplied. It gives up once it makes for a root left of the line `wanted`.
    """
    limit, step, before, order = kernel_factors.limit(block, terms), 0.0j, 0.0j, 1.0
    for iteration in range(NEWTON_ITERATIONS):
        if z.real < limit:
            break
        determinant, log_derivative, _ = evaluate(block, n, terms, z, 0.0)
        correction = 0.0j
        if norm2(determinant) != 0.0:
            correction = reciprocal(log_derivative)
            order = _order(step * reciprocal(before - correction), n)
        step, before = times(correction, order), correction
        z -= step
        size = max(np.sqrt(norm2(z)), TINY_ROOT)
        if not size < 1.0 / TINY_ROOT:
            break
        if norm2(step) <= (NEWTON_CONVERGED * size) ** 2:
            return complex(z.real, abs(z.imag) if abs(z.imag) > REAL_ROOT * size else 0.0), order > 1.0
        if iteration > 0 and step.real > 0.0 and wanted - z.real > np.sqrt(norm2(step)):
            break
    return complex(np.nan, np.nan), False


@kernel
def multiplicity(block: DiagonalBlock, n: int, terms: int, root: complex, radius: float) -> int:
    """The number of roots well within this radius of a root, or 1 if that is not clear.

    It is the residue of (det M)'/det M, which must come out as the same whole number on either side.
    """
    right = times(evaluate(block, n, terms, root + radius, 0.0)[1], radius)
    left = times(evaluate(block, n, terms, root - radius, 0.0)[1], -radius)
    count = np.rint(right.real)
    return int(count) if count > 1.0 and norm2(right - count) + norm2(left - count) < NEARLY_WHOLE**2 else 1


@inlined
def off_the_real_axis(guess: complex, line: float) -> complex:
    """From a real guess, Newton's method could never reach a complex root."""
    return complex(guess.real, LIFT * (guess.real - line)) if guess.imag == 0.0 else guess
