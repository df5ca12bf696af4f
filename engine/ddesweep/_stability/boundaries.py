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


def new_bracket(system: System) -> Bracket:
    return Bracket(np.zeros(4), np.zeros(4, np.int64), branches.tables(system, 4), np.zeros(system.n_states))


@kernel
def place(system: System, c: Array, axis: Axis, target: float, work: reproduction.Work) -> bool:
    """Solve for R0 if that is asked, and prepare the point. False if it is infeasible."""
    if axis.solved >= 0:
        c[axis.solved] = axis.default
        if not reproduction.solve_for(system, c, axis.solved, target, work):
            c[axis.solved] = np.nan
    return prepare(system, c, work.begin)


@kernel
def _move(system: System, c: Array, axis: Axis, target: float, value: float, work: reproduction.Work) -> bool:
    if axis.along != ALONG_R0:
        c[axis.along] = value
    return place(system, c, axis, value if axis.along == ALONG_R0 else target, work)


@kernel
def _look(
    system: System, c: Array, axis: Axis, target: float, value: float, bracket: Bracket, analysis: branches.Analysis
) -> bool:
    """Analyse a value of the axis as MIDDLE. False if it is infeasible."""
    if not _move(system, c, axis, target, value, analysis.search.work):
        return False
    bracket.values[MIDDLE], bracket.counts[MIDDLE] = (
        value,
        branches.analyse(system, c, bracket.tables[MIDDLE], analysis),
    )
    if bracket.counts[MIDDLE] < max(bracket.counts[LEFT], bracket.counts[RIGHT]):  # gone, or only missed?
        hints, count = analysis.search.hints, 0
        for end in (LEFT, RIGHT):
            for branch in range(bracket.counts[end]):
                if bracket.tables[end, branch, STATUS] != ABSENT:
                    copy(bracket.tables[end, branch], hints[count], system.n_states)
                    count += 1
        hints[count, 0] = np.nan
        bracket.counts[MIDDLE] = branches.analyse(system, c, bracket.tables[MIDDLE], analysis)
        hints[0, 0] = np.nan
    return True


@kernel
def set_end(bracket: Bracket, end: int, value: float, count: int, table: Array) -> None:
    bracket.values[end], bracket.counts[end] = value, count
    for branch in range(count):
        copy(table[branch], bracket.tables[end, branch], table.shape[1])


@kernel
def _assign(bracket: Bracket, end: int, source: int) -> None:
    set_end(bracket, end, bracket.values[source], bracket.counts[source], bracket.tables[source])


@kernel
def _distance(bracket: Bracket, one: Array, other: Array, absence: float) -> float:
    """`absence` is added for each state that only one of the two has."""
    distance = 0.0
    for k in range(bracket.scale.size):
        distance += abs(one[k] - other[k]) / bracket.scale[k] + absence * ((one[k] == 0.0) != (other[k] == 0.0))
    return distance


@kernel
def _nearest(bracket: Bracket, row: Array, end: int, skip: int, absence: float) -> tuple[int, float]:
    best, least = -1, np.inf
    for branch in range(bracket.counts[end]):
        distance = _distance(bracket, row, bracket.tables[end, branch], absence)
        if distance < least and branch != skip:
            best, least = branch, distance
    return best, least


@kernel
def _match(bracket: Bracket, end: int, branch: int, other: int) -> int:
    """The same equilibrium at the `other` end, or -1.

    Two that have crossed look as if they had only come close and parted, but for the states that one of them lacks.
    """
    if bracket.tables[end, branch, STATUS] == ABSENT:
        return -1
    farthest = 2.0 * bracket.scale.size
    partner, _ = _nearest(bracket, bracket.tables[end, branch], other, -1, farthest)
    if partner >= 0 and _nearest(bracket, bracket.tables[other, partner], end, -1, farthest)[0] == branch:
        return partner
    return -1


@kernel
def _difference(system: System, bracket: Bracket, one: int, other: int) -> tuple[bool, float, float]:
    """Whether two ends differ, and the real parts at both of a branch that has changed sides (NaN if none has)."""
    ours, theirs, same_count = bracket.tables[one], bracket.tables[other], bracket.counts[one] == bracket.counts[other]
    for by_position in (True, False):  # equilibria that pass through each other may also swap their places
        for branch in range(bracket.counts[one]):
            if by_position:
                partner = branch if same_count or (system.epidemic and branch == 0) else -1
            else:
                partner = -1 if system.epidemic and bracket.counts[one] <= 2 else _match(bracket, one, branch, other)
            if partner >= 0 and (ours[branch, REAL] < 0.0) != (theirs[partner, REAL] < 0.0):
                return True, ours[branch, REAL], theirs[partner, REAL]
    for branch in range(
        bracket.counts[one] if same_count and bracket.counts[one] > 2 else 0
    ):  # a pair may have replaced another
        partner = _match(bracket, one, branch, other)
        replaced = partner < 0 and ours[branch, STATUS] != ABSENT
        for k in range(bracket.scale.size if partner >= 0 else 0):
            replaced |= ours[branch, k] * theirs[partner, k] < -TWINS * bracket.scale[k] ** 2
        if replaced:
            return True, np.nan, np.nan
    return not same_count, np.nan, np.nan


