"""The rules by which a run has come to rest."""

from typing import NamedTuple

import numpy as np

from .._integration.stepping import FLOOR
from .._kernels.jit import Array, Record, copy, fill, inlined, kernel
from .._kernels.point import expand, reduce
from .._labels import Behaviour, Remark
from .._stability import roots
from .._stability.equilibria import same
from .._stability.newton import Solver, newton, set_typical, solver
from .records import CURRENT, FINAL, GREATEST, HIGH, LEAST, LOW, MEAN, OLD_HIGH, OLD_LOW, PEAK, SIZE, Watch

# A whole window must be this close to a stable equilibrium, relatively: to stop early, and when time is up.
NEAR, NEAR_AT_END = 1e-4, 1e-3
# It must also be closing in at this share of the linear rate or more, which shows that nonlinear terms have lost.
DECAY = 0.5
ARRIVED = 1e-9  # this close, rounding hides the decay
STILL, STILL_AT_END = 1e-9, 1e-6  # the swing of a run at rest where no root can vouch for it
ROUNDING = 1e-13


class Tools(NamedTuple):
    solver: Solver
    spectrum: roots.Spectrum
    x: Array


def tools(system: Record) -> Tools:
    return Tools(solver(system.n_kept), roots.spectrum(system.n_kept, system.n_lags), np.zeros(system.n_kept))


@kernel
def equilibrium_near(system: Record, w: Watch, t: Tools, lane: int, state: Array) -> bool:
    """Find `t.x` from a whole state. States that have been zero all along stay zero."""
    peaks = w.scratch[2]
    for i in range(system.n_states):
        peaks[i] = w.gauges[PEAK, i, lane]
    set_typical(system, peaks, t.solver)
    for k in range(system.n_kept):
        t.solver.free[k] = t.spectrum.active[k] = peaks[system.kept[k]] > 0.0
    reduce(system, state, t.x)
    return newton(system, w.constants[lane], t.x, t.solver)


@kernel
def _rightmost(system: Record, c: Array, x: Array, spectrum: roots.Spectrum) -> tuple[complex, int]:
    roots.linearise(system, c, x, spectrum)
    root, _, status, _ = roots.rightmost(c[system.at_lags : system.at_switches], spectrum)
    return root, status


@kernel
def find_root(system: Record, w: Watch, t: Tools, lane: int) -> None:
    """Set the run's `root` to the rightmost one of `t.x`, unless it is that already."""
    run = w.runs[lane]
    if not same(t.x, w.equilibrium[lane], system.n_kept):
        copy(t.x, w.equilibrium[lane], system.n_kept)
        run.root, run.root_status = _rightmost(system, w.constants[lane], t.x, t.spectrum)


@inlined
def is_autonomous(system: Record, run: Record) -> bool:
    """Throughout the current window."""
    return system.n_frequencies == 0 and not system.drifts and run.window_start * run.h >= run.quiet_time


@kernel
def is_not_growing(gauges: Array, i: int, lane: int) -> bool:
    size = max(abs(gauges[LOW, i, lane]), abs(gauges[HIGH, i, lane]))
    swing = gauges[HIGH, i, lane] - gauges[LOW, i, lane]
    return (
        swing <= max(gauges[OLD_HIGH, i, lane] - gauges[OLD_LOW, i, lane], 0.0)
        or swing <= ROUNDING * size + 1e10 * FLOOR
    )


@kernel
def has_died_out(system: Record, gauges: Array, lane: int, share: float) -> bool:
    """Every infected state is below this share of its peak, and not growing."""
    for i in range(system.n_states):
        size = max(abs(gauges[LOW, i, lane]), abs(gauges[HIGH, i, lane]))
        if system.infected[i] and not (size <= share * gauges[PEAK, i, lane] and is_not_growing(gauges, i, lane)):
            return False
    return bool(system.epidemic)


@kernel
def _swings_within(gauges: Array, lane: int, share: float) -> bool:
    for i in range(gauges.shape[1]):
        if not gauges[HIGH, i, lane] - gauges[LOW, i, lane] <= share * gauges[PEAK, i, lane]:
            return False
    return True


