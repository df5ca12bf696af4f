"""Floquet multipliers: the eigenvalues of the map that takes a disturbance's past one period on."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from .._kernels.jit import Array
from . import linear
from .collocation import Collocation, Entries, restricted
from .curves import UNKNOWN, Spectrum
from .family import Family
from .work import Work

ALL_UP_TO = 70  # unknowns of the past; of more, only the largest multipliers are found
FIRST_COUNT, SMALL = 6, 0.8  # more are sought until the least is this small
MOST_PAST = 40_000
NEUTRAL = 1e-6
ROUNDING = 1e-15  # of the largest multiplier, in the others


def spectrum(collocation: Collocation) -> Spectrum:
    """States that are absent have multipliers of their own, which may be larger than the others by any factor."""
    clock, found, is_known = collocation.clock, [], True
    frame, equations = clock.frame, clock.equations
    for is_absent in (False, True):
        if not (kept := (frame.is_absent == is_absent) & ~equations.is_counter).any():
            continue
        shift = None if is_absent or frame.multiple else _shift(collocation)[:, :, kept].ravel()
        size = collocation.values.size // len(kept) * int(kept.sum())
        try:
            own = multipliers(restricted(collocation.entries, kept), size, shift, clock.family.work)
        except (linear.Singular, ArpackError, np.linalg.LinAlgError):
            return UNKNOWN
        for _ in range(np.count_nonzero(kept[equations.dependents]) + (shift is not None and not shift.any())):
            own = _without_one(own)
        doubt = ROUNDING * np.abs(own).max(initial=0.0)
        is_known &= not (doubt > 1e-4 and len(own) > 1 and (np.abs(np.abs(own) - 1) < 30 * doubt).any())
        found.append(own)
    exponents = np.log(np.concatenate(found).astype(complex) + 1e-300)
    exponents = exponents[np.argsort(-exponents.real)]
    invasion = np.log(found[-1].astype(complex) + 1e-300).real.max() if frame.is_absent.any() else np.nan
    return Spectrum(
        int(np.count_nonzero(exponents.real > neutral(clock.family))) if is_known else -1, exponents, invasion=invasion
    )


def neutral(family: Family) -> float:
    """An exponent within this of zero is not counted as unstable."""
    return max(NEUTRAL, family.tolerance)


def _shift(collocation: Collocation) -> Array:
    """The disturbance that only moves the cycle in time. Zero for a cycle without amplitude."""
    values = collocation.values
    slopes = collocation.clock.mesh.slopes(values - values[0, 0])
    slopes[:, 0] = np.roll(slopes[:, -1], 1, axis=0)
    return slopes


def _without_one(multipliers: Array) -> Array:
    """A double multiplier splits by far more than the error, but evenly. So what is left takes on the other's part."""
    order = np.argsort(np.abs(multipliers - 1))
    rest = multipliers[order[1:]].astype(complex)
    if len(rest) and abs(rest[0] - 1) < 1e-3:
        rest[0] = (rest[0] + multipliers[order[0]] - 1).real
    return rest


def multipliers(entries: Entries, size: int, shift: Array | None, work: Work) -> Array:
    """The shift is divided out, so that near a fold the other multiplier close to 1 is as exact as any."""
    rows, columns, values = entries
    is_past = (columns < 0) & (values != 0)
    read = np.zeros(max(-(columns.min() // size), 1) * size, bool)
    read[columns[is_past]] = True
    for first in range(size, len(read), size):  # what is read later must be carried along
        read[first : first + size] |= read[first - size : first]
    past = np.flatnonzero(read) - len(read)
    if not len(past):
        return np.zeros(1)
    if len(past) > MOST_PAST:
        raise linear.Singular
    now = columns >= 0
    solve = linear.solver(Entries(rows[now], columns[now], values[now]), size, work, "NATURAL")
    places = rows[is_past], np.searchsorted(past, columns[is_past])
    if len(past) > ALL_UP_TO:
        drive = csr_matrix((-values[is_past], places), (size, len(past)))
    else:
        drive = np.bincount(places[0] * len(past) + places[1], -values[is_past], size * len(past)).reshape(size, -1)
    older, later = np.searchsorted(past, past[past < -size] + size), past[past >= -size] + size
    along = np.zeros(len(past)) if shift is None else shift[past % size]
    along = along / (np.linalg.norm(along) or 1.0)

    def onwards(vectors: Array) -> Array:
        work.spend(0.01 + 2e-6 * len(values) * vectors.size / len(past))
        result = np.concatenate([vectors[older], solve(drive @ vectors)[later]])
        if not np.isfinite(result).all():
            raise linear.Singular
        return np.asarray(result - np.multiply.outer(along, along @ result))

    count = FIRST_COUNT
    while len(past) > max(ALL_UP_TO, 6 * count):
        operator, start = (
            LinearOperator((len(past), len(past)), onwards, dtype=float),
            np.sin(np.arange(len(past)) ** 2.0 + 1),
        )
        found = eigs(operator, count, v0=start, tol=1e-11, maxiter=200, return_eigenvectors=False)
        if np.abs(found).min() < SMALL:
            return np.asarray(found)
        count *= 2
    work.spend(1e-4 * len(past) ** 2 + 1e-6 * len(past) ** 3)
    return np.linalg.eigvals(onwards(np.eye(len(past))))


def flip(collocation: Collocation) -> Array:
    """The disturbance that a period turns into its negative, by inverse iteration."""
    rows, columns, values = collocation.entries
    turns, columns = np.divmod(columns, size := collocation.values.size)
    solve = linear.solver(Entries(rows, columns, values * (-1 - 1e-9) ** turns), size, collocation.clock.family.work)
    return np.asarray(solve(np.sin(np.arange(size) ** 2.0)).reshape(collocation.values.shape))
