"""When a run of RK4 is broken off, so that the stiff method can try its point. It is told from that run alone."""

from .._jit.decorators import Array, Record, kernel
from .observers.statistics import JUDGED, PEAK, SMALL_STATE, WINDOW_DEFECT, swing_of

PATIENCE = 2**13  # steps; a shorter run is over before the stiff method would have paid
SMOOTH = 0.012  # the step times the rate of the motion, at which the stiff method takes about ten times fewer


@kernel
def is_worth_trying(stats: Array, lane: int, run: Record) -> bool:
    """At the end of a window: whether the run is long, and its steps were far shorter than its motion needs.

    The defect of a step is h^3 y'''/12, which is the swing times the cube of the step times the rate, over 12.
    """
    if not (run.may_hand_over and run.window_end >= PATIENCE):
        return False
    for i in range(stats.shape[1]):
        swing = max(swing_of(stats, i, lane), SMALL_STATE * stats[PEAK, i, lane])
        if stats[JUDGED, i, lane] and not 12.0 * stats[WINDOW_DEFECT, i, lane] <= SMOOTH**3 * swing:
            return False
    return True
