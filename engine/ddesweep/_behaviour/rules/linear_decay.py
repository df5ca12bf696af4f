"""The rule by which a run is bound for a stable equilibrium well before it is there: it follows the linearisation.

Being close shows little, since a second equilibrium or a small cycle may lie closer still. So the equations must be
nearly linear all the way in, and the run must have been decaying at about the rate of the rightmost root for some time.
A run that is bound for a cycle passes that rate only for a moment.
"""

import numpy as np

from ..._jit.decorators import Array, copy, kernel
from ..._system import outputs
from ..._system.system import System
from ..observers import envelope, nearby_equilibrium
from ..observers.bundle import Observers
from ..observers.nearby_equilibrium import Held
from ..observers.statistics import JUDGED, OLD_HIGH, OLD_LOW, PEAK, old_swing_of, size_of, swing_of
from ..outcomes import CURRENT, MEAN
from ..windows import is_autonomous
from .rest import ARRIVED, DECAY, NEAR, scale_of

REACH = 0.1  # a whole window must be this close to the equilibrium, relatively
SPELL = 0.7  # e-foldings of the linear decay: the rate is measured over each of the last two spells this long
NONLINEAR = 0.25  # the most that the other terms may add to the linear ones
INWARDS = 3.0  # that is tried at the run's last state, and then so many times closer in, again and again
LEFT_ON_ARRIVAL = 0.01  # of the tolerance, if the decay goes on as it has been


@kernel
def arrival(system: System, observers: Observers, lane: int, tolerance: float) -> float:
    """The time by which the run will be at the equilibrium, which is left in `nearby.state`; or infinity."""
    run, nearby = observers.runs[lane], observers.equilibrium
    if not (is_autonomous(system, run) and _is_settling(observers.statistics, lane) and _can_be_foreseen(system)):
        return np.inf
    if not _find_in_reach(system, observers, lane):
        return np.inf
    nearby_equilibrium.find_root(system, nearby, lane)
    root = nearby.roots[lane]
    if not (root.is_certain and root.value.real < 0.0):
        return np.inf
    time = _time_left(observers, lane, -root.value.real, LEFT_ON_ARRIVAL * tolerance)
    if time < np.inf and _is_nearly_linear(system, observers, lane) and _has_outputs(system, observers, lane):
        return run.window_end * run.h + time
    return np.inf


@kernel
def _find_in_reach(system: System, observers: Observers, lane: int) -> bool:
    """Set `nearby.state`. That of an earlier window serves again while the run stays close to it."""
    nearby, mean = observers.equilibrium, observers.outcomes.measures[lane, CURRENT, MEAN]
    if not (nearby_equilibrium.recall(system, nearby, lane) and _furthest(observers, lane) <= INWARDS * REACH):
        if not nearby_equilibrium.find(system, nearby, lane, mean, Held.AS_DRIFTED):
            return False
        copy(nearby.state, nearby.approached[lane], system.n_states)
    return _furthest(observers, lane) <= REACH


@kernel
def _can_be_foreseen(system: System) -> bool:
    """A counter adds up the whole way there, unless a first integral fixes it. An output may hold the time."""
    for i in range(system.n_states):
        is_open = system.states.counter[i] != 0 and system.states.is_fixed[i] == 0
        if is_open if i < system.first_output else system.states.is_timed[i] != 0:
            return False
    return True


@kernel
def _has_outputs(system: System, observers: Observers, lane: int) -> bool:
    """At the equilibrium, where the ratio of two states that die out has none."""
    scratch = observers.scratch
    if system.first_output == system.n_states:
        return True
    copy(observers.equilibrium.state, scratch.y, system.n_states)
    outputs.at_rest(system, observers.constants[lane], scratch.y, scratch.taps, scratch.rates)
    for i in range(system.first_output, system.n_states):
        if not np.isfinite(scratch.y[i]):
            return False
    return True


@kernel
def _is_settling(stats: Array, lane: int) -> bool:
    """What must hold wherever the equilibrium is. It spares most windows Newton's method.

    A state is in reach of its value at rest, or else of zero, which it can be bound for only if it has not grown.
    """
    for i in range(stats.shape[1]):
        swing, peak = swing_of(stats, i, lane), stats[PEAK, i, lane]
        size, old_size = size_of(stats, i, lane), max(abs(stats[OLD_LOW, i, lane]), abs(stats[OLD_HIGH, i, lane]))
        may_vanish = size <= REACH * peak and size <= max(old_size, NEAR * peak)
        if not (may_vanish or swing <= 2.0 * REACH * size):
            return False
        if not swing <= max(2.0 * NEAR * peak, INWARDS * old_swing_of(stats, i, lane)):
            return False
    return True


@kernel
def _distance(observers: Observers, lane: int, i: int, first: int, stop: int) -> float:
    """Of state i from the equilibrium in these windows, relatively."""
    value, stats = observers.equilibrium.state[i], observers.statistics
    if not (stats[JUDGED, i, lane] and stats[PEAK, i, lane] > 0.0):
        return 0.0
    return envelope.distance(observers.envelope, lane, i, value, first, stop) / scale_of(stats, i, lane, value)


@kernel
def _furthest(observers: Observers, lane: int) -> float:
    """Of any state in this window."""
    window, furthest = observers.runs[lane].window, 0.0
    for i in range(observers.statistics.shape[1]):
        furthest = max(furthest, _distance(observers, lane, i, window, window + 1))
    return furthest


@kernel
def _time_left(observers: Observers, lane: int, rate: float, left: float) -> float:
    """Until every state is within `left`; infinite unless all decay as they should. One that is NEAR may be faster."""
    starts, last, time = observers.envelope.starts[lane], observers.runs[lane].window, 0.0
    middle = envelope.window_before(observers.envelope, lane, last, SPELL / rate)
    first = envelope.window_before(observers.envelope, lane, max(middle, 0), SPELL / rate)
    if first < 0 or starts[first] < observers.runs[lane].quiet_time:
        return np.inf
    for i in range(observers.statistics.shape[1]):
        now, before = _distance(observers, lane, i, last, last + 1), _distance(observers, lane, i, middle, last)
        if now <= ARRIVED:
            continue
        late = np.log(before / now) / (starts[last] - starts[middle]) / rate
        early = np.log(_distance(observers, lane, i, first, middle) / before) / (starts[middle] - starts[first]) / rate
        is_steady = DECAY <= min(early, late) and max(early, late) <= 1.0 / DECAY
        if not (is_steady or (now <= NEAR and DECAY <= late)):
            return np.inf
        time = max(time, np.log(now / left) / (min(late, 1.0) * rate))
    return time


@kernel
def _is_nearly_linear(system: System, observers: Observers, lane: int) -> bool:
    """From the run's last state in to NEAR the equilibrium."""
    nearby, window = observers.equilibrium, observers.runs[lane].window
    share, furthest = 1.0, _furthest(observers, lane)
    nearby_equilibrium.linearise(system, nearby, lane)
    while share * furthest > NEAR:
        misses = nearby_equilibrium.nonlinear_part(system, nearby, lane, observers.state, share)
        for i in range(system.n_states):
            allowed = NONLINEAR * share * max(_distance(observers, lane, i, window, window + 1), NEAR)
            if not abs(misses[i]) <= allowed * scale_of(observers.statistics, i, lane, nearby.state[i]):
                return False
        share /= INWARDS
    return True
