"""Keeping every lane busy: a lane that ends a run starts the same point with a shorter step, or the next point."""

import numpy as np

from .._integration import pinning, scales, stepping
from .._integration.block import STRETCH, Block
from .._integration.careful import HISTORY, spans, state_at
from .._kernels.jit import Array, call, copy, entry, fill, kernel
from .._kernels.lanes import LANES, first_lane
from .._kernels.point import prepare
from .._kernels.system import System
from .._kernels.workspace import Workspace
from .._labels import Behaviour, Remark
from .._stability.roots import CERTAIN
from . import control, gauges, positivity, runs, section, settling
from .records import (
    CURRENT,
    FINAL,
    GREATEST,
    IDLE,
    LEAST,
    MEAN,
    MEASURES,
    PEAK,
    RUNNING,
    UNRESOLVED,
    WAITING,
    Settings,
    Watch,
)

MAX_STEPS = 2**25  # in one run
MAX_BREAKDOWNS = 14  # for one point; each shortens the step threefold
MAX_UNDEFINED = 5  # of them, where the equations had no value


class Batch(Workspace):
    constants: Array
    feasible: Array
    attractors: Array  # for each point a stable equilibrium or NaN
    roots: Array  # its rightmost root
    next_point: Array  # one number
    verdicts: Array
    measures: Array
    peaks: Array


@entry
def classify(
    system: System,
    batch: Batch,
    settings: Settings,
    b: Block,
    w: Watch,
    t: settling.Tools,
    s: scales.Scales,
    cancel: Array,
) -> int:
    """Work until the batch is done, and return 0; or return the length of ring that it takes to go on."""
    lanes, state, busy, waiting = b.detail.lanes, w.scratch[1], 0, (1 << LANES) - 1
    calm = 0.0  # steps until any lane reaches the end of a window
    while not cancel[0]:
        while waiting:
            lane = first_lane(waiting)
            waiting &= waiting - 1
            slots = _fill(system, batch, settings, b, w, t, s, lane)
            if slots:
                return slots
            busy, calm = busy | (w.runs[lane].phase == RUNNING) << lane, 0.0
        if not busy:
            break
        stepping.advance(system, b)
        gauges.measure(b.trace, b.clock, w.gauges)
        due, calm = 0, calm - STRETCH
        for lane in range(LANES if calm <= 0 else 0):
            run, node = w.runs[lane], lanes[lane].node
            if lane == 0:
                calm = MAX_STEPS
            if busy >> lane & 1:
                calm = min(calm, min(run.window_end, MAX_STEPS) - node)
            due |= (node >= run.window_end or node >= MAX_STEPS) << lane
            if node > run.end and busy >> lane & 1:
                state_at(system, b, lane, run.end, state)
                gauges.measure_until(b.trace, w.gauges, lane, run.h, run.end - node + STRETCH, state)
        uneven = b.uneven[0] & busy if system.n_switches + system.n_gaps else 0
        if w.section.watched[0] & ~uneven:
            section.record(b.trace, lanes, w.runs, w.gauges, w.section, w.section.watched[0] & ~uneven)
        while uneven:
            _measure_in_pieces(system, b, w, first_lane(uneven))
            uneven &= uneven - 1
        rough = gauges.alarms(w.gauges) & busy
        while rough:
            waiting |= runs.break_down(system, b, w, first_lane(rough)) << first_lane(rough)
            rough &= rough - 1
        gauges.absorb(w.gauges)
        due = (due | gauges.beyond(w.gauges)) & busy & ~waiting
        while due:
            lane = first_lane(due)
            due &= due - 1
            waiting |= _attend(system, settings, b, w, t, lane) << lane
        ended = waiting
        busy &= ~waiting
        while ended:
            _conclude(system, batch, settings, w, first_lane(ended))
            ended &= ended - 1
    return 0


@kernel
def _measure_in_pieces(system: System, b: Block, w: Watch, lane: int) -> None:
    run = w.runs[lane]
    count = spans(system, b, lane, run.end)
    gauges.measure_spans(b.detail.spans, count, w.gauges, lane, run.h)
    if w.section.watched[0] >> lane & 1:
        section.record_spans(b.detail.spans, count, run, w.gauges, w.section, lane)


