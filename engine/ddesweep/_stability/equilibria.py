"""The search for all equilibria of one point. It is thorough, but it is not a proof that there are no others."""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Array, Record, copy, fill, kernel
from .._kernels.point import expand, reduce
from . import levels, reproduction
from .newton import evaluate, factor, newton, set_typical, solve

MAX_BRANCHES = 16
DOUBLE = -1
SAME = 1e-7  # two equilibria are one if every state agrees to this
NEARLY_LINEAR = 0.25
SPREAD_STARTS, SPREAD_PER_STATE, MAX_SPREAD = 24, 8, 96
SPREAD_DECADES = (0.7, 1.5, 4.0, 9.0)  # on either side of the typical size, taken in turn
SCALINGS = (0.0, -1.0, 0.3, 3.0, 0.03, 30.0, 1e3, 1e6)  # of the typical sizes all together
INVADERS = (1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4)  # sizes for an absent state, as shares of the largest typical size
DEPLETED = 0.3  # the other states then; left as they are, Newton's first step would undo the invasion
BEYOND = 3.3  # times the largest equilibrium found
PROBE = 1e-5  # the relative step of the difference that gives the curvature
NEARBY = 0.1  # in an epidemic the scan finds any partner further away than this


class Search(NamedTuple):
    work: reproduction.Work
    curve: levels.Curve
    spread: Array  # starts, as multiples of the typical sizes
    even: Array  # and of the largest equilibria found


