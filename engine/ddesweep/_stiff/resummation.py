"""As `_integration.resummation`: an infected class of fixed length is summed afresh whenever it has fallen tenfold.

Its error is a constant, so the class is stepped as it is, and all its nodes are moved alike. Without a logarithm it can
underflow, and between sums its error can take it through zero.
"""

import numpy as np

from .._integration.resummation import FALLEN, is_too_early
from .._integration.underflow import FLOOR
from .._jit.decorators import inlined, kernel
from .._jit.lanes import bits, lanes_in, larger, less, load, magnitude, select, store
from .._numerics import gauss
from .._system import totals
from .._system.system import System
from . import past
from .stepper import Stepper, time_of


@inlined
def refresh(system: System, stepper: Stepper, lanes: int) -> None:
    """After a step in these lanes."""
    for k in range(system.invariants.n_summed):
        invariant = system.invariants.summed[k]
        i = system.invariants.dependent[invariant]
        value, crest, is_taken = load(stepper.differences[i], 0), load(stepper.crests, k), load(stepper.verdicts, 0)
        store(stepper.waits, i, np.inf + 0.0 * is_taken)
        store(stepper.crests, k, select(is_taken, larger(value, crest), crest))
        if not system.states.counter[i]:
            stepper.emptied |= lanes & bits(less(0.0, crest) * less(value, FLOOR))
            stepper.underflowed |= lanes & bits(less(0.0, crest) * less(magnitude(value), FLOOR))
        for lane in lanes_in(lanes & bits(less(0.0, crest) * less(value, FALLEN * crest))):
            if not is_too_early(system, stepper.constants[lane], invariant, time_of(stepper, lane)):
                total = _sum(system, stepper, lane, invariant)
                if np.isfinite(total) and totals.is_exact(system, stepper.constants[lane], invariant):
                    stepper.differences[i, 0, lane] = total
                stepper.crests[k, lane] = abs(stepper.differences[i, 0, lane])


@kernel
def _sum(system: System, stepper: Stepper, lane: int, invariant: int) -> float:
    c, now, x, stored = (
        stepper.constants[lane],
        time_of(stepper, lane),
        stepper.spare.wide,
        stepper.lanes[lane].n_stored,
    )
    decay = totals.decay(system, c, invariant)
    value = c[system.at.starts + invariant] * np.exp(-decay * now)
    for lag in range(system.delays.n_discrete):
        start = oldest = now - stepper.lags[lag, lane]
        for k in range(stepper.cursors[lane, lag], stored + 1):
            end = max(stepper.past[lane, k, 0] if k < stored else now, start)
            for node, weight in gauss.RULE:
                time = start + node * (end - start)
                past.delayed_states(system, stepper, lane, k, time, x)
                flow = totals.flow(system, c, invariant, lag, time, x, x) if end > start else 0.0
                value -= weight * (end - start) * flow * np.exp(decay * (time - oldest)) if flow != 0.0 else 0.0
            start = end
    return value