@kernel
def _is_degenerate(bracket: Bracket, end: int) -> bool:
    for branch in range(bracket.counts[end]):
        if bracket.tables[end, branch, STATUS] in (MARGINAL, SINGULAR):
            return True
    return False


@kernel
def locate(
    system: System, c: Array, axis: Axis, target: float, bracket: Bracket, analysis: branches.Analysis, out: Array
) -> int:
    """Write the boundaries between the ends LEFT and END as rows of `out`, and return their number."""
    if _is_degenerate(bracket, LEFT) and _is_degenerate(
        bracket, END
    ):  # at a centre or on a line of equilibria, signs are rounding
        return 0
    _assign(bracket, RIGHT, END)
    if _is_degenerate(bracket, LEFT) and not system.epidemic:  # equilibria may cross just there: start from before it
        before = bracket.values[LEFT] - MERGED * max(
            abs(bracket.values[LEFT]), bracket.values[END] - bracket.values[LEFT]
        )
        if (
            _look(system, c, axis, target, before, bracket, analysis)
            and bracket.counts[MIDDLE] == bracket.counts[END] > bracket.counts[LEFT]
        ):
            _assign(bracket, LEFT, MIDDLE)
    largest_real = 0.0
    for k in range(bracket.scale.size):
        bracket.scale[k] = TINY
        for end in (LEFT, END):
            for branch in range(bracket.counts[end]):
                if bracket.tables[end, branch, STATUS] != ABSENT:
                    bracket.scale[k] = max(bracket.scale[k], abs(bracket.tables[end, branch, k]))
                    largest_real = max(largest_real, abs(bracket.tables[end, branch, REAL]))
    smallest_width, found = 1e-6 * WIDTH * (bracket.values[END] - bracket.values[LEFT]), 0
    switches = 0
    for _ in range(MAX_ALARMS):
        if switches == MAX_SWITCHES or not _difference(system, bracket, LEFT, END)[0]:
            break
        _assign(bracket, RIGHT, END)
        if not _narrow(system, c, axis, target, smallest_width, bracket, analysis):
            break
        switches += _difference(system, bracket, LEFT, RIGHT)[0]
        change = bracket.counts[RIGHT] - bracket.counts[LEFT]
        if (change < 0 and not system.epidemic) or abs(change) == 1:
            _step_over_crossing(system, c, axis, target, bracket, analysis)
        found = _record(system, c, axis, target, CONTINUOUS * largest_real, bracket, analysis, out, found)
        _assign(bracket, LEFT, RIGHT)
    return found


@kernel
def _narrow(
    system: System, c: Array, axis: Axis, target: float, floor: float, bracket: Bracket, analysis: branches.Analysis
) -> bool:
    """Close LEFT and RIGHT on the first change: by the Illinois method where a real part guides it, else by halving."""
    left_weight, right_weight, moved = 1.0, 1.0, -1
    for evaluation in range(MAX_EVALUATIONS):
        left, right = bracket.values[LEFT], bracket.values[RIGHT]
        differs, at_left, at_right = _difference(system, bracket, LEFT, RIGHT)
        width = max(WIDTH * max(abs(left), abs(right)), floor)
        if not differs or right - left <= width:
            break
        share = left_weight * at_left / (left_weight * at_left - right_weight * at_right)
        if not 0.0 <= share <= 1.0 or evaluation % 8 == 7:
            share = 0.5
        middle = min(max(left + share * (right - left), left + 0.4 * width), right - 0.4 * width)
        if not _look(system, c, axis, target, middle, bracket, analysis):
            return False
        end = RIGHT if _difference(system, bracket, LEFT, MIDDLE)[0] else LEFT
        _assign(bracket, end, MIDDLE)
        if end == LEFT:
            left_weight, right_weight = 1.0, right_weight * (0.5 if moved == LEFT else 1.0)
        else:
            left_weight, right_weight = left_weight * (0.5 if moved == RIGHT else 1.0), 1.0
        moved = end
    return True


