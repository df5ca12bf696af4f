"""Splitting a linearisation into its irreducible diagonal blocks, and taking the units out of each.

The blocks are the strongly connected components of the Jacobians' graph, and the characteristic determinant is the
product of theirs. That saves work, drops delays that lie on no loop, and separates the repeated roots that compartment
models are full of.

Warshall, A theorem on Boolean matrices. Osborne, On pre-conditioning of matrices. Markowitz, The elimination form of
the inverse and its application to linear programming.
"""

import numpy as np

from ..._jit.decorators import Array, fill, inlined, kernel
from . import deflation, kernel_factors
from .determinant import MOST_BY_CRAMER
from .diagonal_block import DiagonalBlock
from .linearisation import Linearisation

BALANCING_SWEEPS = 200  # units that differ by many decades need most of them; others stop early
BALANCED = 0.1  # sweeping stops when no factor is further from 1 than this


@kernel
def connect(linear: Linearisation) -> None:
    """reaches[i, j]: state j acts on state i along some path of active states (Warshall's algorithm)."""
    jacobians, active, reaches, n = linear.jacobians, linear.active, linear.reaches, len(linear.active)
    for i in range(n):
        for j in range(n):
            linked = i == j
            for a in range(len(jacobians)):
                linked |= jacobians[a, i, j] != 0.0
            linear.links[i, j], reaches[i, j] = linked, linked and active[i] and active[j]
    for k in range(n):
        for i in range(n):
            if reaches[i, k]:
                for j in range(n):
                    reaches[i, j] |= reaches[k, j]


@kernel
def members(linear: Linearisation, first: int) -> int:
    """List the block whose lowest state is `first`. Returns its size, or 0 if `first` leads no block."""
    reaches, states, size = linear.reaches, linear.states, 0
    for j in range(len(reaches)):
        if reaches[first, j] and reaches[j, first]:
            if j < first:
                return 0
            states[size] = j
            size += 1
    return size


@kernel
def _order_for_elimination(linear: Linearisation, n: int) -> None:
    """Sort the members by Markowitz's count: the entries that eliminating each of them first could fill in."""
    states, counts = linear.states, linear.fill_in
    for k in range(n):
        state, in_row, in_column = states[k], -1, -1
        for other in states[:n]:
            in_row, in_column = in_row + linear.links[state, other], in_column + linear.links[other, state]
        place = k
        while place > 0 and counts[place - 1] > in_row * in_column:
            states[place], counts[place], place = states[place - 1], counts[place - 1], place - 1
        states[place], counts[place] = state, in_row * in_column


@kernel
def extract(linear: Linearisation, lags: Array, n: int) -> tuple[int, float]:
    """Make `linear.block` of the n `members`: balanced, and in a unit of time that gives it a `norm_bound` of 1.

    Returns its number of terms, and the rate that is the inverse of that unit.
    """
    block = linear.block
    if n > MOST_BY_CRAMER:
        _order_for_elimination(linear, n)
    terms = _gather_terms(linear, lags, n)
    if n > 1:
        balance(block, terms, n, 0.0)
    for i in range(n):
        if block.deflated[i]:  # the weights of a first integral are no rates: that of the dependent state is 1
            unit = -block.matrices[0, i, i]
            for j in range(n):
                block.matrices[0, i, j] /= unit
    rate = norm_bound(block, n, terms, 0.0, 1.0)
    if rate > 0.0:
        block.rate = rate
        for a in range(terms):
            block.lags[a] *= rate
            block.shifts[a] *= rate
            for i in range(n):
                for j in range(n):
                    block.matrices[a, i, j] /= 1.0 if a == 0 and block.deflated[i] else rate
    return terms, rate


@kernel
def _gather_terms(linear: Linearisation, lags: Array, n: int) -> int:
    """Copy the members' Jacobians. Those of delays of zero join the undelayed one, and empty ones are dropped."""
    block, states, matrices = linear.block, linear.states, linear.block.matrices
    fill(matrices[0], 0.0)
    block.lags[0], block.n_deflated, block.is_distributed, terms = 0.0, 0, False, 1
    for i in range(n):
        block.deflated[i] = linear.deflated[states[i]]
        block.n_deflated += block.deflated[i]
    for a in range(len(linear.jacobians)):
        is_delayed, is_used = a > 0 and lags[a - 1] > 0.0, False
        for i in range(n):
            for j in range(n):
                entry = linear.jacobians[a, states[i], states[j]]
                is_used |= entry != 0.0
                if is_delayed:
                    matrices[terms, i, j] = entry
                elif a == 0 or not block.deflated[i]:
                    matrices[0, i, j] += entry
        if is_delayed and is_used:
            block.lags[terms], block.shifts[terms] = lags[a - 1], linear.shifts[a - 1]
            for k in range(linear.spreads.shape[1]):
                block.powers[terms, k] = linear.spreads[a - 1, k]
                block.is_distributed |= linear.spreads[a - 1, k] != 0
            terms += 1
    return terms


@inlined
def has_no_roots(block: DiagonalBlock, n: int, terms: int) -> bool:
    """First integrals determine its states at once."""
    return terms == 1 and block.n_deflated == n


@inlined
def is_trivial(n: int, terms: int, rate: float) -> bool:
    """Its one root is its first entry."""
    return rate == 0.0 or (n == 1 and terms == 1)


@kernel
def balance(block: DiagonalBlock, terms: int, n: int, line: float) -> None:
    """Rescale the states until each acts on the others as strongly as they act on it (Osborne's iteration).

    A delayed term counts with the size of its factor on `line`, a vertical line of the complex plane.
    """
    matrices, sizes = block.matrices, block.squares
    for a in range(terms):
        sizes[a] = kernel_factors.size(block, a, line)
    for _ in range(BALANCING_SWEEPS):
        settled = True
        for i in range(n):
            incoming = outgoing = 0.0
            for a in range(terms):
                weight = sizes[a]
                for j in range(n):
                    if j != i:
                        incoming += weight * abs(matrices[a, i, j])
                        outgoing += weight * abs(matrices[a, j, i])
            if incoming == 0.0 or outgoing == 0.0:
                continue
            scale = np.sqrt(incoming / outgoing)
            settled &= abs(scale - 1.0) < BALANCED
            for a in range(terms):
                for j in range(n):
                    if j != i:
                        matrices[a, i, j] /= scale
                        matrices[a, j, i] *= scale
        if settled:
            return


@kernel
def norm_bound(block: DiagonalBlock, n: int, terms: int, line: float, share: float) -> float:
    """The |z| beyond which, right of the line, M(z) is within `share` of its form at infinity."""
    if block.n_deflated:
        return deflation.norm_bound(block, n, terms, line) / share
    radius = 0.0
    for term in range(terms):
        square = 0.0
        for i in range(n):
            for j in range(n):
                square += block.matrices[term, i, j] ** 2
        radius += np.sqrt(square) * kernel_factors.size(block, term, line) / share
    return radius
