import math

import numpy as np
import pytest

from ddesweep import InputError, Model, load_model, simulate, sweep
from helpers import TRAJECTORIES, linear_feedback
from oracles import rk4


@pytest.mark.parametrize("name", TRAJECTORIES)
def test_reference_trajectories(name):
    case = TRAJECTORIES[name]
    result = simulate(name, case["times"], case["parameters"], case["history"])
    for state, values in case["values"].items():
        np.testing.assert_allclose(result[state], values, rtol=0, atol=1e-6 * np.abs(values).max())


def test_published_problems_with_a_jump():
    one = simulate(linear_feedback(), [10], history={"y": 0}, initial={"y": 1})
    two = simulate(Model({"u": "-u(t - 1/3) - u(t - 1/5)"}, {}, {"u": 0}, initial={"u": 1}), [1])
    assert one.y.item() == pytest.approx(19223 / 362880, rel=1e-6)
    assert two.u.item() == pytest.approx(-8407 / 243000, rel=1e-6)


def test_seir_of_thompson_and_shampine():
    equations = {
        "S": "A - d*S - J + gamma*I(t - tau)*exp(-d*tau)",
        "E": "J - J(t - omega)*exp(-d*omega) - d*E",
        "I": "J(t - omega)*exp(-d*omega) - (gamma + eps + d)*I",
        "R": "gamma*I - gamma*I(t - tau)*exp(-d*tau) - d*R",
    }
    parameters = {"A": 0.33, "d": 0.006, "lambda": 0.308, "gamma": 0.04, "eps": 0.06, "tau": 42, "omega": 0.15}
    model = Model(
        equations, parameters, {"S": 15, "E": 0, "I": 2, "R": 3}, definitions={"J": "lambda*S*I/(S + E + I + R)"}
    )
    final = simulate(model, [350]).to_dataarray().values.ravel()
    np.testing.assert_allclose(final, [5.231271201, 0.05490837936, 3.985113815, 5.915635409], rtol=3e-6)


def test_a_long_delay():
    np.testing.assert_allclose(simulate(linear_feedback(), [40, 80], {"b": 0.1, "tau": 40}).y, [5, 17], rtol=1e-12)


def test_any_times_in_any_order():
    times = np.array([3, 0, 1e-9, 1e-3, 0.37, 3])
    result = simulate(linear_feedback(), times, {"a": -1, "b": 0})
    np.testing.assert_array_equal(result.time, times)
    np.testing.assert_allclose(result.y, np.exp(-times), atol=1e-6)


def impulse_response(t, rates, delays):
    """u' = -sum rate u(t - delay), from rest and u(0) = 1: term by term from its Laplace transform."""
    (a, b), (p, q) = rates, delays
    terms = ((j, k) for j in range(60) for k in range(60) if j * p + k * q <= t)
    return math.fsum(
        (-a) ** j * (-b) ** k * (t - j * p - k * q) ** (j + k) / math.factorial(j) / math.factorial(k) for j, k in terms
    )


def after_constant_history(t):
    """u' = -u(t - 1), with history 1."""
    return math.fsum((-1) ** k * (t - k + 1) ** k / math.factorial(k) for k in range(int(t) + 2))


TWO_DELAYS = Model({"y": "-a*y(t - 1) - b*y(t - q)"}, {"a": 1, "b": 0.5, "q": math.sqrt(2)}, {"y": 0}, initial={"y": 1})
ORDER_CASES = {
    "constant history": (linear_feedback(), 10, after_constant_history(10)),
    "jump": (Model({"y": "-y(t - 1)"}, {}, {"y": 0}, initial={"y": 1}), 10, 19223 / 362880),
    "incommensurate delays": (TWO_DELAYS, 9, impulse_response(9, (1, 0.5), (1, math.sqrt(2)))),
    "no delay": (Model({"y": "y*(1 - y)"}, {}, {"y": 0.1}), 5, 1 / (1 + 9 * math.exp(-5))),
    "varying history": (Model({"y": "-y(t - pi/2)"}, {}, {"y": "sin(t)"}), 2.5 * math.pi, 1),
    "switch in time": (
        Model({"y": "-y if t < 1.2345 else y/2"}, {}, {"y": 1}),
        4,
        math.exp(-1.2345 + (4 - 1.2345) / 2),
    ),
}


