"""LU factorisation of small dense matrices, in place. The diagonal of U is kept as its reciprocals.

`factor` and `solve` are the whole method. A caller that needs no pivoting, or has its own rule for it, uses the steps.
`factor_lanes` and `solve_lanes` do the same for a matrix in each lane, which is held as n^2 rows of lanes.

Golub and Van Loan, Matrix Computations, on Gaussian elimination.
"""

import numpy as np

from .._jit.decorators import Array, inlined, kernel
from .._jit.lanes import Lanes, bits, equal, larger, less, load, loader, magnitude, select, store

WIDTH = 4  # of the vectors in which rows are combined
_load = loader(WIDTH)


@kernel
def factor(a: Array, pivots: Array, row_sizes: Array) -> bool:
    """With scaled partial pivoting: entries are compared as shares of `row_sizes`, so that units do not choose pivots.

    `row_sizes` is permuted with the rows. False if `a` is singular; `solve` then sets undetermined unknowns to zero.
    """
    n, is_regular = len(a), True
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i, k]) * row_sizes[best] > abs(a[best, k]) * row_sizes[i]:
                best = i
        pivots[k] = best
        row_sizes[k], row_sizes[best] = row_sizes[best], row_sizes[k]
        swap_rows(a, k, best)
        is_regular &= a[k, k] != 0.0
        eliminate(a, n, k)
    return is_regular


@kernel
def factor_M_matrix(a: Array, n: int) -> bool:
    """Factor a[:n, :n] without pivoting. False at a pivot that is not positive, as none of an M-matrix is."""
    for k in range(n):
        if not a[k, k] > 0.0:
            return False
        eliminate(a, n, k)
    return True


@kernel
def solve(a: Array, pivots: Array, b: Array) -> None:
    """Overwrite b with the solution, given the factors. `pivots[k]` is the row that was swapped with row k."""
    for k in range(len(a)):
        b[k], b[pivots[k]] = b[pivots[k]], b[k]
    substitute(a, len(a), b)


@kernel
def has_positive_determinant(a: Array, pivots: Array) -> bool:
    """Given the factors of a regular matrix."""
    is_positive = True
    for k in range(len(a)):
        is_positive ^= (a[k, k] < 0.0) != (pivots[k] != k)
    return is_positive


@kernel
def log_determinant(a: Array) -> float:
    """Of its size, given the factors of a regular matrix."""
    total = 0.0
    for k in range(len(a)):
        total -= np.log(abs(a[k, k]))
    return total


@inlined
def swap_rows(a: Array, k: int, other: int) -> None:
    if other != k:
        for j in range(len(a)):
            a[k, j], a[other, j] = a[other, j], a[k, j]


@inlined
def eliminate(a: Array, n: int, k: int) -> None:
    """One step of the factorisation of a[:n, :n], with the pivot a[k, k]. A zero pivot is passed over."""
    source = a[k]
    if source[k] == 0.0:
        return
    source[k] = reciprocal = 1.0 / source[k]
    split = k + 1 + (n - k - 1) % WIDTH  # whole vectors from here on, which so keep their places from step to step
    for i in range(k + 1, n):
        target = a[i]
        if target[k] != 0.0:
            target[k] = multiple = target[k] * reciprocal
            for j in range(k + 1, split):
                target[j] -= multiple * source[j]
            for j in range(split, n, WIDTH):  # not fused, so that equal terms cancel exactly in every column
                store(target[j:], 0, _load(target[j:], 0) + -(multiple * _load(source[j:], 0)))


@inlined
def substitute(a: Array, n: int, b: Array) -> None:
    """Forward and back substitution in b[:n], with the factors in a[:n, :n] and no exchange of rows.

    Each sum takes the newest unknown last, so that the processor can work on several rows at once.
    """
    for i in range(1, n):
        row, total = a[i], b[i]
        for j in range(i):
            total -= row[j] * b[j]
        b[i] = total
    for i in range(n - 1, -1, -1):
        row, total = a[i], b[i]
        for j in range(n - 1, i, -1):
            total -= row[j] * b[j]
        b[i] = total * row[i]


@inlined
def _swap_lanes(rows: Array, one: int, other: int, where: Lanes) -> None:
    a, b = load(rows, one), load(rows, other)
    store(rows, one, select(where, b, a))
    store(rows, other, select(where, a, b))


@kernel
def factor_lanes(a: Array, pivots: Array, weights: Array, spacing: int) -> None:
    """Each lane has its own pivots. `weights` are the reciprocals of the rows' sizes, and a row may change places only
    with those that lie a multiple of `spacing` below it."""
    n, zero = len(pivots), select(load(weights, 0), 0.0, 0.0)
    for k in range(n):
        best, largest = zero + k, magnitude(load(a, k * n + k)) * load(weights, k)
        for i in range(k + spacing, n, spacing):
            size = magnitude(load(a, i * n + k)) * load(weights, i)
            best, largest = select(less(largest, size), zero + i, best), larger(size, largest)
        store(pivots, k, best)
        for i in range(k + spacing, n, spacing):
            if bits(equal(best, i)):
                _swap_lanes(weights, k, i, equal(best, i))
                for j in range(n):
                    _swap_lanes(a, k * n + j, i * n + j, equal(best, i))
        pivot = load(a, k * n + k)
        reciprocal = select(pivot, 1.0 / pivot, 0.0)
        store(a, k * n + k, reciprocal)
        for i in range(k + 1, n):
            if bits(load(a, i * n + k)):
                multiple = load(a, i * n + k) * reciprocal
                store(a, i * n + k, multiple)
                for j in range(k + 1, n):
                    store(a, i * n + j, load(a, i * n + j) - multiple * load(a, k * n + j))


@kernel
def solve_lanes(a: Array, pivots: Array, b: Array) -> None:
    n = len(b)
    for k in range(n):
        pivot, ours = load(pivots, k), load(b, k)
        total = ours
        for i in range(k + 1, n):
            theirs = load(b, i)
            total = select(equal(pivot, i), theirs, total)
            store(b, i, select(equal(pivot, i), ours, theirs))
        for j in range(k):
            total -= load(a, k * n + j) * load(b, j)
        store(b, k, total)
    for i in range(n - 1, -1, -1):
        total = load(b, i)
        for j in range(i + 1, n):
            total -= load(a, i * n + j) * load(b, j)
        store(b, i, total * load(a, i * n + i))