@kernel
def _step_over_crossing(
    system: System, c: Array, axis: Axis, target: float, bracket: Bracket, analysis: branches.Analysis
) -> None:
    """Equilibria that cross, or meet in a fold, are one for a moment. If that is over just beyond RIGHT, go there."""
    beyond = min(
        bracket.values[RIGHT] + MERGED * max(abs(bracket.values[RIGHT]), bracket.values[END] - bracket.values[RIGHT]),
        bracket.values[END],
    )
    if _look(system, c, axis, target, beyond, bracket, analysis):
        change = bracket.counts[MIDDLE] - bracket.counts[LEFT]
        if (change == 0 and not system.epidemic) or abs(change) == 2:
            _assign(bracket, RIGHT, MIDDLE)


@kernel
def _record(
    system: System,
    c: Array,
    axis: Axis,
    target: float,
    small: float,
    bracket: Bracket,
    analysis: branches.Analysis,
    out: Array,
    found: int,
) -> int:
    """Say what happens inside the narrowed bracket."""
    left, right, n = bracket.values[LEFT], bracket.values[RIGHT], system.n_states
    has_corners = system.core_order < 4
    for end in (LEFT, RIGHT):
        other = RIGHT if end == LEFT else LEFT
        for branch in range(bracket.counts[end]):
            row, partner = bracket.tables[end, branch], _match(bracket, end, branch, other)
            if system.epidemic and branch == 0:
                partner = 0
            if partner >= 0:
                there = bracket.tables[other, partner]
                if end == RIGHT or (row[REAL] < 0.0) == (there[REAL] < 0.0):
                    continue
                if abs(row[REAL] - there[REAL]) <= small:
                    value = left + (right - left) * row[REAL] / (row[REAL] - there[REAL])
                    kind = BoundaryKind.HOPF if row[IMAG] > 0.0 and there[IMAG] > 0.0 else BoundaryKind.TRANSCRITICAL
                elif (
                    has_corners
                    and bracket.counts[LEFT] == bracket.counts[RIGHT]
                    and _nearest(bracket, row, other, -1, 0.0)[1] < TWINS
                ):
                    value, kind = 0.5 * (left + right), BoundaryKind.CORNER
                else:
                    continue
                is_new = (
                    system.epidemic and branch > 0 and _distance(bracket, row, bracket.tables[end, 0], 0.0) < MERGED
                )
                if is_new and kind == BoundaryKind.TRANSCRITICAL and abs(bracket.tables[end, 0, REAL]) < small:
                    continue  # this close to R0 = 1, rounding decides which is stable
                if bracket.counts[LEFT] != bracket.counts[RIGHT] and _folds(system, bracket, other, partner, end):
                    continue
            elif _folds(system, bracket, end, branch, other):
                value, kind = min(0.5 * (left + right), left + WIDTH * abs(left)), BoundaryKind.FOLD
            elif has_corners and _ends_alone(bracket, end, branch, other):
                if _move(system, c, axis, target, bracket.values[other], analysis.search.work) and _lasts(
                    system, c, row, bracket, analysis
                ):
                    continue
                value, kind = 0.5 * (left + right), BoundaryKind.CORNER
            else:
                continue
            if found < len(out) and _move(system, c, axis, target, value, analysis.search.work):
                out[found, BRANCH], out[found, VALUE], out[found, KIND] = branch, value, kind.value
                out[found, OMEGA] = row[IMAG] if kind == BoundaryKind.HOPF else np.nan
                copy(row, out[found, HEAD:], n)
                copy(c, out[found, HEAD + n :], system.n_constants)
                found += 1
    return found


@kernel
def _folds(system: System, bracket: Bracket, end: int, branch: int, other: int) -> bool:
    """Whether this equilibrium and its nearest neighbour are close, and both are gone at the other end."""
    row = bracket.tables[end, branch]
    twin, distance = _nearest(bracket, row, end, branch, 0.0)
    if bracket.counts[end] <= bracket.counts[other] or distance > TWINS or (system.epidemic and twin == 0):
        return False
    return _nearest(bracket, row, other, -1, 0.0)[1] > 2.0 * distance + MERGED


@kernel
def _ends_alone(bracket: Bracket, end: int, branch: int, other: int) -> bool:
    """As one does at a jump in a rate."""
    row = bracket.tables[end, branch]
    for k in range(bracket.scale.size):
        if row[k] != 0.0 and not bracket.scale[k] / EXTREME < abs(row[k]) < bracket.scale[k] * EXTREME:
            return False
    return bracket.counts[end] > bracket.counts[other] and _nearest(bracket, row, other, -1, 0.0)[1] > TWINS


@kernel
def _lasts(system: System, c: Array, row: Array, bracket: Bracket, analysis: branches.Analysis) -> bool:
    """Whether the equilibrium is still there at this point, and was only missed."""
    work = analysis.search.work
    copy(row, work.x, system.n_states)
    return newton(system, c, work.x, work.solver) and _distance(bracket, work.x, row, 0.0) < TWINS
