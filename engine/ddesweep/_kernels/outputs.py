"""The outputs of a state at rest."""

import numpy as np

from .jit import Array, call, kernel
from .system import System


@kernel
def is_known(system: System, i: int, state: Array) -> bool:
    """Whether every state that output i reads has a value."""
    known = True
    for j in range(system.first_output):
        known &= not (system.output_reads[i - system.first_output, j] and np.isnan(state[j]))
    return known


@kernel
def at_rest(system: System, c: Array, state: Array, taps: Array, rates: Array) -> None:
    """Put them into the state. One that varies with t has no such value."""
    for tap in range(system.n_taps):
        taps[tap] = state[system.tap_state[tap]]
    call(system.derivative, (0.0, 0.0, state, taps, c, rates))
    for i in range(system.first_output, system.n_states):
        state[i] = rates[i] if is_known(system, i, state) and not system.is_timed[i] else np.nan
