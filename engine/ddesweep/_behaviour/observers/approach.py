"""The approach to a cycle: the latest segments between returns, as a sequence whose limit can be extrapolated."""

import numpy as np

from ..._jit.decorators import Array, kernel
from ..._jit.workspace import Workspace
from ..._numerics import extrapolation
from ..._numerics.extrapolation import Recurrence, new_recurrence
from ..._system.system import System
from . import recurrence
from .poincare import INTEGRAL_TO_END, MAX_SEGMENTS, MAXIMUM, MINIMUM, Section
from .statistics import HIGH, LOW, PEAK, SMALL_STATE, SMALLEST_SIZE, size_of

# A segment's terms are MINIMUM, MAXIMUM and AREA for one state after another, and last its duration.
AREA, TERMS, DURATION = 2, 3, -1


class Approach(Workspace, constant=True):
    """For one lane at a time. Segments are counted back from the latest."""

    terms: Array  # (segment, term)
    differences: Array  # from a period earlier, as shares of the amplitudes
    limits: Array  # of the terms of the latest period
    amplitudes: (
        Array  # (term); infinite for a counter that is free, or a state that is absent: these are left as they are
    )
    sizes: Array  # (term): what its error is relative to
    recurrence: Recurrence


def new_approach(states: int) -> Approach:
    width = TERMS * states + 1
    (terms, differences, limits), (amplitudes, sizes) = np.empty((3, MAX_SEGMENTS, width)), np.empty((2, width))
    return Approach(terms, differences, limits, amplitudes, sizes, new_recurrence())


@kernel
def tabulate(system: System, approach: Approach, section: Section, lane: int, returns: int, periods: int) -> None:
    """So many periods, of so many returns each."""
    stats, terms, amplitudes, sizes = section.statistics, approach.terms, approach.amplitudes, approach.sizes
    for back in range(periods * returns):
        segment, before = recurrence.segment(section, lane, back), recurrence.segment(section, lane, back + 1)
        terms[back, DURATION] = recurrence.position(section, lane, back) - recurrence.position(section, lane, back + 1)
        for i in range(section.states):
            own = terms[back, TERMS * i :]
            own[MINIMUM], own[MAXIMUM] = segment[MINIMUM, i], segment[MAXIMUM, i]
            own[AREA] = segment[INTEGRAL_TO_END, i] - before[INTEGRAL_TO_END, i]
    amplitudes[DURATION] = sizes[DURATION] = terms[0, DURATION]
    for term in range(TERMS * section.states):
        i, length = term // TERMS, terms[0, DURATION] if term % TERMS == AREA else 1.0
        swing = max(stats[HIGH, i, lane] - stats[LOW, i, lane], SMALL_STATE * stats[PEAK, i, lane])
        repeats = swing > 0.0 and (system.states.is_fixed[i] or not system.states.counter[i])
        amplitudes[term] = length * swing if repeats else np.inf
        sizes[term] = length * max(size_of(stats, i, lane), SMALLEST_SIZE * stats[PEAK, i, lane])
    for back in range((periods - 1) * returns):
        for term in range(len(amplitudes)):
            change = (terms[back, term] - terms[back + returns, term]) / amplitudes[term]
            approach.differences[back, term] = change if amplitudes[term] < np.inf else 0.0


@kernel
def scatter(approach: Approach, returns: int, order: int, span: int, allowed: float) -> float:
    """Set `limits` by the recurrence that has been fitted, and compare them with those from earlier periods.

    The result is how far they differ over `span` periods, relative to the sizes. It is infinite if they differ by more
    than the share `allowed` of the amplitudes.
    """
    terms, width, worst = approach.terms, approach.terms.shape[1], 0.0
    for back in range(span * returns):
        latest = approach.limits[back % returns]
        for term in range(width):
            limit = extrapolation.limit(approach.recurrence, order, terms.flat[back * width + term :], returns * width)
            if back < returns:
                latest[term] = limit if approach.amplitudes[term] < np.inf else terms[back, term]
            elif approach.amplitudes[term] < np.inf:
                if not abs(limit - latest[term]) <= allowed * approach.amplitudes[term]:
                    return np.inf
                worst = max(worst, abs(limit - latest[term]) / approach.sizes[term])
    return worst


@kernel
def period(approach: Approach, returns: int) -> float:
    """In the limit, in steps."""
    total = 0.0
    for back in range(returns):
        total += approach.limits[back, DURATION]
    return total
