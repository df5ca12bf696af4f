"""The characteristic matrix of a part in which conserved totals take the place of some equations.

Each total gives det M a root at zero that no disturbance of the same population can excite. To divide it out, the row
of the total's dependent state is replaced by w M(z)/z = w + sum_a (w A_a) (1 - exp(-z lag_a))/z. In such a row the
undelayed matrix holds -w, and each delayed one -w A_a.
"""

import numpy as np

from .._kernels.jit import kernel
from .matrices import Part, invert_in_place, norm2

SERIES_BELOW = 0.02  # |z lag|


@kernel
def _window(z: complex, lag: float) -> tuple[complex, complex]:
    """(1 - exp(-z lag))/z and its derivative."""
    u = z * lag
    if abs(u) >= SERIES_BELOW:
        value = (1.0 - np.exp(-u)) / z
        return value, (lag * np.exp(-u) - value) / z
    value, slope, term = 1.0 + 0.0j, 0.0j, -0.5 + 0.0j
    for k in range(1, 9):
        value, slope, term = value + term * u, slope + k * term, -term * u / (k + 2)
    return lag * value, lag * lag * slope


@kernel
def evaluate(part: Part, n: int, terms: int, z: complex, bound: float) -> tuple[complex, complex, float]:
    """As `characteristic._evaluate`."""
    m, a = part.inverse, part.matrices
    for i in range(n):
        for j in range(n):
            m[i, j] = -a[0, i, j]
        m[i, i] += 0.0 if part.fixed[i] else z
    for term in range(1, terms):
        part.factors[term], window = np.exp(-z * part.lags[term]), _window(z, part.lags[term])[0]
        for i in range(n):
            for j in range(n):
                m[i, j] -= (window if part.fixed[i] else part.factors[term]) * a[term, i, j]
    determinant = invert_in_place(part, n)
    if norm2(determinant) == 0.0:
        return 0.0j, 0.0j, 0.0
    slope, plain, turning, swing = 0.0j, 0.0, 0.0, 0.0
    for j in range(n):
        for i in range(0 if part.fixed[j] else n):
            slope += m[i, j] if i == j else 0.0j
            plain += norm2(m[i, j])
    for term in range(1, terms):
        lag, factor = part.lags[term], abs(part.factors[term])
        window = min(lag * max(factor, 1.0), (1.0 + factor) / abs(z)) if z != 0.0 else lag  # bounds from here upwards
        speed = min(0.5 * lag * lag * max(factor, 1.0), (lag * factor + window) / abs(z)) if z != 0.0 else lag * lag
        for fixed in (False, True):
            change, size = _window(z, lag)[1] if fixed else -lag * part.factors[term], 0.0
            for i in range(n):
                for j in range(n):
                    entry = 0.0j
                    for k in range(n):
                        entry += m[i, k] * a[term, k, j] if part.fixed[k] == fixed else 0.0j
                    size += norm2(entry)
                    slope -= change * entry if i == j else 0.0j
            turning += np.sqrt(size) * (speed if fixed else lag * factor)
            swing += np.sqrt(size) * 2.0 * (window if fixed else factor)
    return determinant, slope, max(bound / (np.sqrt(plain) + turning), (bound - swing) / (np.sqrt(plain) + 1e-300))


@kernel
def reach(part: Part, n: int, terms: int, line: float) -> float:
    """Right of the line, M(z) differs from its form at infinity by less than this over |z|."""
    weights = of_rates = of_totals = 0.0
    for term in range(terms):
        rates = totals = 0.0
        for i in range(n):
            for j in range(n):
                if not part.fixed[i]:
                    rates += part.matrices[term, i, j] ** 2
                elif term > 0:
                    totals += part.matrices[term, i, j] ** 2
                elif i != j:
                    weights += part.matrices[term, i, j] ** 2
        factor = np.exp(-line * part.lags[term])
        of_rates, of_totals = of_rates + np.sqrt(rates) * factor, of_totals + np.sqrt(totals) * (1.0 + factor)
    return (1.0 + np.sqrt(weights)) * of_rates + of_totals
