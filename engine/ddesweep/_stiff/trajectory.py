"""One trajectory by the stiff method, and the choice between that and RK4."""

import math
from collections.abc import Callable

import numpy as np

from .._integration import roughness, step_size, time_scales
from .._integration import trajectory as fixed
from .._integration.methods.method import Method
from .._integration.methods.rk4 import RK4
from .._integration.trajectory import Stop, Trajectory
from .._jit.decorators import Array, entry, kernel
from .._jit.workspace import Workspace
from .._labels import MethodUsed
from .._system.point import begin_size, prepare
from .._system.system import System
from . import coordinates, past, stepping
from .price import price
from .stepper import Stepper, make_room, new_stepper, shortest_step, time_of

FIRST_TOLERANCE, LOOSEST = 0.5, 1e-5  # of the first run: as a share of the one that is asked for, and at most
FEWEST_PARTS = 3  # that the tightest tolerance leaves room for
RUNAWAY = 1e-6  # of a state at its peak, in the shortest step: it is blowing up
OVERFLOW = 1e300


def integrate(
    system: System,
    scaled_rates: int,
    parameters: Array,
    times: Array,
    tolerance: float,
    cancel: Array,
    most_work: float = stepping.MOST_STEPS,
) -> Trajectory | Stop:
    """As `_integration.trajectory.integrate`. No run takes more than `most_work` steps."""
    runs = _Runs(system, new_stepper(system, scaled_rates, 1), parameters, times, tolerance, cancel, most_work)
    first = runs.run(1)
    return first.stop if first.stop != Stop.DONE else fixed.refined(runs, first, 1, tolerance, is_step_given=False)


def by_either(
    system: System,
    scaled_rates: Callable[[], int],
    parameters: Array,
    times: Array,
    tolerance: float,
    cancel: Array,
    *,
    may_hand_over: bool,
) -> Trajectory | Stop:
    """By RK4, unless that is far too costly or cannot do it. `scaled_rates` compiles the model for the stiff method."""

    def stiff(most_work: float) -> Trajectory | Stop:
        return integrate(system, scaled_rates(), parameters, times, tolerance, cancel, most_work)

    usual = fixed.integrate(system, parameters, times, None, tolerance, cancel, may_hand_over=may_hand_over)
    if isinstance(usual, Trajectory) and usual.stop == Stop.HANDED_OVER:
        other = stiff(min(times[-1] / usual.step / price(system.n_states), stepping.MOST_STEPS))
        if isinstance(other, Trajectory) and other.stop == Stop.DONE and not other.broke_down:
            return other
        usual = fixed.integrate(system, parameters, times, None, tolerance, cancel)
    if isinstance(usual, Trajectory) and not (usual.underflowed or usual.stop in (Stop.LIMIT, Stop.ROOM)):
        return usual
    other = stiff(stepping.MOST_STEPS)
    if isinstance(usual, Stop) or isinstance(other, Stop):
        return usual if isinstance(other, Stop) else other
    is_better = other.stop == Stop.DONE or other.error < usual.error or (usual.broke_down and not other.broke_down)
    return other if is_better else usual


class _Record(Workspace):
    """What one run fills in."""

    times: Array
    values: Array
    peaks: Array
    rounding: Array
    most_work: float
    done: int = 0  # of the times


