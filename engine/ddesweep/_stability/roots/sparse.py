"""Sparse Gaussian elimination, for a block that has more than three states, deflated rows or distributed delays.

Compartment models are sparse, so zeros are passed over: a ring or a chain of n states then costs n^2 and not n^3.
All the work is adding a multiple of one row to another, in vectors. For that the matrices are transposed, and their
real and imaginary parts kept apart.
"""

import numpy as np

from ..._jit.decorators import Array, inlined, kernel
from ..._jit.lanes import loader, store
from . import deflation
from .complex_arithmetic import norm2, reciprocal, times
from .diagonal_block import ROW_WIDTH, DiagonalBlock

load = loader(ROW_WIDTH)
REAL_PLANE, IMAG_PLANE = 0, 1
WORTH_A_SWAP = 100.0  # in the square of a pivot
RESCALED = 4  # pivots, after which the determinant is brought back to size 1, against underflow


@inlined
def entry_of(matrix: Array, i: int, j: int) -> complex:
    return complex(matrix[i, REAL_PLANE, j], matrix[i, IMAG_PLANE, j])


@inlined
def _add(target: Array, factor: complex, source: Array, first: int, last: int) -> None:
    """To a row, in the vectors from `first` up to `last`."""
    for v in range(first, last):
        x, y = load(source[REAL_PLANE], v), load(source[IMAG_PLANE], v)
        store(target[REAL_PLANE], v, load(target[REAL_PLANE], v) + factor.real * x - factor.imag * y)
        store(target[IMAG_PLANE], v, load(target[IMAG_PLANE], v) + factor.real * y + factor.imag * x)


@inlined
def _set(target: Array, factor: complex, source: Array, vectors: int) -> None:
    for v in range(vectors):
        x, y = load(source[REAL_PLANE], v), load(source[IMAG_PLANE], v)
        store(target[REAL_PLANE], v, factor.real * x - factor.imag * y)
        store(target[IMAG_PLANE], v, factor.real * y + factor.imag * x)


@inlined
def _swap(one: Array, other: Array, vectors: int) -> None:
    for plane in range(2):
        for v in range(vectors):
            a, b = load(one[plane], v), load(other[plane], v)
            store(one[plane], v, b)
            store(other[plane], v, a)


@inlined
def _clear(row: Array, zeros: Array, vectors: int) -> None:
    for v in range(vectors):
        store(row[REAL_PLANE], v, load(zeros, 0))
        store(row[IMAG_PLANE], v, load(zeros, 0))


@inlined
def _square(row: Array, sums: Array, vectors: int) -> float:
    """Of its length."""
    squares, total = load(sums, 1), 0.0
    for v in range(vectors):
        squares = (
            squares
            + load(row[REAL_PLANE], v) * load(row[REAL_PLANE], v)
            + load(row[IMAG_PLANE], v) * load(row[IMAG_PLANE], v)
        )
    store(sums, 0, squares)
    for k in range(ROW_WIDTH):
        total += sums[0, k]
    return total


@kernel
def list_entries(block: DiagonalBlock, n: int, terms: int) -> None:
    """Those that are not zero: by term, then by column, then by row."""
    count = 0
    for term in range(terms):
        block.first_entries[term] = count
        for j in range(n):
            for i in range(n):
                if block.matrices[term, i, j] != 0.0:
                    block.entries[count, 0], block.entries[count, 1] = i, j
                    count += 1
    block.first_entries[terms] = count


@inlined
def _assemble(block: DiagonalBlock, n: int, terms: int, z: complex, vectors: int) -> None:
    m, inverse, block.turn = block.wide, block.wide_inverse, 0.0
    for j in range(n):
        _clear(m[j], block.sums[1], vectors)
        _clear(inverse[j], block.sums[1], vectors)
        diagonal = 0.0j if block.deflated[j] else z
        m[j, REAL_PLANE, j], m[j, IMAG_PLANE, j], inverse[j, REAL_PLANE, j] = diagonal.real, diagonal.imag, 1.0
    for term in range(terms):
        factor = block.factors[term]
        quotient = factor
        if term and block.n_deflated:
            quotient = block.quotients[term] if block.is_distributed else deflation.quotient(z, block.lags[term])[0]
        for kind in range(row_kinds(block) if term else 1):
            multiplier = z if term == 0 else -quotient if kind else -factor
            block.turn += (block.sensitivities[term, kind] * (multiplier - block.multipliers[term, kind])).imag
            block.multipliers[term, kind] = multiplier
        for k in range(block.first_entries[term], block.first_entries[term + 1]):
            i, j = block.entries[k, 0], block.entries[k, 1]
            value = times(quotient if block.deflated[i] else factor, block.matrices[term, i, j])
            m[j, REAL_PLANE, i] -= value.real
            m[j, IMAG_PLANE, i] -= value.imag


