"""Moving a Poincaré section that the run has ceased to cross, as when a spell of chaos ends on a smaller cycle.

A level that is chosen by the range of the whole window would miss that cycle for another window, or for good.
"""

from ..._jit.decorators import kernel
from . import poincare, recurrence
from .poincare import INTEGRAL_TO_END, Section, Watching
from .recurrence import FEWEST_MODULATED
from .statistics import INTEGRAL

LAPSE = 2.0  # times the longest segment, without a return


@kernel
def has_occurred(section: Section, lane: int) -> bool:
    """At the end of a window that was watched: whether the returns have stopped in the course of it."""
    count, longest = recurrence.usable(section, lane), 0.0
    if section.has_events or count < FEWEST_MODULATED or recurrence.in_window(section, lane) < 1:
        return False
    for back in range(count):
        longest = max(longest, recurrence.position(section, lane, back) - recurrence.position(section, lane, back + 1))
    return section.runs[lane].window_end - recurrence.position(section, lane, 0) > LAPSE * longest


@kernel
def recentre(section: Section, lane: int) -> None:
    """In place of `poincare.choose`, once the next window is laid out: through the mean since the last return."""
    returns, i = section.returns[lane], section.returns[lane].reference
    area = section.statistics[INTEGRAL, i, lane] - recurrence.segment(section, lane, 0)[INTEGRAL_TO_END, i]
    level = area / (section.runs[lane].window_start - recurrence.position(section, lane, 0))
    poincare.choose(section, lane, Watching.ALWAYS)
    if returns.reference == i:
        returns.level = section.levels[lane] = level
        returns.count = returns.count_before = returns.count_followed = returns.maxima = 0
