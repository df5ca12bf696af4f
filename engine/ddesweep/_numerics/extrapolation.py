"""Minimal polynomial extrapolation: the limit of a sequence of vectors that approach it as a sum of geometric terms.

A recurrence is fitted to the differences of the sequence by least squares. Its characteristic polynomial has the
ratios of the geometric terms as its roots, so a mean of successive vectors that is weighted by its coefficients is rid
of those terms. Sequences are rows, the latest first.

Cabay and Jackson, A polynomial extrapolation method for finding limits and antilimits of vector sequences.
"""

import numpy as np

from .._jit.decorators import Array, copy, inlined, kernel
from .._jit.workspace import Workspace
from . import lu

MAX_ORDER = 6  # a complex pair of ratios, the three products of two of them, and one more


class Recurrence(Workspace, constant=True):
    normal: Array  # the normal equations, factorised
    right_side: Array
    coefficients: Array  # of the polynomial, from the highest power. They add up to 1.
    reduced: Array  # (2, coefficients): rows for `has_roots_within`


def new_recurrence() -> Recurrence:
    size = MAX_ORDER + 1
    return Recurrence(np.zeros((size, size)), np.zeros(size), np.zeros(size), np.zeros((2, size)))


@kernel
def prepare(recurrence: Recurrence, differences: Array, width: int, equations: int, highest: int) -> None:
    """For all orders up to `highest`. `differences` are taken in rows of this width, and so many are fitted."""
    for i in range(highest):
        for j in range(i + 2):
            ours, theirs, product = differences.flat[(i + 1) * width :], differences.flat[j * width :], 0.0
            for k in range(equations * width):
                product += ours[k] * theirs[k]
            if j == 0:
                recurrence.right_side[i] = -product
            else:
                recurrence.normal[i, j - 1] = recurrence.normal[j - 1, i] = product
    for k in range(highest):
        lu.eliminate(recurrence.normal, highest, k)


@kernel
def fit(recurrence: Recurrence, order: int) -> None:
    """The factors of a lower order are the leading part of those that `prepare` has made."""
    coefficients, total = recurrence.coefficients[: order + 1], 0.0
    coefficients[0] = 1.0
    copy(recurrence.right_side, coefficients[1:], order)
    lu.substitute(recurrence.normal, order, coefficients[1:])
    for each in coefficients:
        total += each
    for j in range(order + 1):
        coefficients[j] /= total


@kernel
def has_roots_within(recurrence: Recurrence, order: int, radius: float) -> bool:
    """By the test of Schur and Cohn."""
    ours, lower, power = recurrence.reduced[0], recurrence.reduced[1], 1.0
    for j in range(order + 1):
        ours[j], power = recurrence.coefficients[j] / power, power * radius
    for degree in range(order, 0, -1):
        reflection = ours[degree] / ours[0]
        if not abs(reflection) < 1.0:
            return False
        for j in range(degree):
            lower[j] = ours[j] - reflection * ours[degree - j]
        copy(lower, ours, degree)
    return True


@inlined
def condition(recurrence: Recurrence) -> float:
    """The factor by which a fit that is slightly off shifts the limit. It is large where a ratio is close to 1."""
    return max(abs(recurrence.coefficients[0]), 1.0)


@inlined
def limit(recurrence: Recurrence, order: int, sequence: Array, width: int) -> float:
    """Of the first number of a flat sequence with rows of this width."""
    correction = 0.0
    for j in range(1, order + 1):
        correction += recurrence.coefficients[j] * (sequence[j * width] - sequence[0])
    return sequence[0] + correction
