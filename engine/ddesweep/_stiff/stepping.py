"""Starting a lane, and advancing all lanes by one try. A caller reads a step between `advance` and `move_on`."""

import numpy as np

from .._integration.step_size import FEWEST_STEPS, STEPS_PER_WAVE
from .._integration.time_scales import forcing_periods
from .._jit.decorators import Array, copy, inlined, kernel
from .._jit.lanes import Lanes, bits, lanes_in, less, load, select, store
from .._system import delays
from .._system.system import System
from . import bdf, breaking_points, control, coordinates, instability, past, resummation
from .control import SAME
from .stepper import END, FLOOR, MAX_ORDER, RESOLUTION, Stepper, has_reached, time_of

TIGHTEST = 1e-13  # local tolerance
MOST_STEPS = 2**22  # in one run, counted as `work`
MOST_FORCED = 4096
UNRESOLVABLE = 0.01  # the shortest step times a root that grows: the solution is blowing up
# The binary exponent below which functions see no change of a state. It differs from run to run, so that two runs
# disagree wherever it matters.
LOWEST_EXPONENT, EXPONENT_PER_PART = -960.0, 4.0


@inlined
def local_tolerance(first: float, parts: float) -> float:
    """The one that makes steps so many times shorter than `first` does."""
    return first / parts ** (MAX_ORDER + 1.0)


@kernel
def start(
    system: System,
    stepper: Stepper,
    lane: int,
    c: Array,
    begin: Array,
    t_end: float,
    unit: float,
    tolerance: float,
    parts: float,
) -> None:
    """Put a prepared point at t = 0. Set its mark before the first try.

    `unit` is a time that is short beside its fastest rate there. The steps are `parts` times shorter than at the local
    `tolerance`, so that runs can be compared as if they had a fixed step.
    """
    n, state = system.n_states, stepper.lanes[lane]
    stop(stepper, lane)
    stepper.moving |= 1 << lane
    copy(c, stepper.constants[lane], system.n_constants)
    copy(begin[n:], stepper.breaks[lane], system.history.n_breaks)
    for k in range(system.n_constants):
        stepper.wide_constants[k, lane] = c[k]
    for j in range(system.delays.n_discrete):
        stepper.lags[j, lane], stepper.cursors[lane, j] = delays.constant(system, c)[j], 0
    state.parts, state.unit, state.t_end, state.applied, state.n_stored = parts, unit, t_end, -unit, 0
    stepper.steps[lane] = stepper.work[lane] = stepper.forced[lane] = stepper.degree[lane] = 0.0
    stepper.resolving[lane], stepper.echoes[lane] = np.nan, np.inf
    stepper.longest[lane] = min(t_end / FEWEST_STEPS, forcing_periods(system, c)[0] / STEPS_PER_WAVE) / parts
    stepper.memory[lane] = delays.greatest(system, c) + 2.0 * RESOLUTION * (t_end + delays.greatest(system, c))
    stepper.tolerance[lane], stepper.span[lane] = local_tolerance(tolerance, parts), unit + delays.greatest(system, c)
    stepper.times[0, lane], stepper.clock[FLOOR, lane] = 0.0, LOWEST_EXPONENT + EXPONENT_PER_PART * np.rint(parts)
    for i in range(n):
        coordinates.make_plain(stepper, lane, i, begin[i])
    for k in range(system.invariants.n_summed):
        stepper.crests[k, lane] = 0.0
    _pass_breaking_point(system, stepper, lane)


@inlined
def stop(stepper: Stepper, lane: int) -> None:
    stepper.moving &= ~(1 << lane)
    stepper.collapsed &= ~(1 << lane)
    stepper.out_of_room &= ~(1 << lane)
    stepper.undefined &= ~(1 << lane)
    stepper.emptied &= ~(1 << lane)
    stepper.underflowed &= ~(1 << lane)


@inlined
def set_mark(stepper: Stepper, lane: int, time: float) -> None:
    """Have a step end at this time."""
    state = stepper.lanes[lane]
    state.mark, stepper.stop[lane] = time, min(time, state.breaking_point)


@inlined
def is_at_mark(stepper: Stepper, lane: int) -> bool:
    return has_reached(stepper, lane, stepper.lanes[lane].mark)


@kernel
def _pass_breaking_point(system: System, stepper: Stepper, lane: int) -> None:
    breaking_points.restart(system, stepper, lane)
    if system.events.count:
        breaking_points.apply_events(system, stepper, lane)
    stepper.lanes[lane].breaking_point = breaking_points.next_after(system, stepper, lane)
    set_mark(stepper, lane, stepper.lanes[lane].mark)


