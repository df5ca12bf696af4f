"""The count of an equilibrium's roots right of a line, with those that lie closest to that line."""

import numpy as np

from .._kernels.jit import Array, entry
from .._kernels.system import System
from . import blocks, roots, sparse
from .characteristic import count_right_of


@entry
def near_the_axis(
    system: System, c: Array, x: Array, share: float, line: float, spectrum: roots.Spectrum, out: Array
) -> tuple[int, int, float, float]:
    """The line is moved right, if need be, to this share of the fastest rate. Roots with Im >= 0 go to `out`.

    Returns the count, or -1 if it is not known; the number listed; the line; and that rate.
    """
    part, n = spectrum.part, system.n_states
    roots.linearise(system, c, x, spectrum)
    for a in range(len(spectrum.jacobians)):
        for i in range(n):
            for j in range(n if spectrum.active[i] else 0):
                if not np.isfinite(spectrum.jacobians[a, i, j]):
                    return -1, 0, line, 0.0
    blocks.connect(spectrum.jacobians, spectrum.active, spectrum.reaches)
    lags, fastest, total, listed = c[system.at_lags : system.at_switches], roots.fastest_rate(spectrum), 0, 0
    line = max(line, share * fastest)
    for first in range(n):
        size = blocks.members(spectrum.reaches, first, spectrum.states)
        if size == 0:
            continue
        blocks.put_hubs_last(spectrum.jacobians, spectrum.states, size)
        terms, rate = blocks.extract(
            spectrum.jacobians, lags, spectrum.shifts, spectrum.spreads, spectrum.fixed, spectrum.states, size, part
        )
        if terms == 1 and part.n_fixed == size:
            continue
        if rate == 0.0 or (size == 1 and terms == 1):
            spectrum.roots[0], known = complex(part.matrices[0, 0, 0], 0.0), 1
            total += part.matrices[0, 0, 0] * rate > line
        else:
            sparse.list_entries(part, size, terms)
            own, known = max(line / rate, roots.MARGIN), 0
            count, guesses, _ = count_right_of(part, size, terms, own)
            if count < 0:
                return -1, 0, line, fastest
            total += count
            for guess in range(guesses):
                known = roots.add_root(part, size, terms, part.guesses[guess], own, spectrum.roots, known)
        for k in range(min(known, len(out) - listed)):
            out[listed] = complex(spectrum.roots[k].real * rate, spectrum.roots[k].imag * rate)
            listed += 1
    return total, listed, line, fastest