@inlined
def _invert(block: DiagonalBlock, n: int, vectors: int) -> complex:
    """By Gaussian elimination with threshold pivoting. Returns the determinant up to a positive factor."""
    m, inverse, determinant = block.wide, block.wide_inverse, 1.0 + 0.0j
    reach = 0  # the last column in which the pivot's row of the inverse may have an entry
    for k in range(n):
        best, largest, below = k, norm2(entry_of(m, k, k)), 0
        for i in range(k + 1, n):
            if m[i, REAL_PLANE, k] != 0.0 or m[i, IMAG_PLANE, k] != 0.0:
                block.below[below], below = i, below + 1
                if norm2(entry_of(m, i, k)) > WORTH_A_SWAP * largest:
                    best, largest = i, norm2(entry_of(m, i, k))
        if largest == 0.0:
            return 0.0j
        reach = max(reach, best)
        if best != k:
            determinant = -determinant
            _swap(m[k], m[best], vectors)
            _swap(inverse[k], inverse[best], vectors)
        determinant *= entry_of(m, k, k)
        if k % RESCALED == RESCALED - 1:
            determinant = times(determinant, 1.0 / np.sqrt(norm2(determinant)))
        scale = reciprocal(entry_of(m, k, k))
        for i in block.below[:below]:
            multiple = -entry_of(m, i, k) * scale
            _add(m[i], multiple, m[k], (k + 1) // ROW_WIDTH, vectors)
            _add(inverse[i], multiple, inverse[k], 0, reach // ROW_WIDTH + 1)
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            if m[i, REAL_PLANE, k] != 0.0 or m[i, IMAG_PLANE, k] != 0.0:
                _add(inverse[i], -entry_of(m, i, k), inverse[k], 0, vectors)
        _set(inverse[i], reciprocal(entry_of(m, i, i)), inverse[i], vectors)
    return determinant


@inlined
def _product(block: DiagonalBlock, term: int, deflated: bool, vectors: int) -> tuple[complex, float]:
    """The trace and the Frobenius norm of M^-1 A, where A has only the term's rows that are `deflated`, or not."""
    trace, square, column, last = 0.0j, 0.0, block.column, block.first_entries[term + 1]
    _clear(column, block.sums[1], vectors)
    for k in range(block.first_entries[term], last):
        i, j = block.entries[k, 0], block.entries[k, 1]
        if block.deflated[i] == deflated:
            _add(column, complex(block.matrices[term, i, j], 0.0), block.wide_inverse[i], 0, vectors)
        if k + 1 == last or block.entries[k + 1, 1] != j:
            trace += complex(column[REAL_PLANE, j], column[IMAG_PLANE, j])
            square += _square(column, block.sums, vectors)
            _clear(column, block.sums[1], vectors)
    return trace, np.sqrt(square)


@inlined
def _trace(block: DiagonalBlock, term: int, deflated: bool) -> tuple[complex, float]:
    """As `_product`, without the norm."""
    trace = 0.0j
    for k in range(block.first_entries[term], block.first_entries[term + 1]):
        i, j = block.entries[k, 0], block.entries[k, 1]
        if block.deflated[i] == deflated:
            trace += times(entry_of(block.wide_inverse, i, j), block.matrices[term, i, j])
    return trace, 0.0


@inlined
def row_kinds(block: DiagonalBlock) -> int:
    """How many kinds of row a term has: 0 is the plain kind, and 1 the kind that holds a first integral."""
    return 2 if block.n_deflated else 1


@inlined
def factor_bounds(block: DiagonalBlock, term: int, deflated: int, z: complex) -> tuple[complex, float, float]:
    """Of a term's factor or quotient: the derivative; and from z upwards, bounds on that and on its own size."""
    if block.is_distributed:
        return block.derivatives[term, deflated], block.bounds[term, deflated, 0], block.bounds[term, deflated, 1]
    lag, factor = block.lags[term], np.sqrt(norm2(block.factors[term]))
    if deflated:
        speed, extent = deflation.quotient_bounds(z, lag, factor)
        return deflation.quotient(z, lag)[1], speed, extent
    return -lag * block.factors[term], lag * factor, factor


@kernel
def evaluate(block: DiagonalBlock, n: int, terms: int, z: complex, bound: float) -> tuple[complex, complex, float]:
    """As `determinant.evaluate`."""
    vectors = -(-n // ROW_WIDTH)
    _assemble(block, n, terms, z, vectors)
    determinant = _invert(block, n, vectors)
    if norm2(determinant) == 0.0:
        return 0.0j, 0.0j, 0.0
    log_derivative, plain, turning, swing = 0.0j, 0.0, 0.0, 0.0
    for j in range(n):
        if not block.deflated[j]:
            log_derivative += entry_of(block.wide_inverse, j, j)
            plain += _square(block.wide_inverse[j], block.sums, vectors) if bound else 0.0
    block.sensitivities[0, 0] = log_derivative
    for term in range(1, terms):
        for deflated in range(row_kinds(block)):
            derivative, speed, extent = factor_bounds(block, term, deflated, z)
            trace, size = _product(block, term, deflated == 1, vectors) if bound else _trace(block, term, deflated == 1)
            log_derivative, block.sensitivities[term, deflated] = log_derivative - derivative * trace, trace
            turning = turning + size * speed
            swing = swing + 2.0 * size * extent
    return (
        determinant,
        log_derivative,
        max(bound / (np.sqrt(plain) + turning), (bound - swing) / (np.sqrt(plain) + 1e-300)),
    )


@kernel
def turn_from_infinity(block: DiagonalBlock, terms: int) -> float:
    """At the last z: the argument of det M over that of its form at infinity, to first order.

    That form has z I in the plain rows and the weights of a first integral in the others, and so a simple inverse.
    """
    trace, inverse_z = 0.0j, reciprocal(block.multipliers[0, 0])
    for term in range(terms):
        for k in range(block.first_entries[term], block.first_entries[term + 1]):
            i, j = block.entries[k, 0], block.entries[k, 1]
            if not block.deflated[i]:
                weight = block.matrices[0, j, i] if block.deflated[j] else 1.0 if i == j else 0.0
                trace -= times(block.factors[term] * inverse_z, weight * block.matrices[term, i, j])
            elif term and i == j:
                trace += times(block.multipliers[term, 1], block.matrices[term, i, i])
    return trace.imag
