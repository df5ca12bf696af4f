"""One trajectory at given times, with a step that is given or found by refinement (see `_numerics.richardson`)."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from .._jit.decorators import Array, entry, inlined, kernel
from .._jit.ring import STRETCH
from .._jit.workspace import Workspace
from .._labels import MethodUsed
from .._numerics import richardson
from .._system.point import begin_size, prepare
from .._system.system import System
from . import blow_up, pinning, roughness, step_size, stepping, time_scales, underflow
from .block import RING_MARGIN, Block, longest_ring, make_room, new_block
from .dense_output import state_at
from .methods.method import Method
from .methods.rk4 import RK4

MAX_STEPS = 2**24
LONG_RUN, PATIENCE = 2**18, 2**13  # steps: a run this long is handed over if it is smooth after so many
SAFETY = 8.0  # between nodes the error does not fall evenly with the step, and its estimate can be this much too low
DRIFT = 0.01  # of the tolerance, for the weights of integrals: here an error in a period adds up
SMALLEST_SIZE = 1e-6  # of a state at the times asked for, as a share of its peak
LOST = 0.05  # two runs this far apart have nothing in common
MARGIN, GREATEST_FACTOR = 1.2, 8  # of a refinement
AFTER_BREAKDOWN = 4  # the factor after a run that broke down
MOST_LOST = 4  # refinements in a row
LOOK_EVERY, OVERDUE = 8, 20.0  # stretches; and e-foldings by which a pinned state should have left
SAME_BLOW_UP = 0.02  # relative difference in time


class Stop(Enum):
    """Why the step was refined no further."""

    DONE = auto()
    LIMIT = auto()  # of work
    ROOM = auto()  # for the past
    LOST = auto()  # no step brings two runs together
    ROUNDING = auto()  # it would swamp the local error of the stiff method
    HANDED_OVER = auto()  # the run was broken off, since the stiff method may be far cheaper


@dataclass(frozen=True)
class Trajectory:
    values: Array  # (times, states); NaN from where the run broke down
    outputs: Array
    peaks: Array
    step: float
    blow_up: float  # its time, or NaN
    underflowed: bool  # a state has come back from the floor, and so too early, or is pinned by rounding
    counts: Array  # the states and outputs that hold more than rounding
    undefined: bool  # a step that was short enough met a rate without a value
    excess: Array  # of each first integral, over a start that fits
    error: float = math.nan
    stop: Stop = Stop.DONE
    method: MethodUsed = MethodUsed.RK4

    @property
    def broke_down(self) -> bool:
        """Overflowed, or left the domain of the equations, without a blow-up to explain it."""
        return math.isnan(self.blow_up) and not np.isfinite(self.values).all()


def integrate(
    system: System,
    parameters: Array,
    times: Array,
    step: float | None,
    tolerance: float,
    cancel: Array,
    method: Method = RK4,
    *,
    may_hand_over: bool = False,
) -> Trajectory | Stop:
    """`times` rise from 0 or later. If even the first step passes a limit, only that is returned.

    Another thread may set `cancel[0]`. The result is then of no use.
    """
    runs = _Runs(system, new_block(system, method, DRIFT * tolerance), parameters, times, step, cancel)
    runs.may_hand_over = may_hand_over
    if stop := runs.limit(1):
        return stop
    parts, first = 1, runs.run(1)
    while first.broke_down and first.stop == Stop.DONE:
        parts *= AFTER_BREAKDOWN
        if stop := runs.limit(parts):
            return replace(first, stop=stop)
        first = runs.run(parts)
    if first.stop != Stop.DONE or (step is not None and np.isfinite(first.values).all()):
        return first
    return refined(runs, first, parts, tolerance, is_step_given=step is not None)


class Runs(Protocol):
    """Of one point by one method, with its first steps cut into so many parts."""

    def limit(self, parts: int) -> Stop | None: ...
    def run(self, parts: int) -> Trajectory: ...
    def order(self, h: float) -> int: ...
    def may_agree_by_chance(self, h: float) -> bool: ...


def excess(system: System, c: Array) -> Array:
    """Of each first integral, over a start that fits."""
    return np.where(system.invariants.is_broken, 0.0, c[system.at.starts :][: system.invariants.count])


class _Record(Workspace):
    """What one run fills in. The arrays after `values` have a number for each state."""

    times: Array
    values: Array
    peaks: Array
    allowed: Array  # see `roughness.first_rough_step`
    rounding: Array
    overdue: Array  # e-foldings by which it should have left a value at which it is held
    may_hand_over: bool
    handed_over: bool = False


class _Runs:
    """See `Runs`."""

    may_hand_over = False

    def __init__(
        self, system: System, block: Block, parameters: Array, times: Array, step: float | None, cancel: Array
    ) -> None:
        self._system, self._block, self._cancel = system, block, cancel
        self._times, self._t_end = times, float(times[-1]) or 1.0
        self._c, self._begin = np.zeros(system.n_constants), np.zeros(begin_size(system))
        self._c[: len(parameters)] = parameters
        self._h, self._slots = _plan(system, self._block, self._c, self._begin, self._t_end, step or math.nan)

    def limit(self, parts: int) -> Stop | None:
        if self._slots * parts + RING_MARGIN > longest_ring(self._system):
            return Stop.ROOM
        return Stop.LIMIT if self._t_end / self._h * parts > MAX_STEPS or self._cancel[0] else None

    def run(self, parts: int) -> Trajectory:
        system, c, n = self._system, self._c, self._system.n_states
        is_long = self.may_hand_over and self._t_end / self._h * parts >= LONG_RUN
        peaks, allowed, rounding, overdue = np.zeros((4, n))
        values = np.full((len(self._times), n), np.nan)
        record = _Record(self._times, values, peaks, allowed, rounding, overdue, may_hand_over=is_long)
        make_room(self._block, math.ceil(self._slots * parts + RING_MARGIN))
        end, undefined = _run(system, self._block, c, self._begin, self._h, parts, self._cancel, record)
        return Trajectory(
            values=record.values[:, : system.first_output],
            outputs=record.values[:, system.first_output :],
            peaks=record.peaks,
            step=self._h / parts,
            blow_up=end,
            underflowed=bool(record.overdue.max() > OVERDUE),
            counts=(self._begin[:n] != 0) | (record.rounding == 0),
            undefined=undefined,
            excess=excess(system, c),
            stop=Stop.HANDED_OVER if record.handed_over else Stop.DONE,
        )

    def order(self, h: float) -> int:
        system, method, highest = self._system, self._block.method, self._system.smoothness.of_states
        if system.states.is_averaged[system.first_output :].any():
            highest = min(highest, method.dense_order)
        return step_size.order(system, method, self._c, h, highest)

    def may_agree_by_chance(self, h: float) -> bool:
        return self._system.inputs.has_corners and step_size.is_uneven(self._system, self._c, h)


def refined(runs: Runs, coarse: Trajectory, parts: int, tolerance: float, *, is_step_given: bool) -> Trajectory:
    """Until Richardson's estimate meets the tolerance; or for a given step, until two runs agree on a blow-up."""
    factor, lost = 2, 0
    while not (stop := runs.limit(parts * factor)):
        fine = runs.run(parts * factor)
        if fine.stop != Stop.DONE:
            return fine if fine.stop == Stop.HANDED_OVER else replace(coarse, stop=fine.stop)
        order, gap = runs.order(coarse.step), _gap(coarse, fine)
        error = richardson.error(gap, factor, order) if gap < LOST else gap
        is_sure = not runs.may_agree_by_chance(coarse.step)
        if not is_sure and coarse.error < LOST:
            is_sure, error = True, max(error, richardson.predicted(coarse.error, factor, order))
        lost = lost + 1 if gap >= LOST and not _puts_off_blow_up(coarse, fine) else 0
        parts, coarse = parts * factor, replace(fine, error=math.nan if is_step_given else error)
        if is_sure and SAFETY * error <= tolerance:
            return coarse
        if is_step_given and gap < math.inf:
            return coarse
        if lost == MOST_LOST:
            return replace(coarse, stop=Stop.LOST)
        if is_step_given and np.isfinite(coarse.values).all():
            return coarse
        wanted = math.ceil(min(richardson.refinement(SAFETY * error / tolerance, order, MARGIN), GREATEST_FACTOR))
        factor = next((each for each in range(wanted, 2, -1) if not runs.limit(parts * each)), 2)
    return replace(coarse, stop=stop)


