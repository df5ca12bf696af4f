"""Integration against the same scheme in C, across lanes, and in scalar Numba. Needs a C compiler, and no peers."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

from common import (
    BETA1,
    SCREENING,
    START,
    STEPS_PER_DELAY,
    T_END,
    TAU,
    difference,
    hardware,
    in_turn,
    integrate_screening,
    one_core,
    processor,
    report,
    require,
    timed,
)

LANE_COUNTS = (16, 32, 64, 128)
H = TAU / STEPS_PER_DELAY
STEPS = round(T_END / H)
PARAMETERS = np.array([SCREENING[name] for name in ("Q0", "beta2", "theta", "delta", "mu", "d")])
Y0 = np.array(list(START.values()))


def in_c(folder: Path, lanes: int, flags: tuple[str, ...]) -> Callable[[], np.ndarray]:
    library = folder / f"screening{lanes}{len(flags)}.so"
    source, compiler = Path(__file__).with_name("screening.c"), os.environ.get("CC", "cc")
    # Linked apart: with -ffast-math the library would turn off subnormal numbers for this whole process.
    subprocess.run([compiler, *flags, f"-DLANES={lanes}", "-fPIC", "-c", source, "-o", f"{library}.o"], check=True)
    subprocess.run([compiler, "-shared", f"{library}.o", "-o", library], check=True)
    array, final = np.ctypeslib.ndpointer(float, flags="C"), np.empty((len(BETA1), 4))
    integrate = ctypes.CDLL(str(library)).integrate
    integrate.argtypes = [ctypes.c_int, array, array, array, ctypes.c_double, ctypes.c_int, ctypes.c_int, array]

    def run() -> np.ndarray:
        integrate(len(BETA1), BETA1, PARAMETERS, Y0, H, STEPS_PER_DELAY, STEPS, final)
        return final

    return run


@numba.njit(fastmath={"contract"}, inline="always")
def _rates(y: tuple, delayed: float, beta1: float, p: tuple) -> tuple:
    Q0, beta2, theta, delta, mu, d = p
    infection, screened = (beta1 * y[1] + beta2 * y[2]) * y[0], theta * delayed
    removal = mu + delta
    return (
        Q0 - infection - mu * y[0],
        infection - removal * y[1] - screened,
        screened - removal * y[2],
        delta * (y[1] + y[2]) - (mu + d) * y[3],
    )


@numba.njit(fastmath={"contract"}, inline="always")
def _along(y: tuple, h: float, f: tuple) -> tuple:
    return (y[0] + h * f[0], y[1] + h * f[1], y[2] + h * f[2], y[3] + h * f[3])


@numba.njit(fastmath={"contract"}, error_model="numpy")
def in_scalar_numba(betas: np.ndarray, p: tuple, start: tuple, h: float, m: int, steps: int) -> np.ndarray:
    final, ring, mask = np.empty((len(betas), 4)), np.empty((64, 2)), 63
    for point, beta1 in enumerate(betas):
        y, z0, middle, z1 = start, start[1], start[1], start[1]
        for n in range(steps):
            if n >= m:
                left, right = (n - m) & mask, (n - m + 1) & mask
                z0, z1 = ring[left, 0], ring[right, 0]
                middle = 0.5 * (z0 + z1) + 0.125 * h * (ring[left, 1] - ring[right, 1])
            k1 = _rates(y, z0, beta1, p)
            ring[n & mask, 0], ring[n & mask, 1] = y[1], k1[1]
            k2 = _rates(_along(y, 0.5 * h, k1), middle, beta1, p)
            k3 = _rates(_along(y, 0.5 * h, k2), middle, beta1, p)
            k4 = _rates(_along(y, h, k3), z1, beta1, p)
            y = _along(y, h / 6, _along(_along(k1, 1.0, k4), 2.0, _along(k2, 1.0, k3)))
        final[point] = y
    return final


def main() -> None:
    one_core()
    print(hardware())
    first = timed(lambda: integrate_screening(BETA1[:16], STEPS_PER_DELAY))[0]
    print(f"Left out below: our first call takes {first:.1f} s")
    native = ("-O3", "-march=native", "-fopenmp-simd", "-ffast-math")
    builds = {native: "0.7"} | ({(*native, "-mprefer-vector-width=512"): "none"} if "avx512f" in processor() else {})
    with tempfile.TemporaryDirectory() as folder:
        works = {(flags, lanes): in_c(Path(folder), lanes, flags) for flags in builds for lanes in LANE_COUNTS}
    works["ours"] = lambda: integrate_screening(BETA1, STEPS_PER_DELAY)
    works["scalar"] = lambda: in_scalar_numba(BETA1, tuple(PARAMETERS), tuple(Y0), H, STEPS_PER_DELAY, STEPS)
    seconds, finals = in_turn(works, rounds=8)
    for name, final in finals.items():
        require(difference(finals["ours"], final) < 1e-10, f"{name} differs from ours")
    cost = {name: time * 1e9 / (len(BETA1) * STEPS) for name, time in seconds.items()}
    for flags, target in builds.items():
        theirs = min(cost[flags, lanes] for lanes in LANE_COUNTS)
        detail = f"ns per step and point: ours {cost['ours']:.2f}, C {theirs:.2f} at its best number of lanes"
        report(f"Speed over C ({' '.join(flags)})", theirs / cost["ours"], target, detail)
    report("Speed over scalar Numba", cost["scalar"] / cost["ours"], "2", f"scalar Numba {cost['scalar']:.1f} ns")


if __name__ == "__main__":
    main()
