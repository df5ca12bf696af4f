"""From a point of the sweep at which the run repeats, to the cycle itself."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _interrupts
from .._integration import trajectory
from .._kernels.building import compiled
from .._kernels.jit import Array
from . import births, forcing, frames
from .curves import Point
from .cycles import Cycles
from .work import BREAKDOWNS

SAMPLES = 4096  # in a period
FADING, FAINT = 1e-4, 1e-2  # a state that falls by this share in a period, and is this small, may be dying out


class Run(NamedTuple):
    q: Array  # on all axes
    period: float  # NaN where a forced model is at rest, or the run is yet to be made
    low: Array
    high: Array
    t_stop: float  # NaN if there was no run, and `low` is a guess
    step: float


def cycle_of(problem: Cycles, run: Run) -> Point | None:
    try:
        for guess in _guesses(problem, run):
            if better := frames.improved(problem.collocation(guess.frame, guess.y), births.ROUGH, False):
                guess = problem.into(guess, better)
            guess.tangent = np.eye(1, len(guess.y), len(guess.y) - 1)[0]
            if (point := problem.solve(guess, -1)) and (not problem.is_free or _swings(point)):
                return point
    except BREAKDOWNS:
        pass
    return None


def _swings(point: Point) -> bool:
    """Newton's method may also end on the equilibrium."""
    return bool(np.ptp(point.frame.values(point.y), axis=(0, 1)).max() > 1e-6)


def _guesses(problem: Cycles, run: Run) -> Iterator[Point]:
    family, period, multiple = problem.family, run.period, 0
    q, system = run.q[list(family.free)], family.system
    c, start = family.constants(q[None])[0], run.t_stop
    if system.forced:
        own = forcing.common_period(system, c)
        if (
            not own > 0
            or abs(period / own - (multiple := round(period / own) if period > own else 1)) > 0.01 < period / own - 1
        ):
            return
        period, start = multiple * own, own * np.ceil(start / own)
    if np.isnan(start):
        yield births.from_samples(problem, np.tile(run.low, (SAMPLES + 1, 1)), period, q, multiple)
        return
    family.work.spend(5 + 2e-4 * start / run.step)
    times, cancel = (
        start + np.linspace(0, period, SAMPLES * max(multiple, 1) + 1),
        np.frombuffer(_interrupts.flag(), np.uint8),
    )
    found = trajectory.integrate(
        compiled(family.form), c[: system.n_parameters], times, run.step * (1 + 1e-9), 1e-6, cancel
    )
    if not isinstance(found, trajectory.Trajectory) or not np.isfinite(found.values[:, problem.equations.states]).all():
        return
    samples = found.values
    top = np.abs(samples).max(axis=0)
    fading = (np.abs(samples[-1]) < (1 - FADING) * np.abs(samples[0])) & (top < FAINT * found.peaks[: len(top)])
    if (fading := fading | (top < 1e-250)).any():
        yield births.from_samples(problem, samples * ~fading, period, q, multiple)
    yield births.from_samples(problem, samples, period, q, multiple)