@kernel
def _closing_in(w: Watch, lane: int, state: Array, near: float, shrunk: float) -> bool:
    """The window is `near` the state, and nearer than `shrunk` times the window before."""
    g = w.gauges
    for i in range(g.shape[1]):
        scale = abs(state[i]) if abs(state[i]) > ARRIVED * g[PEAK, i, lane] else g[PEAK, i, lane]
        distance = max(abs(g[LOW, i, lane] - state[i]), abs(g[HIGH, i, lane] - state[i]))
        before = max(abs(g[OLD_LOW, i, lane] - state[i]), abs(g[OLD_HIGH, i, lane] - state[i]))
        if not (distance <= ARRIVED * scale or (distance <= near * scale and distance <= shrunk * before)):
            return False
    return True


@kernel
def settled(system: Record, w: Watch, t: Tools, lane: int, last: bool) -> bool:
    """If the run has come to rest, label it."""
    run, measures, state, near = w.runs[lane], w.measures[lane, CURRENT], w.scratch[0], NEAR_AT_END if last else NEAR
    if not _swings_within(w.gauges, lane, 2.0 * near):
        return False
    still = STILL_AT_END if last else STILL
    if is_autonomous(system, run) and equilibrium_near(system, w, t, lane, measures[MEAN]):
        expand(system, w.constants[lane], t.x, state)
        if _closing_in(w, lane, state, near, 1.0):
            find_root(system, w, t, lane)
            shrunk = np.exp(DECAY * run.root.real * run.previous_length * run.h)
            if run.root_status == roots.CERTAIN and run.root.real < 0.0:
                if not _closing_in(w, lane, state, near, shrunk):
                    return False
                _label(system, w, t, lane, state, True)
                return True
        elif _swings_within(w.gauges, lane, still):
            find_root(system, w, t, lane)
        if same(t.x, w.equilibrium[lane], system.n_kept) and (
            run.root_status == roots.CERTAIN or run.root.real > ARRIVED / run.h
        ):
            return False  # the roots have had their say: this is a deep trough, or a slow passage
    for i in range(system.n_states):
        if not is_not_growing(w.gauges, i, lane):
            return False
    if not (run.window > 0 and _swings_within(w.gauges, lane, still)):
        return False
    extinct = has_died_out(system, w.gauges, lane, still)
    for i in range(system.n_states):
        state[i] = 0.0 if extinct and system.infected[i] else measures[FINAL, i]
    _label(system, w, t, lane, state, False)
    return True


@kernel
def starts_at_rest(system: Record, w: Watch, t: Tools, lane: int, history: Array) -> bool:
    """If the whole history is an equilibrium, label it: the solution stays there, whatever rounding would do."""
    begin, state = w.begins[lane], w.scratch[0]
    if system.timed or system.history_varies or not equilibrium_near(system, w, t, lane, begin):
        return False
    expand(system, w.constants[lane], t.x, state)
    for i in range(system.n_states):
        if history[i] != begin[i] or not abs(state[i] - begin[i]) <= ROUNDING * abs(begin[i]):
            return False
    copy(begin, w.measures[lane, CURRENT, FINAL], system.n_states)
    fill(t.spectrum.active, True)
    _label(system, w, t, lane, begin, True)
    if _rightmost(system, w.constants[lane], t.x, t.spectrum)[0].real > 0.0:
        w.verdicts[lane, CURRENT].remark = Remark.ON_UNSTABLE_EQUILIBRIUM.value
    return True


@kernel
def _label(system: Record, w: Watch, t: Tools, lane: int, state: Array, exact: bool) -> None:
    verdict, measures = w.verdicts[lane, CURRENT], w.measures[lane, CURRENT]
    verdict.label = Behaviour.DISEASE_FREE.value if system.epidemic else Behaviour.STEADY.value
    verdict.remark = Remark.NONE.value
    for i in range(system.n_states):
        measures[LEAST, i] = measures[GREATEST, i] = measures[MEAN, i] = state[i]
        if abs(state[i]) <= ARRIVED * w.gauges[PEAK, i, lane]:
            measures[SIZE, i] = w.gauges[PEAK, i, lane]
        if system.infected[i] and state[i] != 0.0:
            verdict.label = Behaviour.ENDEMIC.value
    for k in range(system.n_kept if exact else 0):
        if not t.spectrum.active[k]:  # stable among the states that are present, but perhaps not against the others
            fill(t.spectrum.active, True)
            if _rightmost(system, w.constants[lane], t.x, t.spectrum)[0].real > 0.0:
                verdict.remark = Remark.ON_UNSTABLE_EQUILIBRIUM.value
