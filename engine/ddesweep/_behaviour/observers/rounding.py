"""What floating point has done to the states: some hold only rounding, some underflow, and some are pinned."""

from ..._integration import pinning, roughness
from ..._integration.block import Block
from ..._integration.time_scales import RateEstimator
from ..._integration.underflow import RISEN, has_sunk, may_have_returned
from ..._jit.decorators import kernel
from ..._system.system import System
from .bundle import Observers
from .statistics import FLOORED, HIGH, IS_REAL, LOW, PEAK, copy_row, is_sunk, size_of


@kernel
def mark(system: System, estimator: RateEstimator, observers: Observers, lane: int) -> None:
    """Set `scratch.rounding` to 1 for the states and outputs whose terms cancel."""
    scratch, step = observers.scratch, observers.runs[lane].first_step
    copy_row(observers.statistics, PEAK, lane, scratch.peaks)
    roughness.mark_rounding(system, estimator, observers.constants[lane], step, scratch.peaks, scratch.rounding)


@kernel
def note_window(system: System, block: Block, observers: Observers, lane: int) -> None:
    """Note the states that have been held at the floor, and `clear_noise`."""
    for i in range(system.n_states):
        observers.statistics[FLOORED, i, lane] = has_sunk(block, i, lane)
    clear_noise(system, block.rate_estimator, observers, lane)


@kernel
def clear_noise(system: System, estimator: RateEstimator, observers: Observers, lane: int) -> None:
    """At the end of a window, the states that began at zero and hold only rounding are zeroed."""
    stats, doubtful = observers.statistics, False
    for i in range(system.n_states):
        doubtful |= stats[PEAK, i, lane] > 0.0 and not stats[IS_REAL, i, lane]
    if doubtful:
        mark(system, estimator, observers, lane)
        for i in range(system.n_states):
            if observers.scratch.rounding[i] and not stats[IS_REAL, i, lane]:
                observers.state[i] = stats[PEAK, i, lane] = stats[LOW, i, lane] = stats[HIGH, i, lane] = 0.0
            stats[IS_REAL, i, lane] = stats[PEAK, i, lane] > 0.0 or i >= system.first_output


@kernel
def has_returned(system: System, block: Block, observers: Observers, lane: int) -> bool:
    """Whether a state has grown back from the floor, and so sooner than it would have from its true value."""
    stats = observers.statistics
    for i in range(system.n_states):
        risen = size_of(stats, i, lane) > RISEN and not is_sunk(stats, i, lane)
        if risen and may_have_returned(system, block, i, lane) and not system.states.counter[i]:
            return True
    return False


@kernel
def is_pinned(system: System, block: Block, observers: Observers, lane: int) -> bool:
    """Whether rounding holds a state at a value that it ought to be leaving."""
    for i in range(system.n_states):
        if pinning.repulsion(system, block, lane, i, observers.begins[lane, i]) > 0.0:
            return True
    return False
