"""Solutions of models with integrals, against series, exact waves, reference values and a plain method."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import oracles
from ddesweep import Model, simulate, sweep
from helpers import gamma_of, logistic, names

UNIFORM = "integral(x(t - s), s, m/2, 3*m/2)/m"
# As typed; as a function of the age; and where it starts and ends.
WEIGHTS = {
    "gamma_pdf(s, 1.3, 0.2)": (stats.gamma(0.2, scale=6.5).pdf, 0, np.inf),
    "gamma_pdf(s, 1.3, 0.6)": (stats.gamma(0.6, scale=1.3 / 0.6).pdf, 0, np.inf),
    "gamma_pdf(s, 1.3, 400)": (stats.gamma(400, scale=1.3 / 400).pdf, 0, np.inf),
    "gamma_pdf(s, 1.3, 2.5)": (stats.gamma(2.5, scale=1.3 / 2.5).pdf, 0.2, 1.9),
    "gamma_pdf(s - 0.7, 0.6, 1.5)": (stats.gamma(1.5, 0.7, 0.4).pdf, 0.7, np.inf),
    "weibull_pdf(s, 1.3, 0.7)": (stats.weibull_min(0.7, scale=1.3 / math.gamma(1 + 1 / 0.7)).pdf, 0, np.inf),
    "weibull_pdf(s, 1.3, 3)": (stats.weibull_min(3, scale=1.3 / math.gamma(4 / 3)).pdf, 0, np.inf),
    "lognormal_pdf(s, 1, 0.5)": (stats.lognorm(math.log(1.25) ** 0.5, scale=1.25**-0.5).pdf, 0, np.inf),
    "exp(-s/3)": (lambda s: np.exp(-s / 3), 0.31, 1.77),
    "(1 - abs(s - 1))": (lambda s: 1 - abs(s - 1), 0, 2),
    "(2 if s < 0.83 else 0.5)": (lambda s: 2 if s < 0.83 else 0.5, 0, 1.9),
    "exp(-s)*cos(3*s)": (lambda s: np.exp(-s) * np.cos(3 * s), 0, np.inf),
    "1/sqrt(s)": (lambda s: s**-0.5, 0, 2),
}


@pytest.mark.parametrize(
    ("crowding", "expected"),
    [
        (gamma_of("x(t - s)", shape=2), [1.0862846721, 1.0317494063, 1.0585038006]),
        ("integral(s*exp(-s)*x(t - s), s, 0, infinity)", [1.0862846721, 1.0317494063, 1.0585038006]),
        (gamma_of("x(t - s)"), [1.0647047881, 1.0765638223, 1.1122110751]),
        (
            "integral((k/m)^k*s^(k - 1)*exp(-k*s/m)/(0.75*sqrt(pi))*x(t - s), s, 0, infinity)",
            [1.0647047881, 1.0765638223, 1.1122110751],
        ),
        (UNIFORM, [0.9684226326, 1.4175084271, 1.9264455839]),
        ("integral(x(u), u, t - 3*m/2, t - m/2)/m", [0.9684226326, 1.4175084271, 1.9264455839]),
    ],
)
def test_reference_trajectories(crowding, expected):
    np.testing.assert_allclose(simulate(logistic(crowding), [5, 10, 20]).x, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("crowding", "r", "expected"),
    [
        (gamma_of("x(t - s)"), 3.5, [3.606766913, 0.14480605656, 2.8668281953]),
        (UNIFORM, 2, [4.1537500461, 0.19002564559, 2.3920698239]),
    ],
)
def test_reference_cycles(crowding, r, expected):
    result = sweep(logistic(crowding, m=1), {"r": [0.5, r]})
    assert list(names(result.behaviour)) == ["steady", "periodic"]
    np.testing.assert_allclose([result[name][1] for name in ("cycle_period", "x_min", "x_max")], expected, rtol=1e-5)


def after_a_jump(t, mean, shape):
    """x' = -(g*x) from x(0) = 1 and no history. Term n is E (t - S)^n/n! over S < t, S the sum of n delays."""
    n, z = np.arange(1, 60), t * shape / mean
    sizes = np.exp(n * np.log(t) + n * shape * np.log(z) - z - special.gammaln(n * shape + n + 1))
    return 1 + ((-1.0) ** n * sizes * special.hyp1f1(n + 1, n * shape + n + 1, z)).sum()


