"""An equilibrium's roots near a line, with the count of those right of it; and its root near a guess."""

import numpy as np

from ..._jit.decorators import Array, entry, kernel
from ..._system import delays
from ..._system.system import System
from . import decomposition, kernel_factors, sparse
from .argument_principle import count_right_of
from .complex_arithmetic import norm2, reciprocal, times
from .determinant import NEWTON_ITERATIONS, SAME_ROOT, TINY_ROOT, evaluate, off_the_real_axis, polish
from .diagonal_block import DiagonalBlock
from .linearisation import Linearisation, fastest_rate, is_finite, linearise
from .rightmost import MARGIN

MULTIPLE = 1e-6  # the most that rounding leaves of Newton's step at a multiple root, as a share of the block's rate


@entry
def near_the_axis(
    system: System, c: Array, x: Array, share: float, line: float, linear: Linearisation, out: Array
) -> tuple[int, int, float, float]:
    """The line is moved right, if need be, to this share of the fastest rate. Roots with Im >= 0 go to `out`.

    Returns the count, or -1 if it is not known; the number listed; the line; and that rate.
    """
    block, n = linear.block, system.n_states
    linearise(system, c, x, linear)
    if not is_finite(linear):
        return -1, 0, line, 0.0
    decomposition.connect(linear)
    lags, fastest, total, listed = delays.at_rest(system, c), fastest_rate(linear), 0, 0
    line = max(line, share * fastest)
    for first in range(n):
        size = decomposition.members(linear, first)
        if size == 0:
            continue
        terms, rate = decomposition.extract(linear, lags, size)
        if decomposition.has_no_roots(block, size, terms):
            continue
        if decomposition.is_trivial(size, terms, rate):
            linear.roots[0], known = complex(block.matrices[0, 0, 0], 0.0), 1
            total += block.matrices[0, 0, 0] * rate > line
        else:
            sparse.list_entries(block, size, terms)
            own, known = max(line / rate, MARGIN), 0
            count, guesses, _ = count_right_of(block, size, terms, own)
            if count < 0:
                return -1, 0, line, fastest
            total += count
            for guess in range(guesses):
                known = _add(block, size, terms, block.guesses[guess], own, linear.roots, known)
        for k in range(min(known, len(out) - listed)):
            out[listed] = complex(linear.roots[k].real * rate, linear.roots[k].imag * rate)
            listed += 1
    return total, listed, line, fastest


@kernel
def root_from(lags: Array, linear: Linearisation, guess: complex) -> complex:
    """Of the complex roots that Newton's method reaches from the guess in each block, the nearest; or NaN."""
    block, best = linear.block, complex(np.nan, np.nan)
    decomposition.connect(linear)
    for first in range(len(linear.active)):
        size = decomposition.members(linear, first)
        if size == 0:
            continue
        terms, rate = decomposition.extract(linear, lags, size)
        if not (decomposition.has_no_roots(block, size, terms) or decomposition.is_trivial(size, terms, rate)):
            sparse.list_entries(block, size, terms)
            root = times(polish(block, size, terms, times(guess, 1.0 / rate), -np.inf)[0], rate)
            if root.imag > 0.0 and not norm2(root - guess) >= norm2(best - guess):
                best = root
    return best


@kernel
def _add(block: DiagonalBlock, n: int, terms: int, guess: complex, line: float, found: Array, known: int) -> int:
    guess = off_the_real_axis(guess, line)
    root, near = polish(block, n, terms, guess, -np.inf)[0], SAME_ROOT
    if np.isnan(root.real):
        root, near = _multiple(block, n, terms, guess), MULTIPLE
    for k in range(known):
        if abs(root - found[k]) <= near * max(abs(root), TINY_ROOT if near < MULTIPLE else 1.0):
            return known
    found[known] = root
    return known + (not np.isnan(root.real))


@kernel
def _multiple(block: DiagonalBlock, n: int, terms: int, z: complex) -> complex:
    """Where Newton's steps are least, if they are tiny there."""
    best, least = complex(np.nan, np.nan), MULTIPLE
    for _ in range(NEWTON_ITERATIONS):
        if z.real < kernel_factors.limit(block, terms):
            break
        step = reciprocal(evaluate(block, n, terms, z, 0.0)[1])
        if abs(step) < least:
            best, least = z - 2.0 * step, abs(step)
        z -= step
    return complex(best.real, abs(best.imag))
