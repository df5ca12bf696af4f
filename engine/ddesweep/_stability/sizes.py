"""A typical size for every state, in its own units, also where its value is zero."""

import numpy as np

from .._kernels.jit import Array, kernel
from .._kernels.system import System
from .newton import Solver, evaluate

SMALLEST_PROBE, LARGEST_PROBE, COARSE, FINE = 1e-40, 1e40, 1e4, 4.0
BENT = 0.3  # the relative change in a slope that marks a state's own scale


@kernel
def set_typical(system: System, c: Array, state: Array, s: Solver) -> None:
    """A state that is zero gets the size that its inflow would give it, or else the size at which it matters."""
    n, missing = system.n_states, 0
    for i in range(n):
        s.trial[i] = 0.0 if system.counter[i] else state[i]
        s.typical[i] = 1.0 if system.counter[i] else abs(state[i])
        missing += s.typical[i] == 0.0
    while missing:
        evaluate(system.steady, c, s.trial, s.f, s.jacobian)
        rate, before = _fastest(n, s.jacobian), missing
        for by_inflow in (True, False):
            for i in range(n):
                if s.typical[i] == 0.0 and (by_inflow or missing == before):
                    size = _fed(n, i, rate, s) if by_inflow else _felt(n, i, rate, s)
                    if 0.0 < size < np.inf:
                        s.typical[i] = s.trial[i] = size
                        missing -= 1
        for or_one in (False, True):
            for i in range(n):
                if s.typical[i] == 0.0 and missing == before:
                    s.typical[i] = s.trial[i] = 1.0 if or_one else _bend(system, c, i, s)
                    missing -= s.typical[i] > 0.0


@kernel
def _fastest(n: int, jacobian: Array) -> float:
    rate = 0.0
    for i in range(n):
        for j in range(i + 1):
            square = abs(jacobian[i, j] * jacobian[j, i])
            rate = square if rate < square < np.inf else rate
    return np.sqrt(rate) if rate > 0.0 else 1.0


@kernel
def _turnover(n: int, i: int, s: Solver) -> float:
    """The flows in and out of state i, as far as sizes are known."""
    total = 0.0
    for j in range(n):
        total += abs(s.jacobian[i, j]) * s.typical[j] if s.typical[j] > 0.0 else 0.0
    return max(total, abs(s.f[i]))


@kernel
def _fed(n: int, i: int, rate: float, s: Solver) -> float:
    return _turnover(n, i, s) / (abs(s.jacobian[i, i]) if s.jacobian[i, i] != 0.0 else rate)


@kernel
def _felt(n: int, i: int, rate: float, s: Solver) -> float:
    size = np.inf
    for j in range(n):
        if s.typical[j] > 0.0 and s.jacobian[j, i] != 0.0:
            turnover = _turnover(n, j, s)
            size = min(size, (turnover if turnover > 0.0 else rate * s.typical[j]) / abs(s.jacobian[j, i]))
    return size


@kernel
def _bend(system: System, c: Array, i: int, s: Solver) -> float:
    """The least size of state i that changes a slope, or zero if none does."""
    n, size, stride = system.n_states, SMALLEST_PROBE, COARSE
    evaluate(system.steady, c, s.trial, s.f, s.lu)
    while size < LARGEST_PROBE:
        s.trial[i], bent = size * stride, False
        evaluate(system.steady, c, s.trial, s.f, s.jacobian)
        for k in range(n * n):
            bent |= abs(s.jacobian.flat[k] - s.lu.flat[k]) > BENT * abs(s.lu.flat[k]) > 0.0
        if not bent:
            size *= stride
        elif stride == COARSE:
            stride = FINE
        else:
            return size * stride
    s.trial[i] = 0.0
    return 0.0
