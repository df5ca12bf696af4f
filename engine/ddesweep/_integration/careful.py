"""RK4 for one lane, in the few steps near kinks: split at each kink, with the correct side of every jump."""

import numpy as np

from .._kernels.jit import Array, call, copy, inlined, kernel
from .._kernels.system import System
from .block import STRETCH, Block, Detail, hermite, hermite_slopes

CORRECTIONS = 5  # passes over a piece that reads its own future; each gains an order
NUDGE = 4.0  # tolerances, by which a position is moved to choose its side of a kink

# Rows of the scratch array. The first holds the current piece: from, to, y0, f0, y1, f1.
PIECE, STAGE, SLOPE, SUM, TAPS, HISTORY = 0, 1, 2, 3, 4, 5


@inlined
def _on_piece(piece: Array, n: int, i: int, position: float, h: float) -> float:
    length = piece[1] - piece[0]
    y0, f0, y1, f1 = piece[2 + i], piece[2 + n + i], piece[2 + 2 * n + i], piece[2 + 3 * n + i]
    return hermite((position - piece[0]) / length, y0, f0 * length * h, y1, f1 * length * h)


@inlined
def logged(d: Detail, lane: int, position: float) -> int:
    """The stored piece that holds this position, or -1."""
    for k in range(d.lanes[lane].pieces - 1, -1, -1):
        if d.pieces[lane, k, 0] <= position:
            return k if position < d.pieces[lane, k, 1] else -1
    return -1


@kernel
def past(system: System, d: Detail, ring: Array, lane: int, tap: int, position: float, nudge: float) -> float:
    """A tap's state at a position that the lane has passed. `nudge` chooses the side."""
    state, i, where = d.lanes[lane], system.tap_state[tap], position + nudge
    if where < 0.0:
        call(
            system.history,
            (position * state.h, where * state.h, d.constants[lane], system.literals, d.scratch[HISTORY]),
        )
        return d.scratch[HISTORY, i]
    k = logged(d, lane, where)
    if k >= 0:
        return _on_piece(d.pieces[lane, k], system.n_states, i, position, state.h)
    node, row, mask = int(where), 2 * system.tap_stored[tap], len(ring) - 1
    a, b = ring[(state.origin + node) & mask], ring[(state.origin + node + 1) & mask]
    return hermite(position - node, a[row, lane], state.h * a[row + 1, lane], b[row, lane], state.h * b[row + 1, lane])


@kernel
def slope_at(
    system: System, d: Detail, ring: Array, lane: int, position: float, inner: float, y: Array, f: Array
) -> bool:
    """f(position, y), from the side of `inner`, with no kink between the two. True if it read the current piece."""
    state, piece, taps = d.lanes[lane], d.scratch[PIECE], d.scratch[TAPS]
    side = 1.0 if inner > position else -1.0
    nudge, inside = side * NUDGE * (state.tolerance + 1e-14 * position), False
    for tap in range(system.n_taps):
        delay, i = d.delays[lane, system.tap_lag[tap]], system.tap_state[tap]
        if delay == 0.0:
            taps[tap] = y[i]
        elif position - delay + nudge > piece[0]:
            taps[tap], inside = _on_piece(piece, system.n_states, i, position - delay, state.h), True
        else:
            taps[tap] = past(system, d, ring, lane, tap, position - delay, nudge)
    call(system.derivative, (position * state.h, inner * state.h, y, taps, d.constants[lane], f))
    return inside


@kernel
def just_after(d: Detail, lane: int, node: float) -> float:
    """A position between the node and the next kink or node."""
    for k in range(d.lanes[lane].kinks):
        if d.kinks[lane, k] > node:
            return 0.5 * (node + min(d.kinks[lane, k], node + 1.0))
    return node + 0.5


@kernel
def _integrate_piece(system: System, d: Detail, ring: Array, lane: int) -> None:
    """Complete the current piece from its ends and y0. A delay shorter than it reads a guess, which is corrected."""
    n, piece = system.n_states, d.scratch[PIECE]
    y0, f0, y1, f1 = piece[2:], piece[2 + n :], piece[2 + 2 * n :], piece[2 + 3 * n :]
    stage, slope, total = d.scratch[STAGE], d.scratch[SLOPE], d.scratch[SUM]
    start, end = piece[0], piece[1]
    h, middle = (end - start) * d.lanes[lane].h, start + 0.49 * (end - start)
    for i in range(n):
        y1[i], f0[i], f1[i] = y0[i], 0.0, 0.0
    slope_at(system, d, ring, lane, start, middle, y0, f0)
    for i in range(n):
        y1[i], f1[i] = y0[i] + h * f0[i], f0[i]
    for _ in range(CORRECTIONS):
        copy(f0, slope, n)
        copy(f0, total, n)
        inside = False
        for share, weight in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            for i in range(n):
                stage[i] = y0[i] + share * h * slope[i]
            inside |= slope_at(system, d, ring, lane, start + share * (end - start), middle, stage, slope)
            for i in range(n):
                total[i] += weight * slope[i]
        for i in range(n):
            y1[i] = y0[i] + h / 6.0 * total[i]
        slope_at(system, d, ring, lane, end, middle, y1, slope)
        copy(slope, f1, n)
        if not inside:
            return


