"""Starts for endemic equilibria, from a scan over the level of infection.

Hold one infected state at a level s, and divide all new infections by the number R(s) that makes the rest an
equilibrium. R(0) is R0, and the endemic equilibria are where R(s) = 1: a search in one dimension, in which a
backward bifurcation is a hump. A state may stop rising along that curve, so each piece holds the one that moves most.

This is continuation with a secant predictor and a local parameter, as in Seydel, Practical Bifurcation and Stability
Analysis.
"""

import numpy as np

from ..._jit.decorators import Array, copy, inlined, kernel
from ..._jit.workspace import Workspace
from ..._numerics import lu
from ..._system.system import System
from . import groups, reproduction
from .newton import evaluate, factor, moved
from .scratch import EquilibriumScratch

LOWEST, HIGHEST = 1e-8, 1e12  # levels, as shares of the size at which the state matters
PRESENT = 1e-6  # a state whose level is below this share of the held one's belongs to another strain
FLAT, FLAT_STRIDE, STRIDE = 0.01, 10.0, 2.5  # while R changes by less than FLAT, the level takes longer strides
SPENT = 0.02  # once R has fallen below this, the scan ends
MAX_NODES = 96
ITERATIONS = 16
ROUGH, FINE = 1e-3, 1e-8  # the last relative step when following the curve, and when searching a hump
LEVEL = 10.0 * ROUGH**2  # a smaller relative change between nodes may be the corrector's error
HUMP_SECTIONS = 32  # enough to find a hump that passes 1 by 1e-12
GOLDEN = 0.3819660112501051  # the smaller part of the golden section
TOO_SHALLOW = 4.0  # a hump whose top is further from 1 than this many second differences will not get there
LEAST_R = 0.01  # below this, a step in R is judged absolutely
LEAST_SHARE = 0.1  # of a bracket on a crossing, that each step cuts off
CROSSING_WIDTH = 0.02  # in log s; from this near, Newton's method finds the equilibrium


class EndemicScan(Workspace):
    """Rows hold the states, and then R."""

    nodes: Array
    bracket: Array
    starts: Array


def new_scan(n: int) -> EndemicScan:
    return EndemicScan(np.zeros((MAX_NODES, n + 1)), np.zeros((6, n + 1)), np.zeros((MAX_NODES, n + 1)))


@kernel
def _correct(system: System, c: Array, held: int, node: Array, tolerance: float, scratch: EquilibriumScratch) -> bool:
    """Newton's method for the other states and R, which takes the place of the held state among the unknowns."""
    n, solver = system.n_states, scratch.solver
    for _ in range(ITERATIONS):
        evaluate(system.code.steady, c, node, solver.f, solver.lu)
        evaluate(system.code.incidence, c, node, scratch.inflow, scratch.inflow_jacobian)
        for i in range(n):
            row, share, source = solver.lu[i], scratch.shares[i], scratch.sources[i]
            if share != 0.0:
                inflow, inflows = share * scratch.inflow[source], scratch.inflow_jacobian[source]
                for j in range(n):
                    row[j] = share * inflows[j] + node[n] * (row[j] - share * inflows[j])
                solver.step[i], row[held] = -inflow - node[n] * (solver.f[i] - inflow), solver.f[i] - inflow
            else:
                solver.step[i], row[held] = -solver.f[i], 0.0
        if not factor(solver):
            return False
        lu.solve(solver.lu, solver.pivots, solver.step)
        converged = True
        for i in range(n):
            unknown = n if i == held else i
            uninfected = i != held and not system.states.infected[i]
            node[unknown] = moved(node[unknown], solver.step[i], 1.0 if uninfected else 0.0)
            least = LEAST_R if i == held else PRESENT * node[held] / solver.typical[held] * solver.typical[i]
            converged &= abs(solver.step[i]) <= tolerance * (abs(node[unknown]) + least)
        if converged:
            return True
    return False


@kernel
def _between(a: Array, b: Array, share: float, node: Array) -> None:
    """On the line from a (share 0) to b (share 1), in logarithms where both are positive."""
    for i in range(node.size):
        node[i] = (
            a[i] * np.exp(share * np.log(b[i] / a[i])) if a[i] > 0.0 and b[i] > 0.0 else a[i] + share * (b[i] - a[i])
        )


@inlined
def _factor(a: float, b: float) -> float:
    return max(a, b) / min(a, b)


@inlined
def _clearly_larger(factor: float) -> float:
    """By half as much again, in logarithms."""
    return factor * np.sqrt(factor)


