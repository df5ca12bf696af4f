"""Where, between two points on an axis, an equilibrium gains or loses stability or ends in a fold.

The whole analysis is repeated inside the bracket, R0 included, so nothing is assumed to stay as it is at the ends.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Array, copy, kernel
from .._kernels.point import prepare
from .._kernels.system import System
from .._kernels.workspace import Workspace
from .._labels import BoundaryKind
from . import branches, reproduction
from .branches import ABSENT, IMAG, REAL, STATUS
from .newton import newton
from .roots import MARGINAL, SINGULAR

ALONG_R0 = -1
WIDTH = 1e-10  # of the final bracket, relative to its place
MAX_SWITCHES = 12  # in one bracket
MAX_ALARMS = 60  # with the differences that vanish on a closer look
MAX_EVALUATIONS = 200  # for one switch
TWINS = 1e-2  # two equilibria that vanish together, and are this close, have met in a fold
MERGED = 1e-6  # the relative width within which crossing equilibria may not be told apart
CONTINUOUS = 1e-3  # a real part that changed sign must have shrunk to this share of its size at the ends
EXTREME = 1e6  # an equilibrium that ends with a state this many times above or below its scale has left the range
TINY = float(np.finfo(float).tiny)

LEFT, RIGHT, MIDDLE, END = 0, 1, 2, 3
# A boundary is a row of these columns, followed by the equilibrium and then the point's constants.
BRACKET, BRANCH, VALUE, KIND, OMEGA, HEAD = 0, 1, 2, 3, 4, 5


class Axis(NamedTuple):
    along: int  # the parameter's slot, or ALONG_R0
    solved: int  # the slot of the parameter that gives R0, or -1
    default: float  # where the search for that parameter starts


class Bracket(Workspace):
    """Indexed by LEFT, RIGHT, MIDDLE and END."""

    values: Array
    counts: Array
    tables: Array
    scale: Array


def bracket(system: System) -> Bracket:
    return Bracket(np.zeros(4), np.zeros(4, np.int64), branches.tables(system, 4), np.zeros(system.n_states))


@kernel
def place(system: System, c: Array, axis: Axis, target: float, w: reproduction.Work) -> bool:
    """Solve for R0 if that is asked, and prepare the point. False if it is infeasible."""
    if axis.solved >= 0:
        c[axis.solved] = axis.default
        if not reproduction.solve_for(system, c, axis.solved, target, w):
            c[axis.solved] = np.nan
    return prepare(system, c, w.begin)


@kernel
def _move(system: System, c: Array, axis: Axis, target: float, value: float, w: reproduction.Work) -> bool:
    if axis.along != ALONG_R0:
        c[axis.along] = value
    return place(system, c, axis, value if axis.along == ALONG_R0 else target, w)


@kernel
def _look(system: System, c: Array, axis: Axis, target: float, value: float, b: Bracket, a: branches.Analysis) -> bool:
    """Analyse a value of the axis as MIDDLE. False if it is infeasible."""
    if not _move(system, c, axis, target, value, a.search.work):
        return False
    b.values[MIDDLE], b.counts[MIDDLE] = value, branches.analyse(system, c, b.tables[MIDDLE], a)
    if b.counts[MIDDLE] < max(b.counts[LEFT], b.counts[RIGHT]):  # gone, or only missed?
        hints, count = a.search.hints, 0
        for end in (LEFT, RIGHT):
            for branch in range(b.counts[end]):
                if b.tables[end, branch, STATUS] != ABSENT:
                    copy(b.tables[end, branch], hints[count], system.n_states)
                    count += 1
        hints[count, 0] = np.nan
        b.counts[MIDDLE] = branches.analyse(system, c, b.tables[MIDDLE], a)
        hints[0, 0] = np.nan
    return True


@kernel
def set_end(b: Bracket, end: int, value: float, count: int, table: Array) -> None:
    b.values[end], b.counts[end] = value, count
    for branch in range(count):
        copy(table[branch], b.tables[end, branch], table.shape[1])


@kernel
def _assign(b: Bracket, end: int, source: int) -> None:
    set_end(b, end, b.values[source], b.counts[source], b.tables[source])


@kernel
def _distance(b: Bracket, one: Array, other: Array, absence: float) -> float:
    """`absence` is added for each state that only one of the two has."""
    distance = 0.0
    for k in range(b.scale.size):
        distance += abs(one[k] - other[k]) / b.scale[k] + absence * ((one[k] == 0.0) != (other[k] == 0.0))
    return distance


@kernel
def _nearest(b: Bracket, row: Array, end: int, skip: int, absence: float) -> tuple[int, float]:
    best, least = -1, np.inf
    for branch in range(b.counts[end]):
        distance = _distance(b, row, b.tables[end, branch], absence)
        if distance < least and branch != skip:
            best, least = branch, distance
    return best, least


@kernel
def _match(b: Bracket, end: int, branch: int, other: int) -> int:
    """The same equilibrium at the `other` end, or -1.

    Two that have crossed look as if they had only come close and parted, but for the states that one of them lacks.
    """
    if b.tables[end, branch, STATUS] == ABSENT:
        return -1
    farthest = 2.0 * b.scale.size
    partner, _ = _nearest(b, b.tables[end, branch], other, -1, farthest)
    if partner >= 0 and _nearest(b, b.tables[other, partner], end, -1, farthest)[0] == branch:
        return partner
    return -1


@kernel
def _difference(system: System, b: Bracket, one: int, other: int) -> tuple[bool, float, float]:
    """Whether two ends differ, and the real parts at both of a branch that has changed sides (NaN if none has)."""
    ours, theirs, same_count = b.tables[one], b.tables[other], b.counts[one] == b.counts[other]
    for by_position in (True, False):  # equilibria that pass through each other may also swap their places
        for branch in range(b.counts[one]):
            if by_position:
                partner = branch if same_count or (system.epidemic and branch == 0) else -1
            else:
                partner = -1 if system.epidemic and b.counts[one] <= 2 else _match(b, one, branch, other)
            if partner >= 0 and (ours[branch, REAL] < 0.0) != (theirs[partner, REAL] < 0.0):
                return True, ours[branch, REAL], theirs[partner, REAL]
    for branch in range(b.counts[one] if same_count and b.counts[one] > 2 else 0):  # a pair may have replaced another
        partner = _match(b, one, branch, other)
        replaced = partner < 0 and ours[branch, STATUS] != ABSENT
        for k in range(b.scale.size if partner >= 0 else 0):
            replaced |= ours[branch, k] * theirs[partner, k] < -TWINS * b.scale[k] ** 2
        if replaced:
            return True, np.nan, np.nan
    return not same_count, np.nan, np.nan


@kernel
def _is_degenerate(b: Bracket, end: int) -> bool:
    for branch in range(b.counts[end]):
        if b.tables[end, branch, STATUS] in (MARGINAL, SINGULAR):
            return True
    return False


@kernel
def locate(system: System, c: Array, axis: Axis, target: float, b: Bracket, a: branches.Analysis, out: Array) -> int:
    """Write the boundaries between the ends LEFT and END as rows of `out`, and return their number."""
    if _is_degenerate(b, LEFT) and _is_degenerate(b, END):  # at a centre or on a line of equilibria, signs are rounding
        return 0
    _assign(b, RIGHT, END)
    if _is_degenerate(b, LEFT) and not system.epidemic:  # equilibria may cross just there: start from before it
        before = b.values[LEFT] - MERGED * max(abs(b.values[LEFT]), b.values[END] - b.values[LEFT])
        if _look(system, c, axis, target, before, b, a) and b.counts[MIDDLE] == b.counts[END] > b.counts[LEFT]:
            _assign(b, LEFT, MIDDLE)
    largest_real = 0.0
    for k in range(b.scale.size):
        b.scale[k] = TINY
        for end in (LEFT, END):
            for branch in range(b.counts[end]):
                if b.tables[end, branch, STATUS] != ABSENT:
                    b.scale[k] = max(b.scale[k], abs(b.tables[end, branch, k]))
                    largest_real = max(largest_real, abs(b.tables[end, branch, REAL]))
    smallest_width, found = 1e-6 * WIDTH * (b.values[END] - b.values[LEFT]), 0
    switches = 0
    for _ in range(MAX_ALARMS):
        if switches == MAX_SWITCHES or not _difference(system, b, LEFT, END)[0]:
            break
        _assign(b, RIGHT, END)
        if not _narrow(system, c, axis, target, smallest_width, b, a):
            break
        switches += _difference(system, b, LEFT, RIGHT)[0]
        change = b.counts[RIGHT] - b.counts[LEFT]
        if (change < 0 and not system.epidemic) or abs(change) == 1:
            _step_over_crossing(system, c, axis, target, b, a)
        found = _record(system, c, axis, target, CONTINUOUS * largest_real, b, a, out, found)
        _assign(b, LEFT, RIGHT)
    return found


@kernel
def _narrow(
    system: System, c: Array, axis: Axis, target: float, floor: float, b: Bracket, a: branches.Analysis
) -> bool:
    """Close LEFT and RIGHT on the first change: by the Illinois method where a real part guides it, else by halving."""
    left_weight, right_weight, moved = 1.0, 1.0, -1
    for evaluation in range(MAX_EVALUATIONS):
        left, right = b.values[LEFT], b.values[RIGHT]
        differs, at_left, at_right = _difference(system, b, LEFT, RIGHT)
        width = max(WIDTH * max(abs(left), abs(right)), floor)
        if not differs or right - left <= width:
            break
        share = left_weight * at_left / (left_weight * at_left - right_weight * at_right)
        if not 0.0 <= share <= 1.0 or evaluation % 8 == 7:
            share = 0.5
        middle = min(max(left + share * (right - left), left + 0.4 * width), right - 0.4 * width)
        if not _look(system, c, axis, target, middle, b, a):
            return False
        end = RIGHT if _difference(system, b, LEFT, MIDDLE)[0] else LEFT
        _assign(b, end, MIDDLE)
        if end == LEFT:
            left_weight, right_weight = 1.0, right_weight * (0.5 if moved == LEFT else 1.0)
        else:
            left_weight, right_weight = left_weight * (0.5 if moved == RIGHT else 1.0), 1.0
        moved = end
    return True


@kernel
def _step_over_crossing(system: System, c: Array, axis: Axis, target: float, b: Bracket, a: branches.Analysis) -> None:
    """Equilibria that cross, or meet in a fold, are one for a moment. If that is over just beyond RIGHT, go there."""
    beyond = min(b.values[RIGHT] + MERGED * max(abs(b.values[RIGHT]), b.values[END] - b.values[RIGHT]), b.values[END])
    if _look(system, c, axis, target, beyond, b, a):
        change = b.counts[MIDDLE] - b.counts[LEFT]
        if (change == 0 and not system.epidemic) or abs(change) == 2:
            _assign(b, RIGHT, MIDDLE)


@kernel
def _record(
    system: System,
    c: Array,
    axis: Axis,
    target: float,
    small: float,
    b: Bracket,
    a: branches.Analysis,
    out: Array,
    found: int,
) -> int:
    """Say what happens inside the narrowed bracket."""
    left, right, n = b.values[LEFT], b.values[RIGHT], system.n_states
    has_corners = system.core_order < 4
    for end in (LEFT, RIGHT):
        other = RIGHT if end == LEFT else LEFT
        for branch in range(b.counts[end]):
            row, partner = b.tables[end, branch], _match(b, end, branch, other)
            if system.epidemic and branch == 0:
                partner = 0
            if partner >= 0:
                there = b.tables[other, partner]
                if end == RIGHT or (row[REAL] < 0.0) == (there[REAL] < 0.0):
                    continue
                if abs(row[REAL] - there[REAL]) <= small:
                    value = left + (right - left) * row[REAL] / (row[REAL] - there[REAL])
                    kind = BoundaryKind.HOPF if row[IMAG] > 0.0 and there[IMAG] > 0.0 else BoundaryKind.TRANSCRITICAL
                elif has_corners and b.counts[LEFT] == b.counts[RIGHT] and _nearest(b, row, other, -1, 0.0)[1] < TWINS:
                    value, kind = 0.5 * (left + right), BoundaryKind.CORNER
                else:
                    continue
                is_new = system.epidemic and branch > 0 and _distance(b, row, b.tables[end, 0], 0.0) < MERGED
                if is_new and kind == BoundaryKind.TRANSCRITICAL and abs(b.tables[end, 0, REAL]) < small:
                    continue  # this close to R0 = 1, rounding decides which is stable
                if b.counts[LEFT] != b.counts[RIGHT] and _folds(system, b, other, partner, end):
                    continue
            elif _folds(system, b, end, branch, other):
                value, kind = min(0.5 * (left + right), left + WIDTH * abs(left)), BoundaryKind.FOLD
            elif has_corners and _ends_alone(b, end, branch, other):
                if _move(system, c, axis, target, b.values[other], a.search.work) and _lasts(system, c, row, b, a):
                    continue
                value, kind = 0.5 * (left + right), BoundaryKind.CORNER
            else:
                continue
            if found < len(out) and _move(system, c, axis, target, value, a.search.work):
                out[found, BRANCH], out[found, VALUE], out[found, KIND] = branch, value, kind.value
                out[found, OMEGA] = row[IMAG] if kind == BoundaryKind.HOPF else np.nan
                copy(row, out[found, HEAD:], n)
                copy(c, out[found, HEAD + n :], system.n_constants)
                found += 1
    return found


@kernel
def _folds(system: System, b: Bracket, end: int, branch: int, other: int) -> bool:
    """Whether this equilibrium and its nearest neighbour are close, and both are gone at the other end."""
    row = b.tables[end, branch]
    twin, distance = _nearest(b, row, end, branch, 0.0)
    if b.counts[end] <= b.counts[other] or distance > TWINS or (system.epidemic and twin == 0):
        return False
    return _nearest(b, row, other, -1, 0.0)[1] > 2.0 * distance + MERGED


@kernel
def _ends_alone(b: Bracket, end: int, branch: int, other: int) -> bool:
    """As one does at a jump in a rate."""
    row = b.tables[end, branch]
    for k in range(b.scale.size):
        if row[k] != 0.0 and not b.scale[k] / EXTREME < abs(row[k]) < b.scale[k] * EXTREME:
            return False
    return b.counts[end] > b.counts[other] and _nearest(b, row, other, -1, 0.0)[1] > TWINS


@kernel
def _lasts(system: System, c: Array, row: Array, b: Bracket, a: branches.Analysis) -> bool:
    """Whether the equilibrium is still there at this point, and was only missed."""
    w = a.search.work
    copy(row, w.x, system.n_states)
    return newton(system, c, w.x, w.solver) and _distance(b, w.x, row, 0.0) < TWINS
