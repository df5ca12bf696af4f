"""The workspace for one irreducible diagonal block of a characteristic matrix, M(z) = z I - sum A_a factor_a(z).

Functions take it with its size `n` and its number of `terms`, of which the first is undelayed.
"""

import numpy as np

from ..._jit.decorators import Array
from ..._jit.lanes import aligned_array
from ..._jit.workspace import Workspace
from .laplace import Transforms, new_transforms

MAX_GUESSES = 12
ROW_WIDTH = 8  # of the vectors in `sparse`


class DiagonalBlock(Workspace):
    matrices: Array  # (terms, n, n)
    lags: Array
    factors: Array  # at the last z: exp(-z lag), for a discrete delay
    traces: Array  # see `cramer`
    squares: Array
    guesses: Array  # at roots, from `argument_principle`
    nearness: Array  # of each guess to the line: |(det M)'/det M|^2
    deflated: Array  # the rows that hold a first integral (see `deflation`)
    # For `sparse`.
    entries: Array  # row and column
    first_entries: Array  # of each term
    wide: Array  # (row, real or imaginary, column) of the transpose of M
    wide_inverse: Array
    below: Array  # the rows with an entry under the pivot
    column: Array
    sums: Array  # a row to add up in, and one of zeros
    multipliers: Array  # (terms, kind of row): z, and then minus each factor or quotient
    sensitivities: Array  # of log det M to those
    is_fed: Array  # for `loop_gain`: the rows with a delayed entry
    # For `kernel_factors`.
    transforms: Transforms
    shifts: Array  # the discrete part of each lag
    powers: Array  # (terms, delay kernels): how often each transform is in the factor
    quotients: Array  # (1 - factor)/z
    derivatives: Array  # (terms, of the factor or of the quotient)
    bounds: Array  # likewise, and then on the derivative or on the value
    on_line: Array
    nodes: int = 0  # at which `argument_principle` has evaluated a determinant, for those who count work
    n_deflated: int = 0
    is_distributed: bool = False
    rate: float = 1.0  # the unit of z
    turn: float = 0.0  # of det M between the last two z that `sparse` took, to first order


def new_block(n: int, terms: int, family: Array) -> DiagonalBlock:
    width = -(-n // ROW_WIDTH) * ROW_WIDTH
    return DiagonalBlock(
        matrices=np.zeros((terms, n, n)),
        lags=np.zeros(terms),
        traces=np.zeros(terms, complex),
        squares=np.zeros(terms),
        factors=np.zeros(terms, complex),
        below=np.zeros(n, np.int64),
        guesses=np.zeros(MAX_GUESSES, complex),
        nearness=np.zeros(MAX_GUESSES),
        deflated=np.zeros(n, bool),
        entries=np.empty((terms * n * n, 2), np.int32),
        first_entries=np.zeros(terms + 1, np.int64),
        wide=aligned_array(n, 2, width),
        wide_inverse=aligned_array(n, 2, width),
        column=aligned_array(2, width),
        sums=aligned_array(2, ROW_WIDTH),
        multipliers=np.zeros((terms, 2), complex),
        sensitivities=np.zeros((terms, 2), complex),
        is_fed=np.zeros(n, bool),
        transforms=new_transforms(family),
        shifts=np.zeros(terms),
        powers=np.zeros((terms, len(family)), np.int64),
        quotients=np.zeros(terms, complex),
        derivatives=np.zeros((terms, 2), complex),
        bounds=np.zeros((terms, 2, 2)),
        on_line=np.zeros((terms, 4)),
    )
