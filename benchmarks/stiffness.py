"""How the cost of a trajectory, and of a label, depends on the fastest rate."""

from functools import partial

import numpy as np

import ddesweep
from common import hardware, in_turn, one_core, report, require

# Its solution is sin(t), whatever the rate L.
MODEL = ddesweep.Model({"x": "-L*(x - sin(t)) + 0.5*L*(x(t - 1) - sin(t - 1)) + cos(t)"}, {"L": 100}, {"x": "sin(t)"})
RATES = (1e2, 1e4, 1e6, 1e8)
TIMES = np.linspace(0, 100, 101)


def trajectory_error(rate: float) -> float:
    return float(np.abs(ddesweep.simulate(MODEL, TIMES, {"L": rate}).x - np.sin(TIMES)).max())


def amplitude_error(rate: float) -> float:
    return float(abs(ddesweep.sweep(MODEL, {}, {"L": rate}, workers=1).x_max - 1))


def main() -> None:
    one_core()
    print(hardware())
    for title, work in (("simulate", trajectory_error), ("A point of a sweep", amplitude_error)):
        seconds, errors = in_turn({rate: partial(work, rate) for rate in RATES}, rounds=10)
        require(all(error < 2e-6 for error in errors.values()), f"{title} has errors of {errors}")
        detail = ", ".join(f"{seconds[rate] * 1e3:.1f} ms at {rate:.0e}" for rate in RATES)
        report(f"{title} at L = 1e8, over L = 1e2", seconds[1e8] / seconds[1e2], "at most 3", detail)


if __name__ == "__main__":
    main()