@pytest.mark.parametrize("shape", [0.1, 0.5, 0.9, 1, 1.3, 2.5, 40])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-8])
def test_a_jump_at_the_start(shape, tolerance):
    model = Model({"x": "-" + gamma_of("x(t - s)", 0.9)}, {"k": shape}, {"x": 0}, initial={"x": 1})
    times = [0.3, 1, 2.7, 5]
    expected = [after_a_jump(t, 0.9, shape) for t in times]
    np.testing.assert_allclose(simulate(model, times, tolerance=tolerance).x, expected, atol=3 * tolerance, rtol=0)


@pytest.mark.parametrize("text", WEIGHTS)
def test_a_history_that_varies(text):
    """The forcing is chosen so that cos(t), which the history is, goes on as the solution."""
    weight, low, high = WEIGHTS[text]

    def against(wave):
        ends = np.unique(np.clip([0, 0.83, 1, 1.3, 2, *range(5, 400, 5)], low, high))
        pieces = itertools.pairwise(ends)
        return sum(integrate.quad(lambda s: weight(s) * wave(s), a, b, epsabs=1e-13)[0] for a, b in pieces)

    average = f"integral({text}*x(t - s), s, {low}, {'infinity' if high == np.inf else high})"
    parameters = {"a": against(np.cos), "b": against(np.sin)}
    model = Model({"x": f"-sin(t) + 0.5*(a*cos(t) + b*sin(t) - {average})"}, parameters, {"x": "cos(t)"})
    times = np.linspace(0, 12, 17)
    np.testing.assert_allclose(simulate(model, times).x, np.cos(times), atol=2e-6)


@pytest.mark.parametrize(
    ("average", "weight", "reach"),
    [
        ("integral({}, s, 0.35, 1.2)", lambda s: 1.0 * (s > 0.35), 1.2),
        ("integral(weibull_pdf(s, sqrt(pi)/2, 2)*{}, s, 0, infinity)", lambda s: 2 * s * np.exp(-(s**2)), 6),
        ("integral((3 if s < 0.45 else 0.2)*{}, s, 0, 2)", lambda s: np.where(s < 0.45, 3, 0.2), 2),
    ],
)
def test_a_history_with_a_step_and_a_jump_under_a_nonlinear_integrand(average, weight, reach):
    feedback = average.format("x(t - s)/(1 + x(t - s)^4)")
    model = Model({"x": f"3*{feedback} - x"}, {}, {"x": "2 if t < -0.65 else 0.3 - t"}, initial={"x": 1.5})
    expected = oracles.convolved(
        lambda t, x, felt: 3 * felt - x,
        lambda x: x / (1 + x**4),
        weight,
        lambda t: 2 if t < -0.65 else 0.3 - t,
        1.5,
        reach,
        8,
    )
    np.testing.assert_allclose(simulate(model, range(9)).x, expected, rtol=2e-6)


@pytest.mark.parametrize("shape", [1, 3])
def test_a_whole_shape_is_the_chain(shape):
    def chain(t, y):
        feeds = [y[0] / (1 + y[0] ** 10), *y[1:-1]]
        return [0.2 * y[-1] - 0.1 * y[0], *(shape / 17 * (np.array(feeds) - y[1:]))]

    times, start = np.linspace(0, 300, 13), [0.4, *[0.9 / (1 + 0.9**10)] * shape]
    expected = integrate.solve_ivp(chain, (0, 300), start, "DOP853", times, rtol=1e-12, atol=1e-14).y[0]
    equation = f"0.2*{gamma_of('made(t - s)', 17)} - 0.1*x"
    model = Model({"x": equation}, {"k": shape}, {"x": 0.9}, initial={"x": 0.4}, definitions={"made": "x/(1 + x^10)"})
    np.testing.assert_allclose(simulate(model, times).x, expected, rtol=2e-6)


