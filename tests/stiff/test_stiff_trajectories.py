"""The stiff method in `simulate`.

The first three models are among the examples of Guglielmi and Hairer's RADAR5. Their values, and those for HIV, are
from independent solvers at tight tolerances.
"""

import numpy as np
import pytest

from ddesweep import InputError, Model, simulate
from helpers import gamma_of, logistic
from oracles import by_steps
from stiff_models import ANY_STIFFNESS, HEPATITIS, HIV, OREGONATOR, ROBERTSON

BOTH = pytest.mark.parametrize("method", ["stiff", "auto"])


def assert_has(run, expected, rel=1e-6):
    for name, values in expected.items():
        assert run[name].values[: len(values)] == pytest.approx(values, rel=rel, abs=0), name


@BOTH
def test_the_oregonator_of_epstein_and_luo(method):
    run = simulate(OREGONATOR, [25, 50, 100.5], method=method)
    x, y = [2.8660364e-10, 2.5129962e-10, 2.7498530e-10], [3.5277497e-7, 3.6339281e-7, 3.5590490e-7]
    assert_has(run, {"x": x, "y": y})


@pytest.mark.slow
@BOTH
def test_hepatitis_b_of_bocharov_and_marchuk(method):
    run = simulate(HEPATITIS, [50, 100, 110, 130], method=method)
    expected = {
        "V": [3.1211711e-14, 1.4440348e-11, 6.1343885e-12],
        "m": [3.9605730e-17, 1.8000371e-14, 1.6509119e-13, 8.3956002e-15],
        "E": [9.6447041e-19, 3.0698928e-18, 1.0059352e-14, 2.8089398e-11],
        "F": [7.2426951e-14, 7.5984166e-16, 5.6004337e-12, 5.9445213e-8],
    }
    assert_has(run, expected)
    assert 0 <= run.V[-1] < 1e-50
    assert run.method_used == "stiff"


@BOTH
def test_robertson_with_a_delay(method):
    run = simulate(ROBERTSON, [1, 5], method=method)
    x, y, z = [0.966466800, 0.891553000], [3.07404250e-5, 2.08499667e-5], [0.0335024592, 0.108426150]
    assert_has(run, {"x": x, "y": y, "z": z})
    run = simulate(ROBERTSON, [10], {"tau": 0.001}, method=method)
    assert_has(run, {"x": [0.841374225], "y": [1.62338622e-5], "z": [0.158609541]})


@BOTH
@pytest.mark.parametrize(
    ("tau", "end", "early", "late"), [(0.01, 12, 7, 10), (0.01, 1e10, 7, 10), (0.001, 1e4, 19, 22)]
)
def test_robertsons_fast_oscillation_is_not_damped(method, tau, end, early, late):
    with pytest.warns(UserWarning, match="blows up|overflows"):
        run = simulate(ROBERTSON, [early, late, end], {"tau": tau}, method=method)
    assert np.isfinite(run.x[0])
    assert np.isnan(run.x[1:]).all()


@BOTH
def test_hiv_within_a_host(method):
    expected = {
        "T": [999750.354, 534005.373, 304179.607, 241991.129],
        "I": [50.0102653, 107554.508, 29159.9824, 7504.63764],
        "V": [8405.80753, 18249789.5, 5038080.10, 1305154.38],
    }
    assert_has(simulate(HIV, [20, 30, 100, 1000], method=method), expected)


@BOTH
def test_the_steps_do_not_depend_on_the_stiffness(method):
    runs = [simulate(ANY_STIFFNESS, [100], {"L": L}, method=method) for L in (1e2, 1e4, 1e6, 1e8)]
    for run in runs:
        assert run.x.item() == pytest.approx(np.sin(100), rel=1e-6)
    assert runs[-1].step_used > runs[0].step_used / 2
    assert [run.method_used for run in runs] == ["rk4" if method == "auto" else "stiff", *["stiff"] * 3]


def test_the_error_follows_the_tolerance():
    times = np.linspace(0, 30, 301)
    for tolerance in (1e-3, 1e-5, 1e-7, 1e-9):
        run = simulate(ANY_STIFFNESS, times, {"L": 1e5}, tolerance=tolerance, method="stiff")
        assert abs(run.x.values - np.sin(times)).max() < tolerance