class _Runs:
    """Of one point, with its steps cut into so many parts."""

    def __init__(
        self,
        system: System,
        stepper: Stepper,
        parameters: Array,
        times: Array,
        tolerance: float,
        cancel: Array,
        most_work: float,
    ) -> None:
        self._system, self._stepper, self._times, self._cancel = system, stepper, times, cancel
        self._c, self._begin = np.zeros(system.n_constants), np.zeros(begin_size(system))
        self._c[: len(parameters)] = parameters
        tightest = stepping.TIGHTEST * FEWEST_PARTS ** (stepping.MAX_ORDER + 1)
        self._tolerance, self._most_work = max(min(FIRST_TOLERANCE * tolerance, LOOSEST), tightest), most_work
        self._work_per_part = 0.0

    def limit(self, parts: int) -> Stop | None:
        if self._tolerance / parts ** (stepping.MAX_ORDER + 1) < 0.99 * stepping.TIGHTEST:
            return Stop.ROUNDING
        return Stop.LIMIT if self._work_per_part * parts > self._most_work or self._cancel[0] else None

    def run(self, parts: int) -> Trajectory:
        system, stepper, n = self._system, self._stepper, self._system.n_states
        values = np.full((len(self._times), n), np.nan)
        record = _Record(self._times, values, np.zeros(n), np.zeros(n), 2.0 * self._most_work)
        _start(system, stepper, RK4, self._c, self._begin, self._tolerance, float(parts), record)
        while math.isinf(blow_up := _run(system, stepper, self._cancel, record)):
            make_room(stepper)
        self._work_per_part, is_cut = stepper.work[0] / parts, record.done < len(values) and not stepper.collapsed
        return Trajectory(
            values=values[:, : system.first_output],
            outputs=values[:, system.first_output :],
            peaks=record.peaks,
            step=float(stepper.times[0, 0]) / max(float(stepper.steps[0]), 1.0),
            blow_up=blow_up,
            underflowed=bool(stepper.underflowed),
            counts=(self._begin[:n] != 0) | (record.rounding == 0),
            undefined=bool(stepper.collapsed),
            excess=fixed.excess(system, self._c),
            stop=(Stop.ROOM if stepper.out_of_room else Stop.LIMIT) if is_cut else Stop.DONE,
            method=MethodUsed.STIFF,
        )

    def order(self, h: float) -> int:
        """One less than that of the formula, since the error falls unevenly where the step varies."""
        return min(stepping.MAX_ORDER - 1, self._system.smoothness.of_states)

    def may_agree_by_chance(self, h: float) -> bool:
        return False


@entry
def _start(
    system: System,
    stepper: Stepper,
    yardstick: Method,
    c: Array,
    begin: Array,
    tolerance: float,
    parts: float,
    record: _Record,
) -> None:
    prepare(system, c, begin)
    last = record.times[len(record.times) - 1]
    t_end, fastest = last if last else 1.0, time_scales.rates_at_start(system, c, begin, stepper.rate_estimator)[0]
    unit = step_size.first_step(system, yardstick, c, fastest, t_end)
    stepping.start(system, stepper, 0, c, begin, t_end, unit, tolerance, parts)
    stepping.set_mark(stepper, 0, t_end)


@entry
def _run(system: System, stepper: Stepper, cancel: Array, record: _Record) -> float:
    """Returns the time of a blow-up, or NaN; or infinity if it needs room to go on."""
    _write(system, stepper, record, 1.0)
    while record.done < len(record.times) and not (cancel[0] or stepper.out_of_room or stepper.is_full):
        if stepper.work[0] > record.most_work:
            return np.nan
        stepping.advance(system, stepper)
        if stepper.taken:
            _write(system, stepper, record, -1.0)
            stepper.collapsed |= not _note_peaks(system, stepper, record.peaks)
        if stepper.collapsed:
            return time_of(stepper, 0) if _is_blowing_up(system, stepper, record.peaks) else np.nan
        stepping.move_on(system, stepper)
        _write(system, stepper, record, 1.0)
    if stepper.is_full and not stepper.out_of_room:
        return np.inf
    fixed.note_peaks_of_outputs(system, record.values, record.peaks)
    c, unit = stepper.constants[0], stepper.lanes[0].unit
    roughness.mark_rounding(system, stepper.rate_estimator, c, unit, record.peaks, record.rounding)
    return np.nan


@kernel
def _write(system: System, stepper: Stepper, record: _Record, side: float) -> None:
    """The times before the last node, if `side` is -1, or else those on it too."""
    now = time_of(stepper, 0)
    while record.done < len(record.times) and record.times[record.done] <= now + side * shortest_step(stepper, 0):
        time = record.times[record.done] if side < 0.0 else now
        past.state_at(system, stepper, 0, time, record.values[record.done])
        record.done += 1


@kernel
def _note_peaks(system: System, stepper: Stepper, peaks: Array) -> bool:
    """False if a state has overflowed."""
    for i in range(system.first_output):
        peaks[i] = max(peaks[i], abs(coordinates.plain(stepper.differences[i, 0, 0], stepper.signs[i, 0])))
        if peaks[i] > OVERFLOW:
            return False
    return True


@kernel
def _is_blowing_up(system: System, stepper: Stepper, peaks: Array) -> bool:
    for i in range(system.first_output):
        value, sign = stepper.differences[i, 0, 0], stepper.signs[i, 0]
        growth = stepper.slopes[i, 0] if sign else stepper.slopes[i, 0] / value
        if abs(coordinates.plain(value, sign)) >= 0.5 * peaks[i] and growth * shortest_step(stepper, 0) > RUNAWAY:
            return True
    return False