@kernel
def _growth(system: System, a: Array, b: Array) -> tuple[float, float]:
    """The least and the greatest factor by which an infected state changes from a to b."""
    least, greatest = np.inf, 0.0
    for i in range(system.n_states):
        if system.states.infected[i] and not system.states.counter[i]:
            factor = b[i] / a[i] if a[i] > 0.0 else 0.0
            least, greatest = min(least, factor), max(greatest, factor)
    return least, greatest


@kernel
def _local_parameter(system: System, held: int, a: Array, b: Array, typical: Array) -> int:
    """The state to hold between a and b: `held`, unless another changes by a clearly larger factor."""
    leader, most, least = held, _clearly_larger(_factor(a[held], b[held])), PRESENT * a[held] / typical[held]
    for i in range(system.n_states):
        if i != held and min(a[i], b[i]) > least * typical[i] and _factor(a[i], b[i]) > most:
            leader, most = i, _factor(a[i], b[i])
    return leader


@kernel
def _first_node(system: System, R0: float, node: Array, scratch: EquilibriumScratch) -> None:
    for k in range(system.n_states):
        node[k] = LOWEST * scratch.solver.typical[k] if system.states.infected[k] else scratch.free_of_disease[k]
        scratch.sources[k], scratch.shares[k] = k, system.states.receives[k]
    node[-1] = R0


@kernel
def _extend(
    system: System, c: Array, held: int, nodes: Array, count: int, stride: float, scratch: EquilibriumScratch
) -> tuple[int, float]:
    """Add a node to the `count` known ones. Returns the state that was held, and the stride taken, or NaN."""
    n, last, node = system.n_states, nodes[count - 1], nodes[count]
    if count > 1:
        held = _local_parameter(system, held, nodes[count - 2], last, scratch.solver.typical)
    while True:
        if count == 1:
            for k in range(n + 1):
                node[k] = last[k] * stride if k < n and system.states.infected[k] else last[k]
        else:
            share = np.log(stride) / abs(np.log(last[held] / nodes[count - 2, held]))
            _between(nodes[count - 2], last, 1 + share, node)
        if _correct(system, c, held, node, ROUGH, scratch):
            return held, stride
        stride = np.sqrt(stride)
        if stride < 1 + CROSSING_WIDTH:
            return held, np.nan


@inlined
def _next_stride(last: Array, node: Array) -> float:
    return FLAT_STRIDE if abs(node[-1] - last[-1]) <= FLAT * last[-1] else STRIDE


@kernel
def follow(system: System, c: Array, held: int, nodes: Array, scratch: EquilibriumScratch) -> tuple[int, bool]:
    """Fill `nodes` by rising level. Returns their number, and whether the curve was followed to its end."""
    _first_node(system, 1.0, nodes[0], scratch)
    if not _correct(system, c, held, nodes[0], ROUGH, scratch):
        return 0, False
    stride = FLAT_STRIDE
    for count in range(1, MAX_NODES):
        last, node = nodes[count - 1], nodes[count]
        held, stride = _extend(system, c, held, nodes, count, stride, scratch)
        if np.isnan(stride):
            return count, False
        is_spent = node[-1] < SPENT and node[-1] < (1 - FLAT) * last[-1]
        if is_spent or node[held] > HIGHEST * scratch.solver.typical[held]:
            return count + 1, True
        stride = _next_stride(last, node)
    return MAX_NODES, False


@kernel
def follow_groups(system: System, c: Array, fed: Array, nodes: Array, scratch: EquilibriumScratch) -> int:
    """Likewise on the one curve that `groups` share, until R is below 1 and all are saturated.

    Returns 0 if the states are no such groups, or the curve shows any sign of a second equilibrium in one of them: R
    rises, or an infected state falls or leaps.
    """
    held, stride, leap, count = fed[0], FLAT_STRIDE, _clearly_larger(FLAT_STRIDE), 1
    _first_node(system, np.nan, nodes[0], scratch)
    if groups.compete(system, c, fed, nodes[0], scratch) or not groups.are_connected(system, c, fed, scratch):
        return 0
    groups.find_hosts(system, c, fed, nodes[0], scratch)
    nodes[0, -1] = reproduction.at_disease_free(system, c, scratch)  # or the curve might be that of another eigenvalue
    if not (nodes[0, -1] > 0.0 and _correct(system, c, held, nodes[0], ROUGH, scratch)):
        return 0
    for _ in range(MAX_NODES - 1):
        last, node = nodes[count - 1], nodes[count]
        held, stride = _extend(system, c, held, nodes, count, stride, scratch)
        least, greatest = _growth(system, last, node)
        if not stride > 1 + CROSSING_WIDTH:
            break
        if least < 1.0 - LEVEL or greatest > leap or node[-1] < SPENT * last[-1]:  # it may only have used up the hosts
            stride = np.sqrt(stride)
            continue
        if not node[-1] < (1.0 + LEVEL) * last[-1]:
            break
        if node[-1] < 1.0 and groups.are_saturated(system, c, fed, node, scratch):
            return 0 if groups.compete(system, c, fed, node, scratch) else count + 1
        stride, count = _next_stride(last, node), count + 1
        leap = _clearly_larger(stride)
    return 0


