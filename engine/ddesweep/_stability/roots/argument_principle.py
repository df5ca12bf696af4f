"""Counting a block's roots right of a vertical line, by the argument principle.

The argument of det M is followed up the line, in strides so short that no turn can be missed: from z to z', the
Frobenius norm of E = M(z)^-1 M(z') - I stays below r < 1. The squares of its eigenvalues' sizes then sum to less than
r^2, so log det(I + E) is within -log(1 - r) - r < pi of the trace of E, for any number of states. With up to three,
its imaginary part is itself within pi, and the trace is not needed. Far enough up, M is as near to its form at
infinity, and the rest of the contour is known.

Stépán, Retarded Dynamical Systems: Stability and Characteristic Functions, for the count along the imaginary axis.
"""

import numpy as np

from ..._jit.decorators import inlined, kernel
from . import kernel_factors, loop_gain, sparse
from .complex_arithmetic import norm2, reciprocal
from .decomposition import norm_bound
from .determinant import MOST_BY_CRAMER, TINY_ROOT, evaluate
from .diagonal_block import MAX_GUESSES, DiagonalBlock

MAX_NODES = 200_000  # on one line; very long delays need thousands
LARGEST_NORM = 0.95  # of E
SLIGHT_TURN = np.pi + np.log(1.0 - LARGEST_NORM) + LARGEST_NORM  # with a smaller trace, the turn is within pi
SHORTEST_STRIDE = 1e-14  # relative to the height
NOW_AND_THEN, WORTHWHILE = 64, 3.0  # in nodes, the costlier bound is tried; and it is kept while it gains this factor


@inlined
def _argument(z: complex) -> float:
    return np.arctan2(z.imag + 0.0, z.real)  # adding zero puts -0.0 on the upper side


@inlined
def _whole_turns(angle: float) -> float:
    return 2.0 * np.pi * np.rint(angle / (2.0 * np.pi))


@kernel
def count_right_of(block: DiagonalBlock, n: int, terms: int, line: float) -> tuple[int, int, float]:
    """Returns the count (-1 if a root lies on the line), the number of guesses, and how near a root is at Im z = 0.

    Where the line passes closest to roots, Newton's guesses for them go to `block.guesses`.
    """
    radius = norm_bound(block, n, terms, line, LARGEST_NORM)
    if block.is_distributed:
        kernel_factors.take_line(block, terms, line)
    top = np.sqrt(max(radius * radius - line * line, 0.0))
    height, turned, guesses, at_axis = 0.0, 0.0, 0, 0.0
    previous, nearness, is_nearing, guess = 0.0j, 0.0, True, 0.0j
    loop_gain_pays = False
    for node in range(MAX_NODES):
        z = complex(line, height)
        block.nodes += 1
        determinant, log_derivative, stride = evaluate(block, n, terms, z, LARGEST_NORM)
        if not norm2(determinant) > 0.0:
            break
        now = norm2(log_derivative)
        if node == 0:
            at_axis, turned = 1.0 / np.sqrt(now), -_argument(determinant)
        elif n > MOST_BY_CRAMER and abs(block.turn) > SLIGHT_TURN:
            turned += _whole_turns(block.turn - _argument(determinant) + _argument(previous))
        elif (previous.imag < 0.0) != (determinant.imag < 0.0):
            turned += _branch_jump(previous, determinant)
        if is_nearing and now < nearness:
            guesses = _keep(block, guesses, guess, nearness)
        previous, is_nearing, nearness, guess = determinant, now >= nearness, now, z - reciprocal(log_derivative)
        if height >= top:
            if is_nearing:
                guesses = _keep(block, guesses, guess, nearness)
            expected = sparse.turn_from_infinity(block, terms) if n > MOST_BY_CRAMER else 0.0
            return _close_contour(turned, determinant, z, n - block.n_deflated, expected), guesses, at_axis
        if n > 1 and (loop_gain_pays or (node + 1) % NOW_AND_THEN == 0):
            longer = loop_gain.stride(block, n, terms, z, LARGEST_NORM)
            stride, loop_gain_pays = max(stride, longer), longer > WORTHWHILE * stride
        if not stride > SHORTEST_STRIDE * max(height, TINY_ROOT):
            break
        height = min(height + stride, top)
    return -1, guesses, at_axis


@inlined
def _branch_jump(previous: complex, determinant: complex) -> float:
    """What the principal argument has lost between values on either side of the real axis: a turn, left of zero."""
    sense = (determinant * previous.conjugate()).imag
    if (sense > 0.0) == (determinant.imag < 0.0) and (sense != 0.0 or determinant.real < 0.0):
        return 2.0 * np.pi if determinant.imag < 0.0 else -2.0 * np.pi
    return 0.0


@inlined
def _close_contour(turned: float, determinant: complex, top: complex, degree: int, expected: float) -> int:
    """The count, given the value at the top of the line. From there to the real axis, det M turns as z^degree does,
    but for a rest that is within pi of the `expected` one."""
    angle, argument = np.arctan2(top.imag, top.real), _argument(determinant)
    rest = argument - degree * angle
    rest += _whole_turns(expected - rest)
    return int(np.rint((degree * angle + rest - (turned + argument)) / np.pi))


@inlined
def _keep(block: DiagonalBlock, count: int, guess: complex, nearness: float) -> int:
    """Insert a guess by falling nearness to the line, dropping the last if there is no room."""
    place = count
    while place > 0 and block.nearness[place - 1] < nearness:
        if place < MAX_GUESSES:
            block.guesses[place], block.nearness[place] = block.guesses[place - 1], block.nearness[place - 1]
        place -= 1
    if place < MAX_GUESSES:
        block.guesses[place], block.nearness[place] = guess, nearness
    return min(count + 1, MAX_GUESSES)