@kernel
def _attend(system: System, settings: Settings, b: Block, w: Watch, t: settling.Tools, lane: int) -> bool:
    """Look at a lane that has reached a mark of some kind. True if its run is over."""
    run, node, state = w.runs[lane], b.detail.lanes[lane].node, w.scratch[1]
    position = min(node, run.end)
    if node <= run.end:
        for i in range(system.n_states):
            state[i] = b.trace[STRETCH, i, lane]
    else:
        state_at(system, b, lane, position, state)
    if runs.runs_away(system, w, lane, position * run.h, state):
        return True
    if node >= run.window_end and runs.close_window(system, b, w, t, settings, lane, state):
        _check_underflow(system, b, w, lane)
        return True
    if node >= MAX_STEPS:
        verdict = w.verdicts[lane, CURRENT]
        verdict.label, verdict.remark, verdict.t_stop = Behaviour.UNDECIDED.value, Remark.WORK_LIMIT.value, node * run.h
        copy(state, w.measures[lane, CURRENT, FINAL], system.n_states)
        return True
    return False


@kernel
def _check_underflow(system: System, b: Block, w: Watch, lane: int) -> None:
    """Coming to rest does not depend on when a state returns from the floor, but all else does."""
    verdict = w.verdicts[lane, CURRENT]
    moves = verdict.label == Behaviour.PERIODIC.value or verdict.label == Behaviour.UNDECIDED.value
    stuck = verdict.label == Behaviour.UNDECIDED.value or verdict.remark == Remark.ON_UNSTABLE_EQUILIBRIUM.value
    for i in range(system.n_states):
        risen = gauges.size_of(w.gauges, i, lane) > stepping.RISEN and not settling.is_sunk(w, i, lane)
        returned = moves and b.floored[i] >> lane & 1 and risen and not system.counter[i]
        if returned or (stuck and pinning.repulsion(system, b, lane, i, w.begins[lane, i]) > 0.0):
            verdict.label, verdict.remark = Behaviour.UNDECIDED.value, Remark.UNDERFLOW.value
            verdict.period, verdict.peaks, verdict.irregular = np.nan, 0, False
            fill(w.measures[lane, CURRENT], np.nan)


@kernel
def _fill(
    system: System, batch: Batch, settings: Settings, b: Block, w: Watch, t: settling.Tools, s: scales.Scales, lane: int
) -> int:
    """Start a run in the lane if there is one to start. Returns 0, or the length of ring that it is waiting for."""
    run, c = w.runs[lane], w.constants[lane]
    while run.phase != RUNNING:
        if run.phase == IDLE:
            run.point = batch.next_point[0]
            if run.point == len(batch.feasible):
                stepping.stop(b, lane)
                w.section.watched[0] &= ~(1 << lane)
                return 0
            batch.next_point[0] += 1
            if not batch.feasible[run.point]:
                continue
            copy(batch.constants[run.point], c, system.n_constants)
            prepare(system, c, w.begins[lane])
            runs.plan(system, w, s, settings, lane)
            copy(batch.attractors[run.point], w.equilibrium[lane], system.n_states)
            run.phase, run.root, run.root_status = WAITING, batch.roots[run.point], CERTAIN
        slots = stepping.slots_needed(system, c, run.first_step / run.parts)
        if not slots <= settings.longest_ring:
            _give_up(system, batch, w, lane)
        elif slots > len(b.ring):
            return int(np.ceil(slots))
        else:
            runs.start(system, b, w, lane)
            if run.parts == 1 and _is_motionless(system, b, w, lane):
                call(system.history, (0.0, -run.h, c, system.literals, b.detail.scratch[HISTORY]))
                if settling.starts_at_rest(system, w, t, lane, b.detail.scratch[HISTORY]):
                    verdict = w.verdicts[lane, CURRENT]
                    verdict.t_stop, verdict.error = run.t_end, 0.0
                    _count_on(system, b, w, lane)
                    _deliver(system, batch, w, lane)
    return 0


