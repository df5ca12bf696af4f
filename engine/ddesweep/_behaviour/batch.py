"""Long-run behaviour for a flat batch of points: arrays in, arrays out."""

import math
from dataclasses import dataclass

import numpy as np

from .._integration import block, scales
from .._kernels.jit import Array
from .._kernels.lanes import LANES
from .._kernels.point import begin_size
from .._kernels.system import System
from .._labels import MISSING, Behaviour, Remark
from . import driver, lyapunov, records, settling
from .records import MAX_PEAKS, MEASURES, SIZE, VERDICT, Settings

# In e-foldings of the twin's distance. Shear alone, on a torus, gives up to ln 10 between the first and last marks.
# A growing oscillation parts twins as well, so chaos must go on in the last two windows, where the size is steady.
CHAOTIC, STILL_CHAOTIC, NEUTRAL = 8.0, 4.0, 3.0


@dataclass(frozen=True)
class Behaviours:
    verdicts: Array  # records.VERDICT
    measures: Array  # (points, records.MEASURES, states)
    lyapunov: Array
    peaks: Array  # (points, peaks), rising, then NaN


def settings(
    system: System, t_end: float | None, tolerance: float, step: float | None, early_stop: bool, peaks: int
) -> Settings:
    return Settings(t_end or math.nan, tolerance, step or math.nan, early_stop, peaks, block.longest_ring(system))


def classify(
    system: System,
    constants: Array,
    feasible: Array,
    how: Settings,
    attractors: tuple[Array, Array] | None,
    cancel: Array,
) -> Behaviours:
    """`attractors` are stable equilibria and their rightmost roots, if known. They save work, and change no result."""
    count = len(constants)
    known = attractors or (np.full((count, system.n_states), np.nan), np.zeros(count, complex))
    verdicts = np.zeros(count, VERDICT)
    verdicts["label"], verdicts["negative"] = Behaviour.INFEASIBLE, MISSING
    for name in ("h", "t_stop", "period", "error"):
        verdicts[name] = np.nan
    measures = np.full((count, MEASURES, system.n_states), np.nan)
    peaks = np.full((count, MAX_PEAKS if how.peaks >= 0 else 0), np.nan)
    batch = driver.Batch(constants, feasible, known[0], known[1], np.zeros(1, np.int64), verdicts, measures, peaks)
    b, rest = block.block(system), (records.watch(system), settling.tools(system), scales.scales(system))
    while slots := driver.classify(system, batch, how, b, *rest, cancel):
        b = block.with_ring(b, slots)

    exponents = np.full(count, np.nan)
    irregular = np.flatnonzero(verdicts["irregular"])
    irregular = irregular[np.argsort(verdicts["t_stop"][irregular] / verdicts["h"][irregular])]
    for first in range(0, len(irregular), LANES // 2):
        points = irregular[first : first + LANES // 2]
        exponents[points] = _label_irregular(system, b, constants, verdicts, measures, points, cancel)
    peaks[verdicts["label"] == Behaviour.UNDECIDED] = np.nan
    verdicts["period"][verdicts["label"] != Behaviour.PERIODIC] = np.nan
    peaks.sort(axis=1)
    return Behaviours(verdicts, measures, exponents, peaks[:, : np.isfinite(peaks).sum(axis=1).max(initial=0)])


def _label_irregular(
    system: System, b: block.Block, constants: Array, verdicts: Array, measures: Array, points: Array, cancel: Array
) -> Array:
    """Label these points by their largest Lyapunov exponents, which are returned; NaN where they settle nothing."""
    marks = np.zeros((len(points), len(lyapunov.MARKS) + 1, 2))
    steps, t_end, sizes = verdicts["h"][points], verdicts["t_stop"][points], measures[points, SIZE]
    parts, begin = verdicts["parts"][points], np.zeros(begin_size(system))
    lyapunov.growth(system, b, constants[points], steps, parts, t_end, sizes, begin, marks, cancel)
    with np.errstate(all="ignore"):
        (duration, growth), late_growth = (marks[:, 2] - marks[:, 0]).T, marks[:, 2, 1] - marks[:, 1, 1]
        chaotic = (growth > CHAOTIC) & (late_growth > STILL_CHAOTIC)
        decided = chaotic | ((np.abs(growth) < NEUTRAL) & verdicts["even"][points])
        verdicts["label"][points[decided]] = np.where(chaotic, Behaviour.CHAOTIC, Behaviour.QUASIPERIODIC)[decided]
        verdicts["remark"][points[decided]] = Remark.NONE
        return np.where(decided, growth / duration, np.nan)