def search(system: Record) -> Search:
    n = system.n_kept
    random = np.random.default_rng(0)
    count = min(SPREAD_STARTS + SPREAD_PER_STATE * n, MAX_SPREAD)
    decades = np.resize(SPREAD_DECADES, count)[:, None]
    strata = random.permuted(np.tile(np.linspace(-1, 1, count), (n, 1)), axis=1).T
    signs = np.where((np.arange(count)[:, None] // 4 % 2 == 0) | system.epidemic, 1, random.choice([-1, 1], (count, n)))
    spread = np.vstack([np.outer(SCALINGS, np.ones(n)), signs * 10.0 ** (decades * strata)])
    return Search(
        reproduction.work(system), levels.curve(n), np.ascontiguousarray(spread), np.ascontiguousarray(BEYOND * strata)
    )


@kernel
def same(a: Array, b: Array, n: int) -> bool:
    for i in range(n):
        if not abs(a[i] - b[i]) <= SAME * max(abs(a[i]), abs(b[i])):
            return False
    return True


@kernel
def _indistinct(system: Record, c: Array, a: Array, b: Array, w: reproduction.Work) -> bool:
    """Whether the equations are too nearly linear between two solutions for them to be two.

    Near a bifurcation rounding scatters the copies of one equilibrium far wider than SAME. Between true neighbours
    the Jacobian changes by its own size, however close they are.
    """
    n, s = system.n_kept, w.solver
    evaluate(system.steady, c, a, s.f, w.inflow_jacobian)
    copy(w.inflow_jacobian.reshape(n * n), s.lu.reshape(n * n), n * n)
    if not factor(s.lu, s.pivots, n):
        return False
    for probe in range(2):
        share = levels.GOLDEN if probe else 1.0
        for i in range(n):
            s.trial[i] = a[i] + share * (b[i] - a[i])
        evaluate(system.steady, c, s.trial, s.f, s.jacobian)
        for i in range(n):
            s.step[i] = 0.0
            for j in range(n):
                s.step[i] += (s.jacobian[i, j] - w.inflow_jacobian[i, j]) * (b[j] - a[j])
        solve(s.lu, s.pivots, n, s.step)
        bend = apart = 0.0
        for i in range(n):
            size = max(abs(a[i]), abs(b[i]))
            if size > 0.0:
                bend += abs(s.step[i]) / size
                apart += abs(b[i] - a[i]) / size
        if not bend < NEARLY_LINEAR * apart:
            return False
    return True


@kernel
def _try(system: Record, c: Array, found: Array, count: int, w: reproduction.Work) -> int:
    """Run Newton's method from `w.x`, and add what it finds if that is new. Returns the new count."""
    n = system.n_kept
    if count > MAX_BRANCHES or not newton(system, c, w.x, w.solver):
        return count
    if system.epidemic and not reproduction.is_population(system, c, w.x, w):
        return count
    for i in range(n):  # far out, an equation can vanish by underflow alone
        slope = 0.0
        for j in range(n):
            slope += abs(w.solver.jacobian[i, j])
        if slope == 0.0 and abs(w.x[i]) > 10.0 * w.solver.typical[i]:
            return count
    for other in range(count):
        if same(w.x, found[other], n):
            return count
    for other in range(count):
        if _indistinct(system, c, w.x, found[other], w):
            return count
    copy(w.x, found[count], n)
    return count + 1


@kernel
def _partner(system: Record, c: Array, x: Array, w: reproduction.Work) -> bool:
    """Put in `w.x` the second zero of the quadratic model along the slowest direction at x.

    Near a fold or a transcritical point that is the other equilibrium, however close the two are.
    """
    n, s, direction = system.n_kept, w.solver, w.solver.step
    evaluate(system.steady, c, x, s.f, w.inflow_jacobian)
    copy(w.inflow_jacobian.reshape(n * n), s.lu.reshape(n * n), n * n)
    if not factor(s.lu, s.pivots, n):
        return False
    for i in range(n):
        s.trial[i] = max(abs(x[i]), s.typical[i])
        direction[i] = s.trial[i] * (1.0 + 0.37 * i)
    for _ in range(3):
        solve(s.lu, s.pivots, n, direction)
        length = 0.0
        for i in range(n):
            length += (direction[i] / s.trial[i]) ** 2
        for i in range(n):
            direction[i] /= np.sqrt(length)
    for i in range(n):
        w.x[i] = x[i] + PROBE * direction[i]
    evaluate(system.steady, c, w.x, s.f, s.jacobian)
    for i in range(n):
        s.spare[i] = 0.0
        for j in range(n):
            s.spare[i] += (s.jacobian[i, j] - w.inflow_jacobian[i, j]) * direction[j] / PROBE
    solve(s.lu, s.pivots, n, s.spare)
    curvature = 0.0
    for i in range(n):
        curvature += s.spare[i] * direction[i] / s.trial[i] ** 2
    distance = -2.0 / curvature
    for i in range(n):
        w.x[i] = x[i] + distance * direction[i]
    return abs(distance) < (NEARBY if system.epidemic else 1 / PROBE)


@kernel
def find(system: Record, c: Array, found: Array, k: Search) -> int:
    """Fill the rows of `found` with equilibria, in no order but that row 0 of an epidemic is disease-free, or NaN.

    Column DOUBLE marks those that coincide with their partner, as on a fold.
    Returns their number. MAX_BRANCHES + 1 means that there are too many.
    """
    n, w = system.n_kept, k.work
    set_typical(system, w.begin, w.solver)
    count, scanned = 0, False
    if system.epidemic:
        count = 1
        if reproduction.disease_free(system, c, w):
            copy(w.free_of_disease, found[0], n)
            count, scanned = _scan(system, c, found, k)
        else:
            fill(found[0], np.nan)
    for guess in range(1 + system.n_guesses):
        first = 0 if guess == 0 else system.n_breaks + guess * system.n_states
        if guess > 0 or not scanned:
            reduce(system, w.begin[first:], w.x)
            count = _try(system, c, found, count, w)
    if not scanned:
        count = _from_spread(system, c, found, count, k)
    branch = 0
    while branch < min(count, MAX_BRANCHES):
        found[branch, DOUBLE] = False
        if _partner(system, c, found[branch], w):
            found[branch, DOUBLE] = same(w.x, found[branch], n)
            count = _try(system, c, found, count, w)
        for other in range(0 if scanned else branch):
            for i in range(n):
                w.x[i] = 0.5 * (found[branch, i] + found[other, i])
            count = _try(system, c, found, count, w)
        branch += 1
    return count


@kernel
def _from_spread(system: Record, c: Array, found: Array, count: int, k: Search) -> int:
    n, w, typical = system.n_kept, k.work, k.work.solver.typical
    for start in range(len(k.spread)):
        for i in range(n):
            w.x[i] = k.spread[start, i] * typical[i]
        count = _try(system, c, found, count, w)
    known, largest = min(count, MAX_BRANCHES), 0.0
    for size in typical:
        largest = max(largest, size)
    for branch in range(known):  # put in what an equilibrium lacks; a tiny history says nothing of how much
        for share in INVADERS:
            lacks = False
            for i in range(n):
                lacks |= found[branch, i] == 0.0
                w.x[i] = share * largest if found[branch, i] == 0.0 else DEPLETED * found[branch, i]
            if lacks:
                count = _try(system, c, found, count, w)
    before = 1
    while before < count <= MAX_BRANCHES and not system.epidemic:  # evenly over the range of those found, and beyond
        before = count
        for start in range(len(k.even)):
            for i in range(n):
                w.x[i] = 0.0
                for branch in range(before):
                    w.x[i] = max(w.x[i], abs(found[branch, i]))
                w.x[i] *= k.even[start, i]
            count = _try(system, c, found, count, w)
    return count


@kernel
def _scan(system: Record, c: Array, found: Array, k: Search) -> tuple[int, bool]:
    """Add the endemic equilibria that `levels` finds. Returns the count, and whether that leaves nothing to search."""
    n, w = system.n_kept, k.work
    expand(system, c, w.free_of_disease, w.state)
    population = 0.0
    for i in range(system.n_states):
        population = max(population, w.state[i])
    complete = system.simple_disease_free and population > 0.0
    for i in range(n):
        size = w.free_of_disease[i]
        w.solver.typical[i] = size if size > 0.0 else population if population > 0.0 else w.solver.typical[i]
    count, strains = 1, 0
    for held in range(n):
        if system.receives[system.kept[held]]:
            strains += 1
            starts, followed = levels.endemic_starts(system, c, held, w.solver.typical[held], k.curve, w)
            complete &= followed
            for start in range(starts):
                copy(k.curve.starts[start], w.x, n)
                before, count = count, _try(system, c, found, count, w)
                complete &= count > before
                for i in range(n):  # what is absent there, such as an immune response, may have a state of its own
                    complete &= w.x[i] != 0.0
    return count, complete and strains == 1