def _puts_off_blow_up(coarse: Trajectory, fine: Trajectory) -> bool:
    """Then it is the step's doing, however often that happens."""
    return fine.broke_down or (coarse.blow_up < math.inf and not fine.blow_up <= coarse.blow_up)


def _gap(coarse: Trajectory, fine: Trajectory) -> float:
    both = np.isfinite(coarse.values + fine.values).all(axis=1)
    if coarse.broke_down or fine.broke_down or math.isnan(coarse.blow_up) != math.isnan(fine.blow_up):
        return math.inf
    if abs(coarse.blow_up - fine.blow_up) > SAME_BLOW_UP * fine.blow_up + 2 * coarse.step:
        return math.inf
    if not both.any():
        return 0.0
    ours, theirs = (np.hstack([run.values, run.outputs])[both] for run in (fine, coarse))
    known = np.isfinite(ours + theirs)  # an output may have no value at some times
    ours, theirs = np.where(known, ours, 0.0), np.where(known, theirs, 0.0)
    values = np.abs(ours)
    if math.isnan(fine.blow_up):
        size = np.maximum(values.max(axis=0), SMALLEST_SIZE * fine.peaks)
    else:  # the last values must not excuse the errors of all others
        size = np.maximum(np.maximum.accumulate(values), np.median(values, axis=0))
    counts = (size > 0) & fine.counts
    return float((np.abs(ours - theirs) / np.where(counts, size, np.inf)).max())


