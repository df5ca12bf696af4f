"""Telling which equilibrium at one end of a bracket is which at another, and whether the two ends differ."""

import numpy as np

from ..._jit.decorators import Array, inlined, kernel
from ..._system.system import System
from ..branches import ABSENT, REAL, STATUS
from .ends import Ends

CLOSE_PAIR = 1e-2  # a distance: two equilibria that vanish together, and are this close, have met in a fold
FAR_NEARER = 0.1  # the ratio of two distances at which it is plain which of two equilibria is the same one
UNMOVED = 1e-13  # a relative change that is only rounding

BY_PLACE, BY_LIKENESS, BY_DISTANCE = 0, 1, 2  # how the equilibria of two ends are paired


@kernel
def distance_between(ends: Ends, one: Array, other: Array) -> float:
    distance = 0.0
    for k in range(ends.scale.size):
        distance += abs(one[k] - other[k]) / ends.scale[k]
    return distance


@kernel
def nearest(ends: Ends, row: Array, end: int, skip: int) -> tuple[int, float]:
    best, least = -1, np.inf
    for branch in range(ends.counts[end]):
        distance = distance_between(ends, row, ends.tables[end, branch])
        if distance < least and branch != skip:
            best, least = branch, distance
    return best, least


@inlined
def _is_equal(a: float, b: float) -> bool:
    return abs(a - b) <= UNMOVED * abs(a)


@kernel
def _is_fixed(ends: Ends, value: float, k: int, other: int) -> bool:
    """Whether state k has just this value at the other end too."""
    for branch in range(ends.counts[other]):
        if _is_equal(value, ends.tables[other, branch, k]):
            return True
    return False


@kernel
def _most_alike(ends: Ends, end: int, branch: int, other: int) -> int:
    """The nearest at the other end, of those that lack the same states, and then of those that move no fixed one."""
    ours, farthest, best, least = ends.tables[end, branch], 2.0 * ends.scale.size, -1, np.inf
    for candidate in range(ends.counts[other]):
        theirs = ends.tables[other, candidate]
        absences, has_moved = 0, False
        for k in range(ends.scale.size):
            absences += (ours[k] == 0.0) != (theirs[k] == 0.0)
            is_fixed = _is_fixed(ends, ours[k], k, other) or _is_fixed(ends, theirs[k], k, end)
            has_moved |= is_fixed and not _is_equal(ours[k], theirs[k])
        distance = distance_between(ends, ours, theirs) + farthest * (2 * absences + has_moved)
        if distance < least:
            best, least = candidate, distance
    return best


@kernel
def match(ends: Ends, end: int, branch: int, other: int) -> int:
    """The same equilibrium at the `other` end, or -1.

    Two that have crossed look as if they had only come close and parted, but for the states that stay fixed on one.
    """
    if ends.tables[end, branch, STATUS] == ABSENT:
        return -1
    partner = _most_alike(ends, end, branch, other)
    return partner if partner >= 0 and _most_alike(ends, other, partner, end) == branch else -1


@kernel
def _mutually_nearest(ends: Ends, end: int, branch: int, other: int) -> int:
    partner = nearest(ends, ends.tables[end, branch], other, -1)[0]
    return partner if partner >= 0 and nearest(ends, ends.tables[other, partner], end, -1)[0] == branch else -1


@kernel
def changes_sides(one: Array, other: Array) -> bool:
    """Whether an equilibrium is stable in one row and not in the other. Roots that were not found are no change."""
    return (one[REAL] < 0.0 <= other[REAL]) or (other[REAL] < 0.0 <= one[REAL])


@kernel
def _is_reordered(ends: Ends, one: int, branch: int, other: int) -> bool:
    """Whether the equilibrium has plainly taken another place in the table."""
    ours = ends.tables[one, branch]
    return nearest(ends, ours, other, -1)[1] < FAR_NEARER * distance_between(ends, ours, ends.tables[other, branch])


@kernel
def _partner(system: System, ends: Ends, pairing: int, one: int, branch: int, other: int) -> int:
    """The branch at the `other` end that this pairing gives, or -1."""
    if pairing == BY_PLACE:
        if system.epidemic.is_declared and branch == 0:
            return branch
        return branch if ends.counts[one] == ends.counts[other] and not _is_reordered(ends, one, branch, other) else -1
    if system.epidemic.is_declared and ends.counts[one] <= 2:  # with one endemic equilibrium, places tell all
        return -1
    if pairing == BY_LIKENESS:
        return match(ends, one, branch, other)
    return _mutually_nearest(ends, one, branch, other)


@kernel
def _is_replaced(ends: Ends, one: int, branch: int, other: int) -> bool:
    """Whether the other end has nothing near this equilibrium, and no match for it but across zero."""
    ours = ends.tables[one, branch]
    if nearest(ends, ours, other, -1)[1] < CLOSE_PAIR:
        return False
    partner = match(ends, one, branch, other)
    if partner < 0:
        return ours[STATUS] != ABSENT
    for k in range(ends.scale.size):
        if ours[k] * ends.tables[other, partner, k] < -CLOSE_PAIR * ends.scale[k] ** 2:
            return True
    return False


@kernel
def difference(system: System, ends: Ends, one: int, other: int) -> tuple[bool, int, int]:
    """Whether two ends differ, and the places at both of a branch that has changed sides (-1 if none has)."""
    ours, theirs, count = ends.tables[one], ends.tables[other], ends.counts[one]
    for pairing in (BY_LIKENESS, BY_PLACE, BY_DISTANCE):  # far apart, each can be wrong, and a false alarm does no harm
        for branch in range(count):
            partner = _partner(system, ends, pairing, one, branch, other)
            if partner >= 0 and changes_sides(ours[branch], theirs[partner]):
                return True, branch, partner
    if count == ends.counts[other] > 2:  # one pair may have vanished, and another appeared
        for branch in range(count):
            if _is_replaced(ends, one, branch, other):
                return True, -1, -1
    return count != ends.counts[other], -1, -1