@kernel
def _is_motionless(system: System, b: Block, w: Watch, lane: int) -> bool:
    n = system.n_states
    for i in range(n):
        move = abs(b.trace[STRETCH, n + i, lane]) * w.runs[lane].h
        if not (system.counter[i] or move <= settling.ARRIVED * abs(w.begins[lane, i])):
            return False
    return True


@kernel
def _count_on(system: System, b: Block, w: Watch, lane: int) -> None:
    """Where all else stands still, a counter keeps the rate that it starts with."""
    measures = w.measures[lane, CURRENT]
    for i in range(system.n_states):
        if system.counter[i] and not system.is_fixed[i] and b.trace[STRETCH, system.n_states + i, lane] != 0.0:
            measures[FINAL, i] += b.trace[STRETCH, system.n_states + i, lane] * w.runs[lane].t_end
            measures[LEAST, i] = measures[GREATEST, i] = measures[MEAN, i] = np.nan


@kernel
def _conclude(system: System, batch: Batch, settings: Settings, w: Watch, lane: int) -> None:
    """After a run: accept it, give up, or ask for one with a shorter step."""
    run, verdict = w.runs[lane], w.verdicts[lane, CURRENT]
    if (verdict.label != UNRESOLVED or verdict.t_stop > 0.0) and positivity.has_leapt(system, w, lane, True):
        verdict.label, verdict.remark = UNRESOLVED, Remark.CROSSED_ZERO.value
        fill(w.measures[lane, CURRENT], np.nan)
    factor = 1.0 if verdict.remark == Remark.WORK_LIMIT.value else control.refinement(system, w, settings, lane)
    run.failures += verdict.label == UNRESOLVED
    affordable = MAX_STEPS * run.h / verdict.t_stop
    unsettled = verdict.label == Behaviour.PERIODIC.value and verdict.error > control.FAR_OFF
    if unsettled and control.LEAST_REFINEMENT <= affordable < factor:
        factor = np.floor(run.parts * affordable) / run.parts  # a shorter step may settle long before t_end
        factor = factor if factor > 1.0 else np.inf
    if factor == 1.0:
        _deliver(system, batch, w, lane)
    elif (
        run.failures > (MAX_UNDEFINED if verdict.remark == Remark.NO_VALUE.value else MAX_BREAKDOWNS)
        or factor > affordable
    ):
        _give_up(system, batch, w, lane)
    else:
        if verdict.label != UNRESOLVED:
            control.remember(w, lane)
        run.parts, run.phase = int(np.ceil(run.parts * min(factor, control.GREATEST_REFINEMENT))), WAITING


@kernel
def _give_up(system: System, batch: Batch, w: Watch, lane: int) -> None:
    verdict = w.verdicts[lane, CURRENT]
    verdict.label = Behaviour.UNDECIDED.value
    if verdict.remark != Remark.NO_VALUE.value and verdict.remark != Remark.CROSSED_ZERO.value:
        verdict.remark = Remark.WORK_LIMIT.value
    verdict.period, verdict.peaks, verdict.irregular = np.nan, 0, False
    _deliver(system, batch, w, lane)


@kernel
def _deliver(system: System, batch: Batch, w: Watch, lane: int) -> None:
    run, verdict = w.runs[lane], w.verdicts[lane, CURRENT]
    if verdict.label == Behaviour.DISEASE_FREE.value:
        seen = False
        for i in range(system.n_states):
            seen |= system.infected[i] and not system.counter[i] and w.gauges[PEAK, i, lane] > 0.0
        if not seen:
            verdict.remark = Remark.NO_INFECTION.value
    batch.verdicts[run.point] = verdict
    for row in range(MEASURES):
        copy(w.measures[lane, CURRENT, row], batch.measures[run.point, row], system.n_states)
    copy(w.peaks[lane, CURRENT], batch.peaks[run.point], min(verdict.peaks, batch.peaks.shape[1]))
    run.phase = IDLE
