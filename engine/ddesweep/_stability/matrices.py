"""The workspace for one part of a linearisation, and the complex arithmetic on it."""

import numpy as np

from .._kernels.jit import Array, inlined
from .._kernels.lanes import aligned_array
from .._kernels.workspace import Workspace

MAX_GUESSES = 12
WORTH_A_SWAP = 100.0
SMALL = 4  # states; a larger part goes to `sparse`
ROW_WIDTH = 8  # of the vectors there


class Part(Workspace):
    matrices: Array
    lags: Array
    inverse: Array  # of M at the last z
    factors: Array  # exp(-z lag) at the last z
    swaps: Array
    guesses: Array
    pulls: Array
    fixed: Array  # the rows that hold a conserved total (see `constrained`)
    # For `sparse`.
    entries: Array  # row and column
    first_entries: Array  # of each term
    wide: Array  # (row, real or imaginary, column) of the transpose of M
    wide_inverse: Array
    column: Array
    sums: Array  # a row to add up in, and one of zeros
    n_fixed: int = 0


def new_part(n: int, terms: int) -> Part:
    width = -(-n // ROW_WIDTH) * ROW_WIDTH
    return Part(
        matrices=np.zeros((terms, n, n)),
        lags=np.zeros(terms),
        inverse=np.zeros((SMALL, SMALL), complex),
        factors=np.zeros(terms, complex),
        swaps=np.zeros(n, np.int64),
        guesses=np.zeros(MAX_GUESSES, complex),
        pulls=np.zeros(MAX_GUESSES),
        fixed=np.zeros(n, bool),
        entries=np.empty((terms * n * n, 2), np.int32),
        first_entries=np.zeros(terms + 1, np.int64),
        wide=aligned_array(n, 2, width),
        wide_inverse=aligned_array(n, 2, width),
        column=aligned_array(2, width),
        sums=aligned_array(2, ROW_WIDTH),
    )


@inlined
def norm2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def reciprocal(z: complex) -> complex:
    scale = 1.0 / norm2(z)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def times(z: complex, x: float) -> complex:
    return complex(z.real * x, z.imag * x)


@inlined
def invert_in_place(part: Part, n: int) -> complex:
    """Of `part.inverse`, by Gauss-Jordan elimination. Returns the determinant up to a positive factor."""
    m = part.inverse
    determinant = 1.0 + 0.0j
    for k in range(n):
        best = k
        for i in range(k + 1, n):  # rows are swapped only where that gains much, which spares the branch predictor
            if norm2(m[i, k]) > WORTH_A_SWAP * norm2(m[best, k]):
                best = i
        part.swaps[k] = best
        if best != k:
            determinant = -determinant
            for j in range(n):
                m[k, j], m[best, j] = m[best, j], m[k, j]
        if norm2(m[k, k]) == 0.0:
            return 0.0j
        determinant *= m[k, k]
        scale, m[k, k] = reciprocal(m[k, k]), 1.0
        for j in range(n):
            m[k, j] *= scale
        for i in range(n):
            if i != k and norm2(m[i, k]) != 0.0:
                multiple, m[i, k] = m[i, k], 0.0
                for j in range(n):
                    m[i, j] -= multiple * m[k, j]
    for k in range(n - 2, -1, -1):
        if part.swaps[k] != k:
            for i in range(n):
                m[i, k], m[i, part.swaps[k]] = m[i, part.swaps[k]], m[i, k]
    return determinant
