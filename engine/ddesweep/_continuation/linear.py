"""Solving with a matrix that is given by its entries: densely if it is small."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from .._kernels.jit import Array
from .collocation import Entries
from .work import Work

DENSE = 330  # unknowns
PIVOT = 0.01  # a diagonal entry is taken if it is this share of the largest


class Singular(Exception):
    pass


def solver(entries: Entries, size: int, work: Work, order: str = "COLAMD") -> Callable[[Array], Array]:
    rows, columns, values = entries
    if not np.isfinite(values).all():
        raise Singular
    if size <= DENSE or len(values) > size**2 / 8:
        work.spend(0.1 + 4e-6 * size**2 + 2e-8 * size**3)
        matrix = np.bincount(columns * size + rows, values, size * size).reshape(size, size).T
        factors, pivots, failed = lapack.dgetrf(matrix, overwrite_a=True)
        if failed:
            raise Singular
        return lambda right: np.asarray(lapack.dgetrs(factors, pivots, right)[0])
    try:
        factors = splu(csc_matrix((values, (rows, columns)), (size, size)), order, PIVOT)
    except RuntimeError:
        raise Singular from None
    work.spend(0.3 + 6e-5 * factors.nnz)
    return lambda right: np.asarray(factors.solve(right))
