"""The ends of a bracket on an axis, each with its table of equilibria."""

import numpy as np

from ..._jit.decorators import Array, copy, kernel
from ..._jit.workspace import Workspace
from ..._system.system import System
from .. import branches
from ..axis import Axis, move
from ..branches import ABSENT, STATUS
from ..roots.rightmost import MARGINAL, SINGULAR

MERGED = 1e-6  # the relative width within which crossing equilibria may not be told apart

# LEFT and RIGHT close in on one change. MIDDLE is the value on trial, and END the far end of the whole search.
LEFT, RIGHT, MIDDLE, END = 0, 1, 2, 3


class Ends(Workspace):
    """Indexed by LEFT, RIGHT, MIDDLE and END."""

    values: Array
    counts: Array
    tables: Array
    scale: Array  # not so indexed: the largest size of each state, by which distances are measured
    followed: Array  # for `prediction`: rows of a table, two that are kept and two on trial
    predicted: float = np.nan  # the latest place at which a change was expected
    log_unit: float = np.nan  # of the determinants that led to it, which may be out of range
    is_crossing: bool = False  # that change is a real root that passes zero


def new_ends(system: System) -> Ends:
    tables = branches.tables(system, 4)
    return Ends(np.zeros(4), np.zeros(4, np.int64), tables, np.zeros(system.n_states), np.zeros_like(tables[:, 0]))


@kernel
def analyse_middle(
    system: System, c: Array, axis: Axis, target: float, value: float, ends: Ends, analysis: branches.Analysis
) -> bool:
    """Analyse a value of the axis as MIDDLE. False if it is infeasible."""
    if not move(system, c, axis, target, value, analysis.search.scratch):
        return False
    hints, count = analysis.search.hints, 0
    for end in (LEFT, RIGHT):  # so that an equilibrium is not missed, and taken to be gone
        for branch in range(ends.counts[end]):
            if ends.tables[end, branch, STATUS] != ABSENT:
                copy(ends.tables[end, branch], hints[count], system.n_states)
                count += 1
    hints[count, 0] = np.nan
    ends.values[MIDDLE], ends.counts[MIDDLE] = value, branches.analyse(system, c, ends.tables[MIDDLE], analysis)
    hints[0, 0] = np.nan
    return True


@kernel
def set_end(ends: Ends, end: int, value: float, count: int, table: Array) -> None:
    ends.values[end], ends.counts[end] = value, count
    for branch in range(count):
        copy(table[branch], ends.tables[end, branch], table.shape[1])


@kernel
def assign(ends: Ends, end: int, source: int) -> None:
    set_end(ends, end, ends.values[source], ends.counts[source], ends.tables[source])


@kernel
def has_status(ends: Ends, end: int, status: int) -> bool:
    for branch in range(ends.counts[end]):
        if ends.tables[end, branch, STATUS] == status:
            return True
    return False


@kernel
def is_degenerate(ends: Ends, end: int) -> bool:
    """Whether an equilibrium there has a root on the imaginary axis."""
    return has_status(ends, end, MARGINAL) or has_status(ends, end, SINGULAR)
