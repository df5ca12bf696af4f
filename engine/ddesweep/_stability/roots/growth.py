"""How many characteristic roots grow faster than a given rate. That takes one line, and no root is located."""

from ..._jit.decorators import Array, kernel
from . import decomposition, sparse
from .argument_principle import count_right_of
from .linearisation import Linearisation
from .rightmost import MARGIN, UNCOUNTED


@kernel
def count_growing(lags: Array, linear: Linearisation, least: float) -> int:
    """Of finite Jacobians, without distributed delays; UNCOUNTED where that cannot be done."""
    decomposition.connect(linear)
    total = 0
    for first in range(len(linear.active)):
        size = decomposition.members(linear, first)
        if size == 0:
            continue
        terms, rate = decomposition.extract(linear, lags, size)
        if decomposition.is_trivial(size, terms, rate):
            total += linear.block.matrices[0, 0, 0] * rate > least
        elif rate > least:
            sparse.list_entries(linear.block, size, terms)
            count = count_right_of(linear.block, size, terms, max(least / rate, MARGIN))[0]
            if count < 0:
                return UNCOUNTED
            total += count
    return total