@pytest.mark.parametrize("case", ORDER_CASES)
def test_order_four(case):
    model, end, exact = ORDER_CASES[case]
    runs = [simulate(model, [end], step=step) for step in 0.125 / 2.0 ** np.arange(5)]
    slope = np.polyfit(np.log([run.step_used for run in runs]), np.log([abs(run.y.item() - exact) for run in runs]), 1)[
        0
    ]
    assert 3.7 < slope < 4.4


def test_a_history_with_a_jump_of_its_own():
    model = Model({"y": "y(t - 1)"}, {}, {"y": "2 if t < -0.37 else 1"})
    assert simulate(model, [1], step=0.25).y.item() == pytest.approx(1 + 2 * 0.63 + 0.37, rel=1e-12)


@pytest.mark.parametrize("tau", [0, 1e-300, 1e-12, 1e-8, 1e-5, 1e-3, 0.02, 0.2])
@pytest.mark.parametrize("step", [None, 0.05])
def test_continuity_as_the_delay_vanishes(tau, step):
    """On the history exp(r t), with r = -exp(-r tau), the solution is that exponential."""
    r = -1.0
    for _ in range(100):
        r = -math.exp(-r * tau)
    model = Model({"y": "-y(t - tau)"}, {"tau": tau, "r": r}, {"y": "exp(r*t)"})
    result = simulate(model, [3], step=step)
    assert result.y.item() == pytest.approx(math.exp(3 * r), rel=2e-6)
    assert result.step_used > 1e-3


def test_a_step_longer_than_the_delay_after_a_jump():
    result = simulate(TWO_DELAYS, [0.5], {"a": 0, "b": 1, "q": 0.01}, step=0.1)
    assert result.step_used == 0.1
    assert result.y.item() == pytest.approx(impulse_response(0.5, (0, 1), (1, 0.01)), rel=1e-5)


def screening_rates(p):
    def rates(y, delayed):
        f, screened = (p["beta1"] * y[1] + p["beta2"] * y[2]) * y[0], p["theta"] * delayed[0][1]
        removal = p["mu"] + p["delta"]
        return np.array(
            [
                p["Q0"] - f - p["mu"] * y[0],
                f - removal * y[1] - screened,
                screened - removal * y[2],
                p["delta"] * (y[1] + y[2]) - (p["mu"] + p["d"]) * y[3],
            ]
        )

    return rates


def test_lanes_agree_with_plain_numpy():
    """More points than lanes, with delays from 1 step to 29."""
    history, h = {"S": 250, "I1": 40, "I2": 300, "A": 17}, 1 / 16
    axes = {"tau": h * np.array([1, 2, 7, 16, 29]), "beta1": np.linspace(5e-4, 1e-3, 5)}
    result = sweep(
        "screening", axes, history=history, simulation={"t_end": 20, "step": h, "early_stop": False}, stability=False
    )
    for tau in axes["tau"]:
        for beta1 in axes["beta1"]:
            expected = rk4(
                screening_rates(load_model("screening").parameters | {"beta1": beta1}),
                list(history.values()),
                [tau],
                h,
                320,
            )
            np.testing.assert_allclose(
                [result[f"{name}_final"].sel(tau=tau, beta1=beta1) for name in history], expected, rtol=1e-11
            )


def test_a_blow_up_is_said_and_not_filled_in():
    with pytest.warns(UserWarning, match="blows up near t = 1"):
        result = simulate(Model({"y": "y^2"}, {}, {"y": 1}), [0.5, 0.9, 2])
    np.testing.assert_allclose(result.y, [2, 10, np.nan], rtol=1e-6)


@pytest.mark.slow
def test_chaos_past_any_tolerance_is_said():
    with pytest.warns(UserWarning, match="above the tolerance"):
        simulate("mackey_glass", [20_000])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [-1, 1]}, "times"),
        ({"times": []}, "times"),
        ({"times": [np.nan]}, "times.*not a finite"),
        ({"times": [1e15], "method": "rk4"}, "more steps than the limit"),
        ({"times": [1], "step": 0}, "step"),
        ({"times": [1], "parameters": {"tau": -1}}, r"parameters\.tau.*not negative"),
        ({"times": [1], "parameters": {"tua": 1}}, "did you mean 'tau'"),
        ({"times": [1], "parameters": {"mu": 0}, "history": {"S": "1/mu"}}, r"history\.S.*not a finite"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate("screening", **arguments)
