"""How far a run is from the one before it, which had a longer step. Each is the largest relative difference."""

import numpy as np

from .._jit.decorators import Array, kernel
from .._system.system import System
from .observers import envelope
from .observers.bundle import Observers
from .observers.statistics import PEAK, SMALLEST_SIZE, size_of
from .outcomes import CURRENT, GREATEST, GROSS, LEAST, MEAN, PREVIOUS, SIZE, TOP, TOP_TIME, TOTAL, Outcomes

SMALLEST_MEAN = 1e-3  # of the state's size
SAME_PEAK = 2.0  # steps; two runs whose peaks lie further apart have chosen among equal ones


@kernel
def scales(system: System, observers: Observers, lane: int) -> tuple[Array, Array]:
    """The states' sizes in the last window, and their peaks. Both are zero for a counter, which is not compared."""
    sizes, peaks = observers.scratch.sizes[: system.n_states], observers.scratch.peaks[: system.n_states]
    for i in range(system.n_states):
        sizes[i], peaks[i] = observers.outcomes.measures[lane, CURRENT, SIZE, i], observers.statistics[PEAK, i, lane]
        if system.states.counter[i]:
            sizes[i] = peaks[i] = 0.0
    return sizes, peaks


@kernel
def ranges(system: System, observers: Observers, lane: int, least: float) -> Array:
    """How far each state has moved in the whole run, but at least that share of its peak. Zero for a counter."""
    found, windows = observers.scratch.rates[: system.n_states], observers.outcomes.verdicts[lane, CURRENT].windows
    for i in range(system.n_states):
        last = observers.outcomes.snapshots[lane, CURRENT, windows - 1, i]
        moved = envelope.distance(observers.envelope, lane, i, last, 0, windows)
        found[i] = 0.0 if system.states.counter[i] else max(moved, least * observers.statistics[PEAK, i, lane])
    return found


@kernel
def of_rows(both: Array, first: int, stop: int, scale: Array) -> float:
    """Of these rows of a lane's measures or snapshots. `both` is (CURRENT or PREVIOUS, row, state)."""
    worst = 0.0
    for row in range(first, stop):
        for i in range(len(scale)):
            ours, theirs = both[CURRENT, row, i], both[PREVIOUS, row, i]
            if ours != theirs and scale[i] > 0.0:
                worst = max(worst, abs(ours - theirs) / scale[i])
    return worst


@kernel
def of_means(outcomes: Outcomes, lane: int, sizes: Array) -> float:
    """Relative to themselves, where a state keeps its sign: between sharp doses it is far below its size."""
    ours, theirs, worst = outcomes.measures[lane, CURRENT], outcomes.measures[lane, PREVIOUS], 0.0
    for i in range(len(sizes)):
        if (ours[LEAST, i] >= 0.0 or ours[GREATEST, i] <= 0.0) and sizes[i] > 0.0:
            size = max(abs(ours[MEAN, i]), SMALLEST_MEAN * sizes[i])
            worst = max(worst, abs(ours[MEAN, i] - theirs[MEAN, i]) / size)
    return worst


@kernel
def _where_known(ours: float, theirs: float, size: float) -> float:
    return abs(ours - theirs) / size if size > 0.0 and np.isfinite(ours - theirs) else 0.0


@kernel
def of_outputs(system: System, observers: Observers, lane: int) -> float:
    """On a cycle of their measures, and otherwise of their last values. Those in `scratch.rounding` are left out."""
    stats, verdicts, worst = observers.statistics, observers.outcomes.verdicts[lane], 0.0
    if verdicts[CURRENT].period > 0.0:
        both, first, stop = observers.outcomes.measures[lane], LEAST, SIZE
    else:
        stop = min(verdicts[CURRENT].windows, verdicts[PREVIOUS].windows)
        both, first = observers.outcomes.snapshots[lane], stop - 1
    for i in range(system.first_output, system.n_states):
        if not observers.scratch.rounding[i]:
            size = max(size_of(stats, i, lane), SMALLEST_SIZE * stats[PEAK, i, lane])
            for row in range(first, stop):
                worst = max(worst, _where_known(both[CURRENT, row, i], both[PREVIOUS, row, i], size))
    return worst


@kernel
def of_tracks(system: System, observers: Observers, lane: int) -> float:
    """Of their peaks, the times of those, and their totals. Outputs in `scratch.rounding` are left out."""
    tracked, tracks, worst = observers.observables.tracked, observers.outcomes.tracks[lane], 0.0
    for k in range(len(tracked)):
        ours, theirs, i = tracks[CURRENT, k], tracks[PREVIOUS, k], tracked[k]
        if i >= system.first_output and observers.scratch.rounding[i]:
            continue
        size = max(abs(ours[TOP]), SMALLEST_SIZE * observers.statistics[PEAK, i, lane])
        worst = max(worst, _where_known(ours[TOP], theirs[TOP], size))
        worst = max(worst, _where_known(ours[TOTAL], theirs[TOTAL], ours[GROSS]))
        if abs(ours[TOP_TIME] - theirs[TOP_TIME]) < SAME_PEAK * observers.outcomes.verdicts[lane, PREVIOUS].h:
            time = max(ours[TOP_TIME], observers.runs[lane].first_step)
            worst = max(worst, _where_known(ours[TOP_TIME], theirs[TOP_TIME], time))
    return worst
