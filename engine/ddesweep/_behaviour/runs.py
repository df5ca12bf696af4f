"""The course of one run in one lane: its start, its windows, and the ways in which it can end."""

import numpy as np

from .._integration import breakdown, pinning, scales, stepping
from .._integration.block import STRETCH, Block, has_sunk, node_of, slope_of, was_floored
from .._integration.careful import state_at
from .._kernels.jit import Array, Record, call, copy, fill, kernel
from .._kernels.point import longest_lag
from .._kernels.system import System
from .._labels import Behaviour, Remark
from .._stability.roots import CERTAIN
from . import cycles, gauges, growth, positivity, section, settling
from .records import (
    ALLOWED,
    CURRENT,
    FINAL,
    GREATEST,
    HIGH,
    IS_REAL,
    LEAST,
    LOW,
    MAX_WINDOWS,
    MEAN,
    OLD_HIGH,
    OLD_LOW,
    PEAK,
    PREVIOUS,
    SIZE,
    UNRESOLVED,
    WINDOW_INTEGRAL,
    Settings,
    Watch,
)

MAX_STEPS = 2**25  # in one run
WINDOW_GROWTH = 1.25  # each window ends this much later than the one before
FEWEST_STRETCHES = 2  # in a window; one fewer of bold steps
WATCHED_FROM = 0.6  # of t_end; a run that may not stop early is watched from the first window that ends after this
UNJUDGED = 0.35  # of t_end
SMALLEST_SIZE = 1e-3  # errors are relative to a state's size in the last window, or this share of its peak


@kernel
def plan(system: System, settings: Settings, block: Block, watch: Watch, lane: int) -> None:
    """Set up the prepared point in this lane for its first run."""
    run, c = watch.runs[lane], watch.constants[lane]
    fastest = slowest = 0.0
    if np.isnan(settings.t_end) or np.isnan(settings.step):
        fastest, slowest = scales.rates_at_start(system, c, watch.begins[lane], block.slopes)
    run.t_end = scales.default_t_end(system, c, fastest, slowest) if np.isnan(settings.t_end) else settings.t_end
    if np.isnan(settings.step):
        usual = scales.first_step(system, c, fastest, run.t_end)
        run.first_step = scales.bold_step(system, c, fastest, run.t_end, usual)
        run.bold = run.first_step > usual
    else:
        run.first_step, run.bold = scales.fitted_step(system, c, settings.step), False
    memory = max(longest_lag(system, c), scales.forcing_periods(system, c)[1])
    run.shortest_window = max(np.ceil(min(memory / run.first_step / STRETCH, 2.0**40)), FEWEST_STRETCHES - run.bold)
    unjudged = not (settings.early_stop or np.isnan(settings.step))  # nothing will ever look at the early windows
    run.first_window = min(UNJUDGED * run.t_end / run.first_step / STRETCH, 2.0**40) if unjudged else 0
    switch = scales.last_switch(system, c, run.t_end)
    run.quiet_time = switch + longest_lag(system, c) if switch > 0.0 else 0.0
    c[system.at_clock] = run.t_end * (1.0 - 1e-12)
    run.parts, run.agreements, run.failures, run.peak_state = 1, 0, 0, settings.peaks
    run.partings = run.erratic = 0
    watch.verdicts[lane, PREVIOUS].label, watch.verdicts[lane, PREVIOUS].remark = UNRESOLVED, Remark.NONE.value
    watch.verdicts[lane, PREVIOUS].irregular = False
    clear(watch, lane)


@kernel
def clear(watch: Watch, lane: int) -> None:
    verdict = watch.verdicts[lane, CURRENT]
    verdict.label, verdict.remark = UNRESOLVED, Remark.NONE.value
    verdict.h, verdict.parts = watch.runs[lane].first_step / watch.runs[lane].parts, watch.runs[lane].parts
    verdict.t_stop = verdict.period = verdict.error = verdict.lyapunov = np.nan
    verdict.noise = verdict.deepest = 0.0
    verdict.windows = verdict.peaks = verdict.negative = 0
    verdict.irregular = verdict.even = False
    fill(watch.measures[lane, CURRENT], np.nan)


