"""What the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import ddesweep

T = TypeVar("T")

# The integration job: screening close to its Hopf point, where nothing settles and nothing blows up.
TAU, T_END, STEPS_PER_DELAY = 1.84, 368.0, 16
START = {"S": 250.0, "I1": 40.0, "I2": 300.0, "A": 17.0}
BETA1 = np.linspace(7e-4, 9e-4, 16_384)
SCREENING = ddesweep.load_model("screening").parameters


def one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least of the times, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def in_turn(works: dict[Any, Callable[[], Any]], rounds: int) -> tuple[dict[Any, float], dict[Any, Any]]:
    """The least time and the result of each. Taking turns lets a busy spell of the machine fall on all alike."""
    seconds, results = dict.fromkeys(works, float("inf")), {}
    for _ in range(rounds):
        for name, work in works.items():
            spent, results[name] = timed(work)
            seconds[name] = min(seconds[name], spent)
    return seconds, results


def integrate_screening(beta1: np.ndarray, steps_per_delay: int) -> np.ndarray:
    """Our side of the integration job. Returns the final states, (points, 4)."""
    simulation = {"t_end": T_END, "step": TAU / steps_per_delay, "early_stop": False}
    ds = ddesweep.sweep(
        "screening", {"beta1": beta1}, {"tau": TAU}, START, simulation=simulation, stability=False, workers=1
    )
    return np.column_stack([ds[f"{name}_final"] for name in START])


def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest, relative to each state's size."""
    return float((np.abs(ours - theirs) / np.abs(theirs).max(axis=0)).max())


def require(condition: bool, message: str) -> None:
    if not condition:
        raise SystemExit(f"The answers disagree, so no ratio is reported: {message}")


def report(what: str, ratio: float, target: str, detail: str) -> None:
    print(f"{what}: {ratio:.3g} (target {target})\n    {detail}", flush=True)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    return info.read_text() if info.exists() else ""


def hardware() -> str:
    names = [line.split(":")[1].strip() for line in processor().splitlines() if "model name" in line]
    return f"{names[0] if names else platform.processor()}, Python {platform.python_version()}"