def test_an_integral_of_an_integral_is_one_of_the_sum_of_their_delays():
    equation = {"x": f"-{gamma_of('first(t - s)', 0.6, 1.5)}"}
    model = Model(equation, {}, {"x": 0}, initial={"x": 1}, definitions={"first": gamma_of("x(t - s)", 0.3, 0.75)})
    np.testing.assert_allclose(simulate(model, [1, 5]).x, [after_a_jump(t, 0.9, 2.25) for t in (1, 5)], atol=2e-6)


@pytest.mark.parametrize(
    "crowding",
    [
        gamma_of("x(t - s)", shape="m^2/v"),
        "integral(x(t - s), s, m - sqrt(3*v), m + sqrt(3*v))/sqrt(12*v)",
        "integral(lognormal_pdf(s, m, sqrt(v))*x(t - s), s, 0, infinity)",
    ],
)
def test_a_narrowing_weight_tends_to_the_fixed_delay(crowding):
    """In proportion to its variance."""
    fixed = oracles.rk4(lambda x, past: x * (1 - past[0]), [0.5], [2], 1 / 128, 1280)[0]
    gaps = [simulate(logistic(crowding, v=v), [10], tolerance=1e-9).x.item() - fixed for v in (1e-3, 1e-4, 1e-5, 1e-10)]
    np.testing.assert_allclose(gaps[:2], 10 * np.array(gaps[1:3]), rtol=0.02)
    assert abs(gaps[3]) < 1e-8


@pytest.mark.parametrize("crowding", [gamma_of("x(t - s)"), "integral(x(t - s), s, 0.83, 2.61)/1.78"])
def test_the_order_is_four(crowding):
    ends = [simulate(logistic(crowding), [9.96], step=0.83 / parts).x.item() for parts in (8, 16, 32, 64)]
    changes = np.abs(np.diff(ends))
    assert np.log2(changes[0] / changes[2]) / 2 > 3.6


def test_a_deep_trough_keeps_its_relative_accuracy():
    """x = exp(-t) solves it. A sum that subtracts what leaves would stop at the rounding of what it once held."""
    model = Model({"x": "-3*x + 2*integral(x(t - s), s, 0, 1)/(exp(1) - 1)"}, {}, {"x": "exp(-t)"})
    np.testing.assert_allclose(simulate(model, [200], step=0.01).x, np.exp(-200), rtol=1e-5)


def test_no_point_depends_on_its_neighbours():
    model = logistic("integral(weibull_pdf(s, m, k)*x(t - s), s, 0, infinity)")
    grid = sweep(model, {"m": [0.5, 1.5, 2.5], "k": [0.8, 2, 3, 5, 9, 30]})
    alone = sweep(model, {"m": [2.5], "k": [5]})
    assert names(alone.behaviour).item() == "periodic"
    for name in ("x_max", "cycle_period", "step_used", "t_stop"):
        assert grid[name].sel(m=2.5, k=5) == alone[name].item()


def test_chaos_and_blow_up():
    model = Model({"x": f"0.2*{gamma_of('x(t - s)/(1 + x(t - s)^10)')} - 0.1*x"}, {"m": 23, "k": 5000}, {"x": 0.9})
    result = sweep(model, {"k": [1, 5000]})
    assert list(names(result.behaviour)) == ["steady", "chaotic"]
    assert 0.006 < result.lyapunov[1] < 0.013  # 0.0096 with a fixed delay
    growing = Model({"x": f"x^2 + {gamma_of('x(t - s)')}"}, {"m": 1, "k": 2.5}, {"x": 1})
    assert names(sweep(growing, {"m": [1]}).behaviour).item() == "diverged"


