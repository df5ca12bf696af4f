"""Models with a fast rate beside a slow one."""

import numpy as np
import pytest

from ddesweep import Model, sweep
from helpers import names

FAST, SLOW, T_END = 30.0, 0.002, 900.0


@pytest.mark.parametrize("method", ["rk4", "stiff", "auto"])
def test_a_fast_start_and_its_echo_leave_no_error_in_the_slow_states(method):
    equations = {
        "x": "-k*x",
        "y": "k*x(t - tau) - a*y",
        "z": "-a*exp(-a*lag)*z(t - lag)",
        "w": "a*(cos(t) - w)",
    }
    history = {"x": 1, "y": 0, "z": "exp(-a*t)", "w": 0}
    model = Model(equations, {"k": FAST, "a": SLOW, "tau": 1, "lag": 1}, history)
    axes = {"tau": [0, 0.004, 0.03, 0.37, 1, 2.9], "lag": [0.002, 0.02, 1, np.e]}
    result = sweep(model, axes, simulation={"t_end": T_END, "early_stop": False, "method": method}, stability=False)
    passed = FAST / SLOW * (1 - np.exp(-SLOW * result.tau)) + FAST / (FAST - SLOW)
    y = passed * np.exp(-SLOW * (T_END - result.tau))
    w = SLOW * (np.sin(T_END) + SLOW * (np.cos(T_END) - np.exp(-SLOW * T_END))) / (1 + SLOW**2)
    assert abs(result.y_final / y - 1).max() < 3e-6
    assert abs(result.z_final / np.exp(-SLOW * T_END) - 1).max() < 3e-6
    assert abs(result.w_final - w).max() < 3e-6 * SLOW
    assert (result.step_error <= 1e-6).all()


def test_chaos_beside_a_slow_state_keeps_its_lyapunov_time():
    """Mackey and Glass's equation, with a running mean. The times are those of NeuroBench's table."""
    equations = {"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x", "mean": "0.001*(x - mean)"}
    result = sweep(Model(equations, {"tau": 17}, {"x": 0.9, "mean": 0.9}), {"tau": [17, 23]}, stability=False)
    assert list(names(result.behaviour)) == ["chaotic", "chaotic"]
    assert result.lyapunov.values == pytest.approx([1 / 197, 1 / 106], rel=0.1)
