"""The workspace for one part of a linearisation, and the complex arithmetic on it."""

import numpy as np

from .._kernels.jit import Array, inlined
from .._kernels.workspace import Workspace

MAX_GUESSES = 12
WORTH_A_SWAP = 100.0


class Part(Workspace):
    matrices: Array
    lags: Array
    inverse: Array  # of M at the last z
    factors: Array  # exp(-z lag) at the last z
    swaps: Array
    guesses: Array
    pulls: Array
    fixed: Array  # the rows that hold a conserved total (see `constrained`)
    n_fixed: Array  # one number


def new_part(n: int, terms: int) -> Part:
    return Part(
        np.zeros((terms, n, n)),
        np.zeros(terms),
        np.zeros((n, n), complex),
        np.zeros(terms, complex),
        np.zeros(n, np.int64),
        np.zeros(MAX_GUESSES, complex),
        np.zeros(MAX_GUESSES),
        np.zeros(n, bool),
        np.zeros(1, np.int64),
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
        if k % 8 == 7:  # against underflow
            determinant = times(determinant, 1.0 / np.sqrt(norm2(determinant)))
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