def recalled(history):
    """x(1) is (A/2 + B)/e, where A and B are the integrals of the history against exp(-s) and s exp(-s)."""
    return Model({"x": f"{gamma_of('y(t - s)', 2, 2)} - x", "y": "-y"}, {}, {"x": 0, "y": history}, initial={"y": 0})


@pytest.mark.parametrize("rate", [2, 20])
def test_a_history_that_jumps_again_and_again(rate):
    on = (2 * np.arange(2000) + 1) * np.pi / rate
    expected = sum(sign * ((1.5 + s) * np.exp(-s - 1)).sum() for sign, s in ((1, on), (-1, on + np.pi / rate)))
    np.testing.assert_allclose(simulate(recalled(f"1 if sin({rate}*t) > 0 else 0"), [1]).x, expected, rtol=1e-6)


def test_a_history_that_grows_into_the_past():
    np.testing.assert_allclose(simulate(recalled("exp(-0.5*t)"), [1]).x, 5 / np.e, rtol=1e-6)
    with pytest.warns(UserWarning, match="grows into the past"):
        assert np.isnan(simulate(recalled("exp(-0.8*t)"), [1]).x)


@pytest.mark.parametrize(("power", "expected"), [(2, 0.1020175835), (1.5, 0.0797255002)])
def test_a_heavy_tail(power, expected):
    """The values are from inverting the Laplace transform."""
    model = Model(
        {"x": "-x - 0.5*tanh(w*integral((q - 1)/(1 + s)^q*x(t - s), s, 0, infinity))/w"}, {"q": 3, "w": 1e-5}, {"x": 1}
    )
    np.testing.assert_allclose(simulate(model, [1], {"q": power}).x, expected, rtol=2e-6)
    assert set(names(sweep(model, {"q": [3, 4, 5]}, {"w": 1}).behaviour)) == {"steady"}


def test_a_wide_lognormal_needs_no_more_room():
    model = logistic("integral(lognormal_pdf(s, 5, k)*x(t - s), s, 0, infinity)", r=0.1)
    assert set(names(sweep(model, {"k": [5, 11, 15]}).behaviour)) == {"steady"}


def test_a_dose_leaves_a_lifespan_model_where_it_was():
    definitions = {"made": "5 if 5 < t < 10 else 1"}
    model = Model({"R": f"made - {gamma_of('made(t - s)', shape=3)}"}, {"m": 12}, {"R": "m"}, definitions=definitions)
    result = sweep(model, {"m": np.arange(5, 31)}, simulation={"t_end": 1000})
    np.testing.assert_allclose(result.R_final, result.m, rtol=3e-6)


@pytest.mark.parametrize("start", [0, 1.0371])
def test_a_density_of_the_time(start):
    model = Model({"x": f"gamma_pdf(t - {start}, 1, 5)"}, {}, {"x": 0})
    np.testing.assert_allclose(simulate(model, [2, 3]).x, stats.gamma(5, start, 0.2).cdf([2, 3]), rtol=2e-6)


@pytest.mark.parametrize("shape", [3e6, 1e9, 1e12])
def test_a_huge_shape_is_the_fixed_delay_at_any_mean(shape):
    model = Model({"x": f"-0.3*{gamma_of('x(t - s)')}"}, {"m": 3, "k": shape}, {"x": 1})
    for mean in (2.2, 3, 3.7):
        assert simulate(model, [4], {"m": mean}).x.item() == pytest.approx(-0.2 + 0.045 * (4 - mean) ** 2, rel=1e-5)


def test_no_room_for_the_past_is_not_blamed_on_the_length_of_the_run():
    model = Model(
        {"x": "0", "y": gamma_of("x(t - s)")}, {"m": 20, "k": 4}, {"x": "exp(1e4*t)", "y": 0}, initial={"x": 0}
    )
    with pytest.warns(UserWarning, match="limit of memory for the past.*give a finite upper limit"):
        simulate(model, [1])