@BOTH
def test_a_trough_far_below_the_smallest_number_ends_on_time(method):
    """The logarithm of x is t^2/2 - 100 t, which falls to -5000."""
    model = Model({"x": "(t - 100)*x"}, {}, {"x": 1})
    assert simulate(model, [200], method=method).x.item() == pytest.approx(1, rel=1e-6)


def test_a_trough_through_a_product_of_sums():
    alone = Model(
        {"x": "(t - 100)*(a + b)*(x + x(t - lag))/2", "a": "0", "b": "0"}, {"lag": 0}, {"x": 1, "a": 0.25, "b": 0.75}
    )
    assert simulate(alone, [200], method="stiff").x.item() == pytest.approx(1, rel=1e-6)


def test_doses_a_switch_an_input_and_an_output():
    model = Model(
        {"c": "-k*c + (2 if 3 < t < 3.001 else 0)*k", "x": "u(t) - x*(1 + c(t - 0.7)) + 0.5*x(t - 0.3)"},
        {"k": 300},
        {"c": 0, "x": 1},
        inputs={"u": {"times": [0, 2, 5, 9], "values": [1, 3, 0.5, 2]}},
        events=[{"at": 1, "every": 2.5, "set": {"c": "c + 40*x(t - 0.3)"}}],
        outputs={"felt": "c(t - 0.7)*x"},
    )

    def rates(t, y, past):
        supply = np.interp(t, [0, 2, 5, 9], [1, 3, 0.5, 2])
        return [300 * (2 * (3 < t < 3.001) - y[0]), supply - y[1] * (1 + past(t - 0.7)[0]) + 0.5 * past(t - 0.3)[1]]

    def dose(time):
        return time, lambda y, past: [y[0] + 40 * past(time - 0.3)[1], y[1]]

    exact = by_steps(rates, lambda t: [0, 1], [0.7, 0.3], 8, [dose(t) for t in (1, 3.5, 6)], [2, 3, 3.001, 5], 1e-10)
    times = np.array([0, 1, 1.002, 1.705, 3.002, 3.5, 3.703, 4.21, 6.5, 8])
    run, expected = simulate(model, times, method="stiff"), np.array([exact(t) for t in times])
    felt = np.array([exact(t - 0.7)[0] for t in times]) * expected[:, 1]
    for name, values in {"c": expected[:, 0], "x": expected[:, 1], "felt": felt}.items():
        assert abs(run[name].values - values).max() < 1e-6 * abs(values).max(), name


def test_a_delay_repeats_a_spike_however_calm_the_time_between():
    """x is a spike of area 1 at the start, which y collects when the delay brings it round."""
    model = Model(
        {"w": "-k*w", "x": "k*(k*w - x)", "y": "x(t - 50)"}, {"k": 1e4}, {"w": 0, "x": 0, "y": 0}, initial={"w": 1}
    )
    assert simulate(model, [49, 1000], method="stiff").y.values == pytest.approx([0, 1], abs=1e-6)


def test_units_do_not_change_the_steps():
    def run(scale):
        model = Model({"x": "1e3*(y/s - x)", "y": "y*(1 - x(t - 2))"}, {"s": scale}, {"x": 0, "y": "0.1*s"})
        return simulate(model, [10, 20], method="stiff")

    small, large = run(-1e-40), run(1e30)
    assert small.x.values == pytest.approx(large.x.values, rel=2e-6)
    assert small.step_used == pytest.approx(large.step_used, rel=0.2)


def test_a_blow_up_is_not_stepped_over():
    with pytest.warns(UserWarning, match="blows up near t = 1;"):
        run = simulate(Model({"x": "x^2"}, {}, {"x": 1}), [0.5, 2], method="stiff")
    assert run.x[0] == pytest.approx(2, rel=1e-6)
    assert np.isnan(run.x[1])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (HIV, {"method": "bdf"}, "method"),
        (HIV, {"method": "stiff", "step": 0.1}, "chooses its own steps"),
        (logistic(gamma_of("x(t - s)")), {"method": "stiff"}, "does not take distributed delays"),
    ],
)
def test_what_it_cannot_do_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        simulate(model, [1], **options)
