"""The search for all equilibria of one point. It is thorough, but it is not a proof that there are no others."""

import numpy as np

from ..._jit.decorators import Array, copy, fill, inlined, kernel
from ..._jit.workspace import Workspace
from ..._numerics import lu
from ..._numerics.tolerances import UNEVEN
from ..._system.point import at_guess
from ..._system.system import System
from . import endemic_scan, groups, index
from .candidates import MAX_BRANCHES, admit, lacks_a_state, same
from .disease_free import disease_free
from .multistart import NewtonLanes, admit_all, new_newton_lanes
from .newton import evaluate, factor
from .pseudo_transient import relax
from .scratch import EquilibriumScratch, new_scratch
from .sizes import set_typical

DOUBLE = -1  # the column that marks a double equilibrium
SPREAD_STARTS, SPREAD_PER_STATE, MAX_SPREAD = 24, 8, 96
SPREAD_DECADES = (0.7, 1.5, 4.0, 9.0)  # on either side of the typical size, taken in turn
SCALINGS = (0.0, -1.0, 0.3, 3.0, 0.03, 30.0, 1e3, 1e6)  # of the typical sizes all together
INVADERS = (1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4)  # sizes for an absent state, as shares of that at which it matters
DEPLETED = 0.3  # the other states then; left as they are, Newton's first step would undo the invasion
BEYOND = 3.3  # times the largest equilibrium found
PROBE = 1e-5  # the relative step of the difference that gives the curvature
INVERSE_ITERATIONS = 3  # for the slowest direction
NEARBY = 0.1  # in an epidemic the scan finds any partner further away than this
FEW_FLOWS = 4  # starts from which the flow is followed even if no equilibrium seems to be missing


class Search(Workspace):
    scratch: EquilibriumScratch
    scan: endemic_scan.EndemicScan
    spread: Array  # starts, as multiples of the typical sizes
    even: Array  # and of the largest equilibria found
    starts: Array  # (start, states or their typical sizes, state)
    lanes: NewtonLanes
    hints: Array  # equilibria that are known from elsewhere, up to the first row of NaN
    fed: Array  # see `groups.list_fed`
    sizes: Array  # the typical ones, while a stage works with others


def new_search(system: System) -> Search:
    n, (spread, even) = system.n_states, _starts(system.n_states, system.epidemic.is_declared)
    hints, scratch = np.full((2 * MAX_BRANCHES + 1, n), np.nan), new_scratch(system)
    starts = np.zeros((len(spread) + MAX_BRANCHES * len(INVADERS), 2, n))
    scan, lanes = endemic_scan.new_scan(n), new_newton_lanes(n)
    return Search(scratch, scan, spread, even, starts, lanes, hints, np.zeros(n, np.int64), np.zeros(n))


