"""The generated steps: their rotation of periodic forcing, and their ways to the ring."""

import numpy as np
import pytest
import xarray as xr

from ddesweep import Model, sweep
from ddesweep._jit.lanes import LANES

END = 40.0


def finals(model, axes, step=0.01, end=END):
    simulation = {"t_end": end, "step": step, "early_stop": False}
    return sweep(model, axes, simulation=simulation, stability=False, workers=1)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("cos(w*t)", lambda w, t: np.sin(w * t) / w),
        ("sin(w*(t - 0.3))", lambda w, t: -np.cos(w * (t - 0.3)) / w),
        (
            "sin(w*t) + cos(w*t) + cos(1 - 2*t)",
            lambda w, t: (np.sin(w * t) - np.cos(w * t)) / w - np.sin(1 - 2 * t) / 2,
        ),
        ("t*cos(w*t^2/100)", lambda w, t: 50 * np.sin(w * t**2 / 100) / w),
        ("cos(w*t)*cos(sin(w*t))", lambda w, t: np.sin(np.sin(w * t)) / w),
    ],
)
def test_waves_have_their_integrals(rate, integral):
    w = np.linspace(-2, 2.1, LANES + 3)
    found = finals(Model({"y": rate}, {"w": 1}, {"y": 100}), {"w": w}, step=0.005)
    np.testing.assert_allclose(found.y_final - 100, integral(w, END) - integral(w, 0), atol=1e-9)


def test_a_wave_does_not_pass_its_trough():
    """Each trough is on a node. The root is |cos(pi t/period)|, whose mean is 2/pi."""
    model = Model({"y": "sqrt((1 + cos(2*pi*t/period))/2)"}, {"period": 1}, {"y": 1})
    found = finals(model, {"period": END / np.array([8, 10, 16, 20, 25, 40, 50, 80])})
    np.testing.assert_allclose(found.y_final, 1 + END * 2 / np.pi, rtol=1e-6)


def test_a_forced_lane_has_the_same_bits_alone_and_among_others():
    """They split other steps, and the first has a delay so short that all take the steps made for that."""
    model = Model({"y": "cos(3*t) + cos(t^2) - y - y(t - tau)"}, {"tau": 1}, {"y": 1})
    delays = np.linspace(0.001, 2.1, LANES + 3)
    among = finals(model, {"tau": delays}, step=0.05, end=8)
    for tau in delays[[0, 9, -1]]:
        xr.testing.assert_equal(finals(model, {"tau": [tau]}, step=0.05, end=8), among.sel(tau=[tau]))


def test_each_tap_reads_its_own_state_whichever_are_stored_beside_it():
    """State k is sin(k t), and its rate is that of the sine only if its taps are right."""
    taps = {1: [(1, "a"), (2, "a")], 2: [(3, "a"), (2, "b")], 3: [(3, "b"), (5, "a")], 4: [(4, "a")], 5: [(1, "b")]}
    rates = {
        f"y{k}": f"{k}*cos({k}*t) + 4*(sin({k}*t) - y{k})"
        + "".join(f" + y{j}(t - {lag}) - sin({j}*(t - {lag}))" for j, lag in own)
        for k, own in taps.items()
    }
    model = Model(rates, {"a": 1, "b": 0.7}, {f"y{k}": f"sin({k}*t)" for k in taps})
    found = finals(model, {"a": np.linspace(0.011, 1.5, LANES + 3)}, step=0.005)
    for k in taps:
        np.testing.assert_allclose(found[f"y{k}_final"], np.sin(k * END), atol=1e-7)