@kernel
def _crossing(
    system: System, c: Array, held: int, a: Array, b: Array, start: Array, scratch: EquilibriumScratch, pair: Array
) -> None:
    """A `start` close to where R passes 1 between a and b.

    The ends are whole nodes, from which the corrector starts, and a rough place will do: so this is plain regula falsi.
    """
    n = system.n_states
    copy(a, pair[0], n + 1)
    copy(b, pair[1], n + 1)
    for _ in range(HUMP_SECTIONS):
        share = (1.0 - pair[0, n]) / (pair[1, n] - pair[0, n])
        width = abs(np.log(pair[1, held] / pair[0, held]))
        if width < CROSSING_WIDTH:
            _between(pair[0], pair[1], share, start)
            return
        _between(pair[0], pair[1], min(max(share, LEAST_SHARE), 1.0 - LEAST_SHARE), start)
        if not _correct(system, c, held, start, ROUGH, scratch):
            return
        if abs(start[n] - 1.0) < CROSSING_WIDTH * min(abs(a[n] - 1.0), abs(b[n] - 1.0)):
            return
        copy(start, pair[0] if (start[n] > 1.0) == (pair[0, n] > 1.0) else pair[1], n + 1)


@kernel
def _search_hump(system: System, c: Array, held: int, four: Array, scratch: EquilibriumScratch) -> bool:
    """Golden-section search round four[1], which is nearer R = 1 than four[0] and four[2]. True once it passes 1."""
    n = system.n_states
    left, best, right, trial = four[0], four[1], four[2], four[3]
    side = 1.0 if best[n] > 1.0 else -1.0
    for _ in range(HUMP_SECTIONS):
        far, near = (
            (right, left)
            if abs(np.log(right[held] / best[held])) > abs(np.log(left[held] / best[held]))
            else (left, right)
        )
        _between(best, far, GOLDEN, trial)
        if not _correct(system, c, held, trial, FINE, scratch):
            return False
        if side * trial[n] < side * best[n]:
            copy(best, near, n + 1)
            copy(trial, best, n + 1)
            if side * (best[n] - 1.0) <= 0.0:
                return True
        else:
            copy(trial, far, n + 1)
        if side * (best[n] - 1.0) > TOO_SHALLOW * side * (left[n] + right[n] - 2.0 * best[n]):
            return False
    return False


@kernel
def endemic_starts(
    system: System, c: Array, first: int, count: int, scan: EndemicScan, scratch: EquilibriumScratch
) -> tuple[int, bool]:
    """Fill `scan.starts` from so many nodes. Returns their number, and whether none seems to have been missed."""
    n, nodes, four, pair, complete = system.n_states, scan.nodes, scan.bracket[:4], scan.bracket[4:], True
    found = 0
    for i in range(1, count):
        if found + 2 > MAX_NODES:
            return found, False
        before, here = nodes[i - 1, n] - 1.0, nodes[i, n] - 1.0
        after = nodes[i + 1, n] - 1.0 if i + 1 < count else 0.0
        if (before > 0.0) != (here > 0.0):
            held = _local_parameter(system, first, nodes[i - 1], nodes[i], scratch.solver.typical)
            _crossing(system, c, held, nodes[i - 1], nodes[i], scan.starts[found], scratch, pair)
            found += 1
        elif here * after > 0.0 and abs(here) < abs(before) and abs(here) < abs(after):
            for j in range(3):
                copy(nodes[i - 1 + j], four[j], n + 1)
            held = _local_parameter(system, first, nodes[i - 1], nodes[i + 1], scratch.solver.typical)
            if _search_hump(system, c, held, four, scratch):
                for j in range(2):
                    _crossing(system, c, held, four[j], four[j + 1], scan.starts[found + j], scratch, pair)
                found += 2
    if found == 0:
        for i in range(count):  # if R has risen there is a hump, whose top may have been stepped over
            complete &= not (1 + FLAT) * nodes[0, n] < nodes[i, n] < 1.0
    return found, complete