@kernel
def start(system: System, block: Block, watch: Watch, lane: int) -> None:
    run, begin = watch.runs[lane], watch.begins[lane]
    clear(watch, lane)
    run.h = run.first_step / run.parts
    run.end = run.t_end / run.h
    if abs(run.end - np.rint(run.end)) < 1e-13 * run.end:
        run.end = np.rint(run.end)
    stepping.start(system, block, lane, watch.constants[lane], begin, run.h, run.parts)
    gauges.open_run(system, watch.gauges, lane, begin)
    run.window, run.window_end, run.modulation, run.trend = 0, 0.0, np.nan, np.nan
    run.growth = np.nan
    for i in range(system.n_states):
        watch.sunk[i] &= ~(1 << lane)
    run.segments = run.segments_before = run.maxima = run.reference = 0
    _schedule(run)


@kernel
def never_moves(system: System, block: Block, watch: Watch, lane: int) -> bool:
    """Label a run that has just started, if its whole history is an equilibrium."""
    run, verdict, measures = watch.runs[lane], watch.verdicts[lane, CURRENT], watch.measures[lane, CURRENT]
    for i in range(system.n_states):
        move = abs(slope_of(block, i, lane)) * run.h
        if not (system.counter[i] or move <= settling.ARRIVED * abs(watch.begins[lane, i])):
            return False
    call(system.history, (0.0, -run.h, watch.constants[lane], system.literals, watch.spare.y))
    if not settling.starts_at_rest(system, watch, lane, watch.spare.y):
        return False
    verdict.t_stop, verdict.error = run.t_end, 0.0
    for i in range(system.n_states):  # where all else stands still, a counter keeps the rate that it starts with
        if system.counter[i] and not system.is_fixed[i] and slope_of(block, i, lane) != 0.0:
            measures[FINAL, i] += slope_of(block, i, lane) * run.t_end
            measures[LEAST, i] = measures[GREATEST, i] = measures[MEAN, i] = np.nan
    return True


@kernel
def attend(system: System, settings: Settings, block: Block, watch: Watch, lane: int) -> bool:
    """Look at a lane that has reached a mark of some kind. True if its run is over."""
    run, node, state = watch.runs[lane], node_of(block, lane), watch.spare.state
    position = min(node, run.end)
    state_at(system, block, lane, position, state)
    if _runs_away(system, watch, lane, position * run.h, state):
        return True
    if node >= run.window_end and _close_window(system, block, watch, settings, lane, state):
        _check_underflow(system, block, watch, lane)
        return True
    if node >= MAX_STEPS:
        verdict = watch.verdicts[lane, CURRENT]
        verdict.label, verdict.remark, verdict.t_stop = Behaviour.UNDECIDED.value, Remark.WORK_LIMIT.value, node * run.h
        copy(state, watch.measures[lane, CURRENT, FINAL], system.n_states)
        return True
    return False


@kernel
def _check_underflow(system: System, block: Block, watch: Watch, lane: int) -> None:
    """Coming to rest does not depend on when a state returns from the floor, but all else does."""
    verdict = watch.verdicts[lane, CURRENT]
    moves = verdict.label == Behaviour.PERIODIC.value or verdict.label == Behaviour.UNDECIDED.value
    stuck = verdict.label == Behaviour.UNDECIDED.value or verdict.remark == Remark.ON_UNSTABLE_EQUILIBRIUM.value
    for i in range(system.n_states):
        risen = gauges.size_of(watch.gauges, i, lane) > stepping.RISEN and not settling.is_sunk(watch, i, lane)
        returned = moves and was_floored(block, i, lane) and risen and not system.counter[i]
        if returned or (stuck and pinning.repulsion(system, block, lane, i, watch.begins[lane, i]) > 0.0):
            verdict.label, verdict.remark = Behaviour.UNDECIDED.value, Remark.UNDERFLOW.value
            verdict.period, verdict.peaks, verdict.irregular = np.nan, 0, False
            fill(watch.measures[lane, CURRENT], np.nan)


@kernel
def _schedule(run: Record) -> None:
    """Set the ends of the next window. What would remain of the run after it is added to it, if that is short."""
    unit = STRETCH * run.parts
    done = run.window_end / unit
    end = max(done + run.shortest_window, np.ceil(WINDOW_GROWTH * done), run.first_window)
    run.previous_length, run.window_start = run.window_end - run.window_start, run.window_end
    following = max(run.shortest_window, 0.6 * (WINDOW_GROWTH - 1.0) * end)
    is_last = end + following > run.t_end / run.first_step / STRETCH or run.window + 1 == MAX_WINDOWS
    run.window_end = run.end if is_last else end * unit