@kernel
def advance(system: System, stepper: Stepper) -> None:
    """Try a step in every moving lane. Those in `taken` have a new node."""
    control.set_clock(stepper)
    step = load(stepper.clock, END) - load(stepper.times, 0)
    starting = stepper.moving & bits(less(load(stepper.since_start, 0), 0.0))
    bdf.try_step(system, stepper)
    control.estimate(system, stepper)
    refused = _judge(system, stepper, stepper.moving & ~starting, step)
    # The stored past is of no more use after a step that is longer than every delay, but for the outputs within that.
    is_read = -1 if system.first_output < system.n_states else bits(less(step, load(stepper.memory, 0)))
    storing = stepper.taken & is_read if system.delays.n_stored else 0
    for lane in lanes_in(storing):
        past.keep(system, stepper, lane)
    bdf.take_step(system, stepper)
    control.choose(stepper, step)
    is_taken = load(stepper.verdicts, 0)
    store(stepper.echoes, 0, select(is_taken, np.inf, load(stepper.echoes, 0)))
    store(stepper.steps, 0, load(stepper.steps, 0) + is_taken)
    store(stepper.work, 0, load(stepper.work, 0) + 1.0)
    for lane in lanes_in(storing):
        stepper.echoes[lane] = past.catch_up(system, stepper, lane)
    for lane in lanes_in(starting):
        stepper.order[lane] = 1.0
        breaking_points.take_slopes(system, stepper, lane)
    for lane in lanes_in(refused & ~stepper.collapsed):
        breaking_points.restart(system, stepper, lane)


@inlined
def _judge(system: System, stepper: Stepper, trying: int, step: Lanes) -> int:
    """Set the `verdicts`, and `taken`. Returns the lanes in which even the shortest step is refused."""
    is_accurate = less(load(stepper.errors, SAME), 1.0)
    accurate, is_trying = trying & bits(is_accurate), less(-1.0, load(stepper.since_start, 0))
    store(stepper.verdicts, 0, is_accurate * is_trying)
    store(stepper.forced, 0, select(is_accurate * is_trying, 0.0, load(stepper.forced, 0)))
    instability.freeze(system, stepper)
    clear = instability.are_clear(system, stepper, instability.UNDAMPED * load(stepper.order, 0) / step)
    for lane in lanes_in(accurate & (~clear | bits(less(load(stepper.resolving, 0), np.inf)))):
        stepper.verdicts[lane] = _resolves(system, stepper, lane, clear >> lane & 1)
    forced = trying & bits(control.is_shortest(stepper)) & ~bits(load(stepper.verdicts, 0))
    if forced:
        stepper.collapsed |= forced & ~instability.are_clear(system, stepper, UNRESOLVABLE / step)
        for lane in lanes_in(forced & ~stepper.collapsed):
            stepper.verdicts[lane] = _may_force(stepper, lane)
    stepper.taken = trying & bits(load(stepper.verdicts, 0))
    return forced & ~stepper.taken


@kernel
def _may_force(stepper: Stepper, lane: int) -> bool:
    """Whether to take the shortest step in spite of its error, as where a rate jumps or a state sets out from zero.

    A logarithm may be to blame, so it is given up first.
    """
    stepper.forced[lane] += 1.0
    for i in range(len(stepper.signs)):
        stepper.waits[i, lane] = coordinates.FIRST_PATIENCE
        if stepper.signs[i, lane] and not coordinates.is_deep(stepper, lane, i):
            return False
    for i in range(len(stepper.signs)):
        has_failed = stepper.forced[lane] > MOST_FORCED or not np.isfinite(stepper.corrections[i, lane])
        stepper.collapsed |= has_failed << lane
        if stepper.signs[i, lane] and stepper.since_start[lane] > 0.0 and abs(stepper.corrections[i, lane]) > 1.0:
            return False
    return not stepper.collapsed >> lane & 1


@kernel
def _resolves(system: System, stepper: Stepper, lane: int, is_clear: int) -> bool:
    """Whether the step is short enough for every root that grows."""
    step = stepper.clock[END, lane] - time_of(stepper, lane)
    if not np.isnan(stepper.resolving[lane]) and instability.has_changed(system, stepper, lane, step):
        stepper.resolving[lane] = np.nan
    if is_clear:
        return True
    if np.isnan(stepper.resolving[lane]):
        stepper.resolving[lane] = instability.resolving_step(system, stepper, lane)
    return step * instability.RESOLVED <= stepper.resolving[lane]


@kernel
def move_on(system: System, stepper: Stepper) -> int:
    """Pass the breaking points, and review the coordinates. Returns a bit for each lane that has reached its mark."""
    marked, broken, now = 0, 0, load(stepper.times, 0)
    for lane in lanes_in(stepper.taken & ~bits(less(now, load(stepper.stop, 0)))):
        marked |= is_at_mark(stepper, lane) << lane
        if has_reached(stepper, lane, stepper.lanes[lane].breaking_point):
            broken |= 1 << lane
            _pass_breaking_point(system, stepper, lane)
    resummation.refresh(system, stepper, stepper.taken & ~broken)
    coordinates.review(system, stepper, stepper.taken & ~broken)
    return marked
