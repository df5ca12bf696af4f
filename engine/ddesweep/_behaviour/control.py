"""Error control: a point is run with ever shorter steps until two runs agree on its label and its measures."""

import numpy as np

from .._integration import scales
from .._integration.trajectory import SAME_BLOW_UP
from .._kernels.jit import Array, inlined, kernel
from .._kernels.system import System
from .._labels import Behaviour, Remark
from .records import CURRENT, FINAL, MEASURES, PEAK, PREVIOUS, SIZE, UNRESOLVED, Settings, Watch

SAFETY = 1.15  # on the factor by which the step is predicted to need shrinking
LEAST_REFINEMENT, GREATEST_REFINEMENT = 1.5, 8.0
AFTER_BREAKDOWN = 3
FAR_OFF = 1e-2  # a larger error does not yet tell how it will fall with the step
PERSISTENT = 3  # this many runs with one label settle it, even if their transients are chaotic and never agree
SAME_STATISTICS = 0.1  # of a chaotic run's extremes and means, which sampling limits far more than the step does
ANOTHER_SAMPLE = 1.2  # the refinement where only those differ
BELOW_ZERO = 1e-9  # relative; less is rounding
SURELY_BELOW_ZERO = 1e-6  # less could be the error of the step, unless a second run shows otherwise
PLAINLY_BELOW_ZERO = 1e-3  # no second run is asked about this much


@inlined
def _gap(ours: Array, theirs: Array, size: Array) -> float:
    worst = 0.0
    for i in range(len(size)):
        if ours[i] != theirs[i] and size[i] > 0.0:
            worst = max(worst, abs(ours[i] - theirs[i]) / size[i])
    return worst


@kernel
def refinement(system: System, watch: Watch, settings: Settings, lane: int) -> float:
    """Estimate the current run's error. Returns 1 to accept it, or else the factor by which to shrink the step."""
    run, now, before = watch.runs[lane], watch.verdicts[lane, CURRENT], watch.verdicts[lane, PREVIOUS]
    now.error, now.negative = np.nan, now.deepest < -SURELY_BELOW_ZERO
    if now.label == UNRESOLVED:
        return AFTER_BREAKDOWN
    unbounded = now.label == Behaviour.DIVERGED.value or now.label == Behaviour.GROWING.value
    agree = before.label == now.label and before.irregular == now.irregular
    run.agreements = run.agreements + 1 if agree else 1
    if now.remark == Remark.UNDERFLOW.value or before.remark == Remark.UNDERFLOW.value:
        return 1.0 if now.remark == before.remark else 2.0
    fixed = not np.isnan(settings.step)
    if fixed and now.noise < np.inf and not unbounded and not now.irregular:
        return 1.0
    if not agree or now.noise == np.inf:
        return 2.0
    if now.deepest < -BELOW_ZERO and now.deepest > -PLAINLY_BELOW_ZERO:  # an error would shrink with the step
        now.negative = 0.5 < before.deepest / now.deepest < 2.0
    if unbounded:  # a blow-up that a shorter step puts off is the step's doing, however often that happens
        close = abs(now.t_stop - before.t_stop) <= SAME_BLOW_UP * now.t_stop + 2.0 * before.h
        return 1.0 if close or (run.agreements >= PERSISTENT and now.t_stop < before.t_stop) else 2.0

    order = scales.order(system, watch.constants[lane], before.h, system.core_order)
    gain = (before.h / now.h) ** order - 1.0  # Richardson: the runs differ by this many times the error of the finer
    ours, theirs, size = (
        watch.measures[lane, CURRENT],
        watch.measures[lane, PREVIOUS],
        watch.measures[lane, CURRENT, SIZE],
    )
    peaks, shared = watch.spare.peaks[: system.n_states], min(now.windows, before.windows)
    for i in range(system.n_states):
        peaks[i], size[i] = (0.0, 0.0) if system.counter[i] else (watch.gauges[PEAK, i, lane], size[i])
    measures = 0.0
    for row in range(FINAL + 1, SIZE):
        measures = max(measures, _gap(ours[row], theirs[row], size))
    on_the_way = 0.0
    if now.irregular:
        unsure = measures > SAME_STATISTICS and run.agreements < PERSISTENT
        if fixed:
            return 2.0 if unsure else 1.0
        now.error = max(
            _gap(watch.snapshots[lane, CURRENT, 0], watch.snapshots[lane, PREVIOUS, 0], peaks) / gain, now.noise
        )
        if unsure and now.error <= settings.tolerance:
            return ANOTHER_SAMPLE
    elif now.period > 0.0:
        now.error = max(measures, abs(before.period / now.period - 1.0)) / gain
    else:
        now.error = (
            _gap(watch.snapshots[lane, CURRENT, shared - 1], watch.snapshots[lane, PREVIOUS, shared - 1], size) / gain
        )
        if now.label != Behaviour.UNDECIDED.value:
            now.error = max(now.error, measures / gain)
    if run.agreements < PERSISTENT:  # the way there decides which attractor is reached; the phase on a cycle does not
        for window in range(1 if now.period > 0.0 else 0 if now.irregular else shared):
            on_the_way = max(
                on_the_way, _gap(watch.snapshots[lane, CURRENT, window], watch.snapshots[lane, PREVIOUS, window], peaks)
            )
    excess = max(now.error / settings.tolerance, on_the_way / gain / np.sqrt(settings.tolerance))
    if fixed:
        now.error = np.nan
    return 1.0 if fixed or excess <= 1.0 else max(SAFETY * excess ** (1.0 / order), LEAST_REFINEMENT)


@kernel
def remember(watch: Watch, lane: int) -> None:
    """Make the current run the previous one."""
    watch.verdicts[lane, PREVIOUS] = watch.verdicts[lane, CURRENT]
    for i in range(watch.measures.shape[3]):
        for row in range(MEASURES):
            watch.measures[lane, PREVIOUS, row, i] = watch.measures[lane, CURRENT, row, i]
        for window in range(watch.verdicts[lane, CURRENT].windows):
            watch.snapshots[lane, PREVIOUS, window, i] = watch.snapshots[lane, CURRENT, window, i]
