"""The rule by which a cycle is foreseen, long before the run repeats itself.

Near a stable cycle, what is left of the transient shrinks by the Floquet multipliers in each period, and can be
extrapolated away. The limits must then be as steady throughout a window as `limit_cycles` asks of the run itself.
"""

import numpy as np

from ..._jit.decorators import Array, kernel
from ..._numerics import extrapolation
from ..._numerics.extrapolation import MAX_ORDER
from ..._system.system import System
from ..observers import approach, recurrence
from ..observers.approach import AREA, TERMS, Approach
from ..observers.bundle import Observers
from ..observers.poincare import AT_END, Section
from ..observers.statistics import JUDGED, PEAK, SMALL_STATE, size_of
from ..outcomes import CURRENT
from . import limit_cycles
from .limit_cycles import FEWEST_PERIODS, MAX_RETURNS

NEAR = 0.05  # of the amplitude: segments that differ by less are taken for the same part of the cycle
FURTHEST = NEAR / 4.0  # that a limit may be from its last term, so that segments which differ by more stay distinct
DECAY = 0.5  # over the periods that are compared, at the least; a run that nears a bifurcation slows down more
LEFT_OVER = 0.5  # of the tolerance: the error that extrapolation may leave


@kernel
def find(system: System, observers: Observers, lane: int, allowed: float, tolerance: float) -> tuple[int, float]:
    """The number of returns in a period, or 0; and the error of the limits, which are left in `observers.approach`."""
    section, sequence = observers.section, observers.approach
    returns = _near_repetition(section, lane)
    if returns == 0 or _has_trace(observers.statistics, lane) or _hides_extremum(system, section, lane, returns):
        return 0, 0.0
    in_window = max(recurrence.in_window(section, lane) // returns, FEWEST_PERIODS)
    periods = min(recurrence.usable(section, lane) // returns, in_window + MAX_ORDER)
    highest = min((periods - 2) // 2, MAX_ORDER)  # so that even one term has more equations than unknowns
    span, wanted = periods - highest, max(LEFT_OVER * tolerance, observers.outcomes.verdicts[lane, CURRENT].noise)
    approach.tabulate(system, sequence, section, lane, returns, periods)
    width = returns * len(sequence.amplitudes)
    extrapolation.prepare(sequence.recurrence, sequence.differences, width, span - 1, highest)
    for order in range(1, highest + 1):
        extrapolation.fit(sequence.recurrence, order)
        if not extrapolation.has_roots_within(sequence.recurrence, order, np.exp(np.log(DECAY) / span)):
            continue
        error = approach.scatter(sequence, returns, order, span, allowed) * extrapolation.condition(sequence.recurrence)
        if error <= wanted and _is_within_reach(sequence, returns):
            period, shift = approach.period(sequence, returns), (span - 1) * returns
            if limit_cycles.is_deceptive(system, observers, lane, returns, period, shift, allowed):
                break
            return returns, error
    return 0, 0.0


@kernel
def _near_repetition(section: Section, lane: int) -> int:
    """After how few returns the segments nearly repeat, or 0."""
    for returns in range(1, min(recurrence.usable(section, lane) // FEWEST_PERIODS, MAX_RETURNS) + 1):
        if recurrence.mismatch(section, lane, 0, returns, returns, NEAR) <= NEAR:
            return returns
    return 0


@kernel
def _has_trace(stats: Array, lane: int) -> bool:
    """Whether a state is too small to show in the returns. It takes long windows to tell if it is coming back."""
    for i in range(stats.shape[1]):
        if stats[JUDGED, i, lane] and size_of(stats, i, lane) < SMALL_STATE * stats[PEAK, i, lane]:
            return True
    return False


@kernel
def _hides_extremum(system: System, section: Section, lane: int, returns: int) -> bool:
    """Whether an extreme of the last period lies on a return. The transient then masks the true one beside it."""
    for i in range(section.states):
        low, high = recurrence.extremes(section, lane, i, returns)
        is_free = system.states.counter[i] and not system.states.is_fixed[i]
        if not is_free and high - low > SMALL_STATE * section.statistics[PEAK, i, lane]:
            for back in range(returns + 1):
                if not low < recurrence.segment(section, lane, back)[AT_END, i] < high:
                    return True
    return False


@kernel
def _is_within_reach(sequence: Approach, returns: int) -> bool:
    """An extreme is held to its own value too, which keeps a deep trough above zero."""
    for back in range(returns):
        for term in range(len(sequence.amplitudes)):
            last = sequence.terms[back, term]
            reach = min(FURTHEST * sequence.amplitudes[term], np.inf if term % TERMS == AREA else NEAR * abs(last))
            if abs(sequence.limits[back, term] - last) > reach:
                return False
    return True