@entry
def _plan(system: System, block: Block, c: Array, begin: Array, t_end: float, step: float) -> tuple[float, float]:
    """Prepare the point. Returns its first step, and the longest delay in such steps."""
    prepare(system, c, begin)
    if np.isnan(step):
        fastest = time_scales.rates_at_start(system, c, begin, block.rate_estimator)[0]
        h = step_size.first_step(system, block.method, c, fastest, t_end)
    else:
        h = step_size.fitted_step(system, c, step)
    return h, stepping.slots_needed(system, c, h) - RING_MARGIN


@entry
def _run(
    system: System, block: Block, c: Array, begin: Array, first_step: float, parts: int, cancel: Array, record: _Record
) -> tuple[float, bool]:
    """Returns the time of a blow-up, or NaN, and whether a rate had no value."""
    lane, times, h, done, doubted, undefined = block.lanes[0], record.times, first_step / parts, 0, False, False
    stepping.start(system, block, 0, c, begin, h, parts)
    motion = 0.0
    while done < len(times) and not cancel[0]:
        stepping.advance(system, block)
        k, end = roughness.first_rough_step(system, block, 0, record.peaks, record.allowed), np.nan
        if k < STRETCH and not doubted:
            end = blow_up.locate(system, block, 0, k, record.peaks)
            undefined = roughness.is_undefined(system, block, 0, k)
        doubted = k < STRETCH
        reached = lane.node if np.isnan(end) else lane.node - STRETCH + k
        while done < len(times) and times[done] / h <= reached:
            state_at(system, block, 0, times[done] / h, times[done], record.values[done])
            done += 1
        if done < len(times) and not np.isnan(end):
            return end * h, False
        if not _check_states(system, block, begin, record.overdue):
            return np.nan, undefined
        if record.may_hand_over and 2.0 * lane.node * h < times[len(times) - 1]:
            motion += STRETCH * roughness.pace(system, block, 0, record.peaks)
            if lane.node >= PATIENCE and motion < roughness.SMOOTH * lane.node:
                record.handed_over = True
                return np.nan, False
    note_peaks_of_outputs(system, record.values, record.peaks)
    roughness.mark_rounding(system, block.rate_estimator, c, first_step, record.peaks, record.rounding)
    return np.nan, True


@kernel
def note_peaks_of_outputs(system: System, values: Array, peaks: Array) -> None:
    for i in range(system.first_output, system.n_states):
        peaks[i] = 0.0
        for row in range(len(values)):
            if np.isfinite(values[row, i]):
                peaks[i] = max(peaks[i], abs(values[row, i]))


@inlined
def _check_states(system: System, block: Block, begin: Array, overdue: Array) -> bool:
    """False if one has no value. Those that rounding has held back are noted in `overdue`."""
    lane = block.lanes[0]
    for i in range(system.n_states):
        if system.states.counter[i]:
            continue
        if not np.isfinite(block.trace[STRETCH, i, 0]):
            return False
        if underflow.was_floored(block, i, 0) and abs(block.trace[STRETCH, i, 0]) > underflow.RISEN:
            overdue[i] = np.inf
        if lane.node % (LOOK_EVERY * STRETCH) == 0 and overdue[i] <= OVERDUE:
            overdue[i] += LOOK_EVERY * STRETCH * lane.h * pinning.repulsion(system, block, 0, i, begin[i])
    return True
