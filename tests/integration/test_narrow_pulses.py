"""Smooth pulses far narrower than the step, wherever they are read, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from ddesweep import Model, simulate, sweep
from helpers import names

pytestmark = pytest.mark.filterwarnings("error")
BELL = "exp(-((t - at)/w)^2)/(w*sqrt(pi))"


def left_of_bell(age, width):
    """After a decay at the rate 0.1."""
    return np.exp(-0.1 * age + (0.05 * width) ** 2)


def check(model, expected, widths=(0.1, 0.01, 1e-5)):
    for width in widths:
        for tolerance in (1e-6, 1e-9):
            found = simulate(model, [30], {"w": width}, tolerance=tolerance).R.item()
            assert found == pytest.approx(expected(width), rel=tolerance), (width, tolerance)


def test_as_forcing():
    check(Model({"R": f"{BELL} - 0.1*R"}, {"w": 1, "at": 13.3}, {"R": 0}), lambda w: left_of_bell(16.7, w))


@pytest.mark.parametrize(
    ("pulse", "half"),
    [
        ("(tanh((t - 13.3)/w + 2) - tanh((t - 13.3)/w - 2))/(8*w)", 2),
        ("(1/(1 + exp(-2*(t - 13.3)/w - 4)) - 3/(3 + 3*exp(4 - 2*(t - 13.3)/w)))/(4*w)", 2),
        ("1/(2*w*cosh((t - 13.3)/w)^2)", 0),
    ],
)
def test_between_two_smooth_steps(pulse, half):
    model = Model({"R": f"{pulse} - 0.1*R"}, {"w": 1}, {"R": 0})
    check(model, lambda w: np.exp(-1.67) * np.sinc(0.1j * half * w / np.pi).real / np.sinc(0.05 * w))


@pytest.mark.parametrize(
    ("read", "at", "expected"),
    [
        ("C(t - 20)", -13.3, lambda w: left_of_bell(23.3, w)),
        ("C(t - 20)", 0, lambda w: left_of_bell(10, w) * special.erfc(0.05 * w) / 2),
        ("integral(C(t - s), s, 0, 50)", -10, lambda w: 10 * (1 - np.exp(-3))),
        ("integral(C(t - s), s, 5, 60)", -2, lambda w: 10 * (1 - left_of_bell(27, w))),
        ("integral(C(t - s), s, 5, 20)", -10, lambda w: 10 * (left_of_bell(20, w) - np.exp(-3))),
        (
            "integral(exp(-s/5)*C(t - s), s, 0, infinity)",
            -13.3,
            lambda w: np.exp(-13.3 / 5 + (0.1 * w) ** 2) * 10 * (np.exp(-3) - np.exp(-6)),
        ),
    ],
)
def test_in_the_history(read, at, expected):
    check(
        Model({"C": "0", "R": f"{read} - 0.1*R"}, {"w": 1, "at": at}, {"C": BELL, "R": 0}, initial={"C": 0}), expected
    )


def test_between_two_conditions_of_the_history():
    history = {"C": "pi/(2*w)*sin(pi*(t + 3.3)/w) if t > -3.3 and t < w - 3.3 else 0", "R": 0}
    check(Model({"C": "0", "R": "C(t - 20)"}, {"w": 1}, history), lambda w: 1)


@pytest.mark.parametrize(("read", "periods"), [("C(t - 40)", 30), ("integral(C(t - s), s, 30, 70)", 1200)])
def test_a_history_with_more_of_them_than_can_be_planned_at_the_start(read, periods):
    model = Model({"C": "0", "R": read}, {"w": 1}, {"C": "exp((cos(2*pi*(t + 0.37)) - 1)/w^2)", "R": 0})
    for width in (0.1, 1e-3):
        assert simulate(model, [30], {"w": width}).R.item() == pytest.approx(periods * special.i0e(width**-2), rel=1e-6)


def test_the_echo_through_a_delay():
    def expected(w):
        def felt(age):
            level = np.exp(w**2 / 4 - age) * stats.norm.cdf(age, w**2 / 2, w / np.sqrt(2))
            return level**2 * np.exp(-0.1 * (16.7 - age))

        return sum(integrate.quad(felt, *ends, epsabs=1e-14)[0] for ends in ((-8 * w, 8 * w), (8 * w, 16.7)))

    check(Model({"C": f"{BELL} - C", "R": "C(t - 10)^2 - 0.1*R"}, {"w": 1, "at": 3.3}, {"C": 0, "R": 0}), expected)


def test_in_a_sweep():
    model = Model({"C": "-C", "R": "C(t - 20) - 0.1*R"}, {"w": 1, "at": -13.3}, {"C": BELL, "R": 0})
    result = sweep(model, {"w": np.geomspace(1e-5, 0.2, 20)}, simulation={"t_end": 30, "tolerance": 1e-7})
    np.testing.assert_allclose(result.R_final, left_of_bell(23.3, result.w), rtol=2e-6)


@pytest.mark.parametrize(
    ("equations", "history", "at", "level"),
    [
        ({"x": "0.05*x(t - 20) - 0.1*x"}, {"x": BELL}, -13.3, 0),
        ({"x": "0.2*x(t - 20)*exp(-x(t - 20)) - 0.1*x"}, {"x": BELL}, -13.3, np.log(2)),
        ({"C": "-C", "y": "C(t - 20) - 3*y", "x": "y(t - 20) - 0.1*x"}, {"C": BELL, "y": 0, "x": 0}, -13.3, 0),
        ({"y": f"{BELL} - 3*y", "x": "y(t - 20) - 0.1*x"}, {"y": 0, "x": 0}, 8, 0),
        ({"y": f"{BELL} - 3*y", "x": "y(t - 20) + 0.1*x*(1 - x)"}, {"y": 0, "x": 0}, 8, 1),
        ({"y": f"{BELL} + 0.8*x*exp(-x) - y", "x": "y(t - 5) - 0.2*x"}, {"y": 0, "x": 0}, 20, np.log(4)),
    ],
)
def test_the_rise_at_its_foot_is_no_divergence(equations, history, at, level):
    result = sweep(Model(equations, {"w": 1, "at": at}, history), {"w": [0.01, 0.03, 0.1, 0.3, 1]}, stability=False)
    assert set(names(result.behaviour)) == {"steady"}
    np.testing.assert_allclose(result.x_mean, level, atol=1e-6)


def test_repeated_doses_through_a_delay_are_a_cycle():
    equations = {"C": "A(t - 2) - 0.3*C", "A": "exp(k*(cos(2*pi*(t - 12)/24) - 1)) - A"}
    result = sweep(Model(equations, {"k": 1}, {"A": 0, "C": 0}), {"k": [30, 100, 300]})
    assert set(names(result.behaviour)) == {"periodic"}
    assert (abs(result.C_mean - special.i0e(result.k) / 0.3) < 3e-6 * result.C_max).all()


def test_an_unstable_model_still_diverges_after_one():
    model = Model({"x": "-0.2*x(t - 20)"}, {"w": 1, "at": -13.3}, {"x": BELL})
    assert set(names(sweep(model, {"w": [0.01, 0.3, 3]}).behaviour)) == {"diverged"}


@pytest.mark.parametrize(
    ("read", "staying"), [("x(t - 20)", 1), ("integral(x(t - s), s, 0, 20)/20", 1 - 13.3 / 20)], ids=["fixed", "spread"]
)
def test_those_in_it_count_towards_a_conserved_total(read, staying):
    model = Model({"x": f"{read} - x"}, {"w": 1, "at": -13.3}, {"x": BELL})
    result = sweep(model, {"w": [1e-5, 1e-3, 0.1, 1]}, simulation=False)
    np.testing.assert_allclose(result.x_eq.max("branch"), staying / (21 if staying == 1 else 11), rtol=1e-8)


@pytest.mark.parametrize(
    "pulse", ["1/(2*w*cosh((t + 2.1)/w)^2)", "(1/(1 + exp(-(t + 2.1)/w - 9)) - 1/(1 + exp(9 - (t + 2.1)/w)))/(18*w)"]
)
def test_a_total_with_one_that_overflows_far_from_it(pulse):
    result = sweep(Model({"x": "0.5*x(t - 5) - 0.5*x"}, {"w": 1}, {"x": pulse}), {"w": [1e-4, 3e-3, 0.03]})
    assert set(names(result.region)) == set(names(result.behaviour)) == {"steady"}
    np.testing.assert_allclose(result.x_mean, 1 / 7, rtol=1e-5)


def test_a_total_without_a_value_gives_no_region():
    model = Model({"x": "x(t - 5) - x"}, {}, {"x": "sqrt(t + 2)"})
    assert names(sweep(model, {}, simulation=False).region) == "undetermined"