@kernel
def break_down(system: System, block: Block, watch: Watch, lane: int) -> bool:
    """Look into a stretch that seemed rough, before `absorb`. True if the run diverged, or its step is too long."""
    run, verdict, peaks, allowed = (
        watch.runs[lane],
        watch.verdicts[lane, CURRENT],
        watch.spare.peaks,
        watch.spare.allowed,
    )
    for i in range(system.n_states):
        peaks[i], allowed[i] = watch.gauges[PEAK, i, lane], watch.gauges[ALLOWED, i, lane]
    k = breakdown.first_rough_step(system, block, lane, peaks, allowed)
    for i in range(system.n_states):
        watch.gauges[ALLOWED, i, lane] = allowed[i]
    if k == STRETCH:
        return False
    if breakdown.is_undefined(system, block, lane, k):
        verdict.remark = Remark.NO_VALUE.value
    position = breakdown.blow_up(system, block, lane, k, peaks)
    if position <= run.end:
        state = breakdown.last_state(block)
        diverge(system, watch, lane, position * run.h, state)
        _note_depth(system, watch, lane, True)
        for i in range(system.n_states):
            for node in range(k + 1 if system.holds_people[i] and watch.gauges[IS_REAL, i, lane] else 0):
                verdict.deepest = min(verdict.deepest, block.trace[node, i, lane] / (peaks[i] + 1e-300))
            if state[i] < -peaks[i] and not system.counter[i]:
                verdict.deepest = -1.0
    return True


@kernel
def _note_depth(system: System, watch: Watch, lane: int, ended: bool) -> None:
    """A window is judged when the next ends, since a state may set out from zero with an error larger than itself."""
    verdict = watch.verdicts[lane, CURRENT]
    if system.epidemic:
        verdict.deepest = min(verdict.deepest, gauges.depth(system, watch.gauges, LOW if ended else OLD_LOW, lane))
        verdict.deepest = min(verdict.deepest, gauges.depth(system, watch.gauges, OLD_LOW, lane))


@kernel
def _runs_away(system: System, watch: Watch, lane: int, time: float, state: Array) -> bool:
    """Look at a run in which a state has passed its limit. True if that ends it."""
    if not growth.is_unchecked(system, watch, lane, time, state):
        return False
    _note_depth(system, watch, lane, True)
    as_a_whole = watch.verdicts[lane, CURRENT].deepest > -growth.POSITIVE and growth.is_of_population(
        system, watch, lane
    )
    if (
        as_a_whole
        and growth.infection_gains(system, watch.gauges, lane, HIGH, OLD_HIGH)
        and not growth.is_huge(watch, lane)
    ):
        return False
    diverge(system, watch, lane, time, state)
    if as_a_whole:
        watch.verdicts[lane, CURRENT].label = Behaviour.GROWING.value
    return True


@kernel
def _drop_rounding(system: System, block: Block, watch: Watch, lane: int, state: Array) -> None:
    """Treat as absent the states that began at zero and hold only rounding."""
    g, peaks, rounding, doubtful = watch.gauges, watch.spare.peaks, watch.spare.rounding, False
    for i in range(system.n_states):
        peaks[i] = g[PEAK, i, lane]
        doubtful |= peaks[i] > 0.0 and not g[IS_REAL, i, lane]
    if doubtful:
        breakdown.mark_rounding(system, block, watch.constants[lane], watch.runs[lane].first_step, peaks, rounding)
        for i in range(system.n_states):
            if rounding[i] and not g[IS_REAL, i, lane]:
                state[i] = g[PEAK, i, lane] = g[LOW, i, lane] = g[HIGH, i, lane] = 0.0
            g[IS_REAL, i, lane] = g[PEAK, i, lane] > 0.0


@kernel
def diverge(system: System, watch: Watch, lane: int, time: float, state: Array) -> None:
    verdict = watch.verdicts[lane, CURRENT]
    verdict.label, verdict.remark, verdict.t_stop = Behaviour.DIVERGED.value, Remark.NONE.value, time
    verdict.irregular = False
    fill(watch.measures[lane, CURRENT], np.nan)
    copy(state, watch.measures[lane, CURRENT, FINAL], system.n_states)


