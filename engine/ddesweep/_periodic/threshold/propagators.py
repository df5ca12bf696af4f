"""For a small block without delays: the matrix that takes its states across each element.

These are the collocation equations of `monodromy`, solved for each unit vector as the start. Without delays no element
depends on another, so they are solved side by side in lanes, and the monodromy map is then a product of small matrices.
"""

from ..._codegen.periodic import ROW, VARIABLE, Pattern
from ..._jit.decorators import Array, inlined, kernel
from ..._jit.lanes import LANES, Lanes, lane_array, load, store
from ..._jit.workspace import Workspace
from ..._numerics import lu
from .elements import NODES, Elements

MOST_STATES = 12  # the equations of more would not stay in the cache


class Propagators(Workspace):
    """The last index is an element's lane."""

    changes: Array  # (elements/LANES, n^2): the matrices, less the identity
    inverse_lengths: Array
    jacobians: Array  # by node, then by entry
    matrix: Array
    pivots: Array
    weights: Array
    right: Array
    n: int  # the number of states, or 0 if the block is not of this kind


def new_propagators(pattern: Pattern, room: int) -> Propagators:
    is_ordinary = not pattern.delays[1:].any() and len(pattern.variables) == pattern.n_states
    n = pattern.n_states if is_ordinary and pattern.n_states <= MOST_STATES else 0
    return Propagators(
        changes=lane_array(-(-room // LANES), n * n),
        inverse_lengths=lane_array(1),
        jacobians=lane_array(NODES * len(pattern.entries)),
        matrix=lane_array((NODES * n) ** 2),
        pivots=lane_array(NODES * n),
        weights=lane_array(NODES * n),
        right=lane_array(NODES * n),
        n=n,
    )


@kernel
def form(mesh: Elements, pattern: Pattern, coefficients: Array, scale: float, shift: float, out: Propagators) -> None:
    """With the new infections multiplied by `scale`."""
    n, count = out.n, len(pattern.entries)
    for group in range(-(-mesh.count // LANES)):
        for lane in range(LANES):
            e = min(group * LANES + lane, mesh.count - 1)
            out.inverse_lengths[0, lane] = 1.0 / (mesh.edges[e + 1] - mesh.edges[e])
            for node in range(NODES):
                found = coefficients[e, node]
                for k in range(count):
                    out.jacobians[node * count + k, lane] = found[n + k] + scale * found[n + count + k]
        _assemble(mesh, pattern, shift, out)
        lu.factor_lanes(out.matrix, out.pivots, out.weights, n)  # rows of other variables may be larger by any factor
        for start in range(n):
            _rates_of(pattern, start, shift, out)
            lu.solve_lanes(out.matrix, out.pivots, out.right)
            for i in range(n):
                store(out.changes[group], i * n + start, load(out.right, (NODES - 1) * n + i))


@inlined
def _add(rows: Array, row: int, value: Lanes) -> None:
    store(rows, row, load(rows, row) + value)


@kernel
def _assemble(mesh: Elements, pattern: Pattern, shift: float, out: Propagators) -> None:
    n, count, a, inverse = out.n, len(pattern.entries), out.matrix, load(out.inverse_lengths, 0)
    size, zero = NODES * n, 0.0 * inverse
    for k in range(len(a)):
        store(a, k, zero)
    for node in range(NODES):
        first = node * n
        for i in range(n):
            store(out.weights, first + i, zero + 1.0)
            for other in range(NODES if pattern.is_stepped[i] else 0):
                store(a, (first + i) * size + other * n + i, mesh.radau.derivative[node + 1, other + 1] * inverse)
            _add(a, (first + i) * (size + 1), zero + (shift if pattern.is_stepped[i] else 1.0))
        for k in range(count):
            row, column = first + pattern.entries[k, ROW], first + pattern.entries[k, VARIABLE]
            _add(a, row * size + column, -load(out.jacobians, node * count + k))


@kernel
def _rates_of(pattern: Pattern, start: int, shift: float, out: Propagators) -> None:
    """Fill `out.right` with the rates at each node, if the state `start` is 1 and the others are 0."""
    n, count, zero = out.n, len(pattern.entries), 0.0 * load(out.inverse_lengths, 0)
    own = shift if pattern.is_stepped[start] else 1.0
    for node in range(NODES):
        for i in range(n):
            store(out.right, node * n + i, zero - (own if i == start else 0.0))
        for k in range(count):
            if pattern.entries[k, VARIABLE] == start:
                _add(out.right, node * n + pattern.entries[k, ROW], load(out.jacobians, node * count + k))


@inlined
def apply(propagators: Propagators, e: int, start: Array, end: Array) -> None:
    n, changes, lane = propagators.n, propagators.changes[e // LANES], e % LANES
    for i in range(n):
        change = 0.0
        for j in range(n):
            change += changes[i * n + j, lane] * start[j]
        end[i] = start[i] + change
