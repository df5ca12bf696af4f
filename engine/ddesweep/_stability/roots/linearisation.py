"""The linearisation at an equilibrium: a Jacobian for the present, and one for each delay."""

import numpy as np

from ..._jit.decorators import Array, call, copy, fill, kernel
from ..._jit.workspace import Workspace
from ..._system import delays, totals
from ..._system.system import System
from . import laplace
from .diagonal_block import DiagonalBlock, new_block

CANCELLED_TERMS = 1e-13  # a weighted sum of Jacobian entries that is this share of their sizes is zero
MAX_ROOTS = 64


class Linearisation(Workspace):
    active: Array  # a counter, or a state that is zero throughout a run, can be left out
    deflated: Array  # the rows that hold a first integral (see `deflation`)
    arguments: Array
    jacobians: Array  # (1 + delays, states, states)
    shifts: Array  # the discrete part of each delay
    spreads: Array  # and its delay kernels, as in `System`
    # For finding the roots.
    links: Array  # state j acts on state i, or is it
    reaches: Array  # see `decomposition.connect`
    states: Array  # of the block at hand
    fill_in: Array  # by which they are ordered
    block: DiagonalBlock
    roots: Array


def new_linearisation(n: int, spreads: Array, family: Array) -> Linearisation:
    """The last two are those of `System.integrals`."""
    lags = len(spreads)
    return Linearisation(
        active=np.ones(n, bool),
        deflated=np.zeros(n, bool),
        arguments=np.zeros((lags + 1, n)),
        jacobians=np.zeros((lags + 1, n, n)),
        shifts=np.zeros(lags),
        spreads=spreads,
        links=np.zeros((n, n), bool),
        reaches=np.zeros((n, n), bool),
        states=np.zeros(n, np.int64),
        fill_in=np.zeros(n, np.int64),
        block=new_block(n, lags + 1, family),
        roots=np.zeros(MAX_ROOTS, complex),
    )


@kernel
def linearise(system: System, c: Array, x: Array, linear: Linearisation) -> None:
    for row in range(len(linear.arguments)):
        copy(x, linear.arguments[row], system.n_states)
    fill(linear.jacobians, 0.0)
    call(system.code.linearise, (linear.arguments, c, linear.jacobians))
    shifts = delays.discrete_parts(system, c)
    copy(shifts, linear.shifts, len(shifts))
    laplace.load(system, c, linear.block.transforms)
    for i in range(system.n_states):
        linear.active[i] &= not system.states.counter[i]
    if system.invariants.n_constraints:
        _deflate(system, c, linear)


@kernel
def _deflate(system: System, c: Array, linear: Linearisation) -> None:
    """Put each first integral in the row of its dependent state. None holds another's, so any order will do."""
    jacobians, fastest = linear.jacobians, fastest_rate(linear)
    unit = fastest if fastest > 0.0 else 1.0  # makes the weights rates, so that they can be balanced
    for k in range(system.invariants.n_constraints):
        row = system.invariants.dependent[k]
        linear.deflated[row] = True
        for j in range(system.n_states):
            for a in range(1, len(jacobians)):
                total = gross = 0.0
                if system.invariants.is_delayed[k]:
                    for i in range(system.n_states):
                        term = totals.weight(system, c, k, i) * jacobians[a, i, j]
                        total, gross = total + term, gross + abs(term)
                jacobians[a, row, j] = 0.0 if abs(total) <= CANCELLED_TERMS * gross else -total
            jacobians[0, row, j] = -unit * totals.weight(system, c, k, j)


@kernel
def is_finite(linear: Linearisation) -> bool:
    """In the rows of the active states."""
    for a in range(len(linear.jacobians)):
        for i in range(len(linear.active)):
            if linear.active[i]:
                for entry in linear.jacobians[a, i]:
                    if not np.isfinite(entry):
                        return False
    return True


@kernel
def fastest_rate(linear: Linearisation) -> float:
    """A lower bound on the fastest rate that, like the roots, does not depend on the units of the states."""
    fastest = 0.0
    for i in range(len(linear.active)):
        if not linear.active[i]:
            continue
        for j in range(i + 1):
            there = back = 0.0
            for a in range(len(linear.jacobians)):
                there += abs(linear.jacobians[a, i, j])
                back += abs(linear.jacobians[a, j, i])
            fastest = max(fastest, there * back)
    return np.sqrt(fastest)
