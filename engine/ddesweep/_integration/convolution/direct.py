"""The convolutions of one lane at any position, by direct quadrature, for split steps.

The kernel `stage` takes the taps and then, for each integral, what is known of it and the weight of the stage's own
value. It appends the integrands.
"""

import numpy as np

from ..._jit.decorators import Array, fill, inlined, kernel, only_with
from ..._jit.ring import CELLS, HELD, OWN_STAGE, STRETCH
from ..._numerics import gauss
from ..._system import delay_kernels
from ..._system.delay_kernels import ATOM
from ..._system.system import Gauss, System
from ..block import Block, logged
from ..pieces import END, START, integrands
from .interaction_lists import on_cell
from .multipole import BLOCK, DIRECT, DISTANCE, FIRST, LAST, MATRIX, SPAN, TERMS, block_at


@inlined
def results(system: System, taps: Array) -> Array:
    """The integrands that `stage` has just worked out."""
    return taps[system.delays.n_taps + 2 * system.integrals.count :]


@inlined
def begin_piece(block: Block) -> None:
    fill(block.convolution.seen, np.nan)


@inlined
def _weighed(system: System, piece: Array, m: int, shares: tuple[float, float, float]) -> float:
    total = 0.0
    for part in range(3):
        total += shares[part] * integrands(system, piece, part)[m] if shares[part] != 0.0 else 0.0
    return total


@kernel
def _shares(
    system: System, block: Block, lane: int, m: int, position: float, start: float, end: float
) -> tuple[float, float, float]:
    h, k, table = block.lanes[lane].h, system.integrals.kernel_of[m], block.convolution.tables[lane, m]
    return on_cell(system, block.constants[lane], k, table, (position - start) * h, (end - start) * h)


@kernel
def _cell(system: System, block: Block, lane: int, m: int, position: float, cell: int, values: Array) -> float:
    """Its part in the average, as far as it lies before the present piece."""
    piece, total = logged(block, lane, float(cell)), 0.0
    if piece < 0 and cell + 1 <= min(block.spare.piece[START], position):
        if values[0] == values[1] == values[2] == 0.0:  # as in the history of most epidemics
            return 0.0
        shares = _shares(system, block, lane, m, position, float(cell), cell + 1.0)
        return shares[0] * values[0] + shares[1] * values[1] + shares[2] * values[2]
    while 0 <= piece < block.lanes[lane].n_pieces and block.pieces[lane, piece, START] < min(
        cell + 1, block.spare.piece[START]
    ):
        row = block.pieces[lane, piece]
        total += _weighed(system, row, m, _shares(system, block, lane, m, position, row[START], row[END]))
        piece += 1
    return total


@kernel
def _before(system: System, block: Block, lane: int, m: int, position: float) -> float:
    convolution, first = block.convolution, block.lanes[lane].node
    kept, level, values = convolution.store[lane, m], convolution.levels[lane, m, DIRECT], convolution.row
    x, term, earlier, total = 2.0 * (position - first) / STRETCH - 1.0, 1.0, 0.0, 0.0
    for n in range(TERMS):
        total += kept[n] * term
        term, earlier = ((2 * n + 1) * x * term - n * earlier) / (n + 1), term
    halves, end = 2.0 * (position - first), convolution.tables[lane, m, delay_kernels.END] / block.lanes[lane].h
    is_regular = halves >= 1.0 and halves == np.rint(halves)  # where the step kernel has its weights
    for pair in range(level[FIRST], level[LAST]):
        distance = convolution.pairs[lane, m, pair, DISTANCE]
        cells = block_at(kept, level, distance, BLOCK)
        known = convolution.matrices[lane, m, convolution.pairs[lane, m, pair, MATRIX] :]
        for j in range(STRETCH):
            cell, place = first - STRETCH * distance + j, int(halves) - 1 + 2 * (STRETCH - 1 - j)
            if is_regular and logged(block, lane, float(cell)) < 0:
                for part in range(3):
                    total += known[part * SPAN + place] * cells[3 * j + part]
            elif position - cell - 1.0 < end:
                total += _cell(system, block, lane, m, position, cell, cells[3 * j :])
    for j in range(int(np.ceil(position - first))):
        for part in range(3):
            values[part] = convolution.recent[m, CELLS + 3 * (j + 1) + part, lane]
        total += _cell(system, block, lane, m, position, first + j, values)
    return total


@only_with(Gauss)
@kernel
def fill_in(system: System, block: Block, lane: int, position: float, taps: Array) -> None:
    """For `stage`, at the start, the middle or the end of the present piece."""
    piece, count = block.spare.piece, system.integrals.count
    for m in range(count):
        seen = block.convolution.seen[m, 0 if position <= piece[START] else 1 if position < piece[END] else 2]
        if np.isnan(seen[0]):
            seen[0], seen[1], seen[2], seen[3] = _before(system, block, lane, m, position), 0.0, 0.0, 0.0
            if position > piece[START]:
                seen[1], seen[2], seen[3] = _shares(system, block, lane, m, position, piece[START], piece[END])
        taps[system.delays.n_taps + m] = seen[0] + _weighed(system, piece, m, (seen[1], seen[2], seen[3]))
        taps[system.delays.n_taps + count + m] = block.convolution.tables[lane, m, ATOM]


@only_with(Gauss)
@kernel
def absorb(system: System, block: Block, lane: int, cell: int) -> None:
    """Add the present piece to its cell: the parabola that is nearest to all the pieces, in the mean square."""
    piece, row = block.spare.piece, CELLS + 3 * (cell - block.lanes[lane].node + 1)
    for m in range(system.integrals.count):
        values = block.convolution.recent[m]
        if piece[START] == cell:
            values[row, lane] = values[row + 1, lane] = values[row + 2, lane] = 0.0
        for u, weight in gauss.RULE:
            value = _weighed(system, piece, m, ((1 - u) * (1 - 2 * u), 4 * u * (1 - u), u * (2 * u - 1)))
            value *= weight * (piece[END] - piece[START])
            x = 2.0 * (piece[START] - cell + u * (piece[END] - piece[START])) - 1.0
            slope, bend = 3.0 * x * value, 2.5 * (3.0 * x * x - 1.0) * value
            values[row, lane] += value - slope + bend
            values[row + 1, lane] += value - 0.5 * bend
            values[row + 2, lane] += value + slope + bend


@inlined
def open_cell(system: System, block: Block, lane: int, cell: int, taps: Array) -> None:
    """With the integrands that `stage` has just worked out."""
    for m in range(system.integrals.count):
        block.convolution.recent[m, CELLS + 3 * (cell - block.lanes[lane].node + 1), lane] = results(system, taps)[m]


@inlined
def hold_integrals(system: System, block: Block, lane: int, k: int) -> None:
    """Put them among `spare.taps`, with all but the present as it was in step k of the last stretch."""
    known, recent = block.spare.taps[system.delays.n_taps :], block.convolution.recent
    for m in range(system.integrals.count):
        known[m], known[system.integrals.count + m] = recent[m, HELD + k, lane], recent[m, OWN_STAGE + 1, lane]
