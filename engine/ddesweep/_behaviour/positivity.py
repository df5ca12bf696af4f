"""A run that crosses zero where the equations forbid it has leapt, and whatever it does next means nothing."""

from .._kernels.jit import call, kernel
from .._kernels.point import hold_taps
from .._kernels.system import System
from .records import CURRENT, FINAL, JUDGED, LOW, OLD_LOW, PEAK, Watch

PLAINLY = 1e-3  # below zero, as a share of the state's peak
PROBES = (1.0, 1e-6)  # of the peaks


@kernel
def has_leapt(system: System, watch: Watch, lane: int, ended: bool) -> bool:
    """Until the run has ended, the latest window is left out: a state may set out with an error larger than itself."""
    g, negative = watch.gauges, False
    for i in range(system.n_states if system.keeps_positive and not system.timed else 0):
        floor = -PLAINLY * g[PEAK, i, lane]
        lately = ended and (g[LOW, i, lane] < floor or watch.measures[lane, CURRENT, FINAL, i] < floor)
        negative |= g[JUDGED, i, lane] != 0.0 and (lately or g[OLD_LOW, i, lane] < floor)
    return negative and _keeps_positive(system, watch, lane)


@kernel
def _keeps_positive(system: System, watch: Watch, lane: int) -> bool:
    """At this point too, whose parameters or start may be negative."""
    y, taps, rates, count = watch.spare.y, watch.spare.taps, watch.spare.rates, system.n_integrals
    for i in range(system.n_states):
        for share in PROBES:
            for j in range(system.n_states):
                y[j] = share * watch.gauges[PEAK, j, lane]
            hold_taps(system, y, taps)
            for m in range(count):
                taps[system.n_taps + m], taps[system.n_taps + count + m] = 0.0, 1.0
            call(system.stage, (0.0, 0.0, y, taps, watch.constants[lane], rates))
            for m in range(count):
                taps[system.n_taps + m], taps[system.n_taps + count + m] = taps[system.n_taps + 2 * count + m], 0.0
            y[i] = 0.0
            call(system.stage, (0.0, 0.0, y, taps, watch.constants[lane], rates))
            if not system.counter[i] and (rates[i] < 0.0 or watch.begins[lane, i] < 0.0):
                return False
    return True