@kernel
def _close_window(system: System, block: Block, watch: Watch, settings: Settings, lane: int, state: Array) -> bool:
    """Judge the window that ends at `state`. True if that ends the run."""
    _drop_rounding(system, block, watch, lane, state)
    for i in range(system.n_states):
        watch.sunk[i] = watch.sunk[i] & ~(1 << lane) | has_sunk(block, i, lane) << lane
    if positivity.has_leapt(system, watch, lane, False):
        watch.verdicts[lane, CURRENT].t_stop = watch.runs[lane].window_end * watch.runs[lane].h
        return True
    ended = _judge(system, watch, settings, lane, state)
    if ended:
        _note_depth(system, watch, lane, True)
        _clear_counters(system, watch, lane)
    return ended


@kernel
def _clear_counters(system: System, watch: Watch, lane: int) -> None:
    """A counter that is still counting has a last value, but no long-run one."""
    g, measures = watch.gauges, watch.measures[lane, CURRENT]
    for i in range(system.n_states):
        counting = not g[HIGH, i, lane] - g[LOW, i, lane] <= settling.STILL_AT_END * g[PEAK, i, lane]
        if system.counter[i] and counting and not system.is_fixed[i]:
            measures[LEAST, i] = measures[GREATEST, i] = measures[MEAN, i] = np.nan


@kernel
def _judge(system: System, watch: Watch, settings: Settings, lane: int, state: Array) -> bool:
    run, verdict, measures, g = (
        watch.runs[lane],
        watch.verdicts[lane, CURRENT],
        watch.measures[lane, CURRENT],
        watch.gauges,
    )
    last, time = run.window_end == run.end, run.window_end * run.h
    _note_depth(system, watch, lane, False)
    copy(state, watch.snapshots[lane, CURRENT, run.window], system.n_states)
    verdict.windows, verdict.t_stop, verdict.noise = run.window + 1, run.t_end if last else time, 0.0
    may_stop = settings.early_stop and not system.drifts and run.window_start * run.h >= run.quiet_time
    if last or may_stop:
        for i in range(system.n_states):
            low, high = g[LOW, i, lane], g[HIGH, i, lane]
            measures[FINAL, i], measures[LEAST, i], measures[GREATEST, i] = state[i], low, high
            measures[MEAN, i] = min(max(g[WINDOW_INTEGRAL, i, lane] / (run.window_end - run.window_start), low), high)
            measures[SIZE, i] = max(-low, high, SMALLEST_SIZE * g[PEAK, i, lane])
            if watch.section.watched >> lane & 1 and measures[SIZE, i] > 0.0 and not system.counter[i]:
                verdict.noise = max(verdict.noise, watch.section.noise[lane, i] / measures[SIZE, i])
        if settling.settled(system, watch, lane, last) or cycles.periodic(
            system, watch, lane, settings.tolerance, last
        ):
            return True
    trend = growth.lasting_trend(system, run, g, lane) if system.no_scale and not system.drifts else 0.0
    if last:
        verdict.label, verdict.remark = Behaviour.UNDECIDED.value, Remark.OUT_OF_TIME.value
        if trend == 0.0 and _is_unstable_and_linear(system, watch, lane):
            diverge(system, watch, lane, run.t_end, state)
        elif trend > 0.0:
            diverge(system, watch, lane, run.t_end, state)
            verdict.label = Behaviour.GROWING.value
        elif trend < 0.0:
            settling.label_extinct(system, watch, lane)
        else:
            cycles.mark_irregular(watch, lane)
        return True
    run.modulation = cycles.modulation(watch, lane)[0] if watch.section.watched >> lane & 1 else np.nan
    run.window += 1
    _schedule(run)
    if may_stop or run.window_end > 0.5 * WATCHED_FROM * run.end:  # in time to know the trend
        section.choose(watch.runs, g, watch.section, lane, may_stop, run.window_end > WATCHED_FROM * run.end)
    gauges.open_window(g, lane, state)
    return False


@kernel
def _is_unstable_and_linear(system: System, watch: Watch, lane: int) -> bool:
    """A linear model has nothing that could end the growth of an unstable mode."""
    run, g, growing = watch.runs[lane], watch.gauges, False
    for i in range(system.n_states):
        growing |= gauges.swing_of(g, i, lane) > g[OLD_HIGH, i, lane] - g[OLD_LOW, i, lane]
    if not (system.linear and growing and settling.is_autonomous(system, run)):
        return False
    if not settling.equilibrium_near(system, watch, lane, watch.begins[lane], True):
        return False
    settling.find_root(system, watch, lane)
    return run.root_status == CERTAIN and run.root.real * run.t_end > 1.0