def _starts(n: int, positive: bool) -> tuple[Array, Array]:
    """`Search.spread` and `Search.even`, from one Latin hypercube."""
    random = np.random.default_rng(0)
    count = min(SPREAD_STARTS + SPREAD_PER_STATE * n, MAX_SPREAD)
    decades = np.resize(SPREAD_DECADES, count)[:, None]
    strata = random.permuted(np.tile(np.linspace(-1, 1, count), (n, 1)), axis=1).T
    signs = np.where((np.arange(count)[:, None] // 4 % 2 == 0) | positive, 1, random.choice([-1, 1], (count, n)))
    spread = np.vstack([np.outer(SCALINGS, np.ones(n)), signs * 10.0 ** (decades * strata)])
    return np.ascontiguousarray(spread), np.ascontiguousarray(BEYOND * strata)


@inlined
def _usual_sign(system: System, scratch: EquilibriumScratch, i: int) -> float:
    """Most starts lie on the side of zero where the state itself starts."""
    return -1.0 if scratch.begin[i] < 0.0 and not system.epidemic.is_declared else 1.0


@kernel
def _partner(system: System, c: Array, x: Array, scratch: EquilibriumScratch) -> bool:
    """Put in `scratch.x` the second zero of the quadratic model along the slowest direction at x.

    Near a fold or a transcritical point that is the other equilibrium, however close the two are.
    """
    n, solver, direction = system.n_states, scratch.solver, scratch.solver.step
    evaluate(system.code.steady, c, x, solver.f, scratch.inflow_jacobian)
    copy(scratch.inflow_jacobian.flat, solver.lu.flat, n * n)
    if not factor(solver):
        return False
    for i in range(n):
        solver.trial[i] = max(abs(x[i]), solver.typical[i])
        direction[i] = 0.0 if system.states.counter[i] else solver.trial[i] * (1.0 + UNEVEN * i)
    for _ in range(INVERSE_ITERATIONS):
        lu.solve(solver.lu, solver.pivots, direction)
        length = 0.0
        for i in range(n):
            length += (direction[i] / solver.trial[i]) ** 2
        for i in range(n):
            direction[i] /= np.sqrt(length)
    for i in range(n):
        scratch.x[i] = x[i] + PROBE * direction[i]
    evaluate(system.code.steady, c, scratch.x, solver.f, solver.jacobian)
    for i in range(n):
        solver.spare[i] = 0.0
        for j in range(n):
            solver.spare[i] += (solver.jacobian[i, j] - scratch.inflow_jacobian[i, j]) * direction[j] / PROBE
    lu.solve(solver.lu, solver.pivots, solver.spare)
    curvature = 0.0
    for i in range(n):
        curvature += solver.spare[i] * direction[i] / solver.trial[i] ** 2
    distance = -2.0 / curvature
    for i in range(n):
        scratch.x[i] = x[i] + distance * direction[i]
    return abs(distance) < (NEARBY if system.epidemic.is_declared else 1 / PROBE)


@kernel
def find(system: System, c: Array, found: Array, search: Search) -> int:
    """Fill the rows of `found` with equilibria, in no order but that row 0 of an epidemic is disease-free, or NaN.

    Column DOUBLE marks those that coincide with their partner, as on a fold.
    Returns their number. MAX_BRANCHES + 1 means that there are too many.
    """
    scratch, is_epidemic = search.scratch, system.epidemic.is_declared
    if not is_epidemic:  # or the scan does
        set_typical(system, c, scratch.begin, scratch.solver)
    count, scanned = _from_scan(system, c, found, search) if is_epidemic else (0, False)
    if not scanned:
        copy(scratch.begin, scratch.x, system.n_states)
        count = admit(system, c, found, count, scratch)
    count = _from_guesses(system, c, found, count, search)
    if not is_epidemic:
        count = _from_origin(system, c, found, count, search)
    if not scanned:
        count = _from_spread(system, c, found, count, search)
        if not is_epidemic:
            count = _from_range(system, c, found, count, search)
            count = _from_hull(system, c, found, count, search)
        count = _from_flows(system, c, found, count, search, FEW_FLOWS)
    count = _from_pairs(system, c, found, count, scanned, scratch)
    if scanned or count > MAX_BRANCHES or index.sums_to_one(system, c, found, count, scratch):
        return count
    before, count = count, index.add_saddles(system, c, found, count, scratch)
    if not is_epidemic:
        count = _from_flows(system, c, found, count, search, len(search.even))
    return _from_pairs(system, c, found, count, scanned, scratch) if count > before else count


@kernel
def _from_guesses(system: System, c: Array, found: Array, count: int, search: Search) -> int:
    """The model's own, and the hints."""
    scratch = search.scratch
    for guess in range(system.history.n_guesses):
        copy(scratch.begin[at_guess(system, guess) :], scratch.x, system.n_states)
        count = admit(system, c, found, count, scratch)
    for hint in range(len(search.hints)):
        if np.isnan(search.hints[hint, 0]):
            break
        copy(search.hints[hint], scratch.x, system.n_states)
        count = admit(system, c, found, count, scratch)
    return count


@kernel
def _from_origin(system: System, c: Array, found: Array, count: int, search: Search) -> int:
    """With sizes of its own: beside a small history, the rounding of an equilibrium at zero would hide it."""
    scratch = search.scratch
    copy(scratch.solver.typical, search.sizes, system.n_states)
    fill(scratch.x, 0.0)
    evaluate(system.code.steady, c, scratch.x, scratch.solver.f, scratch.solver.jacobian)
    for rate in scratch.solver.f:
        if 0.0 < abs(rate) < np.inf:
            set_typical(system, c, scratch.x, scratch.solver)
            count = admit(system, c, found, count, scratch)
            break
    copy(search.sizes, scratch.solver.typical, system.n_states)
    return count


@kernel
def _from_flows(system: System, c: Array, found: Array, count: int, search: Search, starts: int) -> int:
    """Follow the flow from the initial state, and from points spread over the range of the equilibria found.

    Every other time the states keep their signs, so as not to leap over a pole such as that of x/(K + x).
    """
    n, scratch = system.n_states, search.scratch
    copy(scratch.solver.typical, search.sizes, n)
    for i in range(n):
        for branch in range(min(count, MAX_BRANCHES)):
            scratch.solver.typical[i] = max(scratch.solver.typical[i], abs(found[branch, i]))
    initial_runs = 1 if system.epidemic.is_declared else 2  # from the initial state; they have negative numbers
    for start in range(-initial_runs, starts):
        keeps_signs = system.epidemic.is_declared or start % 2 == 0
        for i in range(n):
            if system.states.counter[i] or start < 0:
                scratch.x[i] = 0.0 if system.states.counter[i] else scratch.begin[i]
            else:
                share = abs(search.even[start, i]) / BEYOND if keeps_signs else search.even[start, i]
                scratch.x[i] = share * _usual_sign(system, scratch, i) * scratch.solver.typical[i]
        count = _follow_flow(system, c, found, count, scratch, keeps_signs)
    copy(search.sizes, scratch.solver.typical, n)
    return count


@kernel
def _follow_flow(
    system: System, c: Array, found: Array, count: int, scratch: EquilibriumScratch, keeps_signs: bool
) -> int:
    """From `scratch.x`."""
    if relax(system, c, scratch.x, scratch.solver, found[: min(count, MAX_BRANCHES)], keeps_signs):
        return count
    return admit(system, c, found, count, scratch)


@kernel
def _from_pairs(system: System, c: Array, found: Array, count: int, scanned: bool, scratch: EquilibriumScratch) -> int:
    """Look beside each equilibrium for its partner, and midway between any two."""
    n, branch = system.n_states, 0
    while branch < min(count, MAX_BRANCHES):
        found[branch, DOUBLE] = False
        if _partner(system, c, found[branch], scratch):
            found[branch, DOUBLE] = same(scratch.x, found[branch], n)
            count = admit(system, c, found, count, scratch)
        if not scanned:
            for other in range(branch):
                for i in range(n):
                    scratch.x[i] = 0.5 * (found[branch, i] + found[other, i])
                count = admit(system, c, found, count, scratch)
        branch += 1
    return count


@kernel
def _from_spread(system: System, c: Array, found: Array, count: int, search: Search) -> int:
    """Over many decades around the typical sizes, and from the invasion of each equilibrium that lacks a state.

    Starts are tried together as far as they are known, which keeps the lanes full.
    """
    scratch, starts, invaded = search.scratch, len(search.spread), 0
    for start in range(starts):
        copy(scratch.solver.typical, search.starts[start, 1], system.n_states)
        for i in range(system.n_states):
            search.starts[start, 0, i] = (
                search.spread[start, i] * _usual_sign(system, scratch, i) * scratch.solver.typical[i]
            )
    while starts or invaded < min(count, MAX_BRANCHES):
        for branch in range(invaded, min(count, MAX_BRANCHES)):
            if lacks_a_state(system, found[branch]):
                _invade(system, c, found[branch], search.starts[starts:], search)
                starts += len(INVADERS)
        invaded = count
        count = admit_all(system, c, search.starts[:starts], found, count, scratch, search.lanes)
        starts = 0
    return count


@kernel
def _invade(system: System, c: Array, x: Array, starts: Array, search: Search) -> None:
    """Put in what an equilibrium lacks, in amounts of its own: a tiny history says nothing of how much."""
    n, scratch, typical = system.n_states, search.scratch, search.scratch.solver.typical
    copy(typical, search.sizes, n)
    set_typical(system, c, x, scratch.solver)
    for k in range(len(INVADERS)):
        for i in range(n):
            invader = INVADERS[k] * _usual_sign(system, scratch, i) * typical[i]
            starts[k, 0, i], starts[k, 1, i] = invader if x[i] == 0.0 else DEPLETED * x[i], typical[i]
    copy(search.sizes, typical, n)


@kernel
def _from_range(system: System, c: Array, found: Array, count: int, search: Search) -> int:
    """Evenly over the range of the equilibria found, and beyond, for as long as that finds more."""
    before = 1
    while before < count <= MAX_BRANCHES:
        before = count
        for i in range(system.n_states):
            largest = 0.0
            for branch in range(before):
                largest = max(largest, abs(found[branch, i]))
            for start in range(len(search.even)):
                search.starts[start, 0, i] = largest * _usual_sign(system, search.scratch, i) * search.even[start, i]
        count = _admit_even(system, c, found, count, search)
    return count


@kernel
def _from_hull(system: System, c: Array, found: Array, count: int, search: Search) -> int:
    """In and around the box of the initial state and the equilibria found, which may be small and far from zero."""
    if count > MAX_BRANCHES:
        return count
    for i in range(system.n_states):
        low = high = search.scratch.begin[i]
        for branch in range(count):
            low, high = min(low, found[branch, i]), max(high, found[branch, i])
        for start in range(len(search.even)):
            share = _usual_sign(system, search.scratch, i) * search.even[start, i] / BEYOND
            search.starts[start, 0, i] = 0.5 * (low + high) + share * (high - low)
    return _admit_even(system, c, found, count, search)


@kernel
def _admit_even(system: System, c: Array, found: Array, count: int, search: Search) -> int:
    """The starts that were made from `search.even`."""
    for start in range(len(search.even)):
        copy(search.scratch.solver.typical, search.starts[start, 1], system.n_states)
    return admit_all(system, c, search.starts[: len(search.even)], found, count, search.scratch, search.lanes)


@kernel
def _from_scan(system: System, c: Array, found: Array, search: Search) -> tuple[int, bool]:
    """The disease-free equilibrium and the endemic scan. Returns the count, and whether nothing is left to search."""
    n, scratch = system.n_states, search.scratch
    if not disease_free(system, c, scratch):
        fill(found[0], np.nan)
        return 1, False
    copy(scratch.free_of_disease, found[0], n)
    has_hosts, all_infected, is_simple = False, True, system.epidemic.simple_disease_free
    for i in range(n):
        has_hosts |= scratch.free_of_disease[i] > 0.0
        all_infected &= system.states.infected[i] != 0 or system.states.counter[i] != 0
    set_typical(system, c, scratch.free_of_disease, scratch.solver)
    fed = groups.list_fed(system, c, search.fed, scratch)
    if len(fed) > 1 and is_simple and system.epidemic.has_R0 and (has_hosts or all_infected):
        count = _from_groups(system, c, fed, found, search)
        if count:
            return count, True
    count, complete = 1, is_simple and has_hosts and len(fed) == 1
    for held in fed:
        nodes, is_followed = endemic_scan.follow(system, c, held, search.scan.nodes, scratch)
        count, is_clear = _from_curve(system, c, held, nodes, found, count, search)
        complete &= is_followed and is_clear
    return count, complete and index.sums_to_one(system, c, found, count, scratch)


@kernel
def _from_curve(
    system: System, c: Array, held: int, nodes: int, found: Array, count: int, search: Search
) -> tuple[int, bool]:
    """Where the scan's nodes pass R = 1. Returns the new count, and whether they leave no doubt."""
    scratch = search.scratch
    starts, is_clear = endemic_scan.endemic_starts(system, c, held, nodes, search.scan, scratch)
    for start in range(starts):
        copy(search.scan.starts[start], scratch.x, system.n_states)
        before, count = count, admit(system, c, found, count, scratch)
        # What is absent there, such as an immune response, may have a state of its own.
        is_clear &= count > before and not lacks_a_state(system, scratch.x)
    return count, is_clear


@kernel
def _from_groups(system: System, c: Array, fed: Array, found: Array, search: Search) -> int:
    """One scan for all `groups`. Returns the count, or 0 if that does not settle the search.

    As they only further each other, the flow from much infection in all of them ends at the greatest equilibrium. That
    must be one that the scan has found.
    """
    scratch, typical = search.scratch, search.scratch.solver.typical
    nodes = endemic_scan.follow_groups(system, c, fed, search.scan.nodes, scratch)
    if nodes == 0:
        return 0
    count, is_clear = _from_curve(system, c, fed[0], nodes, found, 1, search)
    if not (is_clear and index.sums_to_one(system, c, found, count, scratch)):
        return 0
    for i in range(system.n_states):
        is_infected = system.states.infected[i] and not system.states.counter[i]
        above = BEYOND * max(search.scan.nodes[nodes - 1, i], typical[i])
        scratch.x[i] = above if is_infected else scratch.free_of_disease[i]
    return count if _follow_flow(system, c, found, count, scratch, keeps_signs=True) == count else 0