@kernel
def careful_step(system: System, d: Detail, ring: Array, lane: int, node: int, now: Array, then: Array) -> bool:
    """Take the lane from `node` to the next, in place of what the vector kernel wrote to `then`. True if in pieces."""
    n, state, piece, kinks = system.n_states, d.lanes[lane], d.scratch[PIECE], d.kinks[lane]
    k = 0
    while k < state.kinks and kinks[k] <= node:
        k += 1
    kinked = k < state.kinks and kinks[k] <= node + 1
    piece[1] = node
    for i in range(n):
        piece[2 + 2 * n + i] = now[i, lane]
    while piece[1] < node + 1:
        piece[0], piece[1] = piece[1], min(kinks[k] if k < state.kinks else np.inf, node + 1.0)
        k += 1
        copy(piece[2 + 2 * n :], piece[2:], n)
        _integrate_piece(system, d, ring, lane)
        if kinked:
            copy(piece, d.pieces[lane, state.pieces], 2 + 4 * n)
            state.pieces += 1
    slope_at(system, d, ring, lane, node + 1.0, just_after(d, lane, node + 1.0), piece[2 + 2 * n :], d.scratch[SLOPE])
    for i in range(n):
        then[i, lane], then[n + i, lane] = piece[2 + 2 * n + i], d.scratch[SLOPE, i]
    state.careful_done += 1
    state.next_careful = d.careful[lane, state.careful_done]
    return kinked


@kernel
def state_at(system: System, b: Block, lane: int, position: float, out: Array) -> None:
    """All states at a position within the last stretch."""
    n, state = system.n_states, b.detail.lanes[lane]
    first = state.node - STRETCH
    k = min(max(int(position) - first, 0), STRETCH - 1)
    theta, piece = position - first - k, logged(b.detail, lane, position)
    now, then = b.trace[k], b.trace[k + 1]
    for i in range(n):
        if theta == 0.0:
            out[i] = now[i, lane]
        elif piece >= 0:
            out[i] = _on_piece(b.detail.pieces[lane, piece], n, i, position, state.h)
        else:
            out[i] = hermite(
                theta, now[i, lane], state.h * now[n + i, lane], then[i, lane], state.h * then[n + i, lane]
            )


@kernel
def spans(system: System, b: Block, lane: int, end: float) -> int:
    """Put the last stretch, up to `end`, into `spans` as pieces on which it is smooth, and return their number.

    The row after them has the slopes with which the solution goes on.
    """
    n, d, state = system.n_states, b.detail, b.detail.lanes[lane]
    first = state.node - STRETCH
    position, count, piece = float(first), 0, state.pieces
    while piece > 0 and d.pieces[lane, piece - 1, 0] >= first:
        piece -= 1
    while position < min(end, state.node):
        span, k = d.spans[count], int(position) - first
        if piece < state.pieces and d.pieces[lane, piece, 0] == position:
            copy(d.pieces[lane, piece], span, 2 + 4 * n)
            piece += 1
        else:
            span[0], span[1] = position, position + 1.0
            for i in range(2 * n):
                span[2 + i], span[2 + 2 * n + i] = b.trace[k, i, lane], b.trace[k + 1, i, lane]
        position, count = span[1], count + 1
        if position > end:
            length, theta = (span[1] - span[0]) * state.h, (end - span[0]) / (span[1] - span[0])
            for i in range(2, 2 + n):
                cubic = span[i], span[n + i] * length, span[2 * n + i], span[3 * n + i] * length
                span[2 * n + i], span[3 * n + i] = hermite(theta, *cubic), hermite_slopes(theta, *cubic)[0] / length
            span[1] = end
    for i in range(n):
        cut = count > 0 and end < state.node
        d.spans[count, 2 + n + i] = d.spans[count - 1, 2 + 3 * n + i] if cut else b.trace[STRETCH, n + i, lane]
    return count
